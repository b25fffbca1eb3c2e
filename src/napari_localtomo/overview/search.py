"""The places in a slice of the overview that look like the view, at any turn, by cross-correlation."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from napari_localtomo.core.arrays import Array
from napari_localtomo.core.geometry import offsets
from napari_localtomo.core.progress import Progress, silent
from napari_localtomo.overview.levels import Level, without_background
from napari_localtomo.overview.placement import Placement

START_REACH = 0.6  # of the view's radius; a dragged view is within half of it
START_TURN = 20  # degrees; a turn that is given is within 15
_TURN_STEP = 1.4  # pixels at the view's rim; a turn that is off by half of it loses little correlation
_EVENING = 3.0  # pixels over which contrast is evened, so that one strong edge does not decide
_FAINT = 0.3  # of the RMS contrast; what is fainter may be noise, and is not raised
_KEPT_BYTES = 2**27  # of the templates' spectra, which all slices share


class Candidate(NamedTuple):
    score: float
    placement: Placement


class Search:
    """The view at each turn and mirroring that a start allows, to be slid over the overview."""

    def __init__(self, level: Level, start: Placement | None) -> None:
        self._level, self._start = level, start
        count = math.ceil(2 * math.pi * level.radius / _TURN_STEP)
        angles = np.arange(count) * 360 / count
        if start and start.angle is not None:
            either_way = math.ceil(START_TURN * count / 360)
            angles = start.angle + np.arange(-either_way, either_way + 1) * 360 / count
        mirrors = (False, True) if start is None or start.mirrored is None else (start.mirrored,)
        self._poses = [(float(angle), mirrored) for mirrored in mirrors for angle in angles]
        template = _evened(level.spread(level.template))
        template = ndimage.spline_filter(template / max(float(np.linalg.norm(template)), 1e-30))
        self._templates = [_turned(template, *pose) * level.inside for pose in self._poses]
        height, width = level.overview.shape
        self._bounds: tuple[int, ...] = (0, height, 0, width)
        if start:
            reach = ((1 + START_REACH) * level.radius + 6) * level.coarseness
            self._bounds = level.bounds_about(start.row, start.column, reach)
        self._spectra: dict[int, Array] = {}

    def __call__(self, index: int, count: int, progress: Progress = silent) -> list[Candidate]:
        """The best `count` peaks in one slice."""
        level = self._level
        image = _evened(without_background(level.reduced(index, self._bounds)))
        half = len(level.inside) // 2
        shape = [fft.next_fast_len(max(size, half + 1) + half, real=True) for size in image.shape]
        valid = tuple(slice(half, half + size) for size in image.shape)
        spectrum, footprint = fft.rfft2(image, shape), _spectrum(level.inside.astype(np.float32), shape)
        energy = fft.irfft2(fft.rfft2(image**2, shape) * footprint, shape)[valid]
        weight = self._allowed(image.shape) / np.sqrt(energy.clip(0) + 0.02 * energy.max() + np.float32(1e-20))
        best, pose = np.full(image.shape, -np.inf, np.float32), np.zeros(image.shape, np.int16)
        for k, template in enumerate(self._templates):
            if k % 16 == 0:
                progress(k / len(self._templates), "Searching the overview")
            kernel = self._spectra[k] if k in self._spectra else _spectrum(template, shape)
            if (k + 1) * kernel.nbytes < _KEPT_BYTES:
                self._spectra[k] = kernel
            scores = fft.irfft2(spectrum * kernel, shape, overwrite_x=True)[valid]
            np.putmask(pose, scores > best, k)
            np.maximum(best, scores, out=best)
        best *= weight
        rows, columns = np.nonzero((best == ndimage.maximum_filter(best, 3)) & (weight > 0))
        height = float(index) if level.overview.count > 1 else None
        found = []
        for k in np.argsort(-best[rows, columns])[:count]:
            row, column = rows[k], columns[k]
            at = self._bounds[0] + row * level.coarseness, self._bounds[2] + column * level.coarseness
            placement = Placement(float(at[0]), float(at[1]), *self._poses[pose[row, column]], height, level.zoom)
            found.append(Candidate(float(best[row, column]), placement))
        return found + self._other_poses(found[0], image) if found else []

    def _other_poses(self, best: Candidate, image: Array) -> list[Candidate]:
        """The turns that also fit at the best place, which a map of each place's best turn hides."""
        level, at, size = self._level, best.placement, len(self._level.inside)
        row, column = (
            round((x - first) / level.coarseness)
            for x, first in zip((at.row, at.column), self._bounds[::2], strict=True)
        )
        patch = np.pad(image, size // 2)[row : row + size, column : column + size]
        scores = np.tensordot(self._templates, patch, 2)
        peaks = np.flatnonzero(scores == ndimage.maximum_filter1d(scores, 5))
        top = max(float(scores.max()), 1e-30)
        return [
            Candidate(
                best.score * float(scores[k]) / top, Placement(at.row, at.column, *self._poses[k], at.height, at.zoom)
            )
            for k in peaks[np.argsort(-scores[peaks])][1:4]
        ]

    def _allowed(self, shape: tuple[int, ...]) -> Array:
        if self._start is None:
            return np.ones(shape, np.float32)
        y = np.arange(shape[0])[:, None] + (self._bounds[0] - self._start.row) / self._level.coarseness
        x = np.arange(shape[1]) + (self._bounds[2] - self._start.column) / self._level.coarseness
        return (np.hypot(y, x) <= START_REACH * self._level.radius + 1).astype(np.float32)


def _evened(detail: Array) -> Array:
    detail = detail / max(float(np.abs(detail).max()), 1e-30)
    power = ndimage.gaussian_filter(detail**2, _EVENING)
    return (detail / np.sqrt(power + _FAINT**2 * power.mean() + 1e-20)).astype(np.float32)


def _turned(spline: Array, angle: float, mirrored: bool) -> Array:
    """A template as it lies in the overview."""
    y, x = offsets(len(spline))[:, None], offsets(len(spline))
    cos, sin, middle = math.cos(math.radians(angle)), math.sin(math.radians(angle)), (len(spline) - 1) / 2
    at = [middle + y * cos + x * sin, middle + (x * cos - y * sin) * (-1 if mirrored else 1)]
    return ndimage.map_coordinates(spline, at, np.float32, prefilter=False)


def _spectrum(template: Array, shape: list[int]) -> Array:
    """What correlates an image with a template. Rows of zeros are added only once the others are transformed."""
    return fft.fft(fft.rfft(template[::-1, ::-1], shape[1]), shape[0], axis=0)
