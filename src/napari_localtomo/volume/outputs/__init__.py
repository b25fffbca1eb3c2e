"""The formats of a volume. Each is laid out once, and then takes slices from many workers at a time."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from types import ModuleType

from napari_localtomo.core.errors import InputError
from napari_localtomo.core.files import flush
from napari_localtomo.storage.results import NEXUS_SUFFIXES, TIFF_SUFFIXES
from napari_localtomo.volume.job import UNFINISHED, WORK_SUFFIX
from napari_localtomo.volume.outputs import nexus, ome_zarr, tiff_series
from napari_localtomo.volume.outputs.about import DAMAGE, About, Volume

__all__ = ["About", "Volume", "format_for", "is_volume", "missing_rows", "open_volume", "ownership", "sync"]

_FOLDERS = (ome_zarr, tiff_series)
_FORMATS = (*_FOLDERS, nexus)
_FLUSHES = 16  # files flushed at once, so that they share the waits for the disk


def format_for(suffix: str) -> ModuleType:
    if suffix.lower() in TIFF_SUFFIXES:
        raise InputError("A volume is not written as one TIFF. Give a folder's name for a series, or .zarr or .h5.")
    return nexus if suffix.lower() in NEXUS_SUFFIXES else ome_zarr if suffix.lower() == ".zarr" else tiff_series


def is_volume(path: Path) -> bool:
    in_progress = path.name == UNFINISHED and path.resolve().parent.parent.name.endswith(WORK_SUFFIX)
    return not in_progress and any(kind.holds(path) for kind in _FORMATS)


def open_volume(path: Path) -> Volume:
    """A volume that lacks slices opens for the sake of the others, and the first of its warnings says so."""
    volume = _open(path)
    if not volume.missing:
        return volume
    if len(volume.missing) == len(volume.about.rows):
        raise InputError(f"{path.name} cannot be shown. {volume.damage}")
    report = replace(volume.about.report, warnings=[volume.damage, *volume.about.report.warnings])
    return replace(volume, about=replace(volume.about, report=report))


def missing_rows(path: Path) -> list[int]:
    """The detector rows of a finished volume whose slices are gone or cut short."""
    return _open(path).missing


def sync(path: Path) -> None:
    """Wait until all of a volume is on the disk. Its slices are written without waiting."""
    if not path.is_dir():
        flush(path)
        return
    ours = ownership(path)
    names = (Path(folder, name) for folder, _, names in os.walk(path) for name in names)
    with ThreadPoolExecutor(_FLUSHES) as pool:
        list(pool.map(flush, [name for name in names if ours(name.relative_to(path).as_posix())]))


def ownership(path: Path) -> Callable[[str], bool]:
    """Tells from a name within a volume's folder, which may be half written, whether we wrote it.

    The name has forward slashes, and ends in one if it is a folder's.
    """
    kinds = [kind for kind in _FOLDERS if kind.holds(path)] or _FOLDERS
    tests = [kind.ownership(path) for kind in kinds]
    return lambda name: any(wrote(name) for wrote in tests)


def _open(path: Path) -> Volume:
    if not is_volume(path):
        raise InputError(f"{path} is not a finished volume. Run the command that began it, to resume.")
    try:
        volume: Volume = next(kind for kind in _FORMATS if kind.holds(path)).open(path)
    except InputError:
        raise
    except DAMAGE as error:
        raise InputError(f"The volume {path.name} is damaged ({error}). Copy it again, or make it again.") from error
    return volume
