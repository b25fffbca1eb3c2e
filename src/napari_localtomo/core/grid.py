"""The size of a slice's pixels, and the unit in which its values are shown."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SliceGrid:
    """A slice's pixels."""

    width: int
    radius: float
    """Of the field of view, in slice pixels."""
    pixel_size: float | None = None
    """Of a slice pixel, in µm."""
    binning: int = 1
    unit: str | None = None
    """That of slices reconstructed elsewhere, whose values are never converted."""

    @property
    def middle(self) -> float:
        return (self.width - 1) / 2

    @property
    def per_pixel(self) -> float:
        """The attenuation per pixel of one displayed unit."""
        return self.pixel_size * 1e-4 if self.pixel_size and not self.unit else 1.0

    @property
    def value_unit(self) -> str:
        return self.unit or ("1/cm" if self.pixel_size else "1/px")

    @property
    def length_unit(self) -> str:
        return "µm" if self.pixel_size else "px"
