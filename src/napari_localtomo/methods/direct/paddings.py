"""The cupping that other software's FBP leaves, over all the samples and paddings that there might be.

It depends on the exterior alone: it is the FBP of the true views beyond the detector, less that of the padding. Bodies
are drawn at random from the direct method's own prior, with a density of 1. Lengths are in units of R.
"""

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from napari_localtomo.core.arrays import Array
from napari_localtomo.methods.direct import body, constants, exterior, prior
from napari_localtomo.methods.direct.blobs import FINEST, blobs_for
from napari_localtomo.methods.direct.harmonics import COPIES, HARMONICS, RADII, exterior_fbp, join_fbp

_DRAWS = 96  # for each range of sizes; their covariances have a few dimensions in each harmonic
_BLOBS_RADIUS = 256.0  # pixels; only the blobs' detector bins depend on it, and those are not used
_M = np.arange(HARMONICS)
_HALF_TURN = np.where(_M % 2, 0.64 / np.maximum(_M, 1), 0.0)  # a square wave's RMS in each harmonic's two functions


@dataclass(frozen=True, eq=False)
class Cupping:
    """The correction that one kind of padding needs, for one range of the sample's size."""

    odds: float
    mean: Array
    """(m, 2, radius)."""
    draws: Array
    """(draw, m, 2, radius): what the body and the padding add to that. Its mean square is their covariance."""
    texture: Array
    """(m, radius, radius): the covariance that the texture adds."""
    is_unpadded: bool


@lru_cache(maxsize=2)
def cuppings(radius: float) -> list[Cupping]:
    """For a field of view of this many pixels, which sets how sharp an edge can be."""
    rng, blobs, found = np.random.default_rng(0), blobs_for(_BLOBS_RADIUS, FINEST, FINEST), []
    paddings = [
        (odds, kind == "zero", np.array([_padding(rng, kind, widths, radius) for _ in range(_DRAWS // 4)]))
        for kind, widths, odds in constants.PADDINGS
    ]
    for sizes, size_odds in constants.SLICE_SIZES:
        beyond, at_rim, variance = _samples(sizes)
        for odds, is_unpadded, padded in paddings:
            left, right = (np.tile(padded[:, side], (4, 1, 1))[:, :, None] for side in range(2))
            draws = beyond + at_rim * (join_fbp()[:, None] - (left + right) / 2)
            # A half turn sees each side of the detector from half of the directions.
            draws[:, :, 0] += _HALF_TURN[:, None] * at_rim[:, 0, :1] * ((left - right) / 2)[:, :, 0] * np.sqrt(2)
            mean = np.zeros_like(draws[0])
            mean[0] = draws[:, 0].mean(axis=0)
            of_rim = join_fbp() - padded.mean(axis=(0, 1))
            effect = blobs.correction[:, : len(RADII)] + of_rim[:, :, None] * blobs.at_rim[:, None]
            texture = exterior.ring_covariance(effect, variance, effect)
            found.append(Cupping(odds * size_odds, mean, draws - mean, texture, is_unpadded))
    return found


def spread_of(draws: Array) -> Array:
    """The (m, radius, radius) mean square of (draw, m, 2, radius) harmonics, the same for every turn of the sample."""
    by_harmonic = np.moveaxis(draws, 0, 1).reshape(HARMONICS, -1, len(RADII))
    return by_harmonic.mT @ by_harmonic / (len(draws) * COPIES[:, None, None])


@cache
def _samples(sizes: tuple[float, float]) -> tuple[Array, Array, Array]:
    """Bodies' effects on the correction and on the outermost column, and the variance of each ring of their blobs."""
    rng, at_rim = np.random.default_rng(1), body.on_data(np.array([0.99, 1.01]))
    outlines = []
    for size in np.geomspace(*sizes, _DRAWS):
        family = exterior.discs(size)
        spreads = family.precision(family.roughness**2 * np.exp(rng.normal(0, constants.ROUGHNESS_SPREAD))) ** -0.5
        outlines.append(family.log_radii(family.guess + np.r_[0, 0, rng.normal(0, spreads[2:])]))
    densities = np.exp(rng.normal(0, constants.OTHER_DENSITY, (_DRAWS, 1, 1, 1)))
    beyond = densities * [body.on_correction().effect(outline)[..., : len(RADII)] for outline in outlines]
    blobs = blobs_for(_BLOBS_RADIUS, FINEST, FINEST)
    strengths = np.exp(prior.strength_prior(0, constants.ROUGHNESS)[0][: prior.TEXTURES])
    variance = strengths @ np.mean([prior.texture_variances(blobs, outline) for outline in outlines[::8]], axis=0)
    return beyond, densities * [at_rim.effect(outline) for outline in outlines], variance


def _padding(rng: np.random.Generator, kind: str, widths: tuple[float, float], radius: float) -> Array:
    """The (side, m, radius) FBP of a padding for an edge value of 1. Each side ends a little beyond the view."""
    length, sides = 2 * np.exp(rng.uniform(*np.log(widths))) if kind != "zero" else 0.0, []
    for beyond in np.abs(rng.normal(0, constants.BEYOND_VIEW, 2)) / radius:
        if kind == "taper":
            steps = np.linspace(0, 1, 12)
            offsets, values = 1 + beyond + length * steps, np.cos(np.pi / 2 * steps) ** 2
        else:
            offsets, values = 1 + beyond + length + np.array([0, 1 / radius]), np.array([1.0, 0.0])
        sides.append(exterior_fbp(RADII, np.r_[1, offsets + 1e-6]) @ np.r_[1, values])
    return np.array(sides)
