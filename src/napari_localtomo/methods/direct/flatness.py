"""What the slice says of its own cupping: most samples have phases that are nearly uniform.

Connected stretches without an edge are taken as uniform, at unknown values, give or take a real variation whose
size is fitted to the slice. A textured or graded sample thus says little, and a foam a great deal.
Lengths are in units of R, and values in units of the slice's contrast.
"""

import numpy as np
from scipy import linalg, ndimage

from napari_localtomo.core.arrays import Array
from napari_localtomo.core.thumbnail import Thumbnail
from napari_localtomo.methods.direct.cells import Cells
from napari_localtomo.methods.direct.mixture import Mixture, Observations
from napari_localtomo.methods.direct.modes import Modes

THUMBNAIL_SIZE = 320
_CELL = 0.1
_STEEPEST_CUPPING = 0.3  # a gradient that is never taken for an edge
_PHASE_GAP = 0.12  # stretches whose values are further apart than this are of different phases
_MOTTLE_LENGTH, _MEDIUM_LENGTH, _BROAD_LENGTH = 0.2, 0.24, 0.6
# A real gradient as broad as the cupping cannot be told from it, so each of these sizes keeps a share of the posterior.
_BROAD_SIZES = (5e-4, 2.5e-3, 0.012, 0.06)
_CAUTION = 1.4  # the stretches were picked for looking flat, which makes them say a little too much
_FLOOR = 1e-10


def uniform_stretches(thumbnail: Thumbnail) -> Array:
    """Labels of the connected parts that are clear of every edge that shows above the noise."""
    blur, gradient, noise = thumbnail.edges(0.03)
    smooth = gradient < np.hypot(3 * noise, _STEEPEST_CUPPING * thumbnail.pixel)
    clear = ndimage.distance_transform_edt(smooth) > blur
    return ndimage.label(clear & (thumbnail.distance < min(0.96, 1 - 2.5 * blur * thumbnail.pixel)))[0]


def flatness_observations(thumbnail: Thumbnail, modes: Modes, posterior: Mixture) -> list[Observations]:
    """What the thumbnail, corrected by the posterior's mean, says of the weights, under each of several noises."""
    labels = uniform_stretches(thumbnail)
    rows, columns = np.nonzero(labels)
    if not len(rows):
        return []
    pixels = thumbnail.axis[rows], thumbnail.axis[columns], thumbnail.image[rows, columns] / thumbnail.contrast
    cells = Cells.gather(labels[rows, columns], *pixels, side=_CELL, pixel=thumbnail.pixel)
    cells = cells.select(cells.fill >= max(0.12, 3 * (thumbnail.pixel / cells.side) ** 2))
    cells = cells.select(np.bincount(cells.region)[cells.region] > 1)
    if len(cells.value) < 20:
        return []

    same_stretch = 1.0 * (cells.region[:, None] == cells.region)
    stretch_means = same_stretch @ cells.value / same_stretch.sum(axis=1)
    order = np.argsort(stretch_means)
    phase = np.cumsum(np.diff(stretch_means[order], prepend=-np.inf) > _PHASE_GAP)[np.argsort(order)]
    same_phase = 1.0 * (phase[:, None] == phase)
    values = cells.value - same_phase @ cells.value / same_phase.sum(axis=1)

    distances = cells.distances
    medium, broad = (
        np.exp(-0.5 * (distances / length) ** 2) * (0.2 + 0.8 * same_stretch)
        for length in (_MEDIUM_LENGTH, _BROAD_LENGTH)
    )
    within, between = np.median((cells.value - stretch_means) ** 2) + _FLOOR, np.mean(values**2) + _FLOOR
    parts = [  # a covariance, a first guess of its strength, and how firmly it is kept from vanishing
        (cells.photon_noise(), 0.1 * within, 0.1),
        (np.diag(1 / cells.fill), 0.1 * within, 0.1),
        (np.exp(-distances / _MOTTLE_LENGTH) * same_stretch, 0.3 * within, 0.1),
        (cells.ring_noise(), 0.1 * within, 0.1),
        (medium + 3 * broad, 0.1 * within, 0.3),
        (same_stretch, 0.3 * between, 0.3),  # how alike the grains or pores of one phase are
    ]
    design = modes.at(cells.y, cells.x) / thumbnail.contrast
    free = same_phase + _FLOOR * np.eye(len(values))  # each phase may have any value
    noise = free + _fit_variation(values, free + design @ posterior.covariance @ design.T, parts)
    target = design @ posterior.mean - values
    return [Observations.whitened(design, target, _CAUTION * (noise + size**2 * broad)) for size in _BROAD_SIZES]


def _fit_variation(values: Array, fixed: Array, parts: list[tuple[Array, float, float]]) -> Array:
    """The sum of the parts that best explains the values, by MacKay's fixed point. The first two are noise."""
    shapes, strengths, firmness = (np.array(column) for column in zip(*parts, strict=True))
    white, slack = np.diag(shapes[1]).copy(), np.ones(len(values))
    for _ in range(7):
        inverse = linalg.inv(fixed + np.tensordot(strengths, shapes, 1), assume_a="pos", check_finite=False)
        whitened = inverse @ values
        explained, expected = shapes @ whitened @ whitened * strengths, np.tensordot(shapes, inverse, 2) * strengths
        strengths *= (((explained + 2 * firmness) / (expected + firmness)).clip(0.15, 6)) ** 1.3
        # A cell that caught an edge gets noise of its own, as under Student's t with 4 degrees of freedom.
        slack = np.maximum((4 + slack * whitened**2 / np.diag(inverse)) / 5, 1)
        np.fill_diagonal(shapes[1], white * (slack + (slack - 1) * strengths[0] / strengths[1]))
    return np.tensordot(strengths, shapes, 1)
