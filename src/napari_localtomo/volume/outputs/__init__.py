"""The formats of a volume. Each is laid out once, and then takes slices from many workers at a time."""

from pathlib import Path
from types import ModuleType

from napari_localtomo.core.errors import InputError
from napari_localtomo.storage.results import NEXUS_SUFFIXES, TIFF_SUFFIXES
from napari_localtomo.volume.job import UNFINISHED, WORK_SUFFIX
from napari_localtomo.volume.outputs import nexus, ome_zarr, tiff_series
from napari_localtomo.volume.outputs.about import About, Volume

__all__ = ["About", "Volume", "format_for", "is_volume", "open_volume"]

_FORMATS = (ome_zarr, tiff_series, nexus)


def format_for(suffix: str) -> ModuleType:
    if suffix.lower() in TIFF_SUFFIXES:
        raise InputError("A volume is not written as one TIFF. Give a folder's name for a series, or .zarr or .h5.")
    return nexus if suffix.lower() in NEXUS_SUFFIXES else ome_zarr if suffix.lower() == ".zarr" else tiff_series


def is_volume(path: Path) -> bool:
    in_progress = path.name == UNFINISHED and path.resolve().parent.parent.name.endswith(WORK_SUFFIX)
    return not in_progress and any(kind.holds(path) for kind in _FORMATS)


def open_volume(path: Path) -> Volume:
    if not is_volume(path):
        raise InputError(f"{path} is not a finished volume. Run the command that began it, to resume.")
    try:
        volume: Volume = next(kind for kind in _FORMATS if kind.holds(path)).open(path)
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError) as error:
        raise InputError(f"The volume {path.name} is damaged ({error}). Copy it again, or make it again.") from error
    return volume
