"""Lengths that the user may type in millimetres."""

from dataclasses import dataclass

from napari_localtomo.core.errors import InputError
from napari_localtomo.core.grid import SliceGrid


@dataclass(frozen=True)
class Millimetres:
    value: float

    def __str__(self) -> str:
        return f"{self.value:.10g} mm"

    @classmethod
    def parse(cls, text: str) -> "Millimetres | float":
        """'4.5 mm', or a plain number of pixels."""
        words = text.strip().lower()
        try:
            number = float(words.removesuffix("mm").removesuffix("px"))
        except ValueError:
            raise InputError(f"{text!r} is no length. Type pixels, as in 900, or millimetres, as in 4.5 mm.") from None
        if not 0 < number < 1e9:
            raise InputError(f"A length must be a finite number above 0, not {text!r}.")
        return cls(number) if words.endswith("mm") else number


def pixels_per_mm(grid: SliceGrid | None, what: str) -> float:
    if grid is None or not grid.pixel_size:
        raise InputError(f"{what} is in mm, but the pixel size is not known. Give the pixel size, or use pixels.")
    return 1000 / grid.pixel_size
