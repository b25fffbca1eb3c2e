"""How the cupping changes from one row to the next.

Away from edges, neighbouring slices of a sample are the same, so a smooth difference between them is cupping. A real
change of density with height is told apart because it scales the slice, and leaves air at 0.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from napari_localtomo.core.arrays import Array, Mask
from napari_localtomo.core.filters import blurred, percentiles
from napari_localtomo.core.thumbnail import Thumbnail
from napari_localtomo.methods.direct.mixture import square_root
from napari_localtomo.methods.direct.modes import Modes
from napari_localtomo.methods.direct.phases import Holds
from napari_localtomo.volume.segments import strength

_CELL = 0.11
_REWEIGHTINGS = 3  # the first, about the median, already drops the gross outliers
_STEEPEST_CUPPING = 0.3  # contrasts per radius of the view: a gradient that is never taken for an edge
_LARGEST_STEP = 0.2  # of the contrast; a pixel that changes more has changed phase


@dataclass(frozen=True, eq=False)
class Side:
    """One of the two rows of a link."""

    thumbnail: Thumbnail
    """Corrected by the row's first guess."""
    data: Array
    holds: Holds | None = None

    @cached_property
    def blurred(self) -> Array:
        return blurred(self.thumbnail.image, 1.5)

    @cached_property
    def smooth(self) -> Mask:
        """Where it is clear of every edge that shows above the noise."""
        thumbnail = self.thumbnail
        blur, gradient, noise = thumbnail.edges(0.03)
        level = gradient < np.float32(np.hypot(3 * noise, _STEEPEST_CUPPING * thumbnail.pixel))
        if self.holds:
            level &= self.holds(thumbnail.axis[:, None], thumbnail.axis, 0)
        return (thumbnail.distance < min(0.96, 1 - 2.5 * blur * thumbnail.pixel)) & _eroded(level, blur)


def _eroded(mask: Mask, radius: float) -> Mask:
    """By a disc. For so small a one, shifted copies take a tenth of the time of SciPy's morphology."""
    reach, size = int(radius), len(mask)
    padded, kept = np.pad(mask, reach, constant_values=True), mask.copy()
    for down, across in np.argwhere(np.hypot(*np.ogrid[-reach : reach + 1, -reach : reach + 1]) <= radius).tolist():
        kept &= padded[down : down + size, across : across + size]
    return kept


def steps(modes: Modes, sides: list[Side], drift: Array, trend: float) -> list[tuple[Array, Array]]:
    """The mean and covariance of each step between consecutive rows, from one anchor to the next.

    Comparing neighbours alone would let errors add up along the rows, so each row is compared with an anchor too,
    either by turns, and all the differences are reconciled by least squares.
    """
    last, size, drift = len(sides) - 1, len(modes), square_root(drift)
    pairs = {(k, k + 1) for k in range(last)} | {(0, k) if k % 2 else (k, last) for k in range(last)} | {(0, last)}
    found = {(i, j): _difference(modes, sides[i], sides[j], drift, trend * (j - i)) for i, j in sorted(pairs)}
    precisions = {pair: np.linalg.inv(covariance) for pair, (_, covariance) in found.items()}
    return [(step, found[k, k + 1][1]) for k, step in enumerate(_reconciled(found, precisions, last, size))]


def _reconciled(
    found: dict[tuple[int, int], tuple[Array, Array]], precisions: dict[tuple[int, int], Array], last: int, size: int
) -> Array:
    """The steps that best fit all the differences.

    The normal equations join each row to the next and to the last alone, so the rows are eliminated in their order.
    """
    own, onward, to_last = np.zeros((3, last + 1, size, size))
    information = np.zeros((last + 1, size))
    for (i, j), precision in precisions.items():
        own[[i, j]] += precision
        (to_last if j == last else onward)[i] -= precision
        pull = precision @ found[i, j][0]
        information[i] -= pull
        information[j] += pull
    solved = {}
    for k in range(1, last):  # row 0 is held at 0
        solved[k] = np.linalg.solve(own[k], np.column_stack([onward[k], to_last[k], information[k]]))
        for row, coupling in ((k + 1, onward[k].T), (last, to_last[k].T)):
            information[row] -= coupling @ solved[k][:, -1]
        own[k + 1] -= onward[k].T @ solved[k][:, :size]
        to_last[k + 1] -= onward[k].T @ solved[k][:, size:-1]
        own[last] -= to_last[k].T @ solved[k][:, size:-1]
    weights = np.zeros((last + 1, size))
    weights[last] = np.linalg.solve(own[last], information[last])
    for k in range(last - 1, 0, -1):
        weights[k] = solved[k] @ np.r_[-weights[k + 1], -weights[last], 1]
    return np.diff(weights, axis=0)


def _difference(modes: Modes, first: Side, second: Side, drift: Array, trend: float) -> tuple[Array, Array]:
    """The mean and covariance of the second row's weights less the first's.

    The first guesses' errors have a covariance whose square root is `drift`, and the line integrals grow steadily by
    the part `trend`.
    """
    data = first.data, second.data
    change = data[1] - data[0]
    renewed = np.sum(change[2:] ** 2) / max(np.sum(data[0][2:] ** 2) + np.sum(data[1][2:] ** 2), 1e-60)
    scaling = strength(change) / strength(data[1])
    root = drift * np.sqrt(np.clip(2 * renewed + (10 * scaling) ** 2, 1e-6, 2))
    y, x, change, fill, shade = _unchanged_cells(first, second)
    if len(shade) < 30:
        return np.zeros(len(modes)), root @ root.T

    # The unknowns are standard normal: the step in units of `root`, then the change of density.
    design = np.column_stack([-modes.at(y, x) @ root, shade * trend])
    residual, floor = change - percentiles(change, 50), (1e-5 * second.thumbnail.contrast) ** 2
    for _ in range(_REWEIGHTINGS):
        squares = residual**2 * fill
        variance = percentiles(squares, 50) / 0.455 + floor
        weights = fill / variance * np.minimum(1, 5 / (4 + squares / variance))  # Student's t
        normal = (design.T * weights) @ design + np.eye(design.shape[1])
        unknowns = np.linalg.solve(normal, (weights * change) @ design)
        residual = change - design @ unknowns
    covariance = np.linalg.inv(normal)
    return root @ unknowns[:-1], root @ covariance[:-1, :-1] @ root.T


def _unchanged_cells(first: Side, second: Side) -> tuple[Array, ...]:
    """Cells that are clear of both slices' edges, split by shade: each one's y, x, difference, fill and value."""
    thumbnail, contrast = second.thumbnail, np.float32(second.thumbnail.contrast)
    change = second.blurred - first.blurred
    change -= np.float32(percentiles(thumbnail.sample(change, 0.9), 50))
    kept = first.smooth & second.smooth & (np.abs(change) < _LARGEST_STEP * contrast)
    shade = first.blurred + second.blurred
    if not (few := shade[::3, ::3][kept[::3, ::3]]).size:
        return (np.empty(0),) * 5
    shade -= np.float32(percentiles(few, 50))
    dark, bright = kept & (shade < -contrast / 2), kept & (shade > contrast / 2)
    images = thumbnail.image - first.thumbnail.image, thumbnail.image + first.thumbnail.image
    bands, places = _bands(len(kept), float(thumbnail.axis[0]), thumbnail.pixel)
    sums = []
    for members in (dark, kept & ~dark & ~bright, bright):
        weight = members.astype(np.float32)
        down = bands @ weight
        moments = down @ bands.T, places @ weight @ bands.T, down @ places.T
        sums.append([*moments, *(bands @ (weight * image) @ bands.T for image in images)])
    count, *totals = np.moveaxis(np.array(sums, float), 1, 0).reshape(5, -1)
    fill = count * (thumbnail.pixel / _CELL) ** 2
    y, x, difference, value = (total[fill > 0.1] / count[fill > 0.1] for total in totals)
    return y, x, difference, fill[fill > 0.1], value / 2


@lru_cache(maxsize=2)
def _bands(size: int, first: float, pixel: float) -> tuple[Array, Array]:
    """(band, pixel) matrices that sum the rows of each band of cells, and those rows' offsets."""
    band = ((np.arange(size) + 0.5) * pixel / _CELL).astype(int)
    members = (band == np.arange(band[-1] + 1)[:, None]).astype(np.float32)
    return members, members * (first + pixel * np.arange(size)).astype(np.float32)
