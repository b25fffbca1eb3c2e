"""How the cupping changes from one row to the next.

Away from edges, neighbouring slices of a sample are the same, so a smooth difference between them is cupping. A real
change of density with height is told apart because it scales the slice, and leaves air at 0.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from napari_localtomo.core.arrays import Array
from napari_localtomo.core.thumbnail import Thumbnail
from napari_localtomo.methods.direct.cells import Cells
from napari_localtomo.methods.direct.mixture import square_root
from napari_localtomo.methods.direct.modes import Modes
from napari_localtomo.volume.segments import strength

_CELL = 0.11
_STEEPEST_CUPPING = 0.3  # contrasts per radius of the view: a gradient that is never taken for an edge
_LARGEST_STEP = 0.2  # of the contrast; a pixel that changes more has changed phase


@dataclass(frozen=True, eq=False)
class Side:
    """One of the two rows of a link."""

    thumbnail: Thumbnail
    """Corrected by the row's first guess."""
    data: Array

    @cached_property
    def blurred(self) -> Array:
        return ndimage.gaussian_filter(self.thumbnail.image, 1.5)

    @cached_property
    def smooth(self) -> Array:
        """Where it is clear of every edge that shows above the noise."""
        thumbnail = self.thumbnail
        blur, gradient, noise = thumbnail.edges(0.03)
        level = gradient < np.hypot(3 * noise, _STEEPEST_CUPPING * thumbnail.pixel)
        inside = thumbnail.distance < min(0.96, 1 - 2.5 * blur * thumbnail.pixel)
        return inside & (ndimage.distance_transform_edt(level) > blur)


def steps(modes: Modes, sides: list[Side], drift: Array, trend: float) -> list[tuple[Array, Array]]:
    """The mean and covariance of each step between consecutive rows, from one anchor to the next.

    Comparing neighbours alone would let errors add up along the rows, so each row is compared with both anchors too,
    and all the differences are reconciled by least squares.
    """
    last, size = len(sides) - 1, len(modes)
    pairs = {(i, j) for k in range(last) for i, j in ((k, k + 1), (0, k + 1), (k, last))}
    found = {(i, j): _difference(modes, sides[i], sides[j], drift, trend * (j - i)) for i, j in sorted(pairs)}
    normal, information = np.zeros((last + 1, size, last + 1, size)), np.zeros((last + 1, size))
    for (i, j), (mean, covariance) in found.items():
        precision = np.linalg.inv(covariance)
        for a, b, sign in ((i, i, 1), (j, j, 1), (i, j, -1), (j, i, -1)):
            normal[a, :, b] += sign * precision
        information[i] -= precision @ mean
        information[j] += precision @ mean
    weights = np.linalg.solve(normal[1:, :, 1:].reshape(last * size, -1), information[1:].ravel()).reshape(last, size)
    return [(step, found[k, k + 1][1]) for k, step in enumerate(np.diff(weights, axis=0, prepend=0))]


def _difference(modes: Modes, first: Side, second: Side, drift: Array, trend: float) -> tuple[Array, Array]:
    """The mean and covariance of the second row's weights less the first's.

    The first guesses' errors have the covariance `drift`, and the line integrals grow steadily by the part `trend`.
    """
    data = first.data, second.data
    change = data[1] - data[0]
    renewed = np.sum(change[2:] ** 2) / max(np.sum(data[0][2:] ** 2) + np.sum(data[1][2:] ** 2), 1e-60)
    scaling = strength(change) / strength(data[1])
    root = square_root(drift) * np.sqrt(np.clip(2 * renewed + (10 * scaling) ** 2, 1e-6, 2))
    cells, shade = _unchanged_cells(first, second)
    if len(shade) < 30:
        return np.zeros(len(modes)), root @ root.T

    # The unknowns are standard normal: the step in units of `root`, then the change of density.
    design = np.column_stack([-modes.at(cells.y, cells.x) @ root, shade * trend])
    residual, floor = cells.value - np.median(cells.value), (1e-5 * second.thumbnail.contrast) ** 2
    for _ in range(5):
        squares = residual**2 * cells.fill
        variance = np.median(squares) / 0.455 + floor
        weights = cells.fill / variance * np.minimum(1, 5 / (4 + squares / variance))  # Student's t
        covariance = np.linalg.inv((design.T * weights) @ design + np.eye(design.shape[1]))
        unknowns = covariance @ ((weights * cells.value) @ design)
        residual = cells.value - design @ unknowns
    return root @ unknowns[:-1], root @ covariance[:-1, :-1] @ root.T


def _unchanged_cells(first: Side, second: Side) -> tuple[Cells, Array]:
    """Cells of the difference, clear of both slices' edges and split by shade, and the slice's value in each."""
    thumbnail = second.thumbnail
    difference, mean = thumbnail.image - first.thumbnail.image, (thumbnail.image + first.thumbnail.image) / 2
    smooth = (second.blurred - first.blurred) / thumbnail.contrast
    kept = first.smooth & second.smooth & (np.abs(smooth - np.median(smooth[thumbnail.distance < 0.9])) < _LARGEST_STEP)
    rows, columns = np.nonzero(kept if kept.any() else thumbnail.distance == thumbnail.distance.min())
    blurred = (first.blurred + second.blurred)[rows, columns] / 2
    shades = np.rint((blurred - np.median(blurred)) / thumbnail.contrast * 2).astype(int).clip(-1, 1) + 1
    where = shades, thumbnail.axis[rows], thumbnail.axis[columns]
    cells, values = (Cells.gather(*where, image[rows, columns], _CELL, thumbnail.pixel) for image in (difference, mean))
    used = cells.fill > 0.1
    return cells.select(used), values.value[used]
