"""How the files that we write are marked, so that a slice is never read back as a sinogram."""

import re
from pathlib import Path

import h5py
import tifffile

from napari_localtomo import __version__
from napari_localtomo.scans.hdf5 import opened
from napari_localtomo.scans.images import PROGRAM, image_format

SOFTWARE = f"{PROGRAM} {__version__}"
RESULT_MARK, VOLUME_MARK = "localtomo_result_version", "localtomo_volume"
_IN_SERIES = re.compile(r"slice_[0-9]{5,}\.tif|uncertainty\.npy|recipe\.json|localtomo_volume\.json")


def _is_work_folder(path: Path) -> bool:
    return path.name.endswith(".partial") and (path / "localtomo.lock").exists()


def is_output(path: Path) -> bool:
    """Whether this is a corrected slice or volume, in any of their formats, or a part of a volume or of its work."""
    if any(map(_is_work_folder, (path, *path.parents))):
        return True
    if _IN_SERIES.fullmatch(path.name) and (path.parent / f"{VOLUME_MARK}.json").is_file():
        return True  # even if it is damaged
    if path.is_dir():
        attributes = path / ".zattrs"
        in_zarr = attributes.is_file() and VOLUME_MARK.encode() in attributes.read_bytes()
        return in_zarr or (path / f"{VOLUME_MARK}.json").is_file()
    if not path.is_file():
        return False
    if h5py.is_hdf5(path):
        with opened(path) as file:
            return RESULT_MARK in file.attrs or VOLUME_MARK in file.attrs
    if image_format(path) != "TIFF":
        return False
    with tifffile.TiffFile(path) as tiff:
        return bool(tiff.pages) and tiff.pages.first.software.startswith(PROGRAM)
