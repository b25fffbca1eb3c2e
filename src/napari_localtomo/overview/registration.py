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
from napari_localtomo.overview.search import START_REACH, START_TURN, WORTH_REFINING, Candidate, Search
from napari_localtomo.overview.source import Overview

SMALLEST_RADIUS = 8  # overview pixels; a smaller view holds too little to tell places apart
_SEARCH_RADIUS = 16  # a level's pixels; a zoom that is 6 % off then moves the rim by one
_SEARCH_WIDTH = 520  # a level's pixels; a wider overview is first searched more coarsely, for speed
_COARSEST_RADIUS = 12
_THOROUGH_RADIUS = 28
_THOROUGH_GROWTHS = (0.96, 1.0, 1.04)  # a lattice or fine grain does not fit at a zoom that is off by more than 2 %
_MIDDLE_RADIUS = 32  # a level that holds enough detail to judge by, and little of the noise
_SCALE_RADIUS = 64  # a level at which aliasing does not bear on the scale of values
_CANDIDATES = 16
_THOROUGH_CANDIDATES = 128  # the coarse scores of a lattice's repeats scatter by more than they differ
_RIVALS = 3
_BEYOND_CHANCE = 11.0  # standard deviations; the best of a search among unrelated real materials reaches about 10
_AMONG_RIVALS = 13.0  # the same where others fit about as well, as they do by chance
_CONVINCING = 22.0  # standard deviations, at which no more need be searched
_RIVAL = 0.8  # of the best's significance
_BEHIND = 0.6  # of the best's significance; a candidate below it does not catch up on a finer level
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
        found = pair.followed() or pair.searched(progress)
        rivals = _rivals(found)
        matches = [pair.judged(rival, _BEYOND_CHANCE if len(rivals) == 1 else _AMONG_RIVALS) for rival in rivals]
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
    """A view and an overview, with the levels on which they are compared. Refined candidates score a significance."""

    def __init__(self, view: View, overview: Overview, start: Placement | None) -> None:
        self._view, self._overview, self._start = view, overview, start
        self._levels: dict[float, Level] = {}
        self._reach = view.radius / view.zoom
        self._heights = 0, overview.count - 1
        if start and start.height is not None:
            middle, reach = round(start.height), _START_SLICES * overview.binning
            self._heights = max(0, middle - reach), min(overview.count - 1, middle + reach)

    def followed(self) -> list[Candidate]:
        """The match at a precise start, without a search, if there is one."""
        start = self._start
        if start is None or None in (start.zoom, start.angle, start.mirrored):
            return []
        if start.height is None and self._overview.count > 1:
            return []
        placement = self._completed(start)
        for level in self._judging_levels():
            placement = refined(level, placement, self._heights).placement
        found = Candidate(significance(self._level(min(_SCALE_RADIUS, self._view.finest)), placement), placement)
        stayed = self._distance(placement, self._completed(start)) < max(1.5, 0.1 * self._reach)
        return [found] if stayed and found.score > _BEYOND_CHANCE else []

    def searched(self, progress: Progress) -> list[Candidate]:
        """Search coarsely and, unless that leaves no doubt, again with more detail, sizes and candidates."""
        affordable = _THOROUGH_RADIUS if self._start else _SEARCH_WIDTH * self._reach / max(self._overview.shape)
        first, second = (
            min(round(np.clip(affordable, least, most)), self._view.finest)
            for least, most in ((_COARSEST_RADIUS, _SEARCH_RADIUS), (_SEARCH_RADIUS, _THOROUGH_RADIUS))
        )
        rounds = list(self._rounds())
        found = self._searched_at(first, (1.0,), _CANDIDATES, rounds, portion(progress, 0, 0.7))
        if len(_rivals(found)) == 1 and found[0].score > _CONVINCING:
            return found
        if found and found[0].score > _BEYOND_CHANCE:
            rounds = [[round(found[0].placement.height or 0)]]
        growths = _THOROUGH_GROWTHS if second <= affordable else (1.0,)
        more = self._searched_at(second, growths, _THOROUGH_CANDIDATES, rounds[:1], portion(progress, 0.7, 1))
        return self._distinct(found + more)

    def judged(self, candidate: Candidate, needed: float) -> Match:
        placement = replace(candidate.placement, angle=((candidate.placement.angle or 0) + 180) % 360 - 180)
        is_free = abs(math.log((placement.zoom or 1) / self._view.zoom)) < 0.95 * ZOOM_RANGE
        # Noise may drown the finest level's detail and leave a coarser one's.
        is_good = candidate.score > needed or significance(self._judging_levels()[0], placement) > needed
        return self._match(placement, is_free and is_good)

    def unmatched(self, start: Placement) -> Match:
        return self._match(self._completed(start), False)

    def _match(self, placement: Placement, is_good: bool) -> Match:
        finest, middle = self._level(self._view.finest), self._level(min(_SCALE_RADIUS, self._view.finest))
        fit = correlation(finest.seen(placement), finest.template)
        return Match(placement, fit, value_scale(middle, placement), is_good)

    def _judging_levels(self) -> list[Level]:
        return [self._level(radius) for radius in sorted({min(_MIDDLE_RADIUS, self._view.finest), self._view.finest})]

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

    def _searched_at(
        self, radius: float, growths: tuple[float, ...], count: int, rounds: list[list[int]], progress: Progress
    ) -> list[Candidate]:
        search, total, done = Search(self._level(radius), self._start, growths), sum(map(len, rounds)), 0
        found: list[Candidate] = []
        for indices in rounds:
            peaks: list[Candidate] = []
            for index in indices:
                peaks += search(index, count, portion(progress, done / total, (done + 1) / total))
                done += 1
            peaks = sorted(peaks, key=lambda peak: -peak.score)[:count]
            peaks = [peak for peak in peaks if peak.score > WORTH_REFINING * peaks[0].score]
            found = self._distinct(found + self._narrowed(peaks, radius, portion(progress, done / total, done / total)))
            if found and found[0].score > _CONVINCING:
                break
        return found

    def _narrowed(self, found: list[Candidate], radius: float, progress: Progress) -> list[Candidate]:
        """Refine candidates from level to level, dropping those that fall behind."""
        count = _CANDIDATES
        while True:
            level, better = self._level(radius), []
            for candidate in found:
                progress(0, "Refining the match")
                placement = refined(level, candidate.placement, self._heights).placement
                if self._is_allowed(placement):
                    better.append(Candidate(significance(level, placement), placement))
            found = self._distinct(better)
            found = [candidate for candidate in found[:count] if candidate.score >= _BEHIND * found[0].score]
            if radius >= self._view.finest or not found:
                return found
            radius = next(
                (x for x in (_MIDDLE_RADIUS, _SCALE_RADIUS) if 1.3 * radius < x < self._view.finest / 1.25),
                self._view.finest,
            )
            count = _RIVALS + 1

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

    def _completed(self, start: Placement) -> Placement:
        last = self._overview.count - 1
        height = float(np.clip(last / 2 if start.height is None else start.height, 0, last)) if last else None
        return Placement(start.row, start.column, start.angle or 0.0, bool(start.mirrored), height, self._view.zoom)

    def _level(self, radius: float) -> Level:
        if radius not in self._levels:
            self._levels[radius] = Level(self._view, self._overview, radius)
        return self._levels[radius]


def _rivals(found: list[Candidate]) -> list[Candidate]:
    """The best, which is first, and those that fit about as well."""
    return [candidate for candidate in found[: _RIVALS + 1] if candidate.score >= _RIVAL * found[0].score]
