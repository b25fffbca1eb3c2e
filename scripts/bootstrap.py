#!/usr/bin/env python3
"""Install everything into .venv, then open the plugin or run the tests.

python3 scripts/bootstrap.py gui [FILE]
python3 scripts/bootstrap.py test [PYTEST ARGUMENTS]
"""

# This file keeps to the syntax of Python 3.6, so that an old python3 gets as far as looking for a newer one.

import hashlib
import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
VENV = ROOT / ".venv"
# Debian's and Ubuntu's names for what Qt and OpenGL load.
WINDOW_PACKAGES = """libgl1 libegl1 libglx-mesa0 libgl1-mesa-dri libglib2.0-0 libdbus-1-3 libfontconfig1 libx11-xcb1
libxkbcommon-x11-0 fonts-dejavu-core libxcb-cursor0 libxcb-icccm4 libxcb-image0 libxcb-keysyms1 libxcb-randr0
libxcb-render-util0 libxcb-shape0 libxcb-xfixes0"""
SCREEN_PACKAGES = "xvfb xauth"


def program(environment, name):
    return environment / "Scripts" / f"{name}.exe" if os.name == "nt" else environment / "bin" / name


def call(*command, **options):
    return subprocess.call([str(part) for part in command], **options)


def succeeds(*command):
    try:
        return call(*command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) == 0
    except OSError:
        return False


def is_headless():
    return sys.platform == "linux" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))


def screen():
    """What to put before a command that opens windows."""
    return ["xvfb-run", "-a", "-s", "-screen 0 1920x1080x24"] if is_headless() else []


def newer_python():
    for minor in range(11, 20):
        if succeeds(f"python3.{minor}", "--version"):
            return f"python3.{minor}"
    sys.exit(f"Python 3.11 or later is needed, and this is {sys.version.split()[0]}. Install one and run this with it.")


def is_installed(package):
    # Some libraries are renamed with t64 in newer releases.
    query = ["dpkg-query", "-W", "-f", "${db:Status-Status}\n", package, f"{package}t64"]
    return "installed" in subprocess.run(query, capture_output=True, text=True).stdout.split()


def apt_install(packages):
    """Install those that are missing. Where that cannot be done, returns what to tell the user."""
    if not (shutil.which("apt-get") and shutil.which("dpkg-query")):
        return f"Install your system's equivalents of: {' '.join(packages)}"
    missing = [package for package in packages if not is_installed(package)]
    if not missing:
        return None
    prefix = [] if os.geteuid() == 0 else ["sudo", "-n"]
    if succeeds(*prefix, "true"):
        print(f"Installing system packages: {' '.join(missing)}", flush=True)
        apt = [*prefix, "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq"]
        call(*apt, "update")  # fails if any one source is unreachable, which need not stop the install
        if call(*apt, "install", "-y", "--no-install-recommends", *missing) == 0:
            return None
    return f"Run, or ask an administrator to run: sudo apt-get install {' '.join(missing)}"


def install_window_packages(needs_screen):
    advice = apt_install(WINDOW_PACKAGES.split() + (SCREEN_PACKAGES.split() if needs_screen else []))
    if needs_screen and not (shutil.which("xvfb-run") and shutil.which("xauth")):
        sys.exit(f"There is no display, so the tests need Xvfb. {advice or 'Put xvfb-run and xauth on the PATH.'}")
    if advice:
        print(f"If no window can be opened, system libraries are missing. {advice}", file=sys.stderr)


def make_environment():
    # Debian and Ubuntu ship this part of the standard library apart.
    if not importlib.util.find_spec("ensurepip"):
        advice = apt_install([f"python3.{sys.version_info.minor}-venv"])
        if advice:
            sys.exit(f"This Python cannot make virtual environments. {advice}")
    if call(sys.executable, "-m", "venv", VENV) or not succeeds(program(VENV, "python"), "-m", "pip", "--version"):
        sys.exit(f"Could not set up {VENV}. Delete it if it exists, check that {ROOT} is writable, and try again.")


def install_project(extras):
    python, stamp = program(VENV, "python"), VENV / f"installed-{extras}"
    # An editable install names its folder, so a moved checkout is installed again.
    wanted = hashlib.sha256(os.fsencode(ROOT) + (ROOT / "pyproject.toml").read_bytes()).hexdigest()
    if python.exists() and stamp.exists() and stamp.read_text() == wanted:
        return
    if not succeeds(python, "-m", "pip", "--version"):
        make_environment()
    print(f"Installing into {VENV}. The first time takes a few minutes.", flush=True)
    if call(python, "-m", "pip", "install", "--quiet", "--no-compile", "--editable", f".[{extras}]", cwd=ROOT):
        sys.exit(f"pip failed: see above. The same command carries on; to start afresh, delete {VENV}.")
    stamp.write_text(wanted)


def gui(arguments):
    if is_headless():
        print("There is no display: this installs the command line, but cannot open a window.", file=sys.stderr)
    elif sys.platform == "linux":
        install_window_packages(needs_screen=False)
    install_project("qt")
    return call(program(VENV, "localtomo"), "gui", *arguments)


def test(arguments):
    if sys.platform == "linux":
        install_window_packages(needs_screen=is_headless())
    install_project("qt,dev")
    # Two processes of one thread each. A file stays on one process, so its fixtures are computed once.
    pytest = [program(VENV, "python"), "-m", "pytest", "-n", "2", "--dist", "loadfile", *arguments]
    return call(*screen(), *pytest, cwd=ROOT, env={**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"})


def main(action=None, *arguments):
    if action not in ("gui", "test"):
        return __doc__
    if sys.version_info < (3, 11):  # noqa: UP036
        return call(newer_python(), __file__, action, *arguments)
    return gui(arguments) if action == "gui" else test(arguments)


if __name__ == "__main__":
    try:
        sys.exit(main(*sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit("Interrupted. The same command carries on.")
