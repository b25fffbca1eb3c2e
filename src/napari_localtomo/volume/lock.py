"""One run at a time in a work folder, with or without the file system's locks.

A run takes the lock if there are locks. It also leaves a claim, a file that names its process and that it keeps
touching. It looks for other claims only after making its own, so of two runs at least one sees the other.
"""

import os
import re
import socket
import threading
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import locket
import psutil

from napari_localtomo.core.errors import InputError
from napari_localtomo.core.files import checksum

LOCK = "localtomo.lock"
_CLAIM = re.compile(
    r"localtomo\.(?P<kind>locked|unlocked)-(?P<computer>[0-9a-f]+)-(?P<pid>\d+)-(?P<born>\d+)-[0-9a-f]+"
)
_TOUCH_EVERY = 10  # seconds
_LAPSES_AFTER = 120  # seconds; twice the time for which NFS remembers a file's date


@contextmanager
def held(work: Path, output: Path) -> Iterator[None]:
    """Hold the folder, and afterwards remove it if the lock is all that it has."""
    busy = f"Another run is writing {output}. Wait for it, or choose another name."
    with ExitStack() as last, ExitStack() as stack:
        try:
            stack.enter_context(locket.lock_file(str(work / LOCK), timeout=0))
            kind = "locked"
        except locket.LockError as error:
            raise InputError(busy) from error
        except OSError:  # file systems lack locks under many error numbers, and any other fault recurs just below
            kind = "unlocked"
        own = stack.enter_context(_claimed(work, kind))
        for path in work.iterdir():
            if path != own and (claim := _CLAIM.fullmatch(path.name)):
                # We hold the lock, so a run that had it has ended.
                if not kind == claim["kind"] == "locked" and _is_live(path, claim, own):
                    wait = f" If it was killed, try again in {_LAPSES_AFTER // 60} minutes."
                    raise InputError(busy + wait * (claim["computer"] != _computer()))
                path.unlink(missing_ok=True)
        last.callback(_remove_if_bare, work)  # never by a run that was refused
        yield


def _remove_if_bare(work: Path) -> None:
    with suppress(OSError):
        if [path.name for path in work.iterdir()] == [LOCK]:
            (work / LOCK).unlink()
            work.rmdir()


@contextmanager
def _claimed(work: Path, kind: str) -> Iterator[Path]:
    born, ended = int(psutil.Process().create_time()), threading.Event()
    path = work / f"localtomo.{kind}-{_computer()}-{os.getpid()}-{born}-{uuid.uuid4().hex[:8]}"

    def keep_touching() -> None:
        while not ended.wait(_TOUCH_EVERY):
            with suppress(OSError):
                os.utime(path)

    path.touch(exist_ok=False)
    try:
        threading.Thread(target=keep_touching, name="localtomo-claim", daemon=True).start()
        yield path
    finally:
        ended.set()
        with suppress(OSError):
            path.unlink()


def _is_live(path: Path, claim: re.Match[str], own: Path) -> bool:
    try:
        # Both dates are the file server's, so the computers' clocks need not agree.
        is_fresh = own.stat().st_mtime - path.stat().st_mtime < _LAPSES_AFTER
        if claim["computer"] != _computer():
            return is_fresh
        process = psutil.Process(int(claim["pid"]))
        # A suspended run touches nothing, and its time of birth tells it from a later process with its number.
        is_same = is_fresh or int(process.create_time()) == int(claim["born"])
        return is_same and process.status() != psutil.STATUS_ZOMBIE
    except (FileNotFoundError, psutil.NoSuchProcess):
        return False
    except psutil.AccessDenied:
        return is_fresh


def _computer() -> str:
    """Names the set of processes that this one can see. Containers may share a host's name, but not its processes."""
    name = socket.gethostname()
    with suppress(OSError):
        name += str(Path("/proc/self/ns/pid").readlink())
    return f"{checksum(name.encode()):08x}"
