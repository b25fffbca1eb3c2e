"""TIFF, EDF, FITS and NumPy files, alone or in series."""

import gzip
import math
import struct
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from napari_localtomo.core.arrays import Array
from napari_localtomo.core.errors import ColourImage, InputError
from napari_localtomo.core.resources import require_memory
from napari_localtomo.scans.fits import FitsStack
from napari_localtomo.scans.foreign import not_read
from napari_localtomo.scans.stacks import (
    BY_ROW,
    PlainStack,
    Shape,
    Stack,
    coarsest,
    read_sliced,
    reading,
    spoiling,
    stack_shape,
)

FORMATS = {".tif": "TIFF", ".tiff": "TIFF", ".edf": "EDF", ".edf.gz": "EDF", ".npy": "NumPy"}
FORMATS |= dict.fromkeys((".fits", ".fit", ".fts"), "FITS")
FORMAT_NAMES = "TIFF, EDF, FITS or .npy"
PROGRAM = "napari-localtomo"
"""What the Software tag of our own TIFF files begins with."""


def image_format(path: Path) -> str | None:
    return next((name for suffix, name in FORMATS.items() if path.name.lower().endswith(suffix)), None)


def open_image(path: Path) -> Stack:
    """The frames of one file. Only its headers are read."""
    kind = image_format(path)
    with reading(path.name):
        if kind is None:
            raise not_read(path, FORMAT_NAMES)
        if kind == "FITS":
            return FitsStack(path)
        return {"TIFF": open_tiff, "EDF": _open_edf, "NumPy": _open_npy}[kind](path)


@dataclass(frozen=True)
class _Described:
    path: Path
    shape: Shape
    dtype: np.dtype
    grain: Shape = BY_ROW

    def frame_name(self, frame: int) -> str:
        return self.path.name if self.shape[0] == 1 else f"Frame {frame} of {self.path.name}"

    def require_frame(self) -> None:
        size = 2 * self.shape[1] * self.shape[2] * self.dtype.itemsize
        require_memory(size, f"Decoding a frame of {self.path.name}", "Save it uncompressed.")


class _TiffPages(_Described):
    def read(self, frames: Array, rows: slice) -> Array:
        with reading(self.path.name), tifffile.TiffFile(self.path) as file:
            return np.stack([self._rows(file, int(frame), rows) for frame in frames])

    def _rows(self, file: tifffile.TiffFile, frame: int, rows: slice) -> Array:
        page = file.pages[frame].aspage()
        if page.shape[-2:] != self.shape[1:]:
            raise InputError(f"Page {frame} of {self.path.name} differs in size from page 0. Save frames of one size.")
        if page.is_final and page.dtype is not None:
            dtype = page.dtype.newbyteorder(file.byteorder)
            return PlainStack(self.path, page.dataoffsets[0], (1, *self.shape[1:]), dtype).read(np.arange(1), rows)[0]
        self.require_frame()
        with spoiling(self.frame_name(frame)):
            return page.asarray(maxworkers=1).reshape(self.shape[1:])[rows].copy()


def open_tiff(path: Path, *, allow_results: bool = False) -> Stack:
    with tifffile.TiffFile(path) as file:
        page = file.pages.first
        if page.samplesperpixel > 1:
            raise ColourImage(f"{path.name} is a colour (RGB) image. Choose the detector's grey-value frames.")
        if page.software.startswith(PROGRAM) and not allow_results:
            raise InputError(f"{path.name} is a saved result, not a frame. Move it out of the series.")
        series, count = file.series[0], len(file.pages)
        dtype = np.dtype(page.dtype).newbyteorder(file.byteorder)
        shape = tuple(size for size in series.shape[:-2] if size != 1) + series.shape[-2:]
        if math.prod(shape[:-2]) == 1 or shape[-2:] != page.shape[-2:]:
            shape = (math.prod(shape) // page.size, *page.shape[-2:])
        frames, rows, columns = stack_shape(shape, dtype, path.name)
        # tifffile returns the pages that it finds in a damaged file, and only logs that others are missing.
        file.filehandle.seek(file.pages.next_page_offset or 0)
        (following,) = struct.unpack(file.tiff.offsetformat, file.filehandle.read(file.tiff.offsetsize))
        last = file.pages[count - 1]
        end = max(map(sum, zip(last.dataoffsets, last.databytecounts, strict=True)))
        stated = (file.imagej_metadata or {}).get("images", 0)
        if following >= file.filehandle.size or end > file.filehandle.size or stated > max(frames, count):
            raise InputError(f"{path.name} is cut short. Copy it again.")
        if len(file.series) == 1 and series.dataoffset is not None:
            return PlainStack(path, series.dataoffset, (frames, rows, columns), dtype)
        if any(other.keyframe.shape != page.shape for other in file.series):
            raise InputError(f"The pages of {path.name} differ in size. Save frames of one size.")
        is_plain = page.is_final and last.aspage().is_final
        return _TiffPages(path, (count, rows, columns), dtype, BY_ROW if is_plain else (1, rows, columns))


class _EdfFrames(_Described):
    def read(self, frames: Array, rows: slice) -> Array:
        from fabio.edfimage import EdfImage

        self.require_frame()
        with spoiling(self.path.name), EdfImage() as file:
            file.read(self._content())
            if file.incomplete_file:
                raise InputError(f"{self.path.name} is cut short. Copy it again.")
            if (file.nframes, *file.shape)[-3:] != self.shape and file.shape != self.shape:
                raise InputError(f"{self.path.name} differs in size from the other frames. Keep frames of one size.")
            return np.stack([file.get_frame(int(frame)).data[rows].copy() for frame in frames])

    def _content(self) -> Any:
        """fabio would inflate the file once for its headers, and again for its values."""
        from fabio.fabioutils import BytesIO

        if self.shape[0] == 1 and _is_gzipped(self.path):
            return BytesIO(gzip.decompress(self.path.read_bytes()))
        return str(self.path)


def _is_gzipped(path: Path) -> bool:
    return path.suffix.lower() == ".gz"


def _open_edf(path: Path) -> Stack:
    from fabio.edfimage import EdfImage

    with EdfImage() as file:
        file.read(str(path))
        frames = [file.get_frame(index) for index in range(file.nframes)]
        # fabio passes over a header that breaks off.
        with path.open("rb") as stream:
            stream.seek(frames[-1].start + frames[-1].blobsize)
            unread = stream.read(8).lstrip().startswith(b"{")
        if file.incomplete_file or unread:
            raise InputError(f"{path.name} is cut short. Copy it again.")
        if len({frame.shape for frame in frames}) > 1:
            raise InputError(f"The frames of {path.name} differ in size. Save frames of one size.")
        first, header = frames[0], {key.lower(): value.lower() for key, value in frames[0].header.items()}
        dtype = np.dtype(first.dtype)
        shape = stack_shape(first.shape if len(frames) == 1 else (len(frames), *first.shape), dtype, path.name)
        packed = not header.get("compression", "no").startswith("no") or _is_gzipped(path)
        if len(frames) == 1 and not packed and "edf_binaryfilename" not in header and "byteorder" in header:
            return PlainStack(
                path, first.start, shape, dtype.newbyteorder("<" if "low" in header["byteorder"] else ">")
            )
        return _EdfFrames(path, shape, dtype, (1, *shape[1:]))


class _Npy(_Described):
    def read(self, frames: Array, rows: slice) -> Array:
        with reading(self.path.name):
            return read_sliced(np.load(self.path, mmap_mode="r"), frames, rows)


def _open_npy(path: Path) -> Stack:
    array = np.load(path, mmap_mode="r")
    return _Npy(path, stack_shape(array.shape, array.dtype, path.name), array.dtype)


def _size(path: Path) -> int:
    """Of the content. gzip states it in the last four bytes."""
    size = path.stat().st_size
    if size < 4 or not _is_gzipped(path):
        return size
    with path.open("rb") as file:
        file.seek(size - 4)
        return int.from_bytes(file.read(4), "little")


@lru_cache(maxsize=64)
def _open_unchanged(path: Path, size: int, changed: int) -> Stack:
    """For files of many frames, whose headers take longer to read than a few of the frames."""
    return open_image(path)


class Series:
    """The frames of several files, one after the other."""

    def __init__(self, paths: Sequence[Path]) -> None:
        self._paths = paths
        self._first = first = open_image(paths[0])
        self._frame, self.dtype = first.shape[1:], first.dtype
        # A header is needed now only where the file's size suggests that it differs from the first.
        with reading(paths[0].parent.name):
            sizes = [_size(path) for path in paths]
        stacks = [first if size == sizes[0] else self._open(path) for path, size in zip(paths, sizes, strict=True)]
        self._counts = [stack.shape[0] for stack in stacks]
        self.shape, self.grain = (sum(self._counts), *self._frame), coarsest([stack.grain for stack in stacks])

    def _open(self, path: Path, frames: int | None = None) -> Stack:
        """`frames` is how many the file is known to hold."""
        if frames == 1 and isinstance(self._first, _EdfFrames) and _is_gzipped(path):
            return replace(self._first, path=path, shape=(1, *self._frame))  # it is checked as it is inflated
        if frames and frames > 1:
            stack = _open_unchanged(path, (status := path.stat()).st_size, status.st_mtime_ns)
        else:
            stack = open_image(path)
        if stack.shape[1:] != self._frame:
            raise InputError(
                f"{path.name} is {stack.shape[1]} x {stack.shape[2]} pixels, but {self._paths[0].name} is "
                f"{self._frame[0]} x {self._frame[1]}. Keep frames of one size in the series."
            )
        return stack

    def read(self, frames: Array, rows: slice) -> Array:
        starts = np.cumsum([0, *self._counts])
        owners = np.searchsorted(starts, frames, side="right") - 1
        return np.concatenate([self._read(k, frames[owners == k] - starts[k], rows) for k in np.unique(owners)])

    def _read(self, index: int, frames: Array, rows: slice) -> Array:
        with spoiling(self._paths[index].name):
            stack = self._open(self._paths[index], self._counts[index])
        return stack.read(frames, rows)
