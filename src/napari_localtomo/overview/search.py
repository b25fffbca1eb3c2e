"""The places in a slice of the overview that look like the view, at any turn, by cross-correlation."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from napari_localtomo.core.arrays import Array, Mask
from napari_localtomo.core.geometry import offsets
from napari_localtomo.core.progress import Progress, silent
from napari_localtomo.overview.band import without_background
from napari_localtomo.overview.levels import Level
from napari_localtomo.overview.placement import Placement

START_REACH = 0.6  # of the view's radius; a dragged view is within half of it
START_TURN = 20  # degrees; a turn that is given is within 15
WORTH_REFINING = 0.6  # of the highest peak
_TURN_STEP = 1.4  # pixels at the view's rim; a turn that is off by half of it loses little correlation
_EVENING = 2.0  # pixels over which contrast is evened, so that one strong edge does not decide
_FAINT = 0.03  # of the RMS contrast; what is fainter is blank, and is not raised
_FAINT_IN_VIEW = 0.1  # the same for the local slice, which has little noise at this resolution
_SECTOR = 45  # degrees of turn that share a map of peaks; a lattice fits one place at several turns
_KEPT_BYTES = 2**27  # of the templates' spectra, which all slices share


class Candidate(NamedTuple):
    score: float
    placement: Placement


class Search:
    """The view at each turn and mirroring that a start allows, to be slid over the overview."""

    def __init__(self, level: Level, start: Placement | None, growths: tuple[float, ...] = (1.0,)) -> None:
        """`growths` are the sizes, relative to what the zoom says, at which the view is tried."""
        self._level, self._start = level, start
        count = math.ceil(2 * math.pi * level.radius / _TURN_STEP)
        angles = np.arange(count) * 360 / count
        if start and start.angle is not None:
            either_way = math.ceil(START_TURN * count / 360)
            angles = start.angle + np.arange(-either_way, either_way + 1) * 360 / count
        mirrors = (False, True) if start is None or start.mirrored is None else (start.mirrored,)
        template = _evened(level.band.spread(level.own_template), _FAINT_IN_VIEW) * level.band.inside
        spline = ndimage.spline_filter(template)
        self._sectors = [
            [_Pose(spline, level.band.inside, float(angle), mirrored, growth) for angle in sector for growth in growths]
            for mirrored in mirrors
            for sector in np.array_split(angles, max(1, round(len(angles) * 360 / count / _SECTOR)))
        ]
        height, width = level.overview.shape
        self._bounds: tuple[int, ...] = (0, height, 0, width)
        if start:
            reach = ((1 + START_REACH) * level.radius + 6) * level.coarseness
            self._bounds = level.bounds_about(start.row, start.column, reach)

    def __call__(self, index: int, count: int, progress: Progress = silent) -> list[Candidate]:
        """The best `count` peaks in one slice."""
        level = self._level
        image = _evened(without_background(level.reduced(index, self._bounds)), _FAINT)
        half = len(level.band.inside) // 2
        shape = [fft.next_fast_len(max(size, half + 1) + half, real=True) for size in image.shape]
        valid = tuple(slice(half, half + size) for size in image.shape)
        spectrum, footprint = fft.rfft2(image, shape), _spectrum(level.band.inside.astype(np.float32), shape)
        energy, roughness = (
            fft.irfft2(fft.rfft2(power, shape) * footprint, shape)[valid].clip(0)
            for power in (image**2, sum(ndimage.sobel(image, axis) ** 2 for axis in (0, 1)))
        )
        energy += 0.01 * energy.max() + np.float32(1e-20)
        # A place with smooth detail holds fewer independent values, and so correlates more by chance.
        weight = self._allowed(image.shape) * (roughness / energy) ** 0.25 / np.sqrt(energy)
        height = float(index) if level.overview.count > 1 else None
        keep = sum(map(len, self._sectors)) * spectrum.nbytes < _KEPT_BYTES and height is not None
        found = []
        for done, poses in enumerate(self._sectors):
            progress(done / len(self._sectors), "Searching the overview")
            best, which = np.full(image.shape, -np.inf, np.float32), np.zeros(image.shape, np.int16)
            for k, pose in enumerate(poses):
                scores = fft.irfft2(spectrum * pose.spectrum(shape, keep), shape, overwrite_x=True)[valid]
                np.putmask(which, scores > best, k)
                np.maximum(best, scores, out=best)
            best *= weight
            for row, column in _peaks(best, count):
                at = self._bounds[0] + row * level.coarseness, self._bounds[2] + column * level.coarseness
                pose = poses[which[row, column]]
                placement = Placement(*at, pose.angle, pose.mirrored, height, level.zoom / pose.growth)
                found.append(Candidate(float(best[row, column]), placement))
        return sorted(found, key=lambda candidate: -candidate.score)[:count]

    def _allowed(self, shape: tuple[int, ...]) -> Array:
        if self._start is None:
            return np.ones(shape, np.float32)
        y = np.arange(shape[0])[:, None] + (self._bounds[0] - self._start.row) / self._level.coarseness
        x = np.arange(shape[1]) + (self._bounds[2] - self._start.column) / self._level.coarseness
        return (np.hypot(y, x) <= START_REACH * self._level.radius + 1).astype(np.float32)


class _Pose:
    """The view as it would lie in the overview."""

    def __init__(self, spline: Array, inside: Mask, angle: float, mirrored: bool, growth: float) -> None:
        self.angle, self.mirrored, self.growth = angle, mirrored, growth
        y, x = offsets(len(spline))[:, None] / growth, offsets(len(spline)) / growth
        cos, sin, middle = math.cos(math.radians(angle)), math.sin(math.radians(angle)), (len(spline) - 1) / 2
        at = [middle + y * cos + x * sin, middle + (x * cos - y * sin) * (-1 if mirrored else 1)]
        template = ndimage.map_coordinates(spline, at, np.float32, prefilter=False) * inside
        self._template = template / np.float32(max(float(np.linalg.norm(template)), 1e-30))
        self._kept: Array | None = None

    def spectrum(self, shape: list[int], keep: bool) -> Array:
        spectrum = _spectrum(self._template, shape) if self._kept is None else self._kept
        self._kept = spectrum if keep else None
        return spectrum


def _peaks(scores: Array, count: int) -> list[list[int]]:
    """The (row, column) of the highest positive local maxima."""
    padded = np.pad(scores, 1)
    rows, columns = np.nonzero(scores > max(0.0, WORTH_REFINING * float(scores.max())))
    around = np.max([padded[rows + i, columns + j] for i in range(3) for j in range(3)], axis=0)
    peaks = np.column_stack([rows, columns])[scores[rows, columns] == around]
    return peaks[np.argsort(-scores[tuple(peaks.T)])[:count]].tolist()


def _evened(detail: Array, faint: float) -> Array:
    detail = detail / max(float(np.abs(detail).max()), 1e-30)
    power = ndimage.gaussian_filter(detail**2, _EVENING)
    return (detail / np.sqrt(power + faint**2 * power.mean() + 1e-20)).astype(np.float32)


def _spectrum(template: Array, shape: list[int]) -> Array:
    """What correlates an image with a template. Rows of zeros are added only once the others are transformed."""
    return fft.fft(fft.rfft(template[::-1, ::-1], shape[1]), shape[0], axis=0)
