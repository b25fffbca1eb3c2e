"""Algorithm 1: the blobs that reproduce the padded FBP's error on the known region."""

import numpy as np
from scipy import ndimage
from scipy.sparse.linalg import LinearOperator, cg

from napari_localtomo.core.arrays import Array, Image, Mask
from napari_localtomo.methods.iterative.blobs import Lattice
from napari_localtomo.region.pieces import Piece

_PULL = 0.1  # towards the mean error, as a share of the weight of one lattice cell full of known pixels


def fit_known_zone(lattice: Lattice, pieces: list[Piece], fbp: Image) -> Array:
    """The coefficients whose blobs best match u₀ - x₀ on Ω. Far from Ω they equal its mean error.

    Blobs around Ω take part, or those within it would have to make up for them.
    """
    rows, columns = np.concatenate([(piece.rows, piece.columns) for piece in pieces], axis=1)
    error = np.concatenate([piece.values - piece.sample(fbp) for piece in pieces])
    mean = error.mean()
    # Pixels are pooled in cells over which a blob hardly varies.
    cell = max(1, int(lattice.sigma / 3))
    (ys, row), (xs, column) = (np.unique(index // cell, return_inverse=True) for index in (rows, columns))
    down, across = (lattice.profiles(at * cell + (cell - len(fbp)) / 2).astype(float) for at in (ys, xs))
    counts, sums = (
        np.bincount(row * len(xs) + column, values, len(ys) * len(xs)).reshape(len(ys), len(xs))
        for values in (None, error - mean)
    )
    shape, pull = lattice.support.shape, _PULL * lattice.spacing**2

    def normal(flat: Array) -> Array:
        return (down.T @ (counts * (down @ flat.reshape(shape) @ across.T)) @ across).ravel() + pull * flat

    operator = LinearOperator((lattice.size**2,) * 2, normal, dtype=float)
    departure = cg(operator, (down.T @ sums @ across).ravel(), rtol=1e-4, maxiter=100)[0]
    return (mean + departure.reshape(shape)).astype(np.float32)


def known_blobs(lattice: Lattice, pieces: list[Piece], width: int) -> Mask:
    """Ω_g: the blobs centred in Ω, and for a piece that holds no centre, the blobs nearest to its pixels."""
    known = np.zeros_like(lattice.support)
    middle = (width - 1) / 2
    for piece in pieces:
        position = (np.array([piece.rows, piece.columns]) - middle) / lattice.spacing
        nearest = np.rint(position)
        centred = (np.abs(position - nearest) * lattice.spacing <= 0.5 + 1e-9).all(axis=0)
        rows, columns = (nearest[:, centred] if centred.any() else nearest).astype(int) + lattice.size // 2
        known[rows, columns] = True
    return _thickened(known, 2 * max(1, lattice.sigma / lattice.spacing))


def _thickened(known: Mask, reach: float) -> Mask:
    """Blobs overlap, so free neighbours would cancel a thin group. Such a group is grown by `reach` lattice steps."""
    groups = ndimage.label(known, np.ones((3, 3)))[0]
    thin = known & ~np.isin(groups, groups[ndimage.distance_transform_edt(known) >= reach])
    return known | (ndimage.distance_transform_edt(~thin) <= reach) if thin.any() else known
