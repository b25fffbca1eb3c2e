"""What every format stores beside the slices."""

import json
from dataclasses import asdict, dataclass
from typing import Any

from napari_localtomo.core.grid import SliceGrid
from napari_localtomo.scans.own_files import SOFTWARE
from napari_localtomo.storage.recipes import require_version
from napari_localtomo.volume.report import Report

VERSION = 2


@dataclass(frozen=True)
class About:
    grid: SliceGrid
    rows: range
    recipe: str
    digest: str
    report: Report

    @property
    def row_pitch(self) -> float:
        """The distance between slices, in the unit of the pixel size. Binning leaves the rows alone."""
        return (self.grid.pixel_size or 1) / self.grid.binning

    def to_json(self) -> dict[str, Any]:
        return {
            "version": VERSION,
            "software": SOFTWARE,
            "value_unit": self.grid.value_unit,
            "grid": asdict(self.grid),
            "rows": [self.rows.start, self.rows.stop],
            "digest": self.digest,
            "report": asdict(self.report),
        }

    @classmethod
    def from_json(cls, entry: dict[str, Any], recipe: str) -> "About":
        require_version(entry["version"], VERSION, "The volume")
        report = {**entry["report"], "faults": {int(row): text for row, text in entry["report"]["faults"].items()}}
        return cls(SliceGrid(**entry["grid"]), range(*entry["rows"]), recipe, entry["digest"], Report(**report))

    def to_text(self) -> str:
        return json.dumps(self.to_json(), indent=1)


@dataclass(frozen=True, eq=False)
class Volume:
    """A stored volume, read only where it is indexed."""

    about: About
    levels: list[Any]
    """Dask arrays of (rows, N, N), then of ever coarser slices."""
    uncertainty: Any
    """(rows, n, n), over the same area as the slices."""
