"""Fitting a body and its texture to the measured part of a sinogram, to predict what the rest would add to the slice.

The data are y = ρ b(x) + A a + e: a body of density ρ within an outline of parameters x, blobs of normal amplitudes a,
and the detector's errors e. The covariance C of A a + e has a block per harmonic, and is a sum of components whose
strengths are fitted. Near its fit the body is linear in its parameters, with the Jacobian J, so all is Gaussian.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from napari_localtomo.core.arrays import Array
from napari_localtomo.core.progress import Progress
from napari_localtomo.methods.direct import body, constants, prior
from napari_localtomo.methods.direct.blobs import Blobs
from napari_localtomo.methods.direct.harmonics import COPIES, RADII
from napari_localtomo.methods.direct.variance_components import strength_step

_DENSITY, _SIZE, _SHIFT, _WRINKLES = 0, 1, slice(2, 4), slice(4, None)  # the parameters; the first two are logarithms
_FLOOR = 1e-10
_NUDGE = 1e-4  # of the shift, for its derivative
_LONGEST_STEP = 0.4  # in log radius; further than this the linear body misleads
_FIRST_STEPS, _LATER_STEPS = 8, 4  # from nothing, and from the fit of a neighbouring size


@dataclass(frozen=True, eq=False)
class Family:
    """Outlines that are a basic shape, scaled, shifted and wrinkled. The last four are standard deviations."""

    shape: Callable[[Array], Array]
    """The log radii at size 1, given a shift."""
    size: float
    size_spread: float
    shift_spread: float
    roughness: float
    offset: float
    """Of a constant in the line integrals."""

    def log_radii(self, x: Array) -> Array:
        return x[_SIZE] + self.shape(x[_SHIFT]) + prior.WRINKLES @ x[_WRINKLES]

    def changes(self, x: Array) -> Array:
        """The (spoke, parameter) derivatives of the log radii, for all but the density."""
        base = self.shape(x[_SHIFT])
        shifts = [(self.shape(x[_SHIFT] + _NUDGE * unit) - base) / _NUDGE for unit in np.eye(2)]
        return np.column_stack([np.ones(len(base)), *shifts, prior.WRINKLES])

    @property
    def guess(self) -> Array:
        """Line integrals of 1 through the middle."""
        return np.r_[-np.log(2 * self.size), np.log(self.size), np.zeros(2 + prior.WRINKLES.shape[1])]

    def precision(self, wrinkle_variance: float) -> Array:
        spreads = np.array([constants.DENSITY_SPREAD, self.size_spread, self.shift_spread, self.shift_spread])
        return 1 / np.r_[spreads**2, np.full(prior.WRINKLES.shape[1], wrinkle_variance)]

    def effect(self, blobs: Blobs, x: Array) -> Array:
        """On the data."""
        return np.exp(x[_DENSITY]) * blobs.body.effect(self.log_radii(x))

    def linearised(self, blobs: Blobs, x: Array, of_correction: bool) -> tuple[Array, Array]:
        """The effect on the data or on the correction, and its derivatives along the last axis."""
        sectors, log_radii = body.on_correction() if of_correction else blobs.body, self.log_radii(x)
        density, effect = np.exp(x[_DENSITY]), sectors.effect(log_radii)
        slopes = sectors.slopes(log_radii, self.changes(x))
        return density * effect, density * np.concatenate([effect[..., None], slopes], axis=-1)

    def strength_prior(self, x: Array) -> tuple[Array, Array]:
        return prior.strength_prior(x[_DENSITY], self.roughness)


def discs(size: float) -> Family:
    return Family(
        body.disc_radii,
        size,
        np.log(constants.SIZE_STEP) / 2,
        constants.OFF_AXIS,
        constants.ROUGHNESS,
        constants.OFFSET,
    )


def like(vertices: Array) -> Family:
    """Near a polygon that the user gave."""
    size = float(np.exp(body.polygon_radii(vertices).mean()))
    return Family(_Shifted(vertices / size), size, *constants.GIVEN_OUTLINE, constants.OFFSET_WITH_OUTLINE)


@dataclass(frozen=True, eq=False)
class _Shifted:
    vertices: Array

    def __call__(self, shift: Array) -> Array:
        return body.polygon_radii(self.vertices + shift)


class Hypothesis:
    """The posterior for one family of outlines, linearised at `x` and under given strengths."""

    def __init__(
        self, blobs: Blobs, data: Array, family: Family, x: Array, log_strengths: Array, textures: Array, parts: Array
    ) -> None:
        """`textures` are the rings' variances, and `parts` the data's covariances, for each component."""
        self.blobs, self.family, self.x, self.log_strengths = blobs, family, x, log_strengths
        self._data, self._parts, self._strengths = data, parts, np.exp(log_strengths)
        self._variance = self._strengths[: prior.TEXTURES] @ textures
        covariance = np.tensordot(self._strengths[:-1], parts, 1) + _FLOOR * np.eye(blobs.bins)
        covariance[0] += family.offset**2
        root = np.linalg.cholesky(covariance)
        self._whiten = np.linalg.inv(root)

        self._log_radii, self._changes = family.log_radii(x), family.changes(x)
        effect, jacobian = family.linearised(blobs, x, of_correction=False)
        self._jacobian = self._whiten[:, None] @ jacobian
        self._misfit = (data - effect) @ self._whiten.mT
        flat, self._precision = self._jacobian.reshape(-1, len(x)), family.precision(self._strengths[-1])
        normal = flat.T @ flat + np.diag(self._precision)
        self._covariance = np.linalg.inv(normal)
        self._step = self._covariance @ (self._misfit.ravel() @ flat - self._precision * (x - family.guess))
        self._residual = self._misfit - self._jacobian @ self._step

        self._strength_prior = mean, precision = family.strength_prior(x)
        cost = self._cost(self._residual, x + self._step) + (log_strengths - mean) @ precision @ (log_strengths - mean)
        volume = np.linalg.slogdet(normal)[1] - np.log(self._precision).sum()
        self.log_evidence = float(-(cost + volume) / 2 - COPIES @ np.log(root.diagonal(0, 1, 2)).sum(axis=1))

    @property
    def size(self) -> float:
        return float(np.exp(self.x[_SIZE]))

    @property
    def density(self) -> float:
        return float(np.exp(self.x[_DENSITY]) * (1 + self._step[_DENSITY]))

    @property
    def reach(self) -> float:
        """The radius of the disc about the axis that holds the body."""
        return float(np.exp(self._log_radii.max()))

    def better_parameters(self) -> Array:
        """A Gauss-Newton step, shortened until it helps."""
        step = self._step * min(1, _LONGEST_STEP / np.abs(self._changes @ self._step[1:]).max(initial=_FLOOR))
        for trial in self.x + step / 2.5 ** np.arange(4)[:, None]:
            effect = self.family.effect(self.blobs, trial)
            if self._cost((self._data - effect) @ self._whiten.mT, trial) < self._cost(self._misfit, self.x):
                return trial
        return self.x

    def better_strengths(self) -> Array:
        """A step up the evidence, with the body's parameters integrated out."""
        orders, _, bins, count = self._jacobian.shape
        whitened = self._residual @ self._whiten
        taken = (self._whiten.mT[:, None] @ self._jacobian).transpose(0, 2, 1, 3).reshape(-1, count)
        inverse = COPIES[:, None, None] * (self._whiten.mT @ self._whiten)
        inverse -= (taken @ self._covariance).reshape(orders, bins, -1) @ taken.reshape(orders, bins, -1).mT
        explained, expected = (np.tensordot(self._parts, x, 3) for x in (whitened.mT @ whitened, inverse))
        wrinkles, precision = (self.x + self._step)[_WRINKLES], self._precision[_WRINKLES]
        return self.log_strengths + strength_step(
            np.r_[explained * self._strengths[:-1], precision @ wrinkles**2],
            np.r_[expected * self._strengths[:-1], np.sum(1 - precision * self._covariance.diagonal()[_WRINKLES])],
            self.log_strengths,
            *self._strength_prior,
        )

    @cached_property
    def _root(self) -> Array:
        """Of the parameters' covariance, with the size as loose as its family's. The data pin it more than they may."""
        variance = self._covariance[_SIZE, _SIZE]
        with_size = self._covariance[_SIZE] / variance
        added = max(0.0, (constants.LOOSE_SIZE * self.family.size_spread) ** 2 - variance)
        return np.linalg.cholesky(self._covariance + added * np.outer(with_size, with_size))

    @property
    def prediction(self) -> "Prediction":
        """Of the correction alone."""
        both, kept = self.with_probes, slice(len(RADII))
        return Prediction(
            both.mean[..., kept], both.gain[..., kept], both.of_texture[:, kept, kept], both.of_body[:, :, kept]
        )

    @cached_property
    def with_probes(self) -> "Prediction":
        """Of the correction at each radius, and then of the sinogram at each probe beyond the detector."""
        blobs, drift = self.blobs, self._strengths[prior.TEXTURES] * prior.DRIFT
        drift[0] += self.family.offset**2
        K_yc = ring_covariance(blobs.data, self._variance, blobs.correction)
        K_cc = ring_covariance(blobs.correction, self._variance, blobs.correction)
        K_yc += (drift[:, None] * blobs.drift)[:, None, :]
        K_cc += (drift[:, None] * blobs.drift)[:, None, :] * blobs.drift[:, :, None]
        cross = self._whiten @ K_yc
        effect, jacobian = self.family.linearised(blobs, self.x, of_correction=True)
        return Prediction(
            effect + jacobian @ self._step + self._residual @ cross,
            self._whiten.mT @ cross,
            K_cc - cross.mT @ cross,
            (jacobian - cross.mT[:, None] @ self._jacobian) @ self._root,
        )

    def if_centred(self) -> tuple[float, Array, Array]:
        """The log Bayes factor for a body on the axis, and what that would do to the body's whitened parameters.

        They would move by the second result, and lose the variance of the third, a (parameter, 2) square root.
        """
        shift, root = (self.x + self._step)[_SHIFT], self._root[_SHIFT]
        whiten = np.linalg.inv(np.linalg.cholesky(root @ root.T + constants.CENTRED**2 * np.eye(2)))
        misfit, taken = whiten @ shift, (whiten @ root).T
        factor = np.log(whiten.diagonal() * self.family.shift_spread).sum() - misfit @ misfit / 2
        return float(factor), -taken @ misfit, taken

    def sample(self, force: Array) -> tuple[float, Array, Array]:
        """The density, the log radii and the blobs' (m, 2, ring) amplitudes.

        They are the posterior means, once other observations have moved the correction by its covariance @ force.
        """
        moved = self._root @ np.tensordot(force, self.prediction.of_body, 3)
        drawn = force @ self.blobs.correction[:, : len(RADII)] * self._variance
        unexplained = self._residual - self._jacobian @ moved - drawn @ self.blobs.data.mT @ self._whiten.mT
        change = self._step + moved
        return (
            float(np.exp(self.x[_DENSITY]) * (1 + change[_DENSITY])),
            self._log_radii + (self._changes @ change[1:]).clip(-_LONGEST_STEP, _LONGEST_STEP),
            drawn + unexplained @ self._whiten @ self.blobs.data * self._variance,
        )

    def _cost(self, whitened: Array, x: Array) -> float:
        return float(np.sum(whitened**2) + self._precision @ (x - self.family.guess) ** 2)


@dataclass(frozen=True, eq=False)
class Prediction:
    """The correction's harmonics given the data. Their covariance is the sum of the last two parts'."""

    mean: Array
    """(m, 2, radius)."""
    gain: Array
    """(m, bin, radius): how the mean follows a small change of the data, with the body held still."""
    of_texture: Array
    """(m, radius, radius)."""
    of_body: Array
    """(m, 2, radius, parameter): a square root."""

    @property
    def spread(self) -> Array:
        """The (m, radius, radius) covariance within each harmonic, averaged over its cosine and sine."""
        return self.of_texture + (self.of_body @ self.of_body.mT).sum(axis=1) / COPIES[:, None, None]


def ring_covariance(first: Array, variance: Array, second: Array) -> Array:
    """The covariance of two (m, sample, ring) effects of the same blobs."""
    return (first * variance) @ second.mT


def typical_spread(blobs: Blobs, size: float) -> Array:
    """The (m, radius, radius) covariance that the prior expects the data to leave, for a sample of this radius."""
    family = discs(size)
    x, (log_strengths, _) = family.guess, family.strength_prior(family.guess)
    detector = prior.detector_covariances(blobs, np.ones(len(COPIES)))
    data = np.zeros((len(COPIES), 2, blobs.bins))
    found = Hypothesis(blobs, data, family, x, log_strengths, *_components(blobs, family.log_radii(x), detector))
    return found.prediction.spread


def _components(blobs: Blobs, log_radii: Array, detector: Array) -> tuple[Array, Array]:
    textures = prior.texture_variances(blobs, log_radii)
    return textures, np.concatenate([[ring_covariance(blobs.data, part, blobs.data) for part in textures], detector])


def fit(blobs: Blobs, data: Array, detector: Array, family: Family, start: Hypothesis | None = None) -> Hypothesis:
    """The body and the strengths, by turns. `start` is the fit of another size."""
    x = family.guess
    log_strengths = family.strength_prior(x)[0]
    if start:
        growth = x[_SIZE] - start.x[_SIZE]
        x, log_strengths = start.x + np.r_[-growth, growth, np.zeros(len(x) - 2)], start.log_strengths.copy()
        log_strengths[: prior.TEXTURES] -= growth
    found = None
    for step in range(_LATER_STEPS if start else _FIRST_STEPS):
        if found:
            x, log_strengths = found.better_parameters(), found.better_strengths()
        if step == 0 or (step % 2 == 0 and not start):  # the texture's reach changes little once the outline is near
            textures, parts = _components(blobs, family.log_radii(x), detector)
        found = Hypothesis(blobs, data, family, x, log_strengths, textures, parts)
    assert found
    return found


def of_each_size(blobs: Blobs, data: Array, detector: Array, progress: Progress) -> list[Hypothesis]:
    """The data hardly tell a small, dense body from a large, light one, so each size is a hypothesis of its own."""
    middle = fit(blobs, data, detector, discs(constants.FIRST_SIZE))
    found = [middle]
    for factor in (1 / constants.SIZE_STEP, constants.SIZE_STEP):
        last = middle
        while constants.SIZES[0] <= (size := last.family.size * factor) <= constants.SIZES[1]:
            progress(len(found) / (len(found) + 3), "Estimating the exterior")
            found.append(last := fit(blobs, data, detector, discs(size), last))
            if last.log_evidence < max(other.log_evidence for other in found) - constants.HOPELESS:
                break
    return found
