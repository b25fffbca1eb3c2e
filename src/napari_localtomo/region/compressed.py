"""Arrays kept compressed, in memory and in recipes."""

import base64
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_localtomo.core.arrays import Array
from napari_localtomo.core.errors import InputError
from napari_localtomo.core.options import brief
from napari_localtomo.core.resources import MAX_COLUMNS, require_memory

_BEST_RATIO = 1032  # deflate packs no tighter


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

    @property
    def nbytes(self) -> int:
        """Once unpacked."""
        return self.width**2 * np.dtype(self.dtype).itemsize

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        what = f"A mask of {self.width} x {self.width}"
        require_memory(2 * self.nbytes, what, "Bin the detector.")
        try:
            raw = zlib.decompressobj().decompress(self.data, self.nbytes + 1)
            plane = np.frombuffer(raw, np.dtype(self.dtype).newbyteorder("<")).reshape(self.width, self.width)
        except (zlib.error, ValueError) as error:
            raise InputError(f"{what} is damaged ({error}). Save the recipe again.") from error
        return plane.astype(dtype or self.dtype)

    def to_json(self) -> dict[str, Any]:
        return {"width": self.width, "dtype": self.dtype, "zlib_base64": base64.b64encode(self.data).decode()}

    @classmethod
    def from_json(cls, entry: dict[str, Any], kinds: str) -> "CompressedPlane":
        """Unpacks nothing. Raises ValueError, TypeError or KeyError where the entry is plainly damaged."""
        width, dtype = entry["width"], entry["dtype"]
        # NumPy would parse a long text or a list as a record of many fields.
        is_number = isinstance(dtype, str) and len(dtype) <= len("longdouble") and np.dtype(dtype).kind in kinds
        if not (is_number and isinstance(width, int) and 0 < width <= MAX_COLUMNS):
            raise ValueError(f"a width of {brief(width)} in {brief(dtype)} is no plane of a slice")
        packed = cls(width, dtype, base64.b64decode(entry["zlib_base64"], validate=True))
        if packed.nbytes > _BEST_RATIO * len(packed.data):
            raise ValueError(f"{len(packed.data)} bytes cannot hold a plane of {width} x {width}")
        return packed
