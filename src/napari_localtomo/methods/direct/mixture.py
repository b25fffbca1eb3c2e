"""Posteriors about the ambiguity modes' weights: mixtures of Gaussians, updated by linear observations."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, special

from napari_localtomo.core.arrays import Array
from napari_localtomo.methods.direct import constants


def square_root(covariance: Array) -> Array:
    """A root of full rank, even where rounding has left a covariance slightly indefinite."""
    variances, vectors = np.linalg.eigh(covariance)
    return vectors * np.sqrt(np.maximum(variances, 1e-12 * np.abs(variances).max()))[..., None, :]


@dataclass(frozen=True, eq=False)
class Observations:
    """Whitened observations: `design @ weights` equals `values`, give or take 1."""

    design: Array
    values: Array
    log_scale: float = 0.0
    """The log of the whitening's determinant and of the noise model's chance, which matter between alternatives."""

    @classmethod
    def whitened(cls, design: Array, values: Array, covariance: Array, chance: float = 1) -> "Observations":
        root = np.linalg.cholesky(covariance)
        both = linalg.solve_triangular(root, np.column_stack([design, values]), lower=True, check_finite=False)
        return cls(both[:, :-1], both[:, -1], np.log(chance) - np.log(np.diag(root)).sum())

    @classmethod
    def joined(cls, parts: list["Observations"]) -> "Observations":
        """Independent observations, taken together."""
        return cls(np.vstack([part.design for part in parts]), np.concatenate([part.values for part in parts]))


@dataclass(frozen=True, eq=False)
class Mixture:
    log_weights: Array
    means: Array
    roots: Array
    """Each component's covariance is root @ root.T."""
    origins: Array
    """The index of the hypothesis from which each component descends."""

    @cached_property
    def weights(self) -> Array:
        return special.softmax(self.log_weights)

    @cached_property
    def mean(self) -> Array:
        return self.weights @ self.means

    @cached_property
    def covariance(self) -> Array:
        spread = np.concatenate([self.roots, (self.means - self.mean)[:, :, None]], axis=2)
        spread = np.hstack(list(spread * np.sqrt(self.weights)[:, None, None]))
        return spread @ spread.T

    @classmethod
    def gaussian(cls, mean: Array, covariance: Array) -> "Mixture":
        return cls(np.zeros(1), mean[None], square_root(covariance)[None], np.zeros(1, int))

    def with_tails(self, chance: float, factor: float) -> "Mixture":
        """With this chance, each component has `factor` times its covariance."""
        return Mixture(
            np.r_[self.log_weights + np.log(1 - chance), self.log_weights + np.log(chance)],
            np.tile(self.means, (2, 1)),
            np.concatenate([self.roots, self.roots * np.sqrt(factor)]),
            np.tile(self.origins, 2),
        )

    def or_shifted(self, direction: Array, chance: float) -> "Mixture":
        """With one more component: all of this mixture, plus a standard normal step in this direction."""
        root = square_root(self.covariance + np.outer(direction, direction))
        return Mixture(
            np.log(np.r_[(1 - chance) * self.weights, chance] + 1e-300),
            np.vstack([self.means, self.mean]),
            np.concatenate([self.roots, root[None]]),
            np.r_[self.origins, self.origins[self.weights.argmax()]],
        )

    def given(self, *alternatives: Observations) -> "Mixture":
        """The posterior after an observation, of whose noise there may be several models."""
        parts = [self._updated(observations) for observations in alternatives]
        log_weights, means, roots = (np.concatenate(part) for part in zip(*parts, strict=True))
        kept = np.argsort(-log_weights)[: constants.MOST_COMPONENTS]
        return Mixture(log_weights[kept], means[kept], roots[kept], np.tile(self.origins, len(alternatives))[kept])

    def _updated(self, observations: Observations) -> tuple[Array, Array, Array]:
        design, values = observations.design, observations.values
        residuals = values - self.means @ design.T
        transposed = self.roots.transpose(0, 2, 1)
        factors = np.linalg.cholesky(np.eye(design.shape[1]) + transposed @ (design.T @ design) @ self.roots)
        roots = np.array(
            [
                linalg.solve_triangular(f, t, lower=True, check_finite=False).T
                for f, t in zip(factors, transposed, strict=True)
            ]
        )
        vectors = np.einsum("ck,ckj->cj", residuals @ design, roots)
        misfit = (residuals**2).sum(axis=1) - (vectors**2).sum(axis=1)
        log_weights = (
            self.log_weights + observations.log_scale - misfit / 2 - np.log(factors.diagonal(0, 1, 2)).sum(axis=1)
        )
        return log_weights, self.means + np.einsum("ckj,cj->ck", roots, vectors), roots
