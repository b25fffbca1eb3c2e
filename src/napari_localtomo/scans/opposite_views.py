"""Which views of an evenly spaced scan lie opposite each other, and so mirror each other about the axis."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from napari_localtomo.core.arrays import Array, Sinogram

_COLUMNS, _VIEWS = 192, 192  # a sinogram is averaged down to about this, against noise and for speed
_LEAST_COLUMNS = 8  # of the overlap, after that averaging
_LEAST_ENERGY = 0.01  # the overlap's share of all the motion; below it, there is only air
_NEAR = 8  # half columns, either side of a centre that is roughly known
_FINE, _COARSE = 1.0, 3.0  # views and columns after averaging: one for fine texture, one for noisy scans


@dataclass(frozen=True)
class Match:
    """View k + `lag`, mirrored about column `center`, moves like view k."""

    correlation: float
    lag: float
    center: float
    unmirrored: float
    """The correlation without the mirror. It is as high for a symmetric sample, whose match shows nothing."""


def averaged(values: Array, views: int, columns: int) -> Array:
    """The means of blocks of this size. What is left over at the ends is dropped."""
    height, width = values.shape[0] // views, values.shape[1] // columns
    rows = values[: height * views, : width * columns].reshape(height, views, -1).mean(axis=1)
    return rows.reshape(height, width, columns).mean(axis=2)


def best_match(sinogram: Sinogram, least: float, most: float) -> Match:
    """The best match at a lag between these shares of the scan."""
    count, width = sinogram.shape
    views, columns = max(1, round(count / _VIEWS)), max(1, round(width / _COLUMNS))
    change = _change(averaged(sinogram, views, columns))
    lags = np.arange(max(1, int(least * count / views) - 1), min(int(most * count / views) + 2, len(change) - 1))
    matches, pace = [], min(1, len(change) / _VIEWS)
    # A slope, which the mirror negates, needs few neighbours, and so suits a narrow overlap at the detector's edge.
    slope = np.gradient(ndimage.gaussian_filter(change, (_FINE * pace, _FINE), truncate=3), axis=1)
    for motion, sign in ((slope, -1), (_motion(change, _COARSE * pace, _COARSE), 1)):
        correlation = sign * _mirror_correlations(motion, lags)
        row, doubled = np.unravel_index(correlation.argmax(), correlation.shape)
        overlap = motion[:, max(0, doubled - motion.shape[1] + 1) : doubled + 1]
        unmirrored = _cosine(overlap[: -lags[row]], overlap[lags[row] :])
        center = (doubled / 2 + 0.5) * columns - 0.5
        matches.append(Match(float(correlation[row, doubled]), float(lags[row] * views), float(center), unmirrored))
    return max(matches, key=lambda match: match.correlation)


def exact_lag(sinogram: Sinogram, match: Match) -> float:
    """The views in half a turn, to a fraction of one."""
    count, width = sinogram.shape
    columns, along = max(1, round(width / (2 * _COLUMNS))), max(1.5, count / (2 * _VIEWS))
    motion = _motion(_change(averaged(sinogram, 1, columns)), along, 2.0)
    reach = 2 + 2 * round(count / _VIEWS)
    lags = np.arange(max(1, int(match.lag) - reach), min(int(match.lag) + reach + 1, len(motion) - 1))
    doubled = round(2 * (match.center + 0.5) / columns - 1)
    near = _mirror_correlations(motion, lags)[:, max(0, doubled - _NEAR) : doubled + _NEAR + 1]
    return float(lags[0] + _summit(np.array([_summit(row)[1] for row in near]))[0])


def _summit(values: Array) -> tuple[float, float]:
    """The place and height of the parabola's top through the largest value and its neighbours."""
    best = int(values.argmax())
    if best in (0, len(values) - 1):
        return best, values[best]
    before, top, after = values[best - 1 : best + 2]
    offset = (after - before) / max(2 * (2 * top - before - after), 1e-12)
    return best + offset, top + offset * (after - before) / 4


def _change(views: Array) -> Array:
    """From each view to the next. Stripes and a container stand still, and would match at any lag."""
    change = np.diff(views.astype(np.float32), axis=0)
    limit = 3 * np.percentile(np.abs(change), 99)  # a zinger would be its own mirror image
    return change.clip(-limit, limit) / (limit or 1)


def _motion(change: Array, along: float, across: float) -> Array:
    motion = ndimage.gaussian_filter(change, (along, across), mode="reflect", truncate=3)
    return motion - ndimage.uniform_filter1d(motion, int(12 * across) + 1, mode="nearest")  # the beam flickers


def _mirror_correlations(motion: Array, lags: Array) -> Array:
    """(lag, 2·center) correlations, over the views and columns that overlap."""
    count, width = motion.shape
    length = fft.next_fast_len(2 * width, real=True)
    spectrum = fft.rfft(motion, length)
    if len(lags) < 16:
        cross = np.array([(spectrum[:-lag] * spectrum[lag:]).sum(axis=0) for lag in lags])
    else:
        later, earlier = (fft.fft(part, fft.next_fast_len(2 * count), axis=0) for part in (spectrum, spectrum.conj()))
        cross = fft.ifft(later * earlier.conj(), axis=0)[lags]
    product = fft.irfft(cross, length)[:, : 2 * width - 1]
    running = np.cumsum(motion.astype(float) ** 2, axis=0)
    first, second = over_overlaps(running[count - 1 - lags]), over_overlaps(running[-1] - running[lags - 1])
    energy = np.sqrt(first * second)
    enough = (over_overlaps(np.ones(width)) >= _LEAST_COLUMNS) & (energy > _LEAST_ENERGY * energy.max(axis=1)[:, None])
    return np.where(enough, product / (energy + 1e-300), 0)


def over_overlaps(values: Array) -> Array:
    """For each 2·center, the sum over the columns whose mirror image is on the detector too."""
    return np.concatenate([np.cumsum(values, axis=-1), np.cumsum(values[..., ::-1], axis=-1)[..., -2::-1]], axis=-1)


def _cosine(first: Array, second: Array) -> float:
    return float(np.sum(first * second) / (float(np.linalg.norm(first)) * float(np.linalg.norm(second)) + 1e-30))
