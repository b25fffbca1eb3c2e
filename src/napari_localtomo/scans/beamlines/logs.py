"""The text files in which beamlines list a scan's settings."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

from napari_localtomo.scans.groups import Group, entries_of

_HEAD = 100_000  # bytes; the settings come first, and a log of the activity may follow


@dataclass(frozen=True)
class Log:
    path: Path
    entries: dict[str, str]
    """By lower-case key, with single spaces."""

    def number(self, *keys: str) -> float | None:
        for key in keys:
            try:
                value = float(self.entries[key].split()[0])
            except (KeyError, IndexError, ValueError):
                continue
            if math.isfinite(value):
                return value
        return None

    def positive(self, *keys: str) -> float | None:
        """Beamlines write 0 or -1 for what they do not know."""
        value = self.number(*keys)
        return value if value is not None and value > 0 else None

    def count(self, key: str) -> int:
        return int(self.positive(key) or 0)


def find_log(frames: Group, suffix: str, line: str, required: str) -> Log | None:
    """The file with a count under the key `required` that is named as the frames are, or is alone in their folder.

    `line` is a pattern whose two groups are a key and its value.
    """
    name = frames.files[0].name.lower()
    for folder in (frames.folder, frames.folder.parent):
        paths = [path for path in entries_of(folder) if path.suffix.lower() == suffix and path.is_file()]
        named = [path for path in paths if name.startswith(path.stem.lower().rstrip("_"))]
        alone = paths if len(paths) == 1 and folder == frames.folder else []
        for path in sorted(named, key=lambda path: -len(path.stem)) or alone:
            with path.open("rb") as file:
                text = file.read(_HEAD).decode("latin-1")
            pairs = (match.groups() for row in text.splitlines() if (match := re.match(line, row.strip())))
            log = Log(path, {" ".join(key.lower().split()): value for key, value in reversed(list(pairs))})
            if log.count(required):
                return log
    return None
