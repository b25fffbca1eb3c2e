"""The rows that were decoded along with those that were asked for, kept for the next request."""

import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from napari_localtomo.core.arrays import Array
from napari_localtomo.core.errors import InputError
from napari_localtomo.core.resources import available_memory
from napari_localtomo.scans.stacks import Stack, Unreadable, read_all

_MOST_BYTES = 4e8  # some fifty rows of 1800 views x 2048 columns in 16 bits
_SHARE_OF_FREE = 0.1  # of the memory; the slice that is made from a row needs the rest


class Band:
    """Neighbouring rows of a scan's views, flats and darks. It is empty once pickled."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._rows, self._state = range(0), None
        self._blocks: list[Array | None] = []

    def __reduce__(self) -> tuple[Any, ...]:
        return Band, ()

    def read(self, stacks: Sequence[Stack | None], rows: range, paths: Sequence[Path]) -> list[Array | None]:
        """These rows of each stack. `paths` are the files that they come from: when one changes, they are read anew."""
        used = [stack for stack in stacks if stack is not None]
        # An array has no date that would tell of a change.
        if not paths or all(stack.grain[1] == 1 for stack in used):
            return _read(stacks, rows)
        with self._lock:
            state = _state(paths)
            if state != self._state or rows[0] not in self._rows or rows[-1] not in self._rows:
                self._rows, self._blocks = range(0), []
                around = _around(used, rows)
                if around != rows:
                    self._keep(stacks, around, rows)
                    self._state = state
            if self._rows:
                part = slice(rows.start - self._rows.start, rows.stop - self._rows.start)
                return [None if block is None else block[:, part].copy() for block in self._blocks]
        return _read(stacks, rows)

    def _keep(self, stacks: Sequence[Stack | None], around: range, rows: range) -> None:
        try:
            self._blocks, self._rows = _read(stacks, around), around
        except InputError as error:  # a fault in the other rows is no fault of these
            if isinstance(error, Unreadable) and error.among(rows):
                raise


def _read(stacks: Sequence[Stack | None], rows: range) -> list[Array | None]:
    return [None if stack is None else read_all(stack, slice(rows.start, rows.stop)) for stack in stacks]


def _state(paths: Sequence[Path]) -> Any:
    try:
        return [(status.st_size, status.st_mtime_ns) for status in map(Path.stat, paths)]
    except OSError:
        return object()  # equal to no other state


def _around(stacks: list[Stack], rows: range) -> range:
    """The rows that are decoded with these anyway, or as many of them, on both sides, as there is room for."""
    height, step = stacks[0].shape[1], max(stack.grain[1] for stack in stacks)
    first, stop = rows.start - rows.start % step, min(height, rows.stop + -rows.stop % step)
    each = sum(stack.shape[0] * stack.shape[2] * stack.dtype.itemsize for stack in stacks)
    room = max(len(rows), int(min(_MOST_BYTES, _SHARE_OF_FREE * available_memory()) / each))
    first = max(first, min(rows.start - (room - len(rows)) // 2, stop - room))
    return range(first, min(stop, first + room))
