"""Every setting of a run, as data."""

import math
from collections.abc import Iterator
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


def is_same_energy(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=_SAME_ENERGY)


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
        """What to know of the materials on a scan whose file has this energy."""
        known, ratio = self.known, self.phase.delta_beta
        edited = [*(known.contradicted if known else ())]
        if isinstance(ratio, MaterialRatio) and ratio.energy and ratio.at(ratio.energy).number != ratio.number:
            edited.append(f"δ/β of {ratio.material}")
        texts = [
            f"The recipe's number for {name} is not that of the tables, and was ignored. To use a number, give it "
            "without a material."
            for name in edited
        ]
        if known and any(known.materials):
            texts += self._energy_doubts(known.energy, energy)
        return tuple(Finding(text, warning=True) for text in texts)

    def _energy_doubts(self, earlier: float | None, stated: float | None) -> Iterator[str]:
        typed, drawn_on, check = self.phase.energy, self.measuring.drawn_on, "Check 'Energy' (--energy)."
        if typed and stated and not is_same_energy(typed, stated):
            yield f"Materials were looked up at the given {typed:g} keV, but the file says {stated:g} keV. {check}"
        elif earlier and not (typed or stated):
            yield f"The file has no energy, so the materials keep their values for {earlier:g} keV. {check}"
        has_threshold = self.measuring.threshold is not None and drawn_on and drawn_on.unit
        if has_threshold and earlier and (now := typed or stated) and not is_same_energy(earlier, now):
            yield f"The threshold was set at {earlier:g} keV, and does not follow the materials to {now:g}. Check it."

    @property
    def sinogram_settings(self) -> tuple[object, ...]:
        """All that decides the sinogram which is reconstructed."""
        return self.row, self.reading, self.slices, self.cleaning, self.phase, self.detector
