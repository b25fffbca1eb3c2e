"""Measuring the tilt of the rotation axis, as a line through the centres of several rows."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import stats

from napari_localtomo.core.arrays import Array
from napari_localtomo.core.errors import InputError
from napari_localtomo.core.progress import Progress, portion, silent
from napari_localtomo.preprocess.axis.center import CenterEstimate
from napari_localtomo.preprocess.options import MAX_TILT

_ROWS = 12  # in each of at most two rounds
_LEAST_ROWS = 4
_ON_LINE = 0.5, 2.0  # columns: a centre this near the line is always kept, and one this far never is
_CONFIDENCE = 0.99
_NEGLIGIBLE = 0.25  # columns, over the measured rows; the centres themselves are no better
_LOOSE = 1.0  # columns, at the detector's top or bottom


@dataclass(frozen=True)
class TiltEstimate:
    center: float
    """At the detector's middle row."""
    tilt: float
    """In degrees; 0 where it is not significant."""
    rows: tuple[int, ...]
    """The rows that it rests on."""
    doubt: str | None = None
    """Why it may be wrong, as a sentence."""


def estimate_tilt(
    height: int, center_of: Callable[[int, Progress], CenterEstimate], progress: Progress = silent
) -> TiltEstimate:
    """The axis of a detector of `height` rows. `center_of` measures one, and raises `InputError` for a bad one."""
    found = _survey(height, center_of, progress)
    sure = {row: estimate.center for row, estimate in found.items() if not estimate.doubt}
    middle = height // 2
    if len(sure) < _LEAST_ROWS:
        center = np.median(list(sure.values())) if sure else found[min(found, key=lambda r: abs(r - middle))].center
        doubt = (
            f"The tilt was not measured: it takes {_LEAST_ROWS} rows with a clear centre, and there are {len(sure)}."
        )
        return TiltEstimate(round(float(center), 2), 0.0, tuple(sure), doubt)
    heights, centers = np.array(list(sure)) - middle, np.array(list(sure.values()))
    kept = _on_line(heights, centers)
    if kept.sum() < max(_LEAST_ROWS, 0.6 * len(kept)):
        doubt = "The tilt was not measured: the rows' centres do not lie on a line. Compare the centres of far rows."
        return TiltEstimate(round(float(np.median(centers)), 2), 0.0, tuple(sure), doubt)
    return _fit(heights[kept], centers[kept], middle)


def _survey(
    height: int, center_of: Callable[[int, Progress], CenterEstimate], progress: Progress
) -> dict[int, CenterEstimate]:
    """Centres over the whole height, and then more within the sample, if that fills only a part."""
    results: dict[int, CenterEstimate | InputError] = {}
    first, stop = 0, height
    for start, end in ((0, 0.7), (0.7, 1)):
        spread = first + (np.arange(_ROWS) + 0.5) * (stop - first) / _ROWS
        rows = sorted(set(spread.astype(int).tolist()) - results.keys())
        for index, row in enumerate(rows):
            share = portion(portion(progress, start, end), index / len(rows), (index + 1) / len(rows))
            share(0, "Measuring the tilt")
            try:
                results[row] = center_of(row, share)
            except InputError as error:
                results[row] = InputError(str(error))
        found = {row: result for row, result in sorted(results.items()) if isinstance(result, CenterEstimate)}
        sure = [row for row, estimate in found.items() if not estimate.doubt]
        if not 0 < len(sure) < 2 * _ROWS / 3:
            break
        first, stop = max(0, sure[0] - height // _ROWS), min(height, sure[-1] + height // _ROWS + 1)
    if not found:
        raise InputError(str(results[sorted(results)[len(results) // 2]]))
    return found


def _on_line(heights: Array, centers: Array) -> Array:
    """Which centres agree with the line of repeated medians, which nearly half of them cannot move."""
    slope, intercept = stats.siegelslopes(centers, heights)
    misses = np.abs(centers - intercept - slope * heights)
    return misses <= np.clip(6 * np.median(misses), *_ON_LINE)


def _fit(heights: Array, centers: Array, middle: int) -> TiltEstimate:
    level, spread = centers.mean(), heights - heights.mean()
    slope = spread @ centers / (spread @ spread)
    freedom = len(heights) - 2
    scatter = np.sqrt(np.sum((centers - level - slope * spread) ** 2) / freedom)
    margin = stats.t.ppf((1 + _CONFIDENCE) / 2, freedom) * scatter / np.sqrt(spread @ spread)
    doubt = None
    if abs(slope) <= margin or abs(slope) * np.ptp(heights) < _NEGLIGIBLE:
        slope, margin = 0.0, margin + abs(slope)
    if abs(tilt := np.degrees(np.arctan(slope))) > MAX_TILT:
        doubt = f"The centres suggest a tilt of {tilt:.1f}°, too much to follow row by row. Rotate the projections."
        slope = tilt = 0.0
    elif (loose := margin * (middle + abs(heights.mean()))) > _LOOSE:
        doubt = f"The tilt is uncertain: the first or last row's centre may be {loose:.1f} columns off. Check both."
    center = round(float(level - slope * heights.mean()), 2)
    return TiltEstimate(center, round(float(tilt), 4), tuple((heights + middle).tolist()), doubt)
