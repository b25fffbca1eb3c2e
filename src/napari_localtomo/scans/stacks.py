"""Three-dimensional arrays that are read in parts, and hold no file open in between."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any, Protocol, TypeVar

import numpy as np

from napari_localtomo.core.arrays import Array
from napari_localtomo.core.errors import InputError
from napari_localtomo.core.resources import require_memory, threads

Shape = tuple[int, int, int]
Block = TypeVar("Block")
AXES = {"projections": (0, 1, 2), "sinograms": (1, 0, 2), "transposed": (2, 0, 1), "horizontal": (0, 2, 1)}
"""For each axis order, the stored axes that are the views, the rows and the columns."""
BY_ROW: Shape = (1, 1, 1)
"""The grain of a stack in which a row costs no more than its own bytes."""
_BATCHES = 8  # for each thread, so that all finish together, and little is held twice


class Stack(Protocol):
    """(frames, rows, columns). A 2-D image is a stack of one frame."""

    @property
    def shape(self) -> Shape: ...

    @property
    def dtype(self) -> np.dtype: ...

    @property
    def grain(self) -> Shape:
        """The frames, rows and columns that are decoded together, however few of them are asked for."""

    def read(self, frames: Array, rows: slice) -> Array:
        """Some consecutive rows of the frames with these increasing indices. Image files also take a step."""


class Unreadable(InputError):
    """A fault that is known to spoil these `rows` of every sinogram, or all of them for None."""

    def __init__(self, message: str, rows: range | None = None) -> None:
        super().__init__(message)
        self.rows = rows

    def among(self, rows: range) -> range:
        return rows if self.rows is None else range(max(rows.start, self.rows.start), min(rows.stop, self.rows.stop))


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Decoders fail on damaged files with every kind of exception; all of them mean the same to the user."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except PermissionError as error:
        raise InputError(f"{name} may not be read. Check its permissions.") from error
    except Exception as error:
        cause = " ".join(str(error).split())[:160] or type(error).__name__
        raise InputError(f"{name} cannot be read ({cause}). Check that it was copied whole.") from error


@contextmanager
def spoiling(name: str, rows: range | None = None) -> Iterator[None]:
    """As `reading`, where any fault spoils these rows, or all."""
    try:
        with reading(name):
            yield
    except InputError as error:
        raise Unreadable(str(error), rows) from error


def readable_parts(
    read: Callable[[range], Block], rows: range, step: int = 1
) -> Iterator[tuple[range, Block | InputError]]:
    """Read in one pass, or else around a fault. One that does not say where it lies is halved down to `step` rows."""
    if not rows:
        return
    try:
        block = read(rows)
    except InputError as error:
        fault = InputError(str(error))  # without the traceback, which holds on to all that was read
        spoiled = error.among(rows) if isinstance(error, Unreadable) else range(0)
    else:
        yield rows, block
        return
    cuts = range(rows.start - rows.start % step + step, rows.stop, step)
    if spoiled or not cuts:
        spoiled = spoiled or rows
        yield from readable_parts(read, range(rows.start, spoiled.start), step)
        yield spoiled, fault
        yield from readable_parts(read, range(spoiled.stop, rows.stop), step)
    else:
        yield from readable_parts(read, range(rows.start, cuts[len(cuts) // 2]), step)
        yield from readable_parts(read, range(cuts[len(cuts) // 2], rows.stop), step)


def coarsest(grains: list[Shape]) -> Shape:
    frames, rows, columns = map(max, zip(*grains, strict=True))
    return frames, rows, columns


def stack_shape(shape: tuple[int, ...], dtype: np.dtype, name: str) -> Shape:
    if dtype.kind not in "fiu":
        raise InputError(f"{name} holds {dtype} values, not real numbers. Choose a sinogram or projections.")
    if len(shape) not in (2, 3) or 0 in shape:
        raise InputError(f"{name} has shape {tuple(shape)}. Choose a 2-D sinogram or a 3-D stack of frames.")
    frames, rows, columns = (1, *shape)[-3:]
    return int(frames), int(rows), int(columns)


def read_sliced(array: Any, frames: Array, rows: slice) -> Array:
    """Read by plain slices, one per run of frames, which every array library does quickly."""

    def take(index: Any) -> Array:
        part = array[index]
        return np.ma.filled(part.astype(np.float32), np.nan) if np.ma.isMaskedArray(part) else np.asarray(part)

    if len(array.shape) == 2:
        return np.array(take(rows)[None])
    runs = np.split(frames, np.flatnonzero(np.diff(frames) != 1) + 1)
    return np.concatenate([take((slice(int(run[0]), int(run[-1]) + 1), rows)) for run in runs])


class ArrayStack:
    """A NumPy, Dask or Zarr array."""

    grain = BY_ROW

    def __init__(self, array: Any) -> None:
        self._array, self.dtype = array, np.dtype(array.dtype)
        self.shape = stack_shape(array.shape, self.dtype, "The image")

    def read(self, frames: Array, rows: slice) -> Array:
        with reading("The image"):
            return read_sliced(self._array, frames, rows)


@dataclass(frozen=True)
class PlainStack:
    """Uncompressed values that follow each other in a file, from `offset` on."""

    path: Path
    offset: int
    shape: Shape
    dtype: np.dtype
    grain = BY_ROW

    def __post_init__(self) -> None:
        frames, rows, columns = self.shape
        needed, size = self.offset + frames * rows * columns * self.dtype.itemsize, self.path.stat().st_size
        if size < needed:
            raise InputError(f"{self.path.name} is cut short: it has {size} of {needed} bytes. Copy it again.")

    def read(self, frames: Array, rows: slice) -> Array:
        _, height, width = self.shape
        first, stop, step = rows.indices(height)
        if step > 1:
            return np.concatenate([self.read(frames, slice(row, row + 1)) for row in range(first, stop, step)], axis=1)
        block = np.empty((len(frames), stop - first, width), self.dtype)
        with reading(self.path.name), self.path.open("rb") as file:
            for frame, part in zip(frames, block, strict=True):
                file.seek(self.offset + (int(frame) * height + first) * width * self.dtype.itemsize)
                if file.readinto(part.view(np.uint8).data) != part.nbytes:
                    raise InputError(f"{self.path.name} is cut short. Copy it again.")
        return block


class Reordered:
    """A stack stored in another axis order, as (views, rows, columns)."""

    def __init__(self, stored: Stack, order: str) -> None:
        self._stored, self._axes, self.dtype = stored, AXES[order], stored.dtype
        views, rows, columns = (stored.shape[axis] for axis in self._axes)
        self.shape = views, rows, columns
        self._views_are_rows = self._axes[0] == 1
        self.grain = stored.grain[1] if self._views_are_rows else views, stored.grain[0], columns

    def read(self, frames: Array, rows: slice) -> Array:
        first = int(frames[0]) if self._views_are_rows else 0
        part = slice(first, int(frames[-1]) + 1) if self._views_are_rows else slice(None)
        try:
            stored = self._stored.read(np.arange(*rows.indices(self.shape[1])), part)
        except Unreadable as error:  # the rows that it names are not these
            raise InputError(str(error)) from error
        return stored.transpose(self._axes)[frames - first]


class OnItsSide:
    """Frames whose rotation axis is horizontal, each transposed."""

    def __init__(self, stored: Stack) -> None:
        self._stored, self.dtype = stored, stored.dtype
        self.shape = stored.shape[0], stored.shape[2], stored.shape[1]
        self.grain = stored.grain[0], *self.shape[1:]

    def read(self, frames: Array, rows: slice) -> Array:
        # A row runs through the whole stored frame, so only those that are decoded together are held at a time.
        groups = np.split(frames, np.flatnonzero(np.diff(frames // self.grain[0])) + 1)
        with spoiling("The scan"):
            return np.concatenate([self._stored.read(group, slice(None)).mT[:, rows].copy() for group in groups])


def in_order(stored: Stack, order: str) -> Stack:
    if order == "horizontal":
        return OnItsSide(stored)
    return stored if order == "projections" else Reordered(stored, order)


class Selection:
    """Some frames of a stack."""

    def __init__(self, whole: Stack, frames: Array) -> None:
        self._whole, self._frames, self.dtype = whole, frames, whole.dtype
        self.shape, self.grain = (len(frames), whole.shape[1], whole.shape[2]), whole.grain

    def stored_places(self) -> Array:
        """Each frame's index in the stack that is no selection."""
        return self._whole.stored_places()[self._frames] if isinstance(self._whole, Selection) else self._frames

    def read(self, frames: Array, rows: slice) -> Array:
        return self._whole.read(self._frames[frames], rows)


class Averaged:
    """The means of runs of frames, which begin at `starts`. Counts stay whole, so that they are known for counts."""

    def __init__(self, whole: Stack, starts: Array) -> None:
        self.whole, self._runs, self.dtype = whole, np.split(np.arange(whole.shape[0]), starts[1:]), whole.dtype
        self.shape, self.grain = (len(starts), whole.shape[1], whole.shape[2]), (1, *whole.grain[1:])

    def read(self, frames: Array, rows: slice) -> Array:
        means = (self.whole.read(self._runs[frame], rows).mean(axis=0) for frame in frames)
        return np.stack([(mean if self.dtype.kind == "f" else np.rint(mean)).astype(self.dtype) for mean in means])


def typical_value(stack: Stack) -> float:
    """The median of the middle frame's middle row."""
    row = stack.shape[1] // 2
    values = stack.read(np.array([stack.shape[0] // 2]), slice(row, row + 1))
    return float(np.median(np.nan_to_num(values)))


def batches(stack: Stack, frames: range, size: int) -> list[range]:
    """Runs of about `size` frames, which keep together those that are decoded together."""
    places = stack.stored_places() if isinstance(stack, Selection) else np.arange(stack.shape[0])
    depth, cuts = stack.grain[0], [frames.start]
    for start in (frames.start + 1 + np.flatnonzero(np.diff(places[frames.start : frames.stop] // depth))).tolist():
        if start - cuts[-1] + depth > size:
            cuts.append(start)
    return [range(*ends) for ends in pairwise([*cuts, frames.stop])]


def read_all(stack: Stack, rows: slice) -> Array:
    """Some rows of every frame, decoded on all cores."""
    frames, height, width = stack.shape
    count = len(range(*rows.indices(height)))
    size = frames * count * width * (2 * stack.dtype.itemsize + 4)
    require_memory(size, f"Reading {count} rows of {frames} frames", "Read fewer rows at a time.")
    cores = 1 if stack.grain[1] == 1 else threads()
    if cores == 1:
        return stack.read(np.arange(frames), rows)
    runs = batches(stack, range(frames), -(-frames // (_BATCHES * cores)))
    with ThreadPoolExecutor(cores, "localtomo-read") as pool:  # at a fault, map cancels the runs that have not begun
        return np.concatenate(list(pool.map(lambda run: stack.read(np.array(run), rows), runs)))
