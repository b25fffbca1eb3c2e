"""Pairs of profiles, taken from a sinogram, that are mirror images of each other about the rotation axis.

View θ + π is view θ mirrored. The pairs are band-passed, so that beam drift and the truncated sample's broad shadow
drop out, and so that each scale can count for as much as it agrees.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import fft, linalg

from napari_localtomo.core.arrays import Array, Sinogram
from napari_localtomo.preprocess.axis.parts import without_spikes
from napari_localtomo.preprocess.turn import TURN, distinct, is_full_turn, views_at

_FINEST = 0.7  # columns; the standard deviation of the narrowest Gaussian
_HARMONICS = 128
_DEPTH = 12  # views on each side of the seam that predict the other side
_TRAINING = 96  # views on each side of the seam from which the prediction is learnt
_PREDICTABLE = 0.3  # the least correlation that is worth a comparison


@dataclass(frozen=True, eq=False)
class Pairs:
    """(profiles, columns) arrays with `first[:, t] ≈ second[:, 2·center - t]`, all about equally noisy."""

    first: Array
    second: Array
    scale: float
    """The width of their detail, in columns."""


def scales(width: int) -> Array:
    """Octaves, up to a fraction of the detector."""
    return _FINEST * 2.0 ** np.arange(max(1, int(np.log2(width / 16 / _FINEST))))


def opposite_pairs(moving: Sinogram, angles: Array) -> Iterator[Pairs]:
    """The pairs of what moves, from fine to coarse."""
    return (_round_the_turn if is_full_turn(angles) else _across_the_seam)(moving, angles)


def still_pairs(moving: Sinogram, shadow: Array, angles: Array) -> Iterator[Pairs]:
    """The pairs with what stands still. A rod on the axis has nothing else to go by."""
    if is_full_turn(angles):
        return (Pairs(band, band, scale) for scale, band in _bands(shadow[None]))
    return _across_the_seam(moving + shadow, angles)


def _half_turn(angles: Array) -> tuple[float, Array]:
    """The angle after the widest gap, and the directions within half a turn of it, counted from there."""
    directions, _ = distinct(angles)
    start = directions[np.diff(directions, prepend=directions[-1] - TURN).argmax()]
    turned = np.sort((directions - start) % TURN)
    return start, turned[turned < np.pi + np.median(np.diff(turned)) / 4]


def _round_the_turn(sinogram: Sinogram, angles: Array) -> Iterator[Pairs]:
    """Half a turn multiplies angular harmonic n by (-1)ⁿ."""
    count = len(distinct(angles)[0])
    even = without_spikes(views_at(sinogram, angles, angles.min() + np.arange(count) * TURN / count))
    harmonics = fft.rfft(even, axis=0)[1 : min(_HARMONICS, count // 2)]
    orders = np.tile(np.arange(len(harmonics)) + 1, 2)
    octaves = np.frexp(orders)[1]
    for scale, band in _bands(np.vstack([harmonics.real, harmonics.imag])):
        for octave in np.unique(octaves):
            chosen = octaves == octave
            yield Pairs(band[chosen], band[chosen] * (-1.0) ** orders[chosen, None], scale)


def _across_the_seam(sinogram: Sinogram, angles: Array) -> Iterator[Pairs]:
    """The first views, mirrored, continue the last ones of half a turn.

    How a run of views continues is learnt from the scan itself: canonical correlation gives the combinations of the
    views before any point that best match those after it. They average where noise dominates, and extrapolate where
    features move.
    """
    start, turned = _half_turn(angles)
    step = turned[-1] / (len(turned) - 1)
    crossing = (np.pi - turned[-1]) / step
    gap, width = round(crossing), sinogram.shape[1]
    count = min(_TRAINING, len(turned))
    # Both runs lead away from the seam.
    away = np.arange(count) * step
    runs = without_spikes(views_at(sinogram, angles, start + np.r_[away, turned[-1] - away]))
    depth = int(np.clip((count - gap) // 6, 1, _DEPTH))
    for scale, band in _bands(runs):
        head, tail = band[:count], band[count:]
        if gap == 0:  # the last view repeats the first
            yield Pairs(tail[:1], head[:1], scale)
            tail = tail[1:]
        # Where most features move one way, their step across the seam would be taken for an offset of the axis.
        moved = _speed(head[:depth], tail[:depth]) * (np.arange(count) + (crossing + (gap == 0)) / 2)
        head, tail = _moved_back(head, moved), _moved_back(tail, moved[: len(tail)])
        for weights, correlation in _predictors(head, tail, depth, max(gap, 1)):
            first, second = (weights[None] @ run[:depth, :width] for run in (tail, head))
            yield Pairs(first, np.sign(correlation) * second, scale)


def _speed(head: Array, tail: Array) -> float:
    """The commonest step of the features from one view to the next, in columns."""
    length = fft.next_fast_len(2 * head.shape[1], real=True)
    spectra = [fft.rfft(run, length) for run in (head, tail)]
    cross = sum((spectrum[1:] * spectrum[:-1].conj()).sum(axis=0) for spectrum in spectra)
    step = int(fft.irfft(cross, 8 * length).argmax()) / 8
    return (step + length / 2) % length - length / 2


def _moved_back(run: Array, columns: Array) -> Array:
    """Each view moved towards column 0, on a ring of at least twice the detector's width."""
    length = fft.next_fast_len(2 * run.shape[1], real=True)
    # A running product of the lowest frequency's phase costs far less than an exponential for each.
    phases = np.repeat(np.exp(2j * np.pi * columns / length)[:, None], length // 2 + 1, axis=1)
    phases[:, 0] = 1
    return fft.irfft(fft.rfft(run, length) * np.cumprod(phases, axis=1).astype(np.complex64), length)


def _predictors(head: Array, tail: Array, depth: int, gap: int) -> Iterator[tuple[Array, float]]:
    """Weights for `depth` views on either side of a gap, nearest first, and the two sums' correlation."""
    span = 2 * depth + gap - 1
    covariance = np.zeros((span, span))
    for run in (head, tail):
        exact = run.astype(float)
        products = exact @ exact.T
        for first in range(len(run) - span + 1):
            covariance += products[first : first + span, first : first + span]
    if not covariance.any():
        return
    covariance += covariance[::-1, ::-1]  # features move either way
    before, after = np.arange(depth)[::-1], np.arange(span - depth, span)
    within = covariance[np.ix_(after, after)] + 1e-6 * covariance[0, 0] * np.eye(depth)
    correlations, weights = linalg.eigh(covariance[np.ix_(before, after)], within)
    for correlation, column in zip(correlations, weights.T, strict=True):
        if abs(correlation) > _PREDICTABLE:
            yield column, correlation


def _bands(profiles: Array) -> Iterator[tuple[float, Array]]:
    """Differences of Gaussians. The profiles continue with their slope, so that the detector's edge is no feature."""
    width = profiles.shape[1]
    margin = width // 2
    padded = np.pad(profiles.astype(np.float32), ((0, 0), (margin, margin)), "reflect", reflect_type="odd")
    length = fft.next_fast_len(padded.shape[1], real=True)
    # Closing the ends without a jump keeps the finest band from ringing.
    padded -= np.linspace(padded[:, 0], padded[:, -1], padded.shape[1], axis=1)
    spectrum = fft.rfft(padded, length)
    for scale in scales(width):
        gaussian = np.exp(-2 * (np.pi * scale * fft.rfftfreq(length)) ** 2).astype(np.float32)
        yield float(scale), fft.irfft(spectrum * (gaussian - gaussian**4), length)[:, margin : margin + width]
