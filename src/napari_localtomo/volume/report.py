"""What a volume's run has to tell."""

import time
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import groupby
from threading import Lock

from napari_localtomo.core.progress import Progress


@dataclass(frozen=True, kw_only=True)
class Report:
    """Detector rows, by what became of them."""

    faults: dict[int, str]
    """Rows that could not be read. They are NaN."""
    empty: list[int]
    """Rows without sample. They hold padded FBP."""
    unanchored: list[int]
    """Rows that no known value reaches."""
    doubted: list[int]
    """Rows where a piece of Ω lies across an edge or in another phase."""
    complete: list[int] = field(default_factory=list)
    """Rows that are not truncated. They hold their FBP."""
    notes: list[str] = field(default_factory=list)
    """What the method had to say on the anchor rows."""
    warnings: list[str] = field(default_factory=list)
    """Those of the findings on the scan."""
    backends: list[str] = field(default_factory=list)
    """Those that really reconstructed the rows: several, if the run was resumed on another."""

    def remarks(self) -> list[str]:
        first_fault = next(iter(self.faults.values()), "")
        said = {
            f"unreadable, and written as NaN. The first: {first_fault}": list(self.faults),
            "no sample, so left as padded FBP.": self.empty,
            "not truncated, so left as FBP.": self.complete,
            "not quantitative, because no known value reaches there. Draw Ω there.": self.unanchored,
            "a piece of Ω lies across an edge or in another phase. It was left out if others remained.": self.doubted,
        }
        return [
            f"Row{'s' * (len(rows) > 1)} {_spans(rows)}: {text}" for text, rows in said.items() if rows
        ] + self.notes


def _spans(rows: Iterable[int]) -> str:
    runs = [[row for _, row in run] for _, run in groupby(enumerate(sorted(rows)), lambda pair: pair[1] - pair[0])]
    spans = [f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
    return ", ".join(spans[:8]) + ", …" * (len(spans) > 8)


class Clock:
    """Turns finished rows into progress with the time left. Work that an earlier run did is not timed."""

    def __init__(self, progress: Progress) -> None:
        self._progress, self._lock = progress, Lock()
        self._name, self._per_row, self._notice = "", 0.0, ""
        self.restart()

    def restart(self) -> None:
        self._started, self._done, self._timed = time.monotonic(), 0.0, 0.0

    def say(self, notice: str) -> None:
        """Show this in place of the stage, until it is ""."""
        self._notice = notice

    def begin(self, name: str, share: float, rows: int, remaining: int) -> None:
        self._name, self._per_row = name, share / max(rows, 1)
        self._done += share - self._per_row * remaining
        self.tick(0)

    def tick(self, rows: int) -> None:
        with self._lock:
            self._done += rows * self._per_row
            self._timed += rows * self._per_row
            text = self._name
            if self._timed:
                seconds = max(0, 1 - self._done) * (time.monotonic() - self._started) / self._timed
                left = f"{seconds:.0f} s" if seconds < 90 else f"{seconds / 60:.0f} min"
                text += f", about {left} left"
            self._progress(min(self._done, 1), self._notice or text)
