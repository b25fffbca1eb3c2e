"""Which files in a volume or in a work folder are ours. Nothing else is ever deleted."""

import os
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from napari_localtomo.storage.results import is_ours
from napari_localtomo.volume import outputs
from napari_localtomo.volume.job import UNFINISHED

REPLACED, DISCARDED = "replaced", "discarded"
RUN_FOLDER = re.compile(rf"[0-9a-f]{{16,}}|{DISCARDED}(-[0-9a-f]+)?")
"""The names of our folders in a work folder."""
_VOLUME = re.compile(rf"{UNFINISHED}|{REPLACED}(-[0-9a-f]+)?")
# A stage's folder and its numbered files, and the slice that earlier releases stage beside a series.
_WORK = re.compile(r"[a-z_]+/(([a-z]+-)?\d+\.(record|rows|npz))?|slice_\d+\.tif")
_TEMPORARY = re.compile(r"(^|/)\.([^/]+)\.[0-9a-f]{8}\.partial$")
# File browsers leave these in any folder that they show, and make them again.
_BROWSERS_CACHES = (".DS_Store", "Thumbs.db")


@dataclass
class Contents:
    files: list[str] = field(default_factory=list)
    folders: list[str] = field(default_factory=list)
    """Inner ones first."""
    foreign: list[str] = field(default_factory=list)
    """The files, folders and links that we did not write."""

    def delete_ours(self) -> None:
        """A folder stays if anything is left in it, even a file that came after it was listed."""
        for remove, names in ((os.unlink, self.files), (os.rmdir, self.folders)):
            for name in names:
                with suppress(OSError):
                    remove(name)


def volume_contents(path: Path) -> Contents:
    """Of an output, or of whatever has its name."""
    found = Contents()
    _add_volume(found, path)
    return found


def work_contents(path: Path) -> Contents:
    """Of a run's folder, or of one thing in it."""
    found = Contents()
    if path.is_symlink():
        found.foreign.append(str(path))
    elif RUN_FOLDER.fullmatch(path.name):
        for entry in path.iterdir():
            _add_work(found, entry)
        found.folders.append(str(path))
    elif path.exists():
        _add_work(found, path)
    return found


def _add_work(found: Contents, path: Path) -> None:
    if _VOLUME.fullmatch(path.name):
        _add_volume(found, path, is_unfinished=path.name == UNFINISHED)
    else:
        _add(found, path, path.name, lambda name: bool(_WORK.fullmatch(_TEMPORARY.sub(r"\1\2", name))))


def _add_volume(found: Contents, path: Path, is_unfinished: bool = False) -> None:
    if path.is_dir():
        wrote = outputs.ownership(path)
        _add(found, path, "", lambda name: not name or wrote(name))
    else:  # an unfinished file may have no mark yet, and an empty one has nothing to lose
        _add(found, path, "", lambda name: is_unfinished or not path.stat().st_size or is_ours(path))


def _add(found: Contents, entry: Path | os.DirEntry[str], name: str, wrote: Callable[[str], bool]) -> None:
    """`name` is the entry's path from the top, as `wrote` takes it."""
    path, inside = os.fspath(entry), name and f"{name}/"
    if entry.is_symlink():
        found.foreign.append(path)
    elif entry.is_dir() and wrote(inside):
        with os.scandir(path) as entries:
            for inner in entries:
                _add(found, inner, inside + inner.name, wrote)
        found.folders.append(path)
    elif entry.is_file() and (entry.name in _BROWSERS_CACHES or wrote(name)):
        found.files.append(path)
    else:
        found.foreign.append(path)
