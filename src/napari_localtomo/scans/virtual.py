"""Where a virtual HDF5 dataset takes its values from, so that its sources can be read directly."""

from dataclasses import dataclass

import h5py
import numpy as np

from napari_localtomo.core.arrays import Array
from napari_localtomo.scans.stacks import Stack, Unreadable


@dataclass(frozen=True)
class Box:
    """The same rectangle in each of some frames, which come in `count` runs of `run`, `stride` apart."""

    start: int
    stride: int
    count: int
    run: int
    rows: range
    columns: range

    @property
    def frames(self) -> Array:
        return (self.start + self.stride * np.arange(self.count)[:, None] + np.arange(self.run)).ravel()

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.count * self.run, len(self.rows), len(self.columns)


def box_of(space: h5py.h5s.SpaceID, shape: tuple[int, ...]) -> Box | None:
    """A selection within a dataset of this shape. None if it is irregular, unlimited, or reaches beyond it."""
    kind, whole = space.get_select_type(), (1, *shape)[-3:]
    if kind == h5py.h5s.SEL_ALL:
        return Box(0, 1, 1, whole[0], range(whole[1]), range(whole[2]))
    if kind != h5py.h5s.SEL_HYPERSLABS or not space.is_regular_hyperslab():
        return None
    axes = list(zip(*space.get_regular_hyperslab(), strict=True))
    if len(axes) != len(shape):
        return None
    axes = [(0, 1, 1, 1), *axes][-3:]
    stops = [start + stride * (count - 1) + run for start, stride, count, run in axes]
    has_gaps = any(count > 1 and stride != run for _, stride, count, run in axes[1:])
    if has_gaps or any(stop > size for stop, size in zip(stops, whole, strict=True)):
        return None
    start, stride, count, run = axes[0]
    return Box(start, stride, count, run, range(axes[1][0], stops[1]), range(axes[2][0], stops[2]))


@dataclass(frozen=True, eq=False)
class Mapping:
    source: Stack
    taken: Box
    placed: Box

    def fill(self, block: Array, frames: Array, rows: range) -> None:
        """Put this source's share into a block of these frames and rows of the virtual dataset."""
        placed, taken = self.placed, self.taken
        low, high = max(rows.start, placed.rows.start), min(rows.stop, placed.rows.stop)
        if (
            low >= high
            or placed.start > frames[-1]
            or placed.start + placed.stride * placed.count + placed.run < frames[0]
        ):
            return
        _, here, there = np.intersect1d(frames, placed.frames, assume_unique=True, return_indices=True)
        if not len(here):
            return
        shift = taken.rows.start - placed.rows.start
        try:
            part = self.source.read(taken.frames[there], slice(low + shift, high + shift))
        except Unreadable as error:
            first, stop = (error.rows.start - shift, error.rows.stop - shift) if error.rows else (0, placed.rows.stop)
            raise Unreadable(str(error), range(max(first, placed.rows.start), min(stop, placed.rows.stop))) from error
        part = part[:, :, taken.columns.start : taken.columns.stop]
        block[here, low - rows.start : high - rows.start, placed.columns.start : placed.columns.stop] = part
