"""The local view and the overview, brought to one pixel size and one band of detail."""

import math
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np
from scipy import ndimage, sparse

from napari_localtomo.core.arrays import Array
from napari_localtomo.core.geometry import disc, offsets
from napari_localtomo.overview.band import band_for
from napari_localtomo.overview.placement import Placement
from napari_localtomo.overview.source import Overview

FINEST_RADIUS = 128  # a level's pixels; more would cost time, and this fixes the place to a thousandth of the view
_ANTIALIAS = 0.65  # a level's pixels; the Gaussian that leaves little to alias
_OVERVIEW_BLUR = 0.45  # its own pixels; what a pixel's width and FBP's interpolation amount to
_KEPT_WINDOWS = 48


class View:
    """The local slice, binned to what the finest level needs."""

    def __init__(self, image: Array, radius: float, zoom: float) -> None:
        self.radius, self.zoom = radius, zoom
        self.finest = min(round(radius / max(zoom, 1)), FINEST_RADIUS)
        """The view's radius in pixels of the finest level."""
        self._binning = binning = max(1, int(radius / self.finest / 2))
        count = len(image) // binning
        kept = image[: count * binning, : count * binning]
        rows = kept.reshape(count, binning, -1).sum(axis=1, dtype=np.float32)
        binned = sum(rows[:, k::binning] for k in range(binning)) / np.float32(binning**2)
        self._axis = ((len(image) - 1) / 2 - (binning - 1) / 2) / binning
        shift = self._axis - (count - 1) / 2
        self._inside = disc(count, radius / binning - 0.75, shift, shift) & np.isfinite(binned)
        self._binned = np.where(self._inside, binned, np.float32(0))

    def reduced(self, step: float, size: int) -> Array:
        """On size x size pixels of `step` local ones, as blurred as the overview is on them."""
        sigma = math.hypot(_ANTIALIAS * step, _OVERVIEW_BLUR * self.zoom) / self._binning
        matrix = _sampling(self._axis + offsets(size) * step / self._binning, sigma, len(self._binned))
        total, weight = (matrix @ (matrix @ part).T for part in (self._binned, self._inside.astype(np.float32)))
        return (total / weight.clip(1e-6)).T


class Level:
    """The two scans on a grid about the local axis, on which the view has a given radius."""

    def __init__(self, view: View, overview: Overview, radius: float) -> None:
        self.overview, self.radius, self.zoom = overview, radius, view.zoom
        self.step = view.radius / radius
        """Local pixels to one of this level."""
        self.coarseness = self.step / view.zoom
        """Overview pixels to one of this level."""
        self.band = band_for(radius)
        self._image = view.reduced(self.step, len(self.band.inside))
        self.template = self.band.detail(self._image[self.band.inside])
        self._windows: dict[tuple[int, ...], Array] = {}

    @cached_property
    def own_template(self) -> Array:
        return self.band.own_detail(self._image[self.band.inside])

    @cached_property
    def slopes(self) -> Array:
        """How the template changes with a shift down and across, a turn and a growth, each by a pixel at the rim."""
        band = self.band
        down, across = (_derivative(self._image, axis)[band.inside] for axis in (0, 1))
        turn, growth = across * band.y - down * band.x, down * band.y + across * band.x
        return np.array([band.detail(slope) for slope in (down, across, turn / self.radius, growth / self.radius)])

    def seen(self, placement: Placement) -> Array:
        """The overview's detail under the view."""
        return self.band.detail(self.under(placement))

    def under(self, placement: Placement) -> Array:
        """The overview's values under the view."""
        rows, columns = placement.to_overview(self.band.y * self.step, self.band.x * self.step)
        bounds, height = self._bounds(placement), placement.height or 0.0
        below, share = math.floor(height), height % 1
        window = self._window(below, bounds)
        if share:
            window = (1 - share) * window + share * self._window(below + 1, bounds)
        at = [(rows - bounds[0]) / self.coarseness, (columns - bounds[2]) / self.coarseness]
        return ndimage.map_coordinates(window, at, order=3, mode="nearest", prefilter=False)

    def moved(self, placement: Placement, change: Array) -> Placement:
        """The placement after a change in the terms of `slopes`."""
        assert placement.zoom is not None and placement.angle is not None
        row, column = placement.to_overview(change[0] * self.step, change[1] * self.step)
        turn = math.degrees(change[2] / self.radius) * (-1 if placement.mirrored else 1)
        zoom = placement.zoom * math.exp(-change[3] / self.radius)
        return replace(placement, row=float(row), column=float(column), angle=placement.angle + turn, zoom=zoom)

    def bounds_about(self, row: float, column: float, reach: float) -> tuple[int, ...]:
        """The first and stop row, then column, of the overview within `reach` of a point."""
        bounds: list[int] = []
        for middle, size in zip((row, column), self.overview.shape, strict=True):
            bounds += [int(np.clip(middle - reach, 0, size - 2)), int(np.clip(middle + reach + 1, 2, size))]
        return tuple(bounds)

    def reduced(self, index: int, bounds: tuple[int, ...]) -> Array:
        """Part of a slice of the overview in this level's pixels, the first of which lies on its first."""
        part = self.overview.plane(index)[bounds[0] : bounds[1], bounds[2] : bounds[3]]
        down, across = (_reduction(size, self.coarseness) for size in part.shape)
        return (across @ (down @ part).T).T

    def _bounds(self, placement: Placement) -> tuple[int, ...]:
        """Rounded, so that a placement keeps its window while it is refined."""
        radius = self.radius * self.coarseness
        row, column = (round(2 * at / radius) * radius / 2 for at in (placement.row, placement.column))
        return self.bounds_about(row, column, 1.35 * radius + 4 * self.coarseness)

    def _window(self, index: int, bounds: tuple[int, ...]) -> Array:
        key = (index, *bounds)
        if key not in self._windows:
            if len(self._windows) >= _KEPT_WINDOWS:
                del self._windows[next(iter(self._windows))]
            self._windows[key] = ndimage.spline_filter(self.reduced(index, bounds), output=np.float32, mode="nearest")
        return self._windows[key]


def correlation(first: Array, second: Array) -> float:
    norm = math.sqrt(float(first @ first) * float(second @ second))
    return float(first @ second) / norm if norm else 0.0


def _derivative(image: Array, axis: int) -> Array:
    return ndimage.correlate1d(image, np.array([1, -8, 0, 8, -1]) / 12, axis, mode="nearest")


@lru_cache(maxsize=32)
def _reduction(size: int, step: float) -> sparse.csr_array:
    return _sampling(np.arange(math.ceil(size / step)) * step, _ANTIALIAS * step, size)


def _sampling(points: Array, sigma: float, size: int) -> sparse.csr_array:
    """The matrix that takes Gaussian means of a row of `size` values about some points."""
    sigma = max(sigma, 0.5)
    reach = math.ceil(3 * sigma)
    taps = np.round(points).astype(int)[:, None] + np.arange(-reach, reach + 1)
    weights = np.exp(-0.5 * ((taps - points[:, None]) / sigma) ** 2)
    weights = (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)
    starts = np.arange(len(points) + 1) * taps.shape[1]
    return sparse.csr_array((weights.ravel(), taps.clip(0, size - 1).ravel(), starts), (len(points), size))
