"""What the slice says of its own cupping: each phase has one value, give or take a real variation.

A phase's value in a cell, plus the correction there, is a constant plus noise, grains, mottle, rings and a gradient.
The first four are fitted to the phase. A gradient is as broad as the cupping and cannot be fitted, so it has a prior,
which is small for air. Lengths are in units of R, and values in units of the slice's contrast.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from napari_localtomo.core.arrays import Array, Image
from napari_localtomo.methods.direct import constants
from napari_localtomo.methods.direct.cells import Cells
from napari_localtomo.methods.direct.mixture import Mixture, Observations
from napari_localtomo.methods.direct.modes import Modes
from napari_localtomo.methods.direct.neighbours import agreeing_weights
from napari_localtomo.methods.direct.phases import Holds, LevelPixels
from napari_localtomo.methods.direct.variance_components import strength_step

_STEPS = 5
_FLOOR = 1e-9


@dataclass(frozen=True, eq=False)
class Levelled:
    posterior: Mixture
    hidden: Array
    """The covariance, in the weights, of a real gradient that both the sinogram and the phases take for cupping."""


def level(image: Image, radius: float, contrast: float, modes: Modes, prior: Mixture, holds: Holds | None) -> Levelled:
    """Given the phases of an image that has been corrected by the prior's mean."""
    pixels = LevelPixels.of(image, radius, contrast, holds)
    weights = agreeing_weights(pixels, contrast, modes, prior.covariance)
    for _ in range(constants.PASSES):
        levelled = given_phases(pixels.phases(modes.harmonics(weights) / contrast), contrast, modes, prior)
        weights = levelled.posterior.mean - prior.mean
    return levelled


def given_phases(phases: list[Cells], contrast: float, modes: Modes, prior: Mixture) -> Levelled:
    """A real gradient scales each phase's value, and cupping does not, so only a second phase can show it up."""
    shapes = contrast * np.vstack(
        [constants.HIDDEN_SLOPE * modes.power(1, 1), constants.HIDDEN_BOWL * modes.power(0, 2)[0]]
    )
    posterior, precision = prior, np.eye(len(shapes))
    for cells in phases:
        alternatives = as_one_value(cells, modes.at(cells.y, cells.x) / contrast, prior)
        posterior = posterior.given(*alternatives)
        shown = (np.median(cells.value) - np.median(phases[0].value)) * alternatives[0].design @ shapes.T
        precision += shown.T @ shown
    return Levelled(posterior, shapes.T @ np.linalg.solve(precision, shapes))


def as_one_value(cells: Cells, design: Array, prior: Mixture) -> list[Observations]:
    """That the cells have one value: under a small, a usual and a large gradient."""
    value, distances = float(np.median(cells.value)), cells.distances
    values, size = cells.value - value, float(np.hypot(value, constants.DARKEST))
    broad = np.exp(-0.5 * (distances / constants.GRADIENT_LENGTH) ** 2)
    usual = (constants.GRADIENT * size) ** 2
    free = 1 + _FLOOR * np.eye(len(values))  # the phase may have any value
    variation, (_, grains, mottle, _) = _fit_variation(
        cells, values, size, free + design @ prior.covariance @ design.T + usual * broad
    )
    usual += constants.MOTTLE_TO_GRADIENT * mottle + constants.GRAINS_TO_GRADIENT * grains
    odds, factor = constants.GRADIENT_ODDS, constants.GRADIENT_FACTOR**2
    large = max(usual, (constants.GRADIENT * constants.BRIGHT) ** 2) * factor
    noise, target = free + constants.PHASE_CAUTION * variation, design @ prior.mean - values
    return [
        Observations.whitened(design, target, noise + variance * broad, chance)
        for variance, chance in ((usual / factor, odds), (usual, 1 - 2 * odds), (large, odds))
    ]


def _fit_variation(cells: Cells, values: Array, size: float, fixed: Array) -> tuple[Array, Array]:
    """The covariance of noise, grains, mottle and rings that best explains the values, and the variance of each."""
    distances, radius, own = cells.distances, np.hypot(cells.y, cells.x), cells.fill**-constants.AVERAGING
    lag = np.sqrt(3) * distances / constants.MOTTLE_LENGTH
    parts = np.array(
        [
            np.diag(own),
            np.exp(-distances / constants.GRAIN_LENGTH),
            (1 + lag) * np.exp(-lag),  # Matérn 3/2
            np.exp(-np.abs(radius[:, None] - radius) / constants.RING_WIDTH),
        ]
    )
    nearest = np.argpartition(distances, 1, axis=1)[:, 1]
    noise = np.median((values - values[nearest]) ** 2 / (own + own[nearest])) + _FLOOR
    guess = np.log([noise, noise, np.sqrt(noise) * constants.USUAL_MOTTLE * size, noise / 10])
    precision, freedom = np.eye(len(parts)) / constants.VARIATION_SPREAD**2, constants.OUTLIER_FREEDOM
    log_strengths, slack = guess, np.ones(len(values))
    for _ in range(_STEPS):
        strengths = np.exp(log_strengths)
        covariance = fixed + np.tensordot(strengths, parts, 1)
        inverse = linalg.inv(covariance, assume_a="pos", check_finite=False)
        whitened = inverse @ values
        explained, expected = parts @ whitened @ whitened * strengths, np.tensordot(parts, inverse, 2) * strengths
        log_strengths = log_strengths + strength_step(explained, expected, log_strengths, guess, precision)
        # An outlying cell gets noise of its own, as under Student's t.
        slack = np.maximum((freedom + slack * whitened**2 / np.diag(inverse)) / (freedom + 1), 1)
        np.fill_diagonal(parts[0], own * slack + (slack - 1) * strengths[1] / strengths[0])
    return np.tensordot(np.exp(log_strengths), parts, 1), np.exp(log_strengths)
