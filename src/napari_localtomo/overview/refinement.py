"""From a placement that is about right to the best one near it."""

import math
from dataclasses import replace

import numpy as np

from napari_localtomo.overview.levels import Level, correlation
from napari_localtomo.overview.placement import Placement
from napari_localtomo.overview.search import Candidate

ZOOM_RANGE = 0.12  # in its logarithm; twice what a given zoom may be off by
_STEPS = 12
_LONGEST_STEP = 1.5  # a level's pixels, as far as slopes can be trusted
_SETTLED = 0.02  # a level's pixels
_FLAT = 1e-4  # a gain in correlation that does not move the height


def refined(level: Level, placement: Placement, heights: tuple[int, int]) -> Candidate:
    """The nearest peak of the correlation, with a height between the two given."""
    found = _in_plane(level, placement)
    for _ in range(4 if heights[0] < heights[1] else 0):
        before = found.placement.height or 0.0
        height = _best_height(level, found.placement, heights)
        found = _in_plane(level, replace(found.placement, height=height))
        if abs(height - before) < 1:
            break
    return found


def _in_plane(level: Level, placement: Placement) -> Candidate:
    """Gauss-Newton on shift, turn and zoom. The slopes are the template's, so they serve every step and candidate."""
    template, slopes = level.template, level.slopes
    normal = slopes @ slopes.T
    inverse = np.linalg.pinv(normal + 1e-4 * np.trace(normal) * np.eye(4))
    best = Candidate(-math.inf, placement)
    for _ in range(_STEPS):
        seen = level.seen(placement)
        score = correlation(seen, template)
        if score <= best.score - _FLAT:
            break
        best = Candidate(score, placement)
        if score <= 0:
            break
        change = inverse @ (slopes @ (template - seen * (template @ template) / (seen @ template)))
        length = float(np.linalg.norm(change))
        placement = level.moved(placement, change * _LONGEST_STEP / max(length, _LONGEST_STEP))
        zoom = np.clip(placement.zoom or level.zoom, *level.zoom * np.exp([-ZOOM_RANGE, ZOOM_RANGE]))
        placement = replace(placement, zoom=float(zoom))
        if length < _SETTLED:
            return Candidate(score, placement)
    return best


def _best_height(level: Level, placement: Placement, heights: tuple[int, int]) -> float:
    """Climb from slice to slice, in strides that grow while they gain, and end on a parabola's top."""
    scores: dict[int, float] = {}

    def score(index: int) -> float:
        if not heights[0] <= index <= heights[1]:
            return -math.inf
        if index not in scores:
            scores[index] = correlation(level.seen(replace(placement, height=float(index))), level.template)
        return scores[index]

    at, stride = int(np.clip(round(placement.height or 0), *heights)), level.overview.binning
    while stride:
        better = max(at - stride, at + stride, key=score)
        at, stride = (better, 2 * stride) if score(better) > score(at) + _FLAT else (at, stride // 2)
    # Slices are compared as they are stored: an interpolated one has less noise, and would always fit better.
    middle = int(np.clip(at, heights[0] + 1, heights[1] - 1))
    below, here, above = score(middle - 1), score(middle), score(middle + 1)
    bend = 2 * here - below - above
    if not _FLAT < bend < math.inf:
        return float(at)
    return float(np.clip(middle + (above - below) / (2 * bend), max(at - 0.5, heights[0]), min(at + 0.5, heights[1])))
