"""Reading an HDF5 dataset chunk by chunk, so that threads decode side by side and damage is pinned on its rows."""

import math
from contextlib import suppress
from itertools import product
from pathlib import Path

import h5py
import numpy as np

from napari_localtomo.core.arrays import Array
from napari_localtomo.scans import filters
from napari_localtomo.scans.stacks import BY_ROW, Shape, read_sliced, spoiling

_SMALL_CHUNK = 16384  # bytes; below it, a call from Python for each chunk costs more than the decoding
_SHORT_RUN = 256  # bytes; pieces of rows that are shorter are slower to fetch one by one than their whole chunk


def grain_of(data: h5py.Dataset) -> Shape:
    """The chunk, where it has to be read whole."""
    if data.chunks is None:
        return BY_ROW
    frames, rows, columns = (1, 1, *data.chunks)[-3:]
    narrow = columns < min(data.shape[-1], _SHORT_RUN // data.dtype.itemsize)
    return (frames, rows, columns) if narrow or _filters(data) else BY_ROW


def _filters(data: h5py.Dataset) -> list[filters.Filter]:
    plist = data.id.get_create_plist()
    return [(number, values) for number, _, values, _ in map(plist.get_filter, range(plist.get_nfilters()))]


def read_dataset(data: h5py.Dataset, frames: Array, rows: slice) -> Array:
    """Some rows of some frames of a 2-D or 3-D dataset, exactly as h5py gives them."""
    grain = grain_of(data)
    if grain == BY_ROW or (rows.step or 1) > 1:
        return read_sliced(data, frames, rows)
    if _filters(data) and math.prod(grain) * data.dtype.itemsize < _SMALL_CHUNK:
        with suppress(OSError):  # the damaged chunk is found below
            return read_sliced(data, frames, rows)
    chunks, (depth, height, width) = _Chunks(data, grain), grain
    first, stop, _ = rows.indices(chunks.shape[1])
    block = np.empty((len(frames), stop - first, chunks.shape[2]), data.dtype)
    for places in np.split(np.arange(len(frames)), np.flatnonzero(np.diff(frames // depth)) + 1):
        front = int(frames[places[0]]) // depth * depth
        wanted = frames[places] - front if depth > 1 else slice(None)
        for top, left in product(range(first - first % height, stop, height), range(0, block.shape[2], width)):
            low, high = max(first, top), min(stop, top + height)
            part = chunks.read(front, top, left)[wanted, low - top : high - top, : block.shape[2] - left]
            block[places[0] : places[-1] + 1, low - first : high - first, left : left + width] = part
    return block


class _Chunks:
    def __init__(self, data: h5py.Dataset, grain: Shape) -> None:
        self._data, self._grain, self._dtype, self._axes = data, grain, data.dtype, data.ndim
        self.shape, self._filters = (1, *data.shape)[-3:], _filters(data)
        self._size = math.prod(grain) * data.dtype.itemsize
        self._name = f"{data.name} in {Path(data.file.filename).name}"
        # HDF5 converts a type that NumPy lacks, such as 12 bits at an offset, as it reads.
        is_plain = data.id.get_type() == h5py.h5t.py_create(data.dtype)
        self._is_known = is_plain and all(number in filters.DECODERS for number, _ in self._filters)

    def read(self, *corner: int) -> Array:
        """HDF5 has the last word on a chunk that cannot be decoded here: unknown, never written, or damaged."""
        if self._is_known:
            with suppress(Exception):
                return self._decoded(corner)
        frames, rows, _ = spans = [
            range(at, min(at + size, end)) for at, size, end in zip(corner, self._grain, self.shape, strict=True)
        ]
        which = f"Frame {frames[0]}" if len(frames) == 1 else f"One of frames {frames[0]} to {frames[-1]}"
        with spoiling(f"{which} of {self._name}", rows):
            part = self._data[tuple(slice(span.start, span.stop) for span in spans[-self._axes :])]
        return part.reshape([len(span) for span in spans])

    def _decoded(self, corner: tuple[int, ...]) -> Array:
        skipped, stored = self._data.id.read_direct_chunk(corner[-self._axes :])
        overhangs = any(at + size > end for at, size, end in zip(corner, self._grain, self.shape, strict=True))
        if overhangs and self._filters and len(stored) == self._size:
            raise ValueError("A writer may leave the chunks at the edge unfiltered, without marking them.")
        values = filters.decode(stored, self._filters, skipped, self._size)
        return np.frombuffer(values, self._dtype).reshape(self._grain)
