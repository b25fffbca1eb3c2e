"""Finding the rotation axis, from the fact that opposite views are mirror images about it."""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, ndimage, signal

from napari_localtomo.core.arrays import Array, Sinogram
from napari_localtomo.core.geometry import as_sinogram, make_geometry
from napari_localtomo.core.progress import Progress, silent
from napari_localtomo.preprocess.axis.opposites import Pairs, opposite_pairs, scales
from napari_localtomo.preprocess.turn import TURN, is_full_turn, views_at

_LEAST_OVERLAP = 8  # columns
_LEAST_EVIDENCE = 20  # nats
_RIVAL = 0.45  # the share of the best evidence at which another centre is a serious alternative
_MISMATCH = 0.3  # the difference of opposite views over their sum, in RMS
_LIKELY = 2  # nats below the best: about two standard deviations
_LOOSE = 2  # columns either way, within which a centre counts as the same


class CenterWarning(UserWarning):
    """The centre that was found may be wrong."""


@dataclass(frozen=True)
class CenterEstimate:
    center: float
    """A zero-based column of the sinogram that was searched."""
    doubt: str | None = None
    """Why it may be wrong, as a sentence."""


def find_center(sinogram: ArrayLike, *, angles: ArrayLike | None = None) -> float:
    """The zero-based column of the rotation axis. Warns with a `UserWarning` when unsure.

    Args:
        sinogram: (views, N) line integrals, truncated or whole, over half a turn or more.
        angles: radians, in any order. None means even views over [0, π).
    """
    views = as_sinogram(sinogram)
    estimate = estimate_center(views, make_geometry(views.shape, angles, None).angles)
    if estimate.doubt:
        warnings.warn(estimate.doubt, CenterWarning, stacklevel=2)
    return estimate.center


def estimate_center(sinogram: Sinogram, angles: Array, progress: Progress = silent) -> CenterEstimate:
    """The column about which opposite views mirror each other best. Every column is tried, in steps of a half."""
    progress(0, "Finding the centre")
    width = sinogram.shape[1]
    evidence, octaves = np.zeros(2 * width - 1), scales(width)
    for pairs in opposite_pairs(sinogram, angles):
        progress(float(np.mean(octaves < pairs.scale)), "Finding the centre")
        correlation, samples = _mirror_correlation(pairs)
        # The log likelihood ratio of mirror images to unrelated profiles. A narrow overlap and empty air count for
        # little in it, however small their differences are.
        evidence -= samples / 2 * np.log1p(-0.999 * correlation.clip(0, 1) ** 2)
    peaks = signal.find_peaks(evidence)[0]
    if not len(peaks):
        return CenterEstimate((width - 1) / 2, "No centre was found: the views show no detail to match. Type it in.")
    best = peaks[evidence[peaks].argmax()]
    before, top, after = evidence[best - 1 : best + 2]
    center = (best + (after - before) / max(2 * (2 * top - before - after), 1e-12)) / 2
    contradicted = _contradicted(sinogram, angles, best)
    return CenterEstimate(round(float(center), 2), _doubt(evidence, best, contradicted))


def _mirror_correlation(pairs: Pairs) -> tuple[Array, Array]:
    """For each 2·center, the correlation over the overlap only, and how many independent samples that holds."""
    rim = int(pairs.scale)  # where the band depends on the padding
    first, second = (profiles[:, rim : profiles.shape[1] - rim] for profiles in (pairs.first, pairs.second))
    width = first.shape[1]
    length = fft.next_fast_len(2 * width, real=True)
    product = fft.irfft((fft.rfft(first, length) * fft.rfft(second, length)).sum(axis=0), length)[: 2 * width - 1]
    overlap = _over_overlaps(np.ones(width))
    energy = np.prod([_over_overlaps((profiles**2).sum(axis=0)) for profiles in (first, second)], axis=0)
    correlation = product / np.sqrt(energy + 1e-8 * energy.max() + 1e-300)
    samples = len(first) * np.maximum(overlap / (3 * pairs.scale) - 2, 0) * (overlap >= _LEAST_OVERLAP)
    return np.pad(correlation, 2 * rim), np.pad(samples, 2 * rim)


def _over_overlaps(values: Array) -> Array:
    """For each 2·center, the sum over the columns whose mirror image is on the detector too."""
    return np.r_[np.cumsum(values), np.cumsum(values[::-1])[-2::-1]]


def _contradicted(sinogram: Sinogram, angles: Array, doubled: int) -> bool:
    """Whether a full turn's opposite views differ in value over a narrow overlap, where details can match by chance."""
    width = sinogram.shape[1]
    overlap = sinogram[:, max(0, doubled - width + 1) : doubled + 1]
    if overlap.shape[1] > width / 2 or not is_full_turn(angles):
        return False
    count = 2 * (len(angles) // 2)
    views = views_at(overlap - overlap.mean(axis=0), angles, np.arange(count) * TURN / count)
    views = ndimage.gaussian_filter(views, (count / 100, 2), mode=("wrap", "reflect"))
    opposite = np.roll(views, count // 2, axis=0)[:, ::-1]
    return bool(np.std(views - opposite) > _MISMATCH * np.std(views + opposite))


def _doubt(evidence: Array, best: int, contradicted: bool) -> str | None:
    peaks, properties = signal.find_peaks(evidence, prominence=0)
    rivals = properties["prominences"][np.abs(peaks - best) > 2 * _LOOSE]
    if evidence[best] < _LEAST_EVIDENCE or contradicted:
        reason = "opposite views match poorly, so they may be too noisy, or the axis may be off the detector"
    elif rivals.max(initial=0) > _RIVAL * evidence[best]:
        reason = "opposite views match nearly as well about another column"
    elif np.ptp(np.flatnonzero(evidence > evidence[best] - _LIKELY)) > 4 * _LOOSE:
        reason = "the views have too little fine detail to fix it within a few columns"
    else:
        return None
    return f"The centre is uncertain: {reason}. Compare slices at nearby centres."
