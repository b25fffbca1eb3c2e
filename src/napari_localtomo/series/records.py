"""What is noted of each scan, so that a series resumes and a worker can report."""

import hashlib
import json
from dataclasses import asdict, dataclass, field
from pathlib import Path

from napari_localtomo.core.files import atomic
from napari_localtomo.region.known_region import DrawnOn
from napari_localtomo.series.standing import Standing
from napari_localtomo.storage.nexus import recipe_in_nexus
from napari_localtomo.volume.identity import stamps

FOLDER, VERSION = ".localtomo-series", 1
REFERENCE = ".reference"
"""The name of the record with which each scan is compared, and of the recipe's scan if the series lacks that."""


@dataclass(frozen=True, kw_only=True)
class Record:
    source: str
    digest: str
    """Of the settings."""
    paths: list[str] = field(default_factory=list)
    stamp: str = ""
    """Of those files, before they were read."""
    name: str = ""
    """As messages call the scan."""
    is_done: bool = False
    """Whether its slice was corrected. A volume is made after that."""
    result: str = ""
    """The file's name, once it is whole."""
    written: str = ""
    """A digest of the recipe in a slice's result, which tells whether someone has saved over it."""
    failure: str = ""
    center: float | None = None
    stitched_width: int | None = None
    row: int | None = None
    grid: DrawnOn | None = None
    meant_for: DrawnOn | None = None
    """The reference's grid, to which all that was typed for no slice in particular is tied."""
    pixel_size: float | None = None
    energy: float | None = None
    doubts: list[str] = field(default_factory=list)
    standings: list[Standing] = field(default_factory=list)

    def is_of(self, source: Path, digest: str) -> bool:
        """Whether it is about this very scan, as it is now, under these settings."""
        return (self.source, self.digest) == (str(source), digest) and self.stamp == stamp_of(self.paths)

    def save(self, folder: Path, name: str) -> None:
        with atomic(folder / f"{name}.json") as partial:
            partial.write_text(json.dumps({"version": VERSION, **asdict(self)}), encoding="utf-8")

    @classmethod
    def load(cls, folder: Path, name: str) -> "Record | None":
        """None where it is missing, damaged or of another version: the scan is then done again."""
        try:
            entry = json.loads((folder / f"{name}.json").read_bytes())
            if entry.pop("version") != VERSION:
                return None
            grids = {key: DrawnOn(**entry[key]) for key in ("grid", "meant_for") if entry.get(key)}
            return cls(**entry | grids | {"standings": [Standing(**standing) for standing in entry["standings"]]})
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            return None

    @classmethod
    def load_all(cls, folder: Path) -> dict[str, "Record"]:
        """Of the scans that have a name in the series."""
        names = sorted(path.stem for path in folder.glob("*.json") if path.stem != REFERENCE)
        return {name: record for name in names if (record := cls.load(folder, name))}


def recipe_digest(result: Path) -> str:
    return hashlib.sha256(recipe_in_nexus(result)).hexdigest()[:16]


def stamp_of(paths: list[str]) -> str:
    return json.dumps(stamps([Path(path) for path in paths]))
