"""Finding where a local scan lies in an overview: a coarse search, then refinement on ever finer levels."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from napari_localtomo.core.arrays import Array
from napari_localtomo.core.errors import InputError
from napari_localtomo.core.progress import Progress, portion, silent
from napari_localtomo.core.resources import one_blas_thread
from napari_localtomo.overview.evidence import significance, value_scale
from napari_localtomo.overview.levels import Level, View, correlation
from napari_localtomo.overview.placement import Placement
from napari_localtomo.overview.refinement import ZOOM_RANGE, refined
from napari_localtomo.overview.search import START_REACH, START_TURN, Candidate, Search
from napari_localtomo.overview.source import Overview

SMALLEST_RADIUS = 8  # overview pixels; a smaller view holds too little to tell places apart
_SEARCH_RADIUS = 16  # a level's pixels; a zoom that is 6 % off then moves the rim by one
_SEARCH_WIDTH = 520  # a level's pixels; a wider overview is first searched more coarsely, for speed
_COARSEST_RADIUS = 12
_SCALE_RADIUS = 32  # the level at which neither cupping nor noise and sharpness bear much on the scale of values
_CANDIDATES = 24
_RIVALS = 3
_BEYOND_CHANCE = 9.0  # standard deviations
_RIVAL_MISFIT = 1.3  # times the best's 1 - correlation, and
_RIVAL_MARGIN = 0.02  # this much more, fit about as well
_CONVINCING = 0.8  # a correlation at which the remaining slices need not be searched
_FIRST_SLICES = 8  # at least this many are searched before any match is accepted
_START_SLICES = 5  # either side of a given height, in overview pixels


@dataclass(frozen=True)
class Match:
    placement: Placement
    correlation: float
    """Of the two scans' detail, at about the overview's resolution."""
    scale: float
    """Takes the overview's values to the local ones."""
    is_good: bool
    """Whether the match is beyond chance."""


def register(
    image: Array,
    radius: float,
    overview: Overview,
    zoom: float,
    start: Placement | None = None,
    progress: Progress = silent,
) -> list[Match]:
    """The best match, followed by any others that fit about as well.

    Args:
        image: the local padded FBP, with the axis at its middle.
        radius: of its field of view, in its pixels.
        overview: a slice or a volume.
        zoom: the overview's pixel over the local slice's, within 6 %.
        start: search only around this. If nothing matches there, it is returned as a match that is not good.
        progress: called with the fraction done.
    """
    zoom = start.zoom if start and start.zoom else zoom
    _check(image, radius, overview, zoom, start)
    with one_blas_thread():
        pair = _Pair(View(np.asarray(image), radius, zoom), overview, start)
        matches = pair.followed() or pair.searched(progress)
        if start and not (matches and matches[0].is_good):
            return [pair.unmatched(start)]
        return matches or [pair.unmatched(Placement((overview.shape[0] - 1) / 2, (overview.shape[1] - 1) / 2))]


def _check(image: Array, radius: float, overview: Overview, zoom: float, start: Placement | None) -> None:
    if np.ndim(image) != 2 or len(image) != np.shape(image)[1]:
        raise InputError(f"The local slice has the shape {np.shape(image)}. Give one square slice.")
    if not 0 < zoom < math.inf:
        raise InputError(f"The overview's zoom is {zoom:g}. Give its pixel size over that of the local slice.")
    (height, width), across = overview.shape, 2 * radius / zoom
    if min(across, 2 * radius) < 2 * SMALLEST_RADIUS:
        raise InputError(
            f"At a zoom of {zoom:g} the field of view is {across:.1f} overview pixels across, and "
            f"{2 * SMALLEST_RADIUS} are needed to find it. Check the zoom, or use a finer overview."
        )
    if across > min(height, width):
        raise InputError(
            f"At a zoom of {zoom:g} the field of view is {across:.0f} pixels across, more than the overview's "
            f"{height} x {width}. Check the zoom, which is the overview's pixel size over the local one."
        )
    if start and not (-0.5 <= start.row <= height - 0.5 and -0.5 <= start.column <= width - 0.5):
        raise InputError(f"The place {start} is outside the overview's {height} x {width} pixels. Move it inside.")
    if start and start.height is not None and not -0.5 <= start.height <= overview.count - 0.5:
        raise InputError(f"The overview has no slice {start.height:g}. Give a height from 0 to {overview.count - 1}.")


class _Pair:
    """A view and an overview, with the levels on which they have been compared."""

    def __init__(self, view: View, overview: Overview, start: Placement | None) -> None:
        self._view, self._overview, self._start = view, overview, start
        self._levels: dict[float, Level] = {}
        self._reach = view.radius / view.zoom
        self._heights = 0, overview.count - 1
        if start and start.height is not None:
            middle, reach = round(start.height), _START_SLICES * overview.binning
            self._heights = max(0, middle - reach), min(overview.count - 1, middle + reach)

    def followed(self) -> list[Match]:
        """The match at a precise start, without a search, if there is a convincing one."""
        start = self._start
        if start is None or None in (start.zoom, start.angle, start.mirrored):
            return []
        if start.height is None and self._overview.count > 1:
            return []
        placement = self._completed(start)
        for radius in dict.fromkeys((min(_SCALE_RADIUS, self._view.finest), self._view.finest)):
            score, placement = refined(self._level(radius), placement, self._heights)
        match = self._judged(Candidate(score, placement))
        stayed = self._distance(placement, self._completed(start)) < 0.1 * self._reach
        return [match] if match.is_good and (stayed or score > _CONVINCING) else []

    def searched(self, progress: Progress) -> list[Match]:
        """Search coarsely and, if that finds nothing, once more at twice the resolution, which fine grain needs."""
        affordable = _SEARCH_RADIUS if self._start else _SEARCH_WIDTH * self._reach / max(self._overview.shape)
        first = min(float(np.clip(affordable, _COARSEST_RADIUS, _SEARCH_RADIUS)), self._view.finest)
        second = min(2 * first, max(1.5 * affordable, _SEARCH_RADIUS), self._view.finest)
        matches = self._searched_at(first, list(self._rounds()), portion(progress, 0, 0.7))
        if not (matches and matches[0].is_good) and second > 1.2 * first:
            rounds = list(self._rounds())[:1]
            matches = _ranked(matches, self._searched_at(second, rounds, portion(progress, 0.7, 1)))
        return matches

    def unmatched(self, start: Placement) -> Match:
        placement, level = self._completed(start), self._level(self._view.finest)
        return Match(placement, correlation(level.seen(placement), level.template), self._scale(placement), False)

    def _rounds(self) -> Iterator[list[int]]:
        """The slices to search, in rounds that each halve the gaps between those before."""
        (first, last), finest = self._heights, self._overview.binning
        stride = finest * 2 ** max(0, int(math.log2(max(1, (last - first + 1) / finest / _FIRST_SLICES))))
        done: set[int] = set()
        while stride >= finest:
            fresh = [
                index for index in range(first + (last - first) // 2 % stride, last + 1, stride) if index not in done
            ]
            done.update(fresh)
            yield fresh
            stride //= 2

    def _searched_at(self, radius: float, rounds: list[list[int]], progress: Progress) -> list[Match]:
        search, total, done = Search(self._level(radius), self._start), sum(map(len, rounds)), 0
        matches: list[Match] = []
        for indices in rounds:
            found: list[Candidate] = []
            for index in indices:
                found += search(index, _CANDIDATES, portion(progress, done / total, (done + 1) / total))
                done += 1
            matches = _ranked(matches, self._narrowed(found, radius, portion(progress, done / total, done / total)))
            if matches and matches[0].is_good and matches[0].correlation > _CONVINCING:
                break
        return matches

    def _narrowed(self, found: list[Candidate], radius: float, progress: Progress) -> list[Match]:
        """Refine candidates from level to level, dropping those that fall behind."""
        found = sorted(found, key=lambda candidate: -candidate.score)[:_CANDIDATES]
        found = [candidate for candidate in found if candidate.score > 0.6 * found[0].score]
        count = _CANDIDATES // 3
        while found:
            level, better = self._level(radius), []
            for candidate in found:
                progress(0, "Refining the match")
                better.append(refined(level, candidate.placement, self._heights))
            found = self._distinct([candidate for candidate in better if self._is_allowed(candidate.placement)])
            found = [candidate for candidate in found[:count] if candidate.score >= found[0].score - 0.2]
            if radius >= self._view.finest:
                break
            radius, count = self._finer(radius), _RIVALS + 1
        rivals = [
            x for x in found[: _RIVALS + 1] if 1 - x.score <= _RIVAL_MISFIT * (1 - found[0].score) + _RIVAL_MARGIN
        ]
        return [self._judged(candidate) for candidate in rivals]

    def _finer(self, radius: float) -> float:
        return 2 * radius if 2.5 * radius < self._view.finest else self._view.finest

    def _distinct(self, found: list[Candidate]) -> list[Candidate]:
        kept: list[Candidate] = []
        for candidate in sorted(found, key=lambda candidate: -candidate.score):
            apart = max(1.5, 0.1 * self._reach)
            if all(self._distance(candidate.placement, other.placement) > apart for other in kept):
                kept.append(candidate)
        return kept

    def _distance(self, first: Placement, second: Placement) -> float:
        """The most that a point of the view's rim differs by, in overview pixels."""
        y, x = self._view.radius * np.array([(1, -1, 0, 0), (0, 0, 1, -1)])
        in_plane = np.hypot(*np.subtract(first.to_overview(y, x), second.to_overview(y, x))).max()
        return math.hypot(in_plane, ((first.height or 0) - (second.height or 0)) / self._overview.binning)

    def _is_allowed(self, placement: Placement) -> bool:
        start, (height, width) = self._start, self._overview.shape
        if not (0 <= placement.row <= height - 1 and 0 <= placement.column <= width - 1):
            return False
        if start is None:
            return True
        turn = 0 if start.angle is None else abs(((placement.angle or 0) - start.angle + 180) % 360 - 180)
        shift = math.hypot(placement.row - start.row, placement.column - start.column)
        return turn <= 1.5 * START_TURN and shift <= 1.25 * START_REACH * self._reach

    def _judged(self, candidate: Candidate) -> Match:
        placement = replace(candidate.placement, angle=((candidate.placement.angle or 0) + 180) % 360 - 180)
        is_free = abs(math.log((placement.zoom or 1) / self._view.zoom)) < 0.95 * ZOOM_RANGE
        # Noise may drown the finest level's detail and leave a coarser one's.
        levels = map(self._level, dict.fromkeys((min(_SCALE_RADIUS, self._view.finest), self._view.finest)))
        is_good = is_free and any(significance(level, level.seen(placement)) > _BEYOND_CHANCE for level in levels)
        return Match(placement, candidate.score, self._scale(placement), is_good)

    def _scale(self, placement: Placement) -> float:
        level = self._level(min(_SCALE_RADIUS, self._view.finest))
        return value_scale(level, level.seen(placement))

    def _completed(self, start: Placement) -> Placement:
        last = self._overview.count - 1
        height = float(np.clip(last / 2 if start.height is None else start.height, 0, last)) if last else None
        return Placement(start.row, start.column, start.angle or 0.0, bool(start.mirrored), height, self._view.zoom)

    def _level(self, radius: float) -> Level:
        if radius not in self._levels:
            self._levels[radius] = Level(self._view, self._overview, radius)
        return self._levels[radius]


def _ranked(first: list[Match], second: list[Match]) -> list[Match]:
    """Whichever of two searches' matches has the better best."""
    return max(
        first, second, key=lambda matches: (matches[0].is_good, matches[0].correlation) if matches else (False, -1)
    )
