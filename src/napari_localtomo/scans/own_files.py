"""How the files that we write are marked, so that a slice is never read back as a sinogram."""

from pathlib import Path

import h5py
import tifffile

from napari_localtomo import __version__
from napari_localtomo.scans.hdf5 import opened
from napari_localtomo.scans.images import image_format

PROGRAM = "napari-localtomo"
SOFTWARE = f"{PROGRAM} {__version__}"
RESULT_MARK, VOLUME_MARK = "localtomo_result_version", "localtomo_volume"


def is_output(path: Path) -> bool:
    """Whether this is a corrected slice or volume, in any of their formats."""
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
