"""How a scan's last view joins its first: mirrored after half a turn, unchanged after a full one."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from napari_localtomo.core.arrays import Array, Sinogram
from napari_localtomo.scans.opposite_views import averaged, over_overlaps

_COLUMNS = 512  # enough to see the motion of one step, and few enough to average noise
_SCALES = 1.0, 2.0, 4.0, 8.0  # columns
_LEAST_OVERLAP = 0.3  # of the detector; fewer columns match by chance
_LEAST_DETAILS = 16  # scales across the detector, likewise
_SHIFTS = np.linspace(-1.5, 1.5, 25)  # columns


@dataclass(frozen=True)
class Seam:
    mismatch: float
    """The squared difference of the end views, over that of unrelated views."""
    step: float
    """The same over that of neighbouring views: about 1 or less if the last view leads on to the first."""
    repeat: float
    """The same where the neighbours may shift, as an unknown axis lets the end views: near 0 for one view twice."""


def measure_seam(sinogram: Sinogram, *, mirrored: bool) -> Seam:
    count, width = sinogram.shape
    small = averaged(sinogram, 1, max(1, round(width / _COLUMNS)))
    mean = small.mean(axis=0)
    chosen = np.r_[0, 1, count - 2, count - 1, np.linspace(0.15 * count, 0.85 * count, 8).astype(int)]
    views = ndimage.median_filter(small[chosen] - mean, (1, 3), mode="mirror").astype(float)
    scales = [scale for scale in _SCALES if scale == 1 or scale * _LEAST_DETAILS <= small.shape[1]]
    mismatches, steps, repeats = [], [], []
    # What stands still is part sample and part stripes, and the mirror cancels only the sample.
    for still in (0, mean, ndimage.median_filter(mean, 9)) if mirrored else (0,):
        seams = [_compare(_band(views + still, scale), scale, mirrored) for scale in scales]
        mismatches.append(min(seam.mismatch for seam in seams))
        steps.append(float(np.median([seam.step for seam in seams])))
        repeats.append(min(seam.repeat for seam in seams[:2]))  # coarser scales hold too few details
    return Seam(min(mismatches), min(steps), min(repeats))


def _band(views: Array, scale: float) -> Array:
    smooth = ndimage.gaussian_filter1d(views, scale, mode="nearest")
    return smooth - ndimage.gaussian_filter1d(smooth, 4 * scale, mode="nearest")


def _compare(band: Array, scale: float, mirrored: bool) -> Seam:
    """`band` holds the first two views, the last two, and some between."""
    first, second, before, last = band[:4]
    width = len(first)
    apart = ((band[4:] - first) ** 2 + (band[4:] - last) ** 2).mean(axis=0) / 2
    if not apart.any():
        return Seam(np.inf, np.inf, np.inf)
    rim = min(int(4 * scale), width // 10)  # where the band depends on the padding
    columns = across = np.arange(rim, width - rim)
    if mirrored:
        doubled = _best_mirror(first, last, apart)
        columns = np.arange(max(0, doubled - width + 1) + rim, min(doubled + 1, width) - rim)
        across = doubled - columns
    tiny = 1e-9 * apart.sum()
    difference = _least_squares(first[columns], last, across) + tiny
    step = (np.sum((first - second)[columns] ** 2) + np.sum((last - before)[across] ** 2)) / 2
    shifted = min(_least_squares(first[columns], second, columns), _least_squares(last[across], before, across))
    return Seam(*(float(difference / (other + tiny)) for other in (apart[columns].sum(), step, shifted)))


def _best_mirror(first: Array, last: Array, apart: Array) -> int:
    """Twice the column about which the views mirror each other best."""
    width = len(first)
    squares = over_overlaps(first**2 + last**2) - 2 * np.convolve(first, last)
    usual = over_overlaps(apart)
    enough = (over_overlaps(np.ones(width)) >= _LEAST_OVERLAP * width) & (usual > _LEAST_OVERLAP * usual.max())
    return int(np.where(enough, squares / (usual + 1e-300), np.inf).argmin())


def _least_squares(values: Array, view: Array, columns: Array) -> float:
    """The least squared difference of the values from the view at these columns, over small shifts."""
    shifted = ndimage.map_coordinates(view, (columns + _SHIFTS[:, None])[None], mode="nearest")
    return float(((shifted - values) ** 2).sum(axis=1).min())
