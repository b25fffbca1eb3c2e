"""One detector row as it was read, and what was made of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from napari_localtomo.core.arrays import Image, Sinogram
from napari_localtomo.core.findings import Doubt, Finding
from napari_localtomo.core.grid import SliceGrid
from napari_localtomo.methods.correction import Correction
from napari_localtomo.preprocess.sinogram import PreparedSinogram
from napari_localtomo.preprocess.slices import PreparedSlice
from napari_localtomo.region.pieces import Piece
from napari_localtomo.region.verdicts import describe_verdict
from napari_localtomo.workflow.recipe import Recipe


@dataclass(frozen=True, eq=False)
class RawRow:
    """One row of a scan, as line integrals. Of reconstructed slices, `sinogram` holds the slice."""

    row: int
    rows: int
    sinogram: Sinogram
    summary: str
    paths: tuple[Path, ...]
    detected: Mapping[str, str]
    findings: tuple[Finding, ...] = ()
    """On the scan as a whole, and on this row's counts."""
    energy: float | None = None
    distance: float | None = None
    """The file's, in keV and mm."""


@dataclass(frozen=True, eq=False)
class SliceResult:
    """A row's padded FBP and, once it has one, its correction. Images are in attenuation per pixel."""

    recipe: Recipe
    """What makes it again, with the source and the row filled in."""
    raw: RawRow
    prepared: PreparedSinogram | PreparedSlice
    fbp: Image
    backend: str
    findings: tuple[Finding, ...] = ()
    """Those of `raw`, and what the cleaned row and its centre add."""
    pieces: Sequence[Piece] = ()
    """Ω within the field of view."""
    correction: Correction | None = None

    @property
    def grid(self) -> SliceGrid:
        return self.prepared.grid

    @property
    def scan_name(self) -> str:
        return self.recipe.source.stem if self.recipe.source else "image"

    @property
    def warnings(self) -> list[str]:
        """Whatever makes the values doubtful, in the data or in their correction."""
        notes = self.correction.notes if self.correction else ()
        return [found.text for found in self.findings if found.warning] + [n for n in notes if isinstance(n, Doubt)]

    @property
    def doubts(self) -> list[str]:
        """The warnings, and all else to know before quoting a number: flagged pieces of Ω, and an unfixed level."""
        result, grid = self.correction, self.grid
        assert result is not None
        flagged = [describe_verdict(one, grid.per_pixel, grid.value_unit) for one in result.verdicts if one.flag]
        unfixed = [] if result.quantitative else ["No known value fixes the level, so the values are not quantitative."]
        return [*self.warnings, *flagged, *unfixed]

    def describe(self) -> str:
        """One line on how the slice was corrected."""
        result, grid = self.correction, self.grid
        assert result is not None
        text = "The paper's iterative method" if result.method == "iterative" else "The direct method"
        if isinstance(self.prepared, PreparedSlice):
            text += ", from the slice alone"
        else:
            text += f", on the {'GPU' if result.backend == 'astra-cuda' else 'CPU'} ({result.backend}): "
            text += f"σ = {result.sigma:.3g}, s = {result.spacing:.3g}, N₂ = {result.extended_size}"
        if result.misfit is not None:
            text += f"; RMS misfit in Ω {result.misfit / grid.per_pixel:.2g} {grid.value_unit}"
        return f"{text}. {result.overview.describe()}" if result.overview else f"{text}."
