"""What a placement shows: how far it is beyond chance, and how the two scans' values compare."""

import math

import numpy as np
from scipy import fft, ndimage

from napari_localtomo.core.arrays import Array
from napari_localtomo.overview.band import Band
from napari_localtomo.overview.levels import Level, correlation
from napari_localtomo.overview.placement import Placement

_FAINT = 0.2  # of the RMS contrast; what is fainter is not raised
_WEAK = 0.3  # of the mean power; weaker frequencies are not raised
_FITTED = 5  # shift, turn, zoom and height, each of which takes up an independent value
_CLOSEST = 0.99  # no correlation counts for more, so that a few noiseless features prove nothing
_BAND_EDGES = np.array([0.03, 0.06, 0.09, 0.12, 0.16, 0.2, 0.25, 0.3, 0.36])  # cycles per pixel
_USUAL_BLUR = 0.5  # overview pixels; how far the scans' sharpness is expected to differ from what is allowed for


def significance(level: Level, placement: Placement) -> float:
    """The correlation in standard deviations of that of unrelated images with the same spectra and the same blanks.

    Frequencies and areas are first given a like weight, since any lattice or lone edge fits another fairly well.
    """
    band, details = level.band, (level.own_template, level.band.own_detail(level.under(placement)))
    if not all(detail.any() for detail in details):
        return 0.0
    spectra = [_spectrum(band, detail) for detail in details]
    power = np.sqrt(np.prod([ndimage.uniform_filter(np.abs(x) ** 2, 3, mode="wrap").clip(0) for x in spectra], axis=0))
    whitening, size = 1 / np.sqrt(power + _WEAK * power.mean() + 1e-30), len(band.inside)
    first, second = (_evened(band, fft.ifft2(x * whitening).real[:size, :size][band.inside]) for x in spectra)
    speckle = _overlap(*(np.abs(_spectrum(band, values)) ** 2 for values in (first, second)))
    crowding = max(1.0, _overlap(*(band.local_mean(values**2) for values in (first, second))))
    independent = (len(first) - band.removed) / (speckle * crowding) - _FITTED
    return math.atanh(np.clip(correlation(first, second), 0, _CLOSEST)) * math.sqrt(max(independent, 0))


def value_scale(level: Level, placement: Placement) -> float:
    """The factor from the overview's values to the local ones, or 1 if they have nothing in common.

    The ratio is taken in bands of frequency, and followed to frequency 0 along a Gaussian's curve, so that it does not
    depend on which scan is sharper.
    """
    band = level.band
    # The two blurs differ at the rim, where the local slice ends.
    taper = (1 - (np.hypot(band.y, band.x) / np.hypot(band.y, band.x).max()) ** 6).clip(0)
    local, seen = (_spectrum(band, taper * values).ravel() for values in (level.template, level.seen(placement)))
    axis = fft.fftfreq(math.isqrt(len(local)))
    frequency = np.hypot(axis[:, None], axis).ravel()
    index = np.digitize(frequency, _BAND_EDGES)

    def sums(values: Array) -> Array:
        return np.bincount(index, values, len(_BAND_EDGES) + 1)[1:-1]

    own, other, shared = sums(np.abs(local) ** 2), sums(np.abs(seen) ** 2), sums((local * seen.conj()).real)
    used = shared > 0
    if not used.any():
        return 1.0
    own, other, shared = own[used], other[used], shared[used]
    squares = sums(frequency**2 * np.abs(local) ** 2)[used] / own
    misfit = (own * other / shared**2 - 1).clip(0) + 1e-3
    # A band's ratio scatters with its noise, and is biased by as much of it as is the local slice's.
    weights = 1 / np.sqrt(4 * misfit / sums(np.ones(len(local)))[used] + (0.3 * misfit) ** 2)
    blur = 2 * math.pi**2 * (_USUAL_BLUR / level.coarseness) ** 2
    design = np.vstack([np.column_stack([weights, weights * squares * blur]), (0, 1)])
    return math.exp(np.linalg.lstsq(design, np.append(weights * np.log(own / shared), 0))[0][0])


def _spectrum(band: Band, values: Array) -> Array:
    size = fft.next_fast_len(len(band.inside))
    return fft.fft2(band.spread(values).astype(float), (size, size))


def _overlap(first: Array, second: Array) -> float:
    """How many times more two powers coincide than if either were even."""
    return float(np.mean(first * second) / max(first.mean() * second.mean(), 1e-300))


def _evened(band: Band, detail: Array) -> Array:
    detail = detail / max(float(np.abs(detail).max()), 1e-30)
    power = band.local_mean(detail**2)
    return detail / np.sqrt(power + _FAINT**2 * power.mean() + 1e-20)
