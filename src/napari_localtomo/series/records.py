"""What is noted of each scan, so that a series resumes and a worker can report."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path

from napari_localtomo.core.files import atomic
from napari_localtomo.series.standing import Standing
from napari_localtomo.volume.identity import stamps

FOLDER, VERSION = ".localtomo-series", 1


@dataclass(frozen=True, kw_only=True)
class Record:
    source: str
    digest: str
    """Of the settings."""
    paths: list[str] = field(default_factory=list)
    stamp: str = ""
    """Of those files, before they were read."""
    is_done: bool = False
    failure: str = ""
    center: float | None = None
    stitched_width: int | None = None
    row: int | None = None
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
            return cls(**entry | {"standings": [Standing(**standing) for standing in entry["standings"]]})
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            return None


def stamp_of(paths: list[str]) -> str:
    return json.dumps(stamps([Path(path) for path in paths]))
