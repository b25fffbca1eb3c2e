"""The sample's outer surface, as the user draws or types it."""

import re
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from skimage.measure import points_in_poly

from napari_localtomo.core.arrays import Array
from napari_localtomo.core.errors import InputError
from napari_localtomo.core.grid import SliceGrid
from napari_localtomo.core.lengths import pixels_per_mm

FORMS = "'disc DIAMETER' or 'rectangle HEIGHT WIDTH', then 'at DOWN RIGHT', 'turned DEGREES' and 'mm' as needed"
_DISC_VERTICES = 96
_SIZES = {"disc": 1, "rectangle": 2}
_CLAUSES = {"at": 2, "turned": 1}
_WORD = re.compile(r"[-+]?[\d.]+(?:e[-+]?\d+)?|[a-zµ]+|[^\s,x×°()]")


@dataclass(frozen=True)
class Outline:
    """Lengths are measured from the rotation axis, downwards and to the right, in slice pixels or in mm."""

    kind: Literal["disc", "rectangle", "polygon"]
    numbers: tuple[float, ...]
    """The diameter; the height and the width; or each vertex in turn."""
    middle: tuple[float, ...] = (0.0, 0.0)
    turn: float = 0.0
    """Degrees, anticlockwise on the screen."""
    in_mm: bool = False

    def __str__(self) -> str:
        clauses = [(self.kind, self.numbers)]
        clauses += [("at", self.middle)] if any(self.middle) else []  # type: ignore[list-item]
        clauses += [("turned", (self.turn,))] if self.turn else []  # type: ignore[list-item]
        text = " ".join(" ".join([word, *(f"{number:.10g}" for number in numbers)]) for word, numbers in clauses)
        return text + " mm" * self.in_mm

    @classmethod
    def parse(cls, text: str) -> "Outline":
        """As in 'disc 5 at 0.4 -0.2 mm', 'rectangle 900 400 turned 30' or 'polygon -300 0 200 400 200 -400'."""
        words = _WORD.findall(text.lower().replace("−", "-").replace(" x ", " "))
        units = {word for word in words if word in ("mm", "px")}
        clauses: dict[str, list[float]] = {}
        try:
            if len(units) > 1 or re.search(r"\d,\d", text):  # a decimal comma would pass for two numbers
                raise ValueError
            for word in (word for word in words if word not in units and word != "x"):
                if word.isalpha() and word not in clauses:
                    numbers = clauses[word] = []
                else:
                    numbers.append(float(word))
            kind, sizes = next(iter(clauses.items()))
            counts = _CLAUSES | {kind: len(sizes) // 2 * 2 if kind == "polygon" else _SIZES[kind]}
            if any(len(numbers) != counts[word] for word, numbers in clauses.items()):
                raise ValueError
        except (ValueError, KeyError, StopIteration, UnboundLocalError):
            raise InputError(
                f"The outline {text[:60]!r} is not understood. Type {FORMS}, with decimal points."
            ) from None
        middle, (turn,) = tuple(clauses.get("at", (0.0, 0.0))), clauses.get("turned", [0.0])
        return cls(kind, tuple(sizes), middle, turn, "mm" in units)  # type: ignore[arg-type]

    @classmethod
    def from_vertices(cls, vertices: ArrayLike, width: int) -> "Outline":
        """A polygon from (row, column) vertices in the pixels of a slice of this width."""
        try:
            points = np.array(vertices, float)
        except (TypeError, ValueError):
            points = np.empty(0)
        if points.ndim != 2 or points.shape[1] != 2:
            raise InputError("The outline must be an (n, 2) array of (row, column) vertices.")
        return cls("polygon", tuple((points - (width - 1) / 2).ravel().tolist()))

    def __post_init__(self) -> None:
        if not (np.abs([*self.numbers, *self.middle, self.turn]) < 1e9).all():
            raise InputError("The outline has a number that is NaN or infinite. Correct it.")
        if self.kind != "polygon" and min(self.numbers) <= 0:
            raise InputError(f"The outline's size must be above 0: {self}.")
        if self.kind == "polygon" and len(self.numbers) < 6:
            raise InputError("The outline needs at least 3 vertices.")
        if not points_in_poly([(0, 0)], self.offsets())[0]:
            raise InputError(
                "The outline does not surround the rotation axis, which is at the slice's middle. Check its position, "
                "or leave it out: it will then be estimated."
            )

    def offsets(self) -> Array:
        """The (n, 2) vertices, downwards and to the right of the axis, in this outline's own unit."""
        if self.kind == "disc":
            points = self.numbers[0] / 2 * np.exp(2j * np.pi * np.arange(_DISC_VERTICES) / _DISC_VERTICES)
        elif self.kind == "rectangle":
            points = np.array([(-1, -1), (-1, 1), (1, 1), (1, -1)]) * self.numbers @ (0.5, 0.5j)
        else:
            points = np.reshape(self.numbers, (-1, 2)) @ (1, 1j)
        points = points * np.exp(1j * np.radians(self.turn))
        return np.column_stack([points.real, points.imag]) + self.middle

    def scaled(self, factor: float) -> "Outline":
        numbers, middle = (tuple(factor * number for number in part) for part in (self.numbers, self.middle))
        return replace(self, numbers=numbers, middle=middle)

    def in_pixels(self, grid: SliceGrid | None) -> "Outline":
        return replace(self.scaled(pixels_per_mm(grid, "The outline")), in_mm=False) if self.in_mm else self
