"""Finding a slice's phases by their values, and the value of each in every cell of the field of view.

Lengths are in units of R, and values in units of the slice's contrast.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage, signal

from napari_localtomo.core.arrays import Array, Image, Mask
from napari_localtomo.core.geometry import offsets
from napari_localtomo.core.thumbnail import Thumbnail
from napari_localtomo.methods.direct import constants
from napari_localtomo.methods.direct.cells import Cells
from napari_localtomo.methods.direct.modes import draw_correction

Holds = Callable[[Array, Array, float], Mask]
"""For a cropped slice: whether points (y, x) are seen, and so many pixels clear of what is not."""
_TILE = 48  # of a wider cell, only so many pixels across its middle are looked at
_MARGIN = 5  # pixels round a tile, which the blur reaches
_BLURS = 0.8 * 1.5 ** np.arange(9)  # pixels
_WIDEST_BLUR = 1.9  # for more, pixels are binned first
_RANGE = (-2.0, 3.0)  # of the histogram, about the slice's median
_RAYLEIGH_DECILE = 0.459
_NOISE_PER_GRADIENT = 1.4  # times the blur, for FBP's noise


@dataclass(frozen=True, eq=False)
class LevelPixels:
    """The pixels that lie clear of edges: on a plateau, or at the bottom of a small pore. They are sorted by cell."""

    cell: Array
    y: Array
    x: Array
    value: Array
    per_cell: float
    """How many pixels of a whole cell were looked at."""

    @classmethod
    def of(cls, image: Image, radius: float, contrast: float, holds: Holds | None = None) -> "LevelPixels":
        """At the least blur that quietens the noise, so that the smallest pores still count."""
        found: _Tiles | None = None
        for blur in _BLURS[: 1 + np.count_nonzero(_BLURS[1:] < constants.WIDEST_BLUR * radius)].tolist():
            tiles = _Tiles(image, radius, contrast, blur, holds)
            # Noise falls fast under blur. What does not is structure, and more blur would only hide it.
            if found and tiles.noise > constants.NOISE_FALLS_TO * found.noise:
                break
            found = tiles
            if tiles.noise < constants.QUIET:
                break
        assert found
        return found.level_pixels()

    def phases(self, harmonics: Array) -> list[Cells]:
        """Each phase's value by cell, the commonest phase first. `harmonics` are added first, to tell them apart."""
        axis = np.linspace(-1, 1, 161)
        nearest = (np.rint((along + 1) * 80).astype(np.intp) for along in (self.y, self.x))
        shown = self.value + draw_correction(harmonics, axis)[tuple(nearest)]
        phase = np.digitize(shown, _valleys(shown))
        commonest = np.argsort(-np.bincount(phase))[: constants.MOST_PHASES]
        found = [self._by_cell(np.flatnonzero(phase == number), shown) for number in commonest]
        return [cells for cells in found if len(cells.value) >= constants.FEWEST_CELLS]

    def _by_cell(self, members: Array, shown: Array) -> Cells:
        """Trimmed means, which the pixels of a neighbouring phase do not drag along."""
        span = 2 * float(np.ptp(shown[members])) or 1.0
        members = members[np.argsort(self.cell[members] + shown[members].astype(float) / span)]
        starts = np.flatnonzero(np.diff(self.cell[members], prepend=-1))
        counts = np.diff(starts, append=len(members))
        rank = (np.arange(len(members)) - starts.repeat(counts) + 0.5) / counts.repeat(counts)
        kept = (np.abs(rank - 0.5) <= 0.5 - constants.TRIM).astype(float)
        weight = np.add.reduceat(kept, starts)
        y, x, value = (np.add.reduceat(kept * part[members], starts) / weight for part in (self.y, self.x, self.value))
        cells = Cells(np.zeros(len(y), int), y, x, value, counts / self.per_cell, constants.CELL)
        return cells.select(counts >= constants.FEWEST_PIXELS)


def _valleys(values: Array) -> Array:
    """The values that part the clear peaks of the histogram."""
    edges = np.median(values[:: len(values) // 5000 + 1]) + np.arange(*_RANGE, constants.PEAK_WIDTH / 3)
    counts = ndimage.gaussian_filter1d(np.histogram(values, len(edges) - 1, (edges[0], edges[-1]))[0] * 1.0, 3)
    peaks, about = signal.find_peaks(counts, prominence=0)
    peaks = peaks[about["prominences"] > constants.PROMINENCE * counts[peaks]]
    return np.array([edges[a + np.argmin(counts[a:b])] for a, b in pairwise(peaks)])


def _around(extreme: np.ufunc, tiles: Array) -> Array:
    """The least or greatest of each pixel's 3 x 3 neighbourhood, within the margins."""
    tiles = tiles[:, _MARGIN - 1 : 1 - _MARGIN, _MARGIN - 1 : 1 - _MARGIN]
    tiles = extreme(extreme(tiles[:, :-2], tiles[:, 1:-1]), tiles[:, 2:])
    return extreme(extreme(tiles[..., :-2], tiles[..., 1:-1]), tiles[..., 2:])


class _Tiles:
    """The middle of each cell, blurred, with its gradient."""

    def __init__(self, image: Image, radius: float, contrast: float, blur: float, holds: Holds | None) -> None:
        binning = int(np.ceil(blur / _WIDEST_BLUR))
        axis = offsets(len(image)) / radius
        if binning > 1:
            binned = Thumbnail.of(image, radius, 2 * radius / binning + 1e-6)
            image, axis = binned.image, binned.axis
        pitch = max(2, round(constants.CELL / (axis[1] - axis[0])))
        size, count = min(pitch, _TILE), len(image) // pitch
        corners = (len(image) - count * pitch + pitch - size) // 2 + pitch * np.arange(count)
        rows, columns = (part.ravel() for part in np.meshgrid(corners, corners, indexing="ij"))
        y, x = axis[rows[:, None] + np.arange(size)][:, :, None], axis[columns[:, None] + np.arange(size)][:, None, :]
        inside = y**2 + x**2 < min(constants.OUTERMOST, 1 - 2.5 * blur / radius) ** 2
        if holds:
            inside &= holds(y, x, 2.5 * blur)
        used = inside.any(axis=(1, 2))
        self._inside, self._y, self._x, self._per_cell = inside[used], y[used], x[used], size**2

        span = (size + 2 * _MARGIN,) * 2
        windows = sliding_window_view(np.pad(image, _MARGIN, "edge"), span)[rows[used], columns[used]]
        blur /= binning
        smooth = ndimage.gaussian_filter(windows / np.float32(contrast), blur, axes=(1, 2))
        gradient = np.hypot(*np.gradient(smooth, axis=(1, 2)))
        middle = (slice(None), *(slice(_MARGIN, -_MARGIN),) * 2)
        self._smooth, self._gradient, self._middle, self._blur = smooth, gradient, middle, blur
        sample = gradient[middle][self._inside]
        self._gradient_noise = float(np.percentile(sample[:: len(sample) // 20_000 + 1], 10)) / _RAYLEIGH_DECILE
        self.noise = _NOISE_PER_GRADIENT * blur * self._gradient_noise

    def level_pixels(self) -> LevelPixels:
        gradient = ndimage.gaussian_filter(self._gradient, self._blur / 2, axes=(1, 2))[self._middle]
        limit = max(np.quantile(gradient[self._inside], constants.LEVEL_SHARE), 2 * self._gradient_noise)
        # A pore or a grain a few pixels wide has no plateau, only a turning point.
        values = self._smooth[self._middle]
        turning = (values == _around(np.minimum, self._smooth)) | (values == _around(np.maximum, self._smooth))
        cell, row, column = np.nonzero(self._inside & ((gradient <= limit) | turning))
        y, x = self._y[cell, row, 0], self._x[cell, 0, column]
        return LevelPixels(cell, y, x, values[cell, row, column], self._per_cell)
