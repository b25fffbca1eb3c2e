"""What the known region says of the cupping."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from napari_localtomo.core.arrays import Array, Image
from napari_localtomo.methods.direct.cells import Cells
from napari_localtomo.methods.direct.mixture import Mixture, Observations
from napari_localtomo.methods.direct.modes import Modes
from napari_localtomo.region.pieces import Piece

_CELLS = 50  # of a compact piece
_MOST_CELLS = 100  # of a scattered one
# The noise model is fitted to a piece's variations, and carried over to its mean it proves too gloomy: on generated
# scans, the slice is closest to the truth when the mean's variance is taken at this part of the model's.
_MEAN_VARIANCE = 0.2
_MOST_PIECES = 40
# Alternative hypotheses of a piece's errors: how strong mottle (streaks, fringes) and rings are, beside photon noise.
_MOTTLE = (0.001, 0.03, 1.0)
_RINGS = (0.0, 0.3)
_MOTTLE_LENGTH = 0.15
_SCALES = np.geomspace(1e-4, 3, 30)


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
    uneven: bool
    members: tuple[PieceMean, ...] = ()
    """The pieces of a pool."""


class Constrainer:
    """Weighs pieces against a slice that has been corrected by the posterior's mean."""

    def __init__(self, image: Image, radius: float, contrast: float, modes: Modes, posterior: Mixture) -> None:
        self._image, self._radius, self._contrast = image, radius, contrast
        self._modes, self._belief = modes, posterior
        half = max(2, int(radius * 0.7))
        middle = slice(len(image) // 2 - half, len(image) // 2 + half)
        patch = image[middle, middle][:: max(1, half // 32)]
        self._pixel_noise = max(1.05 * float(np.median(np.abs(patch[:, 2:] - patch[:, :-2]))), 1e-4 * contrast)

    def __call__(self, pieces: list[Piece]) -> list[Constraint]:
        total = sum(len(piece.rows) for piece in pieces)
        valued = [piece for piece in pieces if piece.values is not None and len(piece.rows)]
        small = sorted(valued, key=lambda piece: -len(piece.rows))[_MOST_PIECES:]
        pooled = set(small)
        constraints = [self._constraint(piece, total) for piece in pieces if len(piece.rows) and piece not in pooled]
        return [*constraints, self._pool(small, total)] if small else constraints

    def _pool(self, pieces: list[Piece], total_pixels: int) -> Constraint:
        """Many small pieces as one constraint, which keeps a redraw quick."""
        parts = (np.concatenate([getattr(piece, name) for piece in pieces]) for name in ("rows", "columns", "values"))
        pool = self._constraint(Piece("pool", *parts), total_pixels)
        middles = np.array([(piece.rows.mean(), piece.columns.mean()) for piece in pieces])
        averages = self._modes.at(*((middles - (len(self._image) - 1) / 2) / self._radius).T)
        members = (
            PieceMean(
                piece,
                average,
                float(piece.sample(self._image).mean() - average @ self._belief.mean),
                pool.noise + self._pixel_noise**2 / len(piece.rows),
            )
            for piece, average in zip(pieces, averages, strict=True)
        )
        return replace(pool, members=tuple(members))

    def _constraint(self, piece: Piece, total_pixels: int) -> Constraint:
        seen = piece.sample(self._image).astype(float)
        errors = (seen.mean() if piece.values is None else piece.values) - seen
        cells = self._cells(piece, errors, total_pixels)
        design, share = self._modes.at(cells.y, cells.x), cells.fill / cells.fill.sum()
        covariance = self._covariance(cells, design)
        noise, average = float(share @ covariance @ share), share @ design
        if piece.values is None:
            covariance = covariance + 1e10 * noise  # any common value will do
        else:
            towards = covariance @ share
            covariance = covariance - (1 - _MEAN_VARIANCE) * np.outer(towards, towards) / noise
        observations = Observations.whitened(design, cells.value + design @ self._belief.mean, covariance)
        level = float(seen.mean() - average @ self._belief.mean)
        return Constraint(piece, average, level, noise, observations, self._is_uneven(cells))

    def _cells(self, piece: Piece, errors: Array, total_pixels: int) -> Cells:
        side = max(2, round(np.sqrt(max(len(piece.rows), total_pixels / 5) / _CELLS)))
        stride = len(piece.rows) // 5000 + 1
        rows, columns = piece.rows[::stride] - piece.rows.min(), piece.columns[::stride] - piece.columns.min()
        while len(np.unique(rows // side * len(self._image) + columns // side)) > _MOST_CELLS:
            side = int(side * 1.2) + 1
        radius = self._radius
        y, x = ((index - (len(self._image) - 1) / 2) / radius for index in (piece.rows, piece.columns))
        return Cells.gather(0, y, x, errors, side / radius, 1 / radius)

    def _covariance(self, cells: Cells, design: Array) -> Array:
        """The errors' covariance, averaged over kinds and sizes of noise by how well each explains the piece.

        Taking the pixels as independent would let a ring or a streak pass for a slope.
        """
        photons, mottle, rings = cells.photon_noise(), np.exp(-cells.distances / _MOTTLE_LENGTH), cells.ring_noise()
        kinds = np.array([photons + m * mottle + r * rings for m in _MOTTLE for r in _RINGS])
        values = cells.value - cells.value.mean()
        scales = _SCALES * (values.var() + (self._pixel_noise / (cells.side * self._radius)) ** 2)
        # The piece's mean is left free, so that a wrong u₀ is not put down to noise.
        signal = design @ self._belief.covariance @ design.T + 1e6 * scales[-1]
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
        return bool(np.ptp(values) > max(0.25 * self._contrast, 8 * noise))
