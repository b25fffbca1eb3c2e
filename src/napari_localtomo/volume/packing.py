"""A record as the bytes of a work file: a JSON header, the arrays as they are in memory, and a checksum of both."""

import json
import math
from dataclasses import fields, is_dataclass
from functools import cache
from typing import Any, TypeVar, cast, get_args, get_type_hints

import numpy as np

from napari_localtomo.core.arrays import Array
from napari_localtomo.core.files import checksum

Record = TypeVar("Record")
_WORD = 8  # bytes of the header's length and of the checksum; every part is padded to it, so arrays are aligned


def pack(record: object, name: str) -> list[bytes | memoryview]:
    """The parts to write, in order. `name` enters the checksum, so that one file cannot pass for another."""
    arrays: list[Array] = []
    header = json.dumps(_described(record, arrays)).encode()
    header += b" " * (-len(header) % _WORD)
    parts: list[bytes | memoryview] = [len(header).to_bytes(_WORD, "little"), header]
    for array in arrays:
        parts += [array.reshape(-1).view(np.uint8).data, bytes(-array.nbytes % _WORD)]
    total = checksum(name.encode())
    for part in parts:
        total = checksum(part, total)
    return [*parts, total.to_bytes(_WORD, "little")]


def is_whole(content: Array, name: str) -> bool:
    total = checksum(content[:-_WORD], checksum(name.encode()))
    return content[-_WORD:].tobytes() == total.to_bytes(_WORD, "little")


def unpack(kind: type[Record], content: Array) -> Record:
    """From whole bytes, whose memory the record's arrays share."""
    start = _WORD + int.from_bytes(content[:_WORD].tobytes(), "little")
    return _built(kind, json.loads(content[_WORD:start].tobytes()), content[start:])


def _described(value: Any, arrays: list[Array]) -> Any:
    if is_dataclass(value):
        return {entry.name: _described(getattr(value, entry.name), arrays) for entry in fields(value)}
    if not isinstance(value, np.ndarray):
        return value.item() if isinstance(value, np.generic) else value
    offset = sum(array.nbytes + -array.nbytes % _WORD for array in arrays)
    arrays.append(np.ascontiguousarray(value))
    return [value.shape, value.dtype.str, offset]


def _built(kind: type[Record], described: dict[str, Any], content: Array) -> Record:
    values: dict[str, Any] = {}
    for name, inner in _inner_records(cast(type, kind)).items():
        value = described[name]
        if isinstance(value, list):
            shape, dtype, offset = value
            value = np.frombuffer(content, dtype, math.prod(shape), offset).reshape(shape)
        values[name] = _built(inner, value, content) if isinstance(value, dict) else value
    return kind(**values)


@cache
def _inner_records(kind: type) -> dict[str, Any]:
    """Each field's own kind of record, or None for an array or a number."""
    return {
        name: next((part for part in (hint, *get_args(hint)) if is_dataclass(part)), None)
        for name, hint in get_type_hints(kind).items()
    }
