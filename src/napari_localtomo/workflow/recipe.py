"""Every setting of a run, as data."""

import math
from dataclasses import dataclass, field, replace
from pathlib import Path

from napari_localtomo.core.findings import Finding
from napari_localtomo.core.grid import SliceGrid
from napari_localtomo.core.materials import MaterialRatio
from napari_localtomo.core.options import Options, option
from napari_localtomo.methods.located import OverviewOptions
from napari_localtomo.methods.protocol import MethodOptions
from napari_localtomo.preprocess.options import CleanOptions, DetectorOptions, PhaseOptions
from napari_localtomo.preprocess.slices import SliceOptions
from napari_localtomo.recon.fbp import FbpOptions
from napari_localtomo.region.known_region import KnownRegion
from napari_localtomo.region.measuring import Measuring
from napari_localtomo.scans import ReadOptions

_SAME_ENERGY = 0.01  # changes a value by up to 3 %


@dataclass(frozen=True, kw_only=True)
class VolumeOptions(Options):
    rows: tuple[int, int] | None = option(
        None, "Rows", "Correct detector rows FIRST to STOP - 1.", int, parts=("first", "stop"), minimum=0, unset="all"
    )
    follow_similar: bool = option(
        False, "Follow similar", "Add to Ω, from row to row, the areas that have one of its known values.", bool
    )


SECTIONS: dict[str, type[Options]] = {
    "reading": ReadOptions,
    "slices": SliceOptions,
    "cleaning": CleanOptions,
    "phase": PhaseOptions,
    "detector": DetectorOptions,
    "fbp": FbpOptions,
    "correction": MethodOptions,
    "overview": OverviewOptions,
    "volume": VolumeOptions,
}
"""The recipe's groups of options, by field name."""
SLICE_SECTIONS = tuple(name for name in SECTIONS if name != "volume")


@dataclass(frozen=True, eq=False, kw_only=True)
class Recipe:
    source: Path | None = None
    """The scan that the recipe was made on. It may be used on others."""
    row: int | None = None
    """The detector row. None is the middle one."""
    reading: ReadOptions = field(default_factory=ReadOptions)
    slices: SliceOptions = field(default_factory=SliceOptions)
    cleaning: CleanOptions = field(default_factory=CleanOptions)
    phase: PhaseOptions = field(default_factory=PhaseOptions)
    detector: DetectorOptions = field(default_factory=DetectorOptions)
    fbp: FbpOptions = field(default_factory=FbpOptions)
    correction: MethodOptions = field(default_factory=MethodOptions)
    overview: OverviewOptions = field(default_factory=OverviewOptions)
    volume: VolumeOptions = field(default_factory=VolumeOptions)
    known: KnownRegion | None = None
    """None asks for a correction by the overview alone, or else for the unconstrained one."""
    measuring: Measuring = field(default_factory=Measuring)

    def looked_up(self, grid: SliceGrid, energy: float | None) -> "Recipe":
        """With a number for each material. `energy` is the file's, over which a typed one takes precedence."""
        energy, phase = self.phase.energy or energy, self.phase
        if energy and isinstance(phase.delta_beta, MaterialRatio):
            phase = replace(phase, delta_beta=phase.delta_beta.at(energy))
        return replace(self, phase=phase, known=self.known and self.known.looked_up(grid, energy))

    def energy_findings(self, energy: float | None) -> tuple[Finding, ...]:
        """What to know of the materials of Ω on a scan whose file has this energy."""
        known, typed = self.known, self.phase.energy
        if not (known and any(known.materials)):
            return ()
        if typed and energy and not math.isclose(typed, energy, rel_tol=_SAME_ENERGY):
            text = f"Materials were looked up at the given {typed:g} keV, but the file says {energy:g} keV."
        elif known.energy and not (typed or energy):
            text = f"The file has no energy, so the materials keep their values for {known.energy:g} keV."
        else:
            return ()
        return (Finding(f"{text} Check 'Energy' (--energy).", warning=True),)

    @property
    def sinogram_settings(self) -> tuple[object, ...]:
        """All that decides the sinogram which is reconstructed."""
        return self.row, self.reading, self.slices, self.cleaning, self.phase, self.detector
