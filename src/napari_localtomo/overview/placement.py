"""Where a local scan lies in an overview."""

import math
import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from napari_localtomo.core.arrays import Array
from napari_localtomo.core.errors import InputError

_MIRRORING = {"mirrored": True, "unmirrored": False}


@dataclass(frozen=True)
class Placement:
    """The local slice is mirrored left to right, then turned, shrunk by `zoom` and put at (row, column).

    A field that is None is not given, and a registration searches for it.
    """

    row: float
    column: float
    """With `row`, the local rotation axis in the overview slice's zero-based pixels."""
    angle: float | None = 0.0
    """Degrees, anticlockwise on the screen."""
    mirrored: bool | None = False
    height: float | None = None
    """The overview's slice, which may be fractional."""
    zoom: float | None = None
    """The overview's pixel over the local slice's."""

    def to_overview(self, y: ArrayLike, x: ArrayLike) -> tuple[Array, Array]:
        """The overview's (rows, columns) at offsets from the local axis, in local slice pixels with y downwards."""
        if self.zoom is None:
            raise InputError("The overview's zoom is not known. Give it, or the pixel sizes of both scans.")
        turn = math.radians(self.angle or 0.0)
        cos, sin = math.cos(turn) / self.zoom, math.sin(turn) / self.zoom
        down, across = np.asarray(y, float), np.asarray(x, float) * (-1 if self.mirrored else 1)
        return self.row + down * cos - across * sin, self.column + down * sin + across * cos

    def __str__(self) -> str:
        """The words that `parse` reads, which leave out the zoom."""
        words = [_written(self.row), _written(self.column)]
        if self.angle is not None:
            words += ["turn", _written(self.angle)]
        if self.mirrored is not None:
            words.append("mirrored" if self.mirrored else "unmirrored")
        if self.height is not None:
            words += ["height", _written(self.height)]
        return " ".join(words)

    @classmethod
    def parse(cls, text: str) -> "Placement":
        """From words such as "212.5 180 turn 35 mirrored height 40". What they leave out is None."""
        words = iter(re.findall(r"[^\s,°]+", text.lower()))
        row, column = _number(next(words, ""), text), _number(next(words, ""), text)
        numbers: dict[str, float] = {}
        mirrored = None
        for word in words:
            if word in _MIRRORING and mirrored is None:
                mirrored = _MIRRORING[word]
            elif word in ("turn", "height") and word not in numbers:
                numbers[word] = _number(next(words, ""), text)
            else:
                raise _unreadable(text)
        return cls(row, column, numbers.get("turn"), mirrored, numbers.get("height"))


def _written(number: float) -> str:
    return f"{round(number, 4) + 0.0:.12g}"


def _number(word: str, text: str) -> float:
    try:
        number = float(word)
    except ValueError:
        raise _unreadable(text) from None
    if not math.isfinite(number):
        raise _unreadable(text)
    return number


def _unreadable(text: str) -> InputError:
    return InputError(
        f"{text!r} is not a place in the overview. Give a row and a column, then any of turn DEGREES, mirrored or "
        "unmirrored, and height SLICE, as in: 212.5 180 turn 35 mirrored height 40."
    )
