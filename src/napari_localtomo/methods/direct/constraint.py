"""What the known region says of the cupping."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from napari_localtomo.core.arrays import Array, Image
from napari_localtomo.methods.direct import constants
from napari_localtomo.methods.direct.cells import Cells
from napari_localtomo.methods.direct.mixture import Mixture, Observations
from napari_localtomo.methods.direct.modes import Modes
from napari_localtomo.region.pieces import Piece

_SCALES = np.geomspace(1e-4, 3, 30)  # of the noise, over the variance that a piece shows


@dataclass(frozen=True, eq=False)
class PieceMean:
    """A piece's mean value, as a linear function of the weights."""

    piece: Piece
    average: Array
    """Each mode's mean over the piece."""
    level: float
    """The piece's mean with every weight at 0."""
    noise: float
    """The variance of that mean."""


@dataclass(frozen=True, eq=False)
class Constraint(PieceMean):
    """What one piece, or a pool of small ones, says of the weights."""

    observations: Observations
    unit: Array
    """What an error of 1 in u₀ adds to the observations' values."""
    uneven: bool
    members: tuple[PieceMean, ...] = ()
    """The pieces of a pool."""


def joined(constraints: list[Constraint], firmness: float = 1) -> Observations:
    """All their observations. Pieces of one value and tolerance are of one material, and share its error.

    The noise of each material's mean is divided by `firmness`. Pieces without a tolerance count as one material.
    """
    materials = defaultdict(list)
    for constraint in constraints:
        values, tolerance = constraint.piece.values, constraint.piece.tolerance
        materials[(float(np.float32(values.mean())), tolerance) if values is not None and tolerance else (0, 0)].append(
            constraint
        )
    parts = []
    for (_, tolerance), alike in materials.items():
        part = Observations.joined([constraint.observations for constraint in alike])
        unit = np.concatenate([constraint.unit for constraint in alike])
        if precision := unit @ unit:
            # The whitened errors have a variance of 1, except along `unit`.
            change = unit / precision * (1 / np.sqrt(firmness**-2 + tolerance**2 * precision) - 1)
            part = Observations(
                part.design + np.outer(change, unit @ part.design), part.values + change * (unit @ part.values)
            )
        parts.append(part)
    return Observations.joined(parts)


def least_tolerance(constraints: list[Constraint]) -> float:
    """That of the firmest known value."""
    return min((c.piece.tolerance for c in constraints if c.piece.values is not None), default=0.0)


def noise_of_mean(constraints: list[Constraint], pixel_noise: float) -> float:
    """The standard deviation that noise gives to the mean of all the pieces that have a value."""
    valued = [constraint for constraint in constraints if constraint.piece.values is not None]
    if not valued:
        return 0.0
    # FBP's noise has little power at low frequencies, so it averages out faster than white noise.
    photons = pixel_noise / np.sqrt(sum(len(constraint.piece.rows) ** 1.5 for constraint in valued))
    return min(sum(constraint.unit @ constraint.unit for constraint in valued) ** -0.5, constants.MOST_NOISE * photons)


class Constrainer:
    """Weighs pieces against a slice that has been corrected by the posterior's mean."""

    def __init__(self, image: Image, radius: float, contrast: float, modes: Modes, posterior: Mixture) -> None:
        self._image, self._radius, self._contrast = image, radius, contrast
        self._modes, self._posterior = modes, posterior
        half = max(2, int(radius * 0.7))
        middle = slice(len(image) // 2 - half, len(image) // 2 + half)
        patch = image[middle, middle][:: max(1, half // 32)]
        self.pixel_noise = max(1.05 * float(np.median(np.abs(patch[:, 2:] - patch[:, :-2]))), 1e-4 * contrast)

    def __call__(self, pieces: list[Piece]) -> list[Constraint]:
        total = sum(len(piece.rows) for piece in pieces)
        valued = [piece for piece in pieces if piece.values is not None and len(piece.rows)]
        small = sorted(valued, key=lambda piece: -len(piece.rows))[constants.MOST_PIECES :]
        pooled = set(small)
        constraints = [self._constraint(piece, total) for piece in pieces if len(piece.rows) and piece not in pooled]
        return [*constraints, self._pool(small, total)] if small else constraints

    def _pool(self, pieces: list[Piece], total_pixels: int) -> Constraint:
        """Many small pieces as one constraint, which keeps a redraw quick."""
        rows, columns, values = (
            np.concatenate([getattr(piece, name) for piece in pieces]) for name in ("rows", "columns", "values")
        )
        pool = self._constraint(
            Piece("pool", rows, columns, values, max(piece.tolerance for piece in pieces)), total_pixels
        )
        middles = np.array([(piece.rows.mean(), piece.columns.mean()) for piece in pieces])
        averages = self._modes.at(*((middles - (len(self._image) - 1) / 2) / self._radius).T)
        seen = np.array([piece.sample(self._image).mean() for piece in pieces])
        misses = seen - [np.mean(piece.values) for piece in pieces if piece.values is not None]
        scatter = 1.4826 * np.median(np.abs(misses - np.median(misses)))
        members = (
            PieceMean(piece, average, float(level), scatter**2 + self.pixel_noise**2 / len(piece.rows))
            for piece, average, level in zip(pieces, averages, seen - averages @ self._posterior.mean, strict=True)
        )
        return replace(pool, members=tuple(members), uneven=False)

    def _constraint(self, piece: Piece, total_pixels: int) -> Constraint:
        seen = piece.sample(self._image).astype(float)
        errors = (seen.mean() if piece.values is None else piece.values) - seen
        cells = self._cells(piece, errors, total_pixels)
        design, share = self._modes.at(cells.y, cells.x), cells.fill / cells.fill.sum()
        covariance = self._covariance(cells, design)
        noise, average = float(share @ covariance @ share), share @ design
        towards = covariance @ share
        of_mean = np.outer(towards, towards) / noise
        covariance = constants.PIECE_CAUTION * (covariance - of_mean) + constants.MEAN_VARIANCE * of_mean
        if piece.values is None:
            covariance += 1e10 * noise  # any common value will do
        both = Observations.whitened(
            np.column_stack([design, np.full(len(design), float(piece.values is not None))]),
            cells.value + design @ self._posterior.mean,
            covariance,
        )
        observations, unit = Observations(both.design[:, :-1], both.values), both.design[:, -1]
        level = float(seen.mean() - average @ self._posterior.mean)
        return Constraint(piece, average, level, noise, observations, unit, self._is_uneven(cells))

    def _cells(self, piece: Piece, errors: Array, total_pixels: int) -> Cells:
        side = max(2, round(np.sqrt(max(len(piece.rows), total_pixels / 5) / constants.PIECE_CELLS)))
        stride = len(piece.rows) // 5000 + 1
        rows, columns = piece.rows[::stride] - piece.rows.min(), piece.columns[::stride] - piece.columns.min()
        while len(np.unique(rows // side * len(self._image) + columns // side)) > constants.MOST_PIECE_CELLS:
            side = int(side * 1.2) + 1
        radius = self._radius
        y, x = ((index - (len(self._image) - 1) / 2) / radius for index in (piece.rows, piece.columns))
        return Cells.gather(0, y, x, errors, side / radius, 1 / radius)

    def _covariance(self, cells: Cells, design: Array) -> Array:
        """The errors' covariance, averaged over kinds and sizes of noise by how well each explains the piece.

        Taking the pixels as independent would let a ring or a streak pass for a slope.
        """
        photons, mottle, rings = (
            cells.photon_noise(),
            np.exp(-cells.distances / constants.PIECE_MOTTLE_LENGTH),
            cells.ring_noise(),
        )
        kinds = np.array(
            [photons + m * mottle + r * rings for m in constants.PIECE_MOTTLES for r in constants.PIECE_RINGS]
        )
        values = cells.value - cells.value.mean()
        scales = _SCALES * (values.var() + (self.pixel_noise / (cells.side * self._radius)) ** 2)
        # The piece's mean is left free, so that a wrong u₀ is not put down to noise.
        signal = design @ self._posterior.covariance @ design.T + 1e6 * scales[-1]
        whiten = np.linalg.inv(np.linalg.cholesky(kinds))
        variances, vectors = np.linalg.eigh(whiten @ signal @ whiten.transpose(0, 2, 1))
        squares = np.einsum("kij,ki->kj", vectors, whiten @ values) ** 2
        total = variances.clip(0)[:, None] + scales[:, None]
        likelihood = np.log(whiten.diagonal(0, 1, 2)).sum(axis=1)[:, None]
        likelihood = likelihood - (squares[:, None] / total + np.log(total)).sum(axis=2) / 2
        return np.tensordot(special.softmax(likelihood) @ scales, kinds, 1)

    def _is_uneven(self, cells: Cells) -> bool:
        values = cells.value[cells.fill >= cells.fill.max() / 2]
        if len(values) < 4:
            return False
        # An edge parts only a few neighbours, so the lower steps between cells are noise.
        noise = 1.57 * np.percentile(np.abs(np.diff(values)), 35)
        # In a piece hardly wider than the edge, most steps are the edge.
        noise = min(noise, constants.EDGE_NOISE * self.pixel_noise / (cells.side * self._radius))
        return bool(np.ptp(values) > max(constants.EDGE * self._contrast, constants.EDGE_DEVIATIONS * noise))
