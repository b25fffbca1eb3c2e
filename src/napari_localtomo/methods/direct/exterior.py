"""Predicting, from the measured part of a sinogram, what the unmeasured part would add to the slice."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from napari_localtomo.core.arrays import Array
from napari_localtomo.core.progress import Progress
from napari_localtomo.methods.direct import prior
from napari_localtomo.methods.direct.blobs import Blobs
from napari_localtomo.methods.direct.harmonics import COPIES, LARGEST_SAMPLE

_SUPPORTS = 1 + np.geomspace(0.12, 12, 17)
"""The sample radii that are tried, in units of R."""
_WITHIN_GIVEN = np.array([0.55, 0.7, 0.85, 1.0])
"""The same, as parts of a radius that the user gave."""
_ENVELOPES = {1.0: 0.7, 1.3: 0.15, 1.8: 0.1, 2.6: 0.05}
"""The odds that the sample's body reaches so many times further than its texture."""
_TEMPER = 0.05
"""Real samples are not Gaussian, so the likelihood prefers one hypothesis far more firmly than it has reason to."""
_FLOOR = 1e-10


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """One hypothesis of the sample and the detector, under which everything is Gaussian."""

    blobs: Blobs
    support: float
    variance: Array
    """(m, feature)."""
    noise: Array
    """(m, bin)."""
    data: Array
    """(m, 2, bin)."""
    log_prior: float

    @cached_property
    def _covariance(self) -> Array:
        return prior.data_covariance(self.blobs, self.variance) + self.noise[:, :, None] * np.eye(self.blobs.bins)

    @cached_property
    def log_weight(self) -> float:
        return self.log_prior + _TEMPER * _likelihood(self._covariance, self.data)[0]

    @cached_property
    def regression(self) -> tuple[Array, Array]:
        """The (m, bin, radius) gain from data to correction, and the (m, radius, radius) covariance that remains."""
        used = self.variance.any(axis=0)
        correction = self.blobs.correction[:, :, used]
        weighted = correction * self.variance[:, None, used]
        cross = self.blobs.data[:, :, used] @ weighted.transpose(0, 2, 1)
        gain = np.linalg.solve(self._covariance, cross)
        return gain, weighted @ correction.transpose(0, 2, 1) - cross.transpose(0, 2, 1) @ gain

    def amplitudes(self, pull: Array) -> Array:
        """The features' (m, 2, feature) mean amplitudes, once the correction has moved by its covariance @ pull."""
        drawn = pull @ self.blobs.correction * self.variance[:, None]
        unexplained = self.data - drawn @ self.blobs.data.transpose(0, 2, 1)
        whitened = np.linalg.solve(self._covariance, unexplained.transpose(0, 2, 1)).transpose(0, 2, 1)
        return drawn + whitened @ self.blobs.data * self.variance[:, None]


@dataclass(frozen=True)
class _Fit:
    support: float
    log_strengths: Array
    log_prior: float
    log_likelihood: float

    @property
    def score(self) -> float:
        return _TEMPER * (self.log_likelihood + self.log_prior)


def hypotheses(
    blobs: Blobs, data: Array, stripe_spectrum: Array, support: float | None, progress: Progress
) -> tuple[list[Hypothesis], bool]:
    """The hypotheses of the data that are worth keeping, for a sample within this radius or of an unknown one.

    The second result says whether the data would much rather have a larger sample than the one given.
    """
    level = float(np.sqrt((data**2).sum(axis=(0, 1)).mean())) or 1e-20
    detector = prior.detector_variances(blobs, stripe_spectrum)
    radii = _SUPPORTS if support is None else np.unique((_WITHIN_GIVEN * support).clip(1.06))
    fits: list[_Fit] = []
    # From the largest down: a sample that is too large fits passably, but one too small soon fits hopelessly.
    for radius in radii[::-1].tolist():
        progress(len(fits) / len(radii), "Estimating the exterior")
        fits.append(_fit(blobs, data / level, detector, radius, fits[-1] if fits else None))
        if fits[-1].score < max(fit.score for fit in fits) - 30:
            break

    found = []
    best = max(fit.score for fit in fits)
    for fit in sorted(fits, key=lambda fit: -fit.score)[:4]:
        if fit.score < best - 8:
            break
        log_odds = 0.0
        if support is None:
            # Log-normal about 2.6 fields of view, on a grid that is even in log(support - 1).
            log_odds = np.log(1 - 1 / fit.support) - np.log(fit.support / 2.6) ** 2 / (2 * 0.7**2)
            envelopes = {min(fit.support * ratio, LARGEST_SAMPLE): odds for ratio, odds in _ENVELOPES.items()}
        else:
            envelopes = {fit.support: 0.3, max(support, fit.support): 0.7}
        # The data see where the sample's texture ends, but hardly a plain body or container around it.
        for radius, odds in envelopes.items():
            refit = _fit(blobs, data / level, detector, fit.support, fit, radius) if radius > fit.support else fit
            variance, noise = _variances(blobs, detector, refit.log_strengths, fit.support, radius)
            log_prior = _TEMPER * refit.log_prior + log_odds + np.log(odds)
            found.append(Hypothesis(blobs, radius, variance * level**2, noise * level**2, data, log_prior))
    if support is None or fits[0].score < best:
        return found, False
    return found, _fit(blobs, data / level, detector, min(1.4 * support, LARGEST_SAMPLE), fits[0]).score > best + 10


def typical(blobs: Blobs, support: float) -> Hypothesis:
    """The hypothesis that the prior expects of a sample of this radius, for a sinogram of RMS 1."""
    detector = prior.detector_variances(blobs, np.ones(len(COPIES)))
    variance, noise = _variances(blobs, detector, prior.strength_prior(support)[0], support, support)
    return Hypothesis(blobs, support, variance, noise, np.zeros((len(COPIES), 2, blobs.bins)), 0.0)


def _variances(
    blobs: Blobs, detector: Array, log_strengths: Array, support: float, envelope: float
) -> tuple[Array, Array]:
    strengths = np.exp(log_strengths)
    sample = np.tensordot(strengths[:-2], prior.sample_variances(blobs, support), 1)
    return sample + prior.body_variance(blobs, support, envelope), np.tensordot(strengths[-2:], detector, 1) + _FLOOR


def _likelihood(covariance: Array, data: Array) -> tuple[float, Array, Array]:
    """The log likelihood, the inverse covariance, and the inverse times the data, as (m, bin, 2)."""
    inverse = np.linalg.inv(covariance)
    whitened = inverse @ data.transpose(0, 2, 1)
    misfit = np.sum(whitened * data.transpose(0, 2, 1))
    return -0.5 * float(misfit + COPIES @ np.linalg.slogdet(covariance)[1]), inverse, whitened


def _fit(blobs: Blobs, data: Array, detector: Array, support: float, start: _Fit | None, envelope: float = 0) -> _Fit:
    """The most probable strengths, by Newton steps on the average information, halved until they help."""
    identity = np.eye(blobs.bins)
    parts = np.concatenate([prior.sample_covariances(blobs, support), detector[..., None] * identity])
    fixed = prior.data_covariance(blobs, prior.body_variance(blobs, support, envelope)) + _FLOOR * identity
    mean, precision = prior.strength_prior(support)
    trial, step = mean if start is None else start.log_strengths, np.zeros(len(mean))
    best = None
    for _ in range(40):
        strengths = np.exp(trial)
        likelihood, inverse, whitened = _likelihood(np.tensordot(strengths, parts, 1) + fixed, data)
        fit = _Fit(support, trial, -0.5 * (trial - mean) @ precision @ (trial - mean), likelihood)
        if best is None or fit.score > best.score:
            best = fit
            slope = whitened @ whitened.transpose(0, 2, 1) - COPIES[:, None, None] * inverse
            gradient = strengths * np.tensordot(parts, slope, 3) / 2 - precision @ (trial - mean)
            pushed = parts @ whitened * strengths[:, None, None, None]
            information = np.tensordot(pushed, inverse @ pushed, ((1, 2, 3), (1, 2, 3))) / 2 + precision
            step = np.linalg.solve(information + np.diag(np.abs(gradient)) / 3, gradient)
            step *= min(1, 3 / np.abs(step).max(initial=1e-9))
        else:
            step /= 2
        if gradient @ step < 0.1:
            break
        trial = best.log_strengths + step
    assert best is not None
    return best
