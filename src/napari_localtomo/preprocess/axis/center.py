"""Finding the rotation axis, from the fact that opposite views are mirror images about it."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, ndimage, signal

from napari_localtomo.core.arrays import Array, Sinogram
from napari_localtomo.core.errors import InputError
from napari_localtomo.core.geometry import as_sinogram, make_geometry
from napari_localtomo.core.progress import Progress, portion, silent
from napari_localtomo.preprocess.axis.opposites import Pairs, opposite_pairs, scales, still_pairs
from napari_localtomo.preprocess.axis.parts import moving_and_still
from napari_localtomo.preprocess.turn import TURN, distinct, is_full_turn, views_at
from napari_localtomo.scans.opposite_views import over_overlaps
from napari_localtomo.scans.turns import shows_full_turn, shows_half_turn

_LEAST_OVERLAP = 8  # columns
_LEAST_EVIDENCE = 20  # nats
_RIVAL = 0.45  # the share of the best evidence at which another centre is a serious alternative
_MISMATCH = 0.3  # the difference of opposite views over their sum, in RMS
_LIKELY = 2  # nats below the best: about two standard deviations
_LOOSE = 2  # columns either way, within which a centre counts as the same
_SYMMETRIC = 0.05  # the same as _MISMATCH, for a shadow that is to fix the centre alone
_LEAST_SPAN = 90  # degrees
_NEARLY_HALF = 170  # degrees
_BETWEEN = 270  # degrees, between half a turn and a full one
_POOR = "opposite views match poorly, so they may be too noisy, or the axis may be off the detector"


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
    span = _checked_span(angles)
    width = sinogram.shape[1]
    moving, shadow = moving_and_still(sinogram / np.float32(np.ptp(sinogram) or 1))
    evidence = _evidence(opposite_pairs(moving, angles), width, portion(progress, 0, 0.8))
    best = _summit(evidence)
    if reason := _doubt(evidence, best):
        evidence = evidence + _evidence(still_pairs(moving, shadow, angles), width, portion(progress, 0.8, 1))
        first, best = best, _summit(evidence)
        # Stripes too wide to be told from the sample may be all that matches, so something else must agree.
        if abs(best - first) <= 2 * _LOOSE or _is_symmetric(shadow, best):
            reason = _doubt(evidence, best)
    if not best:
        cause = f"the views span only {span:.0f}°" if span < _NEARLY_HALF else "the views show no detail to match"
        return CenterEstimate((width - 1) / 2, f"No centre was found: {cause}. Type it in.")
    before, top, after = evidence[best - 1 : best + 2]
    center = round(float(best + (after - before) / max(2 * (2 * top - before - after), 1e-12)) / 2, 2)
    if problem := _wrong_range(sinogram, angles):
        remedy = "Set 'Angles' (--angle-range) to the scan's range, and find the centre again."
        return CenterEstimate(center, f"The centre is uncertain: {problem}. {remedy}")
    if _contradicted(sinogram, angles, best):
        reason = _POOR
    return CenterEstimate(center, reason and f"The centre is uncertain: {reason}. Compare slices at nearby centres.")


def _checked_span(angles: Array) -> float:
    """The degrees of a turn that the views cover."""
    if not np.isfinite(angles).all():
        raise InputError("The centre cannot be found, because some angles are not numbers. Correct the angles.")
    directions = distinct(angles)[0]
    span = np.degrees(TURN - np.diff(directions, append=directions[0] + TURN).max())
    if span < _LEAST_SPAN:
        raise InputError(
            f"The centre cannot be found: the angles span {span:.3g}°, so no views lie opposite each other. "
            "Set 'Angles' (--angle-range) to the scan's range."
        )
    return float(span)


def _evidence(all_pairs: Iterator[Pairs], width: int, progress: Progress) -> Array:
    """For each 2·center, the log likelihood ratio of mirror images to unrelated profiles.

    A narrow overlap and empty air count for little in it, however small their differences are.
    """
    evidence, octaves = np.zeros(2 * width - 1), scales(width)
    for pairs in all_pairs:
        progress(float(np.mean(octaves < pairs.scale)), "Finding the centre")
        correlation, samples = _mirror_correlation(pairs)
        evidence -= samples / 2 * np.log1p(-0.999 * correlation.clip(0, 1) ** 2)
    return evidence


def _summit(evidence: Array) -> int:
    """The highest peak's place, or 0 if there is none."""
    peaks = signal.find_peaks(evidence)[0]
    return int(peaks[evidence[peaks].argmax()]) if len(peaks) else 0


def _is_symmetric(shadow: Array, doubled: int) -> bool:
    overlap = ndimage.gaussian_filter1d(shadow[max(0, doubled - len(shadow) + 1) : doubled + 1], 2 * _LOOSE)
    mirrored = overlap[::-1]
    return bool(len(overlap) > len(shadow) / 2 and np.std(overlap - mirrored) < _SYMMETRIC * np.std(overlap + mirrored))


def _wrong_range(sinogram: Sinogram, angles: Array) -> str | None:
    """Why the views, if they were taken in even steps, do not fit the range of their angles."""
    steps = np.diff(np.unwrap(angles))
    if np.abs(steps - steps.mean()).max() > abs(steps.mean()) / 2:
        return None
    span = np.degrees(abs(steps.sum()))
    if span < _BETWEEN and shows_full_turn(sinogram):
        return f"the views look like a full turn, but their angles span {span:.0f}°"
    if span > _BETWEEN and shows_half_turn(sinogram):
        return f"the views look like half a turn, but their angles span {span:.0f}°"
    return None


def _mirror_correlation(pairs: Pairs) -> tuple[Array, Array]:
    """For each 2·center, the correlation over the overlap only, and how many independent samples that holds."""
    rim = int(pairs.scale)  # where the band depends on the padding
    first, second = (part[:, rim : part.shape[1] - rim].astype(float) for part in (pairs.first, pairs.second))
    width = first.shape[1]
    length = fft.next_fast_len(2 * width, real=True)
    product = fft.irfft((fft.rfft(first, length) * fft.rfft(second, length)).sum(axis=0), length)[: 2 * width - 1]
    overlap = over_overlaps(np.ones(width))
    energy = np.prod([over_overlaps((profiles**2).sum(axis=0)) for profiles in (first, second)], axis=0)
    correlation = product / np.sqrt(energy + 1e-8 * energy.max() + 1e-300)
    samples = len(first) * np.maximum(overlap / (3 * pairs.scale) - 2, 0) * (overlap >= _LEAST_OVERLAP)
    return np.pad(correlation, 2 * rim), np.pad(samples, 2 * rim)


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


def _doubt(evidence: Array, best: int) -> str | None:
    peaks, properties = signal.find_peaks(evidence, prominence=0)
    rivals = properties["prominences"][np.abs(peaks - best) > 2 * _LOOSE]
    if evidence[best] < _LEAST_EVIDENCE:
        return _POOR
    if rivals.max(initial=0) > _RIVAL * evidence[best]:
        return "opposite views match nearly as well about another column"
    if np.ptp(np.flatnonzero(evidence > evidence[best] - _LIKELY)) > 4 * _LOOSE:
        return "the views have too little fine detail to fix it within a few columns"
    return None
