"""Views at any angle of a full turn, interpolated between the measured ones."""

import numpy as np
from scipy import sparse

from napari_localtomo.core.arrays import Array
from napari_localtomo.core.geometry import MAX_GAP

TURN = 2 * np.pi
_SAME_ANGLE = 1e-4  # radians; under a quarter of the step of a scan of 15000 views


def distinct(angles: Array, period: float = TURN) -> tuple[Array, Array]:
    """The different angles modulo `period`, ascending, and for each view the index of its own among them."""
    folded = (angles + _SAME_ANGLE / 2) % period - _SAME_ANGLE / 2
    order = np.argsort(folded, kind="stable")
    group = np.empty(len(angles), int)
    group[order] = np.cumsum(np.diff(folded[order], prepend=-1) > _SAME_ANGLE) - 1
    return np.bincount(group, folded) / np.bincount(group), group


def is_full_turn(angles: Array) -> bool:
    """Whether the views go all the way round, with no gap beyond what uneven steps leave."""
    directions, _ = distinct(angles)
    widest = np.diff(directions, append=directions[0] + TURN).max()
    return bool(widest <= np.clip(12 * TURN / len(directions), np.radians(5), MAX_GAP + _SAME_ANGLE))


def views_at(sinogram: Array, angles: Array, wanted: Array) -> Array:
    """The views at the wanted angles, linear between their neighbours. Repeated views are averaged."""
    directions, group = distinct(angles)
    count = len(directions)
    position = np.interp((wanted - directions[0]) % TURN, [*(directions - directions[0]), TURN], np.arange(count + 1))
    before, share = np.floor(position).astype(int), position % 1
    rows = np.tile(np.arange(len(wanted)), 2)
    mix = sparse.csr_array((np.r_[1 - share, share], (rows, np.r_[before, before + 1] % count)), (len(wanted), count))
    average = sparse.csr_array((1 / np.bincount(group)[group], (group, np.arange(len(angles)))))
    return (mix @ average).astype(np.float32) @ sinogram
