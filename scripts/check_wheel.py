"""Build the wheel from the sdist, install it outside the checkout and run check_install.py on it.

.venv/bin/python scripts/check_wheel.py
"""

import site
import subprocess
import sys
import tempfile
import venv
import zipfile
from pathlib import Path

from bootstrap import ROOT, program, screen


def output(*command, **options):
    return subprocess.check_output(command, text=True, **options).strip()


def build(folder):
    subprocess.run([sys.executable, "-m", "build", "--quiet", "--outdir", folder, ROOT], check=True)
    (wheel,) = folder.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        packed = {name for name in archive.namelist() if ".dist-info/" not in name}
        assert any(name.endswith("/licenses/LICENSE") for name in archive.namelist()), "The wheel has no licence."
    files = [path for path in (ROOT / "src").rglob("*") if path.suffix in (".py", ".yaml", ".typed", ".html")]
    sources = {path.relative_to(ROOT / "src").as_posix() for path in files}
    assert packed == sources, f"The wheel and src differ in {sorted(packed ^ sources)}."
    return wheel


def install(wheel, environment):
    """The Python of a new environment that has the wheel, and borrows the dependencies of this one."""
    venv.create(environment, symlinks=sys.platform != "win32")
    python = program(environment, "python")
    output(sys.executable, "-m", "pip", "--python", python, "install", "--no-deps", "--no-index", wheel)
    packages = Path(output(python, "-c", "import sysconfig; print(sysconfig.get_path('purelib'))"))
    borrowed = [f"import site; site.addsitedir({folder!a})\n" for folder in site.getsitepackages()]
    (packages / "borrowed.pth").write_text("".join(borrowed))
    found = output(python, "-c", "import napari_localtomo; print(napari_localtomo.__file__)", cwd=environment)
    assert Path(found).is_relative_to(packages), f"{found} hides the wheel."
    return python


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        python = install(build(folder), folder / "environment")
        return subprocess.call([*screen(), python, ROOT / "scripts" / "check_install.py"], cwd=folder)


if __name__ == "__main__":
    sys.exit(main())
