"""One detector row as it was read, and what was made of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from napari_localtomo.core.arrays import Image, Sinogram
from napari_localtomo.core.grid import SliceGrid
from napari_localtomo.methods.correction import Correction
from napari_localtomo.preprocess.sinogram import PreparedSinogram
from napari_localtomo.region.pieces import Piece
from napari_localtomo.workflow.recipe import Recipe


@dataclass(frozen=True, eq=False)
class RawRow:
    """One row of a scan, as line integrals."""

    row: int
    rows: int
    sinogram: Sinogram
    summary: str
    paths: tuple[Path, ...]
    detected: Mapping[str, str]
    repaired: int = 0
    energy: float | None = None
    distance: float | None = None
    """The file's, in keV and mm."""
    hints: tuple[str, ...] = ()
    """Doubts about the reading that the row's own values raise."""

    @property
    def account(self) -> str:
        repairs = [f"{self.repaired} bad pixels repaired in this row."] if self.repaired else []
        return " ".join([self.summary, *self.hints, *repairs])


@dataclass(frozen=True, eq=False)
class SliceResult:
    """A row's padded FBP and, once it has one, its correction. Images are in attenuation per pixel."""

    recipe: Recipe
    """What makes it again, with the source and the row filled in."""
    raw: RawRow
    prepared: PreparedSinogram
    fbp: Image
    backend: str
    pieces: Sequence[Piece] = ()
    """Ω within the field of view."""
    correction: Correction | None = None

    @property
    def grid(self) -> SliceGrid:
        return self.prepared.grid

    def describe(self) -> str:
        """One line on how the slice was corrected."""
        result, grid = self.correction, self.grid
        assert result is not None
        text = f"{result.method} on {result.backend}: σ = {result.sigma:.3g}, s = {result.spacing:.3g}, "
        text += f"N₂ = {result.extended_size}"
        if result.misfit is not None:
            text += f"; RMS misfit in Ω {result.misfit / grid.per_pixel:.2g} {grid.value_unit}"
        return text + "."
