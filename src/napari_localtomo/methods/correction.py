"""What a method returns: the corrected slice, and the sample beyond the field of view."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from napari_localtomo.core.arrays import Array, Image
from napari_localtomo.core.geometry import disc, offsets
from napari_localtomo.core.resources import require_memory
from napari_localtomo.methods.located import OverviewFit
from napari_localtomo.region.verdicts import Verdict


@dataclass(frozen=True, eq=False)
class Exterior:
    draw: Callable[[Array], Image]
    """On the square grid whose rows and columns lie at the given offsets. It can be pickled."""
    radius: float
    """Of the field of view, in pixels."""

    def around(self, slice_: Image, extended_size: int, step: int) -> Image:
        """The slice in the middle of its exterior, with pixels `step` times as wide as the slice's."""
        size, width = -(-extended_size // step), len(slice_)
        require_memory(12 * size**2, f"An extended image of {size} x {size}", "Give a smaller N₂, or bin the detector.")
        axis = offsets(size) * step
        image = self.draw(axis)
        inside = np.flatnonzero(np.abs(axis) < self.radius)
        nearest = np.rint(axis[inside] + (width - 1) / 2).astype(int).clip(0, width - 1)
        middle = image[inside[0] : inside[-1] + 1, inside[0] : inside[-1] + 1]
        seen = disc(len(inside), (self.radius - (step > 1)) / step)
        np.copyto(middle, slice_[np.ix_(nearest, nearest)], where=seen)
        return image


@dataclass(frozen=True, eq=False, kw_only=True)
class Correction:
    """A corrected slice and how it was obtained. Images are float32 attenuation per pixel; lengths are pixels.

    It can be pickled, to pass it between processes that run the same version. A pickle is no way to store it.
    """

    image: Image = field(repr=False)
    """The corrected N x N slice, 0 outside the field of view."""
    fbp: Image = field(repr=False)
    """The padded FBP."""
    uncertainty: Image | None = field(default=None, repr=False)
    """The standard deviation of the remaining cupping, or None where the method gives none."""
    method: str
    backend: str
    sigma: float
    spacing: float
    extended_size: int
    iterations: int | None = None
    misfit: float | None = None
    """The RMS of image - u₀ over Ω, noise included. None where no value was known."""
    quantitative: bool = False
    """Whether the grey levels are fixed: by a known value or an overview, or because the scan is not truncated."""
    verdicts: tuple[Verdict, ...] = ()
    """From the direct method, each piece of Ω checked against the others, or measured if its value is unknown."""
    notes: tuple[str, ...] = ()
    """Anything to know before trusting the slice."""
    overview: OverviewFit | None = None
    """Where the view lies in the overview, if one was given, and whether that was used."""
    _exterior: Exterior = field(repr=False)

    @cached_property
    def extended(self) -> Image:
        """The N₂ x N₂ image: the corrected slice in the middle of its estimated exterior. Drawn on first use."""
        return extended_image(self, 1)


def extended_image(correction: Correction, step: int) -> Image:
    """The extended image, with pixels `step` times as wide as the slice's."""
    return correction._exterior.around(correction.image, correction.extended_size, step)
