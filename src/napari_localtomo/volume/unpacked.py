"""The files that hold a scan's decoded frames, from which any rows can be read, and checked, by themselves.

A file is a run of slabs, then their index as JSON, then its length and checksum. A slab holds some rows of some frames,
row after row, each followed by a checksum that also covers where the row belongs. Nothing is believed unchecked, so
the files need not be forced onto the disk.
"""

import json
import struct
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np
from imagecodecs import deflate_crc32 as crc32  # several times as fast as zlib's

from napari_localtomo.core.arrays import Array
from napari_localtomo.scans.stacks import BY_ROW, Stack

_END = struct.Struct("<II")
_SUM = np.dtype("<u4")
_CHECKED_AT_ONCE = 16e6  # bytes


class Slab(NamedTuple):
    first_frame: int
    frames: int
    first_row: int
    rows: int
    columns: int
    dtype: str
    offset: int

    @property
    def record(self) -> np.dtype:
        return np.dtype([("values", self.dtype, (self.frames, self.columns)), ("sum", _SUM)])

    def among(self, rows: range) -> range:
        return range(max(rows.start, self.first_row), min(rows.stop, self.first_row + self.rows))

    def sums(self, records: Array, first_row: int, name: str) -> list[int]:
        seed = crc32(json.dumps([name, *self]).encode())
        lines = records.view(np.uint8).reshape(len(records), -1)[:, : -_SUM.itemsize]
        return [crc32(line, (seed + row) % 2**32) for row, line in enumerate(lines, first_row)]

    def read(self, file: BinaryIO, rows: range, name: str) -> Array | None:
        """(frames, rows, columns), or None if they are not as they were written."""
        records = np.empty(len(rows), self.record)
        file.seek(self.offset + (rows.start - self.first_row) * records.itemsize)
        is_whole = file.readinto(records.view(np.uint8).data) == records.nbytes  # type: ignore[attr-defined]
        if is_whole and self.sums(records, rows.start, name) == records["sum"].tolist():
            return records["values"].transpose(1, 0, 2)
        return None


def write(file: BinaryIO, name: str, blocks: Iterable[tuple[int, int, Array]]) -> None:
    """Each (frames, rows, columns) block comes after its first frame and first row. `name` is the file's own."""
    slabs = []
    for frame, row, block in blocks:
        slab = Slab(frame, len(block), row, block.shape[1], block.shape[2], block.dtype.str, file.tell())
        records = np.empty(slab.rows, slab.record)
        records["values"] = block.transpose(1, 0, 2)
        records["sum"] = slab.sums(records, row, name)
        file.write(records.view(np.uint8).data)
        slabs.append(slab)
        del block, records  # before the next is decoded
    index = json.dumps(slabs).encode()
    file.write(index + _END.pack(len(index), crc32(name.encode() + index)))


def _slabs(file: BinaryIO, name: str) -> list[Slab]:
    """None at all in a file that is cut short, or whose index is damaged."""
    end = file.seek(0, 2) - _END.size
    if end < 0:
        return []
    file.seek(end)
    length, checksum = _END.unpack(file.read(_END.size))
    if length > min(end, _CHECKED_AT_ONCE):
        return []
    file.seek(end - length)
    index = file.read(length)
    return [Slab(*slab) for slab in json.loads(index)] if crc32(name.encode() + index) == checksum else []


def holds(path: Path, frames: int, rows: range) -> bool:
    """Whether the file has these rows of so many frames, undamaged. They are all read."""
    count = 0
    with suppress(OSError), path.open("rb") as file:
        for slab in _slabs(file, path.name):
            inside, step = slab.among(rows), max(1, int(_CHECKED_AT_ONCE / slab.record.itemsize))
            if any(slab.read(file, inside[at : at + step], path.name) is None for at in range(0, len(inside), step)):
                return False
            count += slab.frames * len(inside)
    return count == frames * len(rows)


class UnpackedStack:
    """A stack that is read from its unpacked files. What they lack, or hold damaged, comes from the stack itself."""

    grain = BY_ROW

    def __init__(self, source: Stack, files: dict[Path, range]) -> None:
        self._source, self._files = source, files
        self.shape, self.dtype = source.shape, source.dtype

    def read(self, frames: Array, rows: slice) -> Array:
        wanted = range(*rows.indices(self.shape[1]))
        if wanted.step > 1:
            return self._source.read(frames, rows)
        block = np.empty((self.shape[0], len(wanted), self.shape[2]), self.dtype.newbyteorder("="))
        found = np.zeros(self.shape[0], int)
        for first, inside, part in self._parts(frames, wanted):
            block = _widened(block, part)
            block[first : first + len(part), inside.start - wanted.start : inside.stop - wanted.start] = part
            found[first : first + len(part)] += len(inside)
        if len(missing := frames[found[frames] < len(wanted)]):
            part = self._source.read(missing, rows)
            block = _widened(block, part)
            block[missing] = part
        return block if len(frames) == len(block) else block[frames]

    def _parts(self, frames: Array, rows: range) -> Iterator[tuple[int, range, Array]]:
        for path, held in self._files.items():
            if held.start <= frames[-1] and frames[0] < held.stop:
                with suppress(OSError), path.open("rb") as file:
                    for slab in _slabs(file, path.name):
                        if (inside := slab.among(rows)) and (part := slab.read(file, inside, path.name)) is not None:
                            yield slab.first_frame, inside, part


def _widened(block: Array, part: Array) -> Array:
    """The files of a series may differ in type, and are then read in one that holds them all."""
    with np.errstate(invalid="ignore"):  # of the values that are not yet filled in
        return block.astype(np.result_type(block, part), copy=False)
