"""A Kalman filter and the Rauch-Tung-Striebel smoother, one step at a time, for a random walk with drift.

    x[k] = x[k - 1] + step[k],    step[k] ~ N(mean, covariance)

The caller keeps the states, so that they may wait on disk.
"""

from dataclasses import dataclass

import numpy as np

from napari_localtomo.core.arrays import Array
from napari_localtomo.methods.direct.mixture import square_root


@dataclass(frozen=True, eq=False)
class Gaussian:
    mean: Array
    covariance: Array


@dataclass(frozen=True, eq=False)
class Information:
    """Observations y = H x + noise of covariance R, in information form."""

    matrix: Array
    """Hᵀ R⁻¹ H."""
    vector: Array
    """Hᵀ R⁻¹ y."""

    def shared_by(self, count: int) -> "Information":
        """The share of one of `count` observations that have the same errors."""
        return Information(self.matrix / count, self.vector / count)


def predict(state: Gaussian, step: Gaussian) -> Gaussian:
    return Gaussian(state.mean + step.mean, state.covariance + step.covariance)


def update(state: Gaussian, observed: Information) -> Gaussian:
    root = square_root(state.covariance)
    covariance = root @ np.linalg.solve(np.eye(len(root)) + root.T @ observed.matrix @ root, root.T)
    return Gaussian(state.mean + covariance @ (observed.vector - observed.matrix @ state.mean), covariance)


def smooth(filtered: Gaussian, step: Gaussian, following: Gaussian) -> Gaussian:
    """A state given all observations, from its filtered self, the step out of it and the smoothed state after it."""
    predicted = predict(filtered, step)
    gain = np.linalg.solve(predicted.covariance, filtered.covariance).T
    return Gaussian(
        filtered.mean + gain @ (following.mean - predicted.mean),
        filtered.covariance + gain @ (following.covariance - predicted.covariance) @ gain.T,
    )
