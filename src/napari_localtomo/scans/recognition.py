"""Whether a dropped file is a scan, and what to show of one that cannot be read yet."""

import re
from pathlib import Path

import h5py
import numpy as np
import tifffile

from napari_localtomo.core.arrays import Array
from napari_localtomo.core.errors import AmbiguousInput, ColourImage, InputError
from napari_localtomo.core.resources import require_memory
from napari_localtomo.scans.angles import sidecars
from napari_localtomo.scans.hdf5 import opened, walk
from napari_localtomo.scans.images import image_format
from napari_localtomo.scans.layouts import ANGLE_NAME, entries
from napari_localtomo.scans.opening import open_scan, read_raw
from napari_localtomo.scans.options import ReadOptions
from napari_localtomo.scans.own_files import is_output
from napari_localtomo.scans.sniff import looks_like_sinogram, looks_like_slice
from napari_localtomo.scans.stacks import Stack, read_all, reading

_NAMED = re.compile(r"sino|(?<![a-z])proj(s|ections?)?(?![a-z])", re.IGNORECASE)


def is_scan(path: Path) -> bool:
    try:
        with reading(path.name):
            if is_output(path):
                return False
            if path.is_file() and h5py.is_hdf5(path):
                return _is_hdf5_scan(path)
            return _is_image_scan(path)
    except AmbiguousInput as error:
        return error.is_scan
    except ColourImage:
        return False
    except InputError:
        # A damaged file is ours to explain if napari has no reader for it, or its name says that it is a scan.
        if path.is_file() and image_format(path) not in ("TIFF", "NumPy"):
            return True
        return bool(_NAMED.search(path.name))


def _is_hdf5_scan(path: Path) -> bool:
    with opened(path) as file:
        if entries(file):
            return True
        items = {name: item for name, item in walk(file) if isinstance(item, h5py.Dataset)}
        images = {name: item for name, item in items.items() if item.ndim in (2, 3)}
        lengths = {length for item in images.values() for length in item.shape[:2]}
        return any(_NAMED.search(name) for name in images) or any(
            item.ndim == 1 and item.size in lengths and (ANGLE_NAME.search(name) or name.endswith("/image_key"))
            for name, item in items.items()
        )


def _is_image_scan(path: Path) -> bool:
    if path.is_file() and image_format(path) == "TIFF":
        with tifffile.TiffFile(path) as file:
            if file.is_ome or file.is_lsm or "C" in file.series[0].axes:
                return False
    raw = read_raw(path, ReadOptions())
    frames, rows, _ = raw.data.shape
    if raw.format == "EDF" or raw.flats or raw.keys is not None or raw.angles or _NAMED.search(raw.paths[0].name):
        return True
    frame = _middle_frame(raw.data)
    if looks_like_slice(frame):
        return False
    if any(path.is_dir() or file.stem.startswith(path.stem) for file in sidecars(path)):
        return True
    if raw.data.dtype.itemsize == 1:  # photographs; detectors are deeper
        return False
    if looks_like_sinogram(frame):
        return True
    return frames > 1 and looks_like_sinogram(read_all(raw.data, slice(rows // 2, rows // 2 + 1))[:, 0])


def _middle_frame(stack: Stack) -> Array:
    require_memory(16 * stack.shape[1] * stack.shape[2], "One frame", "Bin the data.")
    return stack.read(np.array([stack.shape[0] // 2]), slice(None))[0]


def preview(path: Path) -> Array:
    """The middle row's sinogram; or a frame, or failing that a blank image, where the user has a choice to make."""
    try:
        scan = open_scan(path)
        if scan.shape[0] > 1:
            return scan.sinogram(scan.shape[1] // 2)
    except InputError:
        pass  # an option may mend it; a file that cannot be read at all fails again below
    try:
        return _middle_frame(read_raw(path, ReadOptions(angle_range=(0, 180))).data).astype(np.float32)
    except AmbiguousInput:
        return np.zeros((8, 8), np.float32)
