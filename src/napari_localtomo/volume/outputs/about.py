"""What every format stores beside the slices."""

import json
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from napari_localtomo.core.arrays import Array
from napari_localtomo.core.files import checksum
from napari_localtomo.core.grid import SliceGrid
from napari_localtomo.scans.own_files import SOFTWARE
from napari_localtomo.storage.recipes import require_version
from napari_localtomo.volume.report import Report

VERSION = 3
DAMAGE = (OSError, KeyError, IndexError, ValueError, TypeError, AttributeError, RuntimeError, EOFError)
"""What the libraries raise on a damaged file."""
_NAMED_ROWS = 8  # as many as fit a line


def row_pitch(grid: SliceGrid) -> float:
    """The distance between slices, in the unit of the pixel size. Binning leaves the rows alone."""
    return (grid.pixel_size or 1) / grid.binning


@dataclass(frozen=True)
class About:
    grid: SliceGrid
    rows: range
    recipe: str
    digest: str
    report: Report

    @property
    def row_pitch(self) -> float:
        return row_pitch(self.grid)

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

    def as_stored(self, uncertainty: Array) -> str:
        """The text in a volume. It vouches for the uncertainty beside it."""
        vouched = {"uncertainty_checksum": checksum(np.ascontiguousarray(uncertainty, "<f4"))}
        return json.dumps(self.to_json() | vouched, indent=1)

    def is_stored(self, entry: dict[str, Any], recipe: str, uncertainty: Array) -> bool:
        return recipe == self.recipe and entry == json.loads(self.as_stored(uncertainty))


@dataclass(frozen=True, eq=False)
class Volume:
    """A stored volume, read only where it is indexed."""

    about: About
    levels: list[Any]
    """Dask arrays of (rows, N, N), then of ever coarser slices."""
    uncertainty: Any
    """(rows, n, n), over the same area as the slices."""
    missing: list[int] = field(default_factory=list)
    """The detector rows whose slices are gone or cut short. They read as NaN."""

    @property
    def damage(self) -> str:
        """What the user is told of the missing rows, if there are any."""
        if not self.missing:
            return ""
        named = ", ".join(map(str, self.missing[:_NAMED_ROWS])) + ", …" * (len(self.missing) > _NAMED_ROWS)
        return (
            f"The volume is not whole: slices are missing or cut short on {len(self.missing)} of its "
            f"{len(self.about.rows)} rows ({named}). Copy it again, or make it again with --overwrite."
        )
