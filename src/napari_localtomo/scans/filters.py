"""HDF5's usual filters, undone without the lock under which h5py lets only one thread work."""

import struct
from collections.abc import Callable
from typing import Any

import imagecodecs
import numpy as np

Filter = tuple[int, tuple[int, ...]]
"""Its registered number, and its parameters."""
_LZ4, _ZSTD = 2, 3  # as the bitshuffle filter numbers them
_HEADER = struct.Struct(">QI")  # of bitshuffle and LZ4: the bytes of the chunk, and of each of its blocks
_LENGTH = struct.Struct(">I")
_SLACK = 64  # bytes; a checksum may have been added before the compression


def decode(stored: bytes, filters: list[Filter], skipped: int, size: int) -> Any:
    """The `size` bytes of a chunk. `skipped` has a bit for each filter that the writer left out. May raise anything."""
    data: Any = stored
    for place, (number, parameters) in reversed(list(enumerate(filters))):
        if not skipped >> place & 1:
            data = DECODERS[number](data, parameters, size)
    if len(data) != size:
        raise ValueError("The chunk has the wrong size.")
    return data


def _unshuffle(data: Any, parameters: tuple[int, ...], size: int) -> Any:
    planes = np.frombuffer(data, np.uint8).reshape(parameters[0], -1)
    values = np.empty(planes.shape[::-1], np.uint8)
    for place, plane in enumerate(planes):  # several times as fast as one transposed copy
        values[:, place] = plane
    return values.ravel()


def _fletcher32(data: Any, parameters: tuple[int, ...], size: int) -> Any:
    view: Any = memoryview(data)
    if imagecodecs.h5checksum_fletcher32(view[:-4]) != int.from_bytes(view[-4:], "little"):
        raise ValueError("The chunk has the wrong checksum.")
    return view[:-4]


def _blosc(data: Any, parameters: tuple[int, ...], size: int) -> Any:
    whole, _, packed = struct.unpack_from("<III", data, 4)
    if whole > size + _SLACK or packed > len(data):
        raise ValueError("The chunk has the wrong size.")
    return imagecodecs.blosc_decode(data, numthreads=1)


def _blocks(data: Any, size: int, multiple: int) -> tuple[int, list[tuple[int, int, int]]]:
    """The usual size of a block; and each one's start, stop and decoded size, which is a multiple of `multiple`."""
    whole, usual = _HEADER.unpack_from(data)
    if whole != size or not usual:
        raise ValueError("The chunk has the wrong size.")
    blocks, stop, packed = [], _HEADER.size, size - size % multiple
    for done in range(0, packed, usual):
        start = stop + _LENGTH.size
        stop = start + _LENGTH.unpack_from(data, stop)[0]
        blocks.append((start, stop, min(usual, packed - done)))
    if stop + size - packed != len(data):
        raise ValueError("The chunk has the wrong size.")
    return usual, blocks


def _lz4(data: Any, parameters: tuple[int, ...], size: int) -> Any:
    _blocks(data, size, 1)
    return imagecodecs.lz4h5_decode(data)


def _bitshuffle(data: Any, parameters: tuple[int, ...], size: int) -> Any:
    itemsize, elements, packing = (*parameters, 0, 0)[2:5]
    if packing:
        usual, blocks = _blocks(data, size, 8 * itemsize)
        elements = usual // itemsize
        # The LZ4 filter frames its blocks alike, but takes one that did not shrink or grow for uncompressed.
        if packing == _LZ4 and not size % (8 * itemsize) and all(stop - at != whole for at, stop, whole in blocks):
            data = imagecodecs.lz4h5_decode(data)
        else:
            unpack = {_LZ4: imagecodecs.lz4_decode, _ZSTD: imagecodecs.zstd_decode}[packing]
            view: Any = memoryview(data)
            parts = [unpack(view[start:stop], out=whole) for start, stop, whole in blocks]
            data = b"".join([*parts, view[blocks[-1][1] :]])
    return imagecodecs.bitshuffle_decode(bytes(data), itemsize=itemsize, blocksize=elements)


DECODERS: dict[int, Callable[[Any, tuple[int, ...], int], Any]] = {
    1: lambda data, _, size: imagecodecs.deflate_decode(data, out=size + _SLACK),
    2: _unshuffle,
    3: _fletcher32,
    32000: lambda data, _, size: imagecodecs.lzf_decode(data, out=size + _SLACK),
    32001: _blosc,
    32004: _lz4,
    32008: _bitshuffle,
    32015: lambda data, _, size: imagecodecs.zstd_decode(data, out=size + _SLACK),
}
