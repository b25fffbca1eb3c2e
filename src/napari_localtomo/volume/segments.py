"""Which rows hold the sample, and which of them are alike enough to borrow from each other."""

from bisect import bisect_left
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from napari_localtomo.core.arrays import Array
from napari_localtomo.volume.job import Job
from napari_localtomo.volume.records import Reconstructed

_ANCHOR_EVERY = (16, 32)  # rows, at most, on a narrow and on a wide detector
_ANCHORS_PER_WIDTH = 16  # between the two: a sample changes with height on the scale of the view, not of a pixel
_KEY_AFTER = 6  # rows; the first on which Ω was drawn is taken sooner, so that its Ω is reviewed
_TREND_ROWS = 24
_EMPTY = 0.03  # of the strongest rows' line integrals
_ABRUPT = 0.25  # a change of the line integrals from one row to the next, such as a flat top makes


@dataclass(frozen=True)
class Segment:
    """Consecutive good rows of sample, with no abrupt change between them."""

    rows: tuple[int, ...]
    levels: tuple[float, ...]
    keys: frozenset[int]
    """The detector rows on which Ω was drawn."""
    width: int
    matched: int | None = None
    """The row that was found in the overview, which may be a single slice."""

    def trend(self, row: int) -> float:
        """The steady part of the line integrals' relative change per row, without what single pores make."""
        index = bisect_left(self.rows, row)
        near = slice(max(0, index - _TREND_ROWS), index + _TREND_ROWS + 1)
        return float(np.polyfit(np.subtract(self.rows[near], row), np.log(self.levels[near]), 1)[0])

    @cached_property
    def anchors(self) -> list[int]:
        """The rows that get the direct method's whole inference."""
        chosen, every = [self.rows[0]], np.clip(self.width // _ANCHORS_PER_WIDTH, *_ANCHOR_EVERY)
        for row in self.rows[1:]:
            is_first_key = row in self.keys and self.keys.isdisjoint(chosen)
            if row - chosen[-1] >= (_KEY_AFTER if is_first_key else every) or row in (self.rows[-1], self.matched):
                chosen.append(row)
        return chosen

    def between(self, row: int) -> dict[int, float]:
        """The anchors on either side of a row, with their shares."""
        index = bisect_left(self.anchors, row)
        if (above := self.anchors[index]) == row:
            return {row: 1.0}
        below = self.anchors[index - 1]
        return {below: (above - row) / (above - below), above: (row - below) / (above - below)}

    def span(self, row: int) -> tuple[int, ...]:
        """The rows from the anchor before this row to the first one at or after it."""
        index = bisect_left(self.anchors, row)
        first, last = (bisect_left(self.rows, self.anchors[at]) for at in (max(index - 1, 0), index))
        return self.rows[first : last + 1]


@dataclass(frozen=True)
class Partition:
    segments: list[Segment]
    empty: list[int]
    """Rows above or below the sample."""
    complete: list[int]
    """Rows that are not truncated."""
    faults: dict[int, str]
    backends: list[str]


def strength(data: Array) -> float:
    """The RMS of a sinogram's lowest harmonics."""
    return float(np.sqrt((data[:3] ** 2).sum(axis=(0, 1)).mean()))


def partition(job: Job, rows: range) -> Partition:
    faults, levels, changes, last = {}, {}, {}, None
    complete, backends = set(), set()
    for row in rows:
        saved = job.load(Reconstructed, row)
        if saved.measured is None:
            faults[row] = saved.fault
            continue
        data = saved.measured.data
        backends |= {saved.backend} - {""}
        if not saved.measured.truncated:
            complete.add(row)
        levels[row] = strength(data)
        changes[row] = np.inf if last is None else strength(data - last) / max(levels[row], strength(last), 1e-30)
        last = data
    least = _EMPTY * np.percentile(list(levels.values()) or [0], 95, method="higher")
    groups: list[list[int]] = [[]]
    for row, level in levels.items():
        if level <= least or row in complete or changes[row] > _ABRUPT:
            groups.append([])
        if level > least and row not in complete:
            groups[-1].append(row)
    known = job.recipe.known
    keys, matched = known.rows if known else frozenset(), job.guide.row if job.guide else None
    return Partition(
        [
            Segment(tuple(group), tuple(levels[row] for row in group), keys, job.grid.width, matched)
            for group in groups
            if group
        ],
        [row for row in levels if levels[row] <= least],
        [row for row in levels if levels[row] > least and row in complete],
        faults,
        sorted(backends),
    )
