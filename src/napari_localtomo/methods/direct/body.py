"""A uniform body within an outline, and what it does to the data and to the slice. Lengths are in units of R.

The outline is the body's log radius along each of a fan of spokes from the axis. The body is a sum of thin sectors,
and a sector's effect depends on its length alone, up to a turn, so one table serves every outline.
"""

from functools import lru_cache

import numpy as np
from scipy import ndimage

from napari_localtomo.core.arrays import Array
from napari_localtomo.methods.direct.harmonics import HARMONICS, LARGEST_SAMPLE, NODES, correction_kernel, waves

SPOKES = np.arange(4 * HARMONICS) * 2 * np.pi / (4 * HARMONICS)
"""Azimuths, anticlockwise on the screen from the right."""
_SHORTEST, _STEP = 0.04, 0.01  # of the table of sectors, whose lengths are even in their logarithm
_LOG_LENGTHS = np.arange(np.log(_SHORTEST), np.log(1.25 * LARGEST_SAMPLE), _STEP)
_SOFTNESS = 1.5  # steps over which the surface is blurred, so that the fit has a smooth slope to follow
AROUND_NODES = np.r_[1.5 * NODES[0] - NODES[1] / 2, (NODES[1:] + NODES[:-1]) / 2, 1.01 * NODES[-1]]
"""The edges of a bin about each node."""
_SPOKE_WAVES = waves(SPOKES) * 2 * np.pi / len(SPOKES)


class Sectors:
    """The effect of a sector of density 1 and of one radian, by its length."""

    def __init__(self, increments: Array) -> None:
        """From the (m, sample, length) effect of each step in length."""
        totals = ndimage.gaussian_filter1d(np.cumsum(increments, axis=-1), _SOFTNESS, mode="nearest")
        self._totals = np.ascontiguousarray(totals.transpose(2, 0, 1))
        self._steps = np.diff(self._totals, axis=0)

    def effect(self, log_radii: Array) -> Array:
        """The (m, 2, sample) harmonics of the body within this outline."""
        below, share = _position(log_radii)
        return _SPOKE_WAVES @ (self._totals[below] + self._steps[below] * share[:, None, None]).transpose(1, 0, 2)

    def slopes(self, log_radii: Array, changes: Array) -> Array:
        """Their (m, 2, sample, change) derivatives along (spoke, change) changes of the log radii."""
        steps = self._steps[_position(log_radii)[0]].transpose(1, 2, 0)
        by_spoke = np.multiply(steps[:, None], _SPOKE_WAVES[:, :, None], order="C")
        return (by_spoke.reshape(-1, len(SPOKES)) @ (changes / _STEP)).reshape(*by_spoke.shape[:3], -1)


def _position(log_radii: Array) -> tuple[Array, Array]:
    position = ((log_radii - _LOG_LENGTHS[0]) / _STEP).clip(0, len(_LOG_LENGTHS) - 1.001)
    return position.astype(int), position % 1


def _projections(edges: Array) -> Array:
    """The (m, bin, length) harmonics, in bins with these edges, of each step in a sector's length.

    A point at distance d crosses the offset t at the angle α = arccos(t / d), so its mass beyond t has the harmonics
    sin(m α) / (π m).
    """
    ends = np.r_[0, np.exp(_LOG_LENGTHS)]
    angle = np.arccos((edges[:, None] / ((ends[1:] + ends[:-1]) / 2)).clip(0, 1))
    beyond = np.empty((HARMONICS, *angle.shape))
    beyond[0], before, sine, twice_cosine = angle, 0.0, np.sin(angle), 2 * np.cos(angle)
    for order in range(1, HARMONICS):
        beyond[order], before, sine = sine / order, sine, twice_cosine * sine - before
    return -np.diff(beyond, axis=1) / (np.pi * np.diff(edges)[:, None]) * np.diff(ends**2) / 2


def on_data(edges: Array) -> Sectors:
    """The effect on the measured harmonics, in detector bins with these edges."""
    return Sectors(_projections(edges))


@lru_cache(maxsize=1)
def on_correction() -> Sectors:
    return Sectors(correction_kernel() @ _projections(AROUND_NODES))


def disc_radii(shift: Array) -> Array:
    """The log radii of a disc of radius 1. Any `shift` of its middle leaves the axis inside it."""
    middle = shift / np.sqrt(1 + shift @ shift)
    along = middle[0] * np.cos(SPOKES) + middle[1] * np.sin(SPOKES)
    return np.log(along + np.sqrt(1 - middle @ middle + along**2))


def polygon_radii(vertices: Array) -> Array:
    """The log distance at which each spoke last leaves a polygon of (down, right) vertices."""
    starts = vertices @ (-1j, 1)
    sides, spokes = np.roll(starts, -1) - starts, np.exp(-1j * SPOKES)[:, None]
    crossing = (spokes * sides).imag
    crossing[crossing == 0] = np.nan
    distance, along = (starts.conj() * sides).imag / crossing, -(spokes * starts).imag / crossing
    return np.log(np.where((along > -1e-9) & (along < 1 + 1e-9), distance, 0).max(axis=1).clip(_SHORTEST))
