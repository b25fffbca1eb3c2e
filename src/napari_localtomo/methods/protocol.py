"""What a correction method is given, and what it must do."""

import math
from dataclasses import dataclass, replace
from typing import Protocol

from napari_localtomo.core.errors import InputError
from napari_localtomo.core.grid import SliceGrid
from napari_localtomo.core.lengths import Millimetres, pixels_per_mm
from napari_localtomo.core.options import Options, option
from napari_localtomo.core.progress import Progress
from napari_localtomo.methods.correction import Correction
from napari_localtomo.region.outline import FORMS, Outline
from napari_localtomo.region.pieces import Piece

MAX_SPACING_PER_SIGMA = 2.0
MAX_ITERATIONS = 10_000  # the default is 120, and far more only fit the noise
ROOM = 1.05
"""An automatic N₂ over the diameter of the disc about the axis that holds the sample."""


@dataclass(frozen=True, kw_only=True)
class MethodOptions(Options):
    method: str = option(
        "direct",
        "Method",
        "direct is the more accurate, follows Ω live and gives an uncertainty. iterative is the paper's algorithm.",
        str,
        choices=("direct", "iterative"),
    )
    sigma: float | None = option(None, "σ", "Width of the Gaussian blobs, in pixels of the slice.", minimum=0.5)
    spacing: float | None = option(
        None, "s", "Distance between blobs, in pixels of the slice; at most 2σ.", minimum=0.5
    )
    extended_size: int | Millimetres | None = option(
        None,
        "N₂",
        "Width of the extended image, a little over the sample's diameter: in pixels of the slice, or as in '4.5 mm'.",
        int,
        parse=Millimetres.parse,
        worded=Millimetres,
    )
    outline: Outline | None = option(
        None,
        "Outline",
        f"The sample's outer surface, roughly: {FORMS}. Lengths are pixels of the slice, from the rotation axis.",
        str,
        parse=Outline.parse,
        worded=Outline,
    )
    iterations: int | None = option(
        None,
        "Iterations",
        "Conjugate-gradient steps of the iterative method.",
        int,
        minimum=1,
        maximum=MAX_ITERATIONS,
        rare=True,
    )
    uniform_phases: bool = option(
        True,
        "Level uniform phases",
        "Let the direct method take each phase as nearly uniform. Turn off to study a gentle gradient without pores.",
        bool,
        rare=True,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.sigma and self.spacing and self.spacing > MAX_SPACING_PER_SIGMA * self.sigma:
            raise InputError(
                f"The spacing s = {self.spacing:g} is too large for σ = {self.sigma:g}: the blobs would not overlap, "
                f"and would print their grid on the slice. Keep s at most {MAX_SPACING_PER_SIGMA:g}σ."
            )

    def in_pixels(self, grid: SliceGrid | None) -> "MethodOptions":
        """The same with no length in mm, which is how methods take them."""
        size = self.extended_size
        if isinstance(size, Millimetres):
            size = math.ceil(size.value * pixels_per_mm(grid, "N₂") - 1e-6)
        return replace(self, extended_size=size, outline=self.outline and self.outline.in_pixels(grid))

    @property
    def extended_pixels(self) -> int | None:
        assert not isinstance(self.extended_size, Millimetres)
        return self.extended_size

    def check_against(self, width: int) -> None:
        """Refuse what makes no sense on a detector of this width."""
        if self.extended_pixels is not None and self.extended_pixels < width:
            raise InputError(
                f"The extended size N₂ = {self.extended_size} is below the width of the slice, N = {width}. "
                "Give a little over the sample's diameter, in pixels of the slice."
            )
        for symbol, value in (("σ", self.sigma), ("s", self.spacing)):
            if value and value > width / 4:
                raise InputError(
                    f"{symbol} = {value:g} is too coarse for {width} columns. Keep it below {width / 4:g}."
                )

    def blobs(self, default: float) -> tuple[float, float]:
        """σ and s, each following the other where it was not given."""
        sigma = self.sigma or self.spacing or default
        return sigma, self.spacing or sigma


def centred_size(size: float, width: int) -> int:
    """The smallest N₂ of at least `size` whose pixels line up with those of the slice."""
    return width + 2 * max(0, -int((width - size) // 2))


class Method(Protocol):
    """A method that has done all the work that does not depend on Ω."""

    def solve(self, pieces: list[Piece], progress: Progress) -> Correction:
        """Correct the slice. The pieces are disjoint and within the field of view, and may be empty.

        The caller adds what does not depend on the method: the misfit, and whether the slice is quantitative.
        """
