"""Slices as plain bytes in files, with their checksums."""

import os
from collections.abc import Callable, Collection
from functools import partial
from pathlib import Path
from typing import IO, Any

import dask.array as da
import numpy as np

from napari_localtomo.core.arrays import Array
from napari_localtomo.core.files import checksum

_BLOCK = 2**18  # bytes read at a time, which stay in the processor's cache for the checksum


def put(path: str | Path, *parts: bytes | Array, start: int = 0) -> int:
    """Make these the file's content, and carry their checksum on from `start`.

    The file is not emptied first, so a task that a cluster runs twice never spoils what the other run has stored.
    """
    with open(path, "wb", opener=lambda name, flags: os.open(name, flags & ~os.O_TRUNC, 0o666)) as file:
        for part in parts:
            file.write(part)  # type: ignore[arg-type]
            start = checksum(part, start)
        file.flush()
        if os.fstat(file.fileno()).st_size > file.tell():
            file.truncate()
    return start


def checksum_of_next(file: IO[bytes], size: int, start: int = 0) -> int | None:
    """Of the file's next `size` bytes, or None if it ends before them."""
    block = memoryview(bytearray(min(size, _BLOCK)))
    while size:
        if not (count := file.readinto(block[:size])):  # type: ignore[attr-defined]
            return None
        start, size = checksum(block[:count], start), size - count
    return start


def lazy_slices(read: Callable[[int], Array], count: int, width: int, missing: Collection[int]) -> Any:
    """A Dask array that reads a slice, by its index, when it is asked for. The missing ones are NaN."""
    chunks, meta = ((1,) * count, (width,), (width,)), np.empty((0, 0, 0), np.float32)
    return da.map_blocks(partial(_block, read, width, frozenset(missing)), chunks=chunks, meta=meta)


def _block(read: Callable[[int], Array], width: int, missing: Collection[int], block_id: Any = (0,)) -> Array:
    return np.full((1, width, width), np.nan, np.float32) if block_id[0] in missing else read(block_id[0])[None]
