"""Arrays kept compressed, in memory and in recipes."""

import base64
import math
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_localtomo.core.arrays import Array
from napari_localtomo.core.resources import MAX_COLUMNS, require_memory


@dataclass(frozen=True)
class CompressedPlane:
    """A square plane of numbers. `numpy.asarray` unpacks it."""

    width: int
    dtype: str
    data: bytes

    @classmethod
    def of(cls, plane: Any) -> "CompressedPlane":
        if isinstance(plane, CompressedPlane):
            return plane
        array = np.ascontiguousarray(plane, plane.dtype.newbyteorder("<"))
        return cls(len(array), array.dtype.name, zlib.compress(array.tobytes(), 3))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        kind = np.dtype(self.dtype).newbyteorder("<")
        size = math.prod((self.width, self.width, kind.itemsize))
        require_memory(2 * size, f"A mask of {self.width} x {self.width}", "Bin the detector.")
        raw = zlib.decompressobj().decompress(self.data, size + 1)
        return np.frombuffer(raw, kind).reshape(self.width, self.width).astype(dtype or self.dtype)

    def to_json(self) -> dict[str, Any]:
        return {"width": self.width, "dtype": self.dtype, "zlib_base64": base64.b64encode(self.data).decode()}

    @classmethod
    def from_json(cls, entry: dict[str, Any], kinds: str) -> "CompressedPlane":
        """Raises ValueError, TypeError, KeyError or zlib.error where the entry is damaged."""
        packed = cls(entry["width"], entry["dtype"], base64.b64decode(entry["zlib_base64"], validate=True))
        if np.dtype(packed.dtype).kind not in kinds or not 0 < packed.width <= MAX_COLUMNS:
            raise ValueError(f"{packed.width} x {packed.width} of {packed.dtype} is no plane of a slice")
        np.asarray(packed)
        return packed
