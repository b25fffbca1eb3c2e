"""All that one slice says of its own cupping, before any known region is observed."""

import numpy as np
from scipy import special

from napari_localtomo.core.arrays import Array, Image
from napari_localtomo.core.progress import Progress, portion
from napari_localtomo.core.thumbnail import Thumbnail
from napari_localtomo.methods.direct.blobs import FINEST, Blobs, blobs_for
from napari_localtomo.methods.direct.exterior import hypotheses
from napari_localtomo.methods.direct.flatness import flatness_observations
from napari_localtomo.methods.direct.harmonics import LARGEST_SAMPLE, Measured
from napari_localtomo.methods.direct.mixture import Mixture, square_root
from napari_localtomo.methods.direct.modes import Modes, draw_correction, draw_harmonics
from napari_localtomo.methods.protocol import MethodOptions
from napari_localtomo.recon.fbp import FbpOptions

_SMALLEST_SIGMA = 1 / 128  # of the field of view's radius
_SMALLEST_PITCH = 0.5
_WEAKEST = 1e-6  # variance of the weakest mode kept, over that of the strongest
_TAILS = {1: 0.9, 9: 0.1}  # the odds that the ambiguity has so many times its expected variance
_LONGEST_ODDS = 4  # in log units: the sinogram alone may not rule a hypothesis out


def blob_sizes(radius: float, options: MethodOptions) -> tuple[float, float, bool]:
    """σ and s in pixels, and whether they are coarser than was asked."""
    asked_sigma, asked_spacing = options.blobs(max(0.5, FINEST * radius))
    sigma, pitch = max(asked_sigma, _SMALLEST_SIGMA * radius), asked_spacing / asked_sigma
    return sigma, max(pitch, _SMALLEST_PITCH) * sigma, sigma > asked_sigma or pitch < _SMALLEST_PITCH


def chosen_blobs(radius: float, options: MethodOptions) -> Blobs:
    sigma, spacing, _ = blob_sizes(radius, options)
    return blobs_for(radius, sigma / radius, spacing / radius)


def with_edge_padding(options: FbpOptions) -> FbpOptions:
    """The padding is undone analytically, which is exact only where it has no step near the detector."""
    return FbpOptions(backend=options.backend, filter=options.filter)


class Inference:
    """The correction is `centre` plus the modes, with weights of which `posterior` tells."""

    def __init__(
        self, measured: Measured, fbp: Thumbnail, radius: float, options: MethodOptions, progress: Progress
    ) -> None:
        support = options.extended_size and min(options.extended_size / 2 / radius, LARGEST_SAMPLE)
        self._hypotheses, self.support_too_small = hypotheses(
            chosen_blobs(radius, options), measured.data, measured.stripe_spectrum, support, portion(progress, 0, 0.8)
        )
        log_weights = np.array([hypothesis.log_weight for hypothesis in self._hypotheses])
        log_weights = np.maximum(log_weights, log_weights.max() - _LONGEST_ODDS)
        weights = special.softmax(log_weights)
        self._gains, covariances = (
            np.array(part) for part in zip(*(a.regression for a in self._hypotheses), strict=True)
        )
        means = measured.data @ self._gains
        shifts = means - np.tensordot(weights, means, 1)
        self.centre = measured.unpadding + np.tensordot(weights, means, 1)
        # Unlikely hypotheses get a say in the modes too, since Ω may yet favour them.
        spread = np.tensordot(0.8 * weights + 0.2 / len(weights), covariances + shifts.swapaxes(2, 3) @ shifts, 1)
        self.modes = Modes(spread, _WEAKEST)
        self._means = self.modes.weights(shifts)
        self._roots = square_root(self.modes.covariance(covariances) + 1e-5 * np.eye(len(self.modes)))
        self.posterior = self.from_sinogram = Mixture(
            np.concatenate([log_weights + np.log(odds) for odds in _TAILS.values()]),
            np.tile(self._means, (len(_TAILS), 1)),
            np.concatenate([self._roots * np.sqrt(factor) for factor in _TAILS]),
            np.tile(np.arange(len(weights)), len(_TAILS)),
        )

        progress(0.8, "Levelling uniform phases")
        thumbnail = Thumbnail(fbp.image + draw_correction(self.correction, fbp.axis), fbp.axis)
        self.contrast = thumbnail.contrast
        if options.uniform_phases and (alternatives := flatness_observations(thumbnail, self.modes, self.posterior)):
            self.posterior = self.posterior.given(*alternatives)

    @property
    def correction(self) -> Array:
        """The (m, 2, radius) harmonics of the best guess."""
        return self.centre + self.modes.harmonics(self.posterior.mean)

    @property
    def gain(self) -> Array:
        """The (m, bin, radius) matrix that predicts the correction of a similar sinogram from its data."""
        return np.tensordot(self.posterior.weights, self._gains[self.posterior.origins], 1)

    def support(self, posterior: Mixture) -> float:
        """The sample's radius."""
        return float(
            np.exp(posterior.weights @ np.log([self._hypotheses[origin].support for origin in posterior.origins]))
        )

    def exterior(self, posterior: Mixture, axis: Array) -> Image:
        """The blobs' expected image beyond the field of view, given the same weights as correct the slice."""
        amplitudes = []
        for origin in np.unique(posterior.origins).tolist():
            weights, root = posterior.weights * (posterior.origins == origin), self._roots[origin]
            if (share := weights.sum()) > 1e-3:
                force = np.linalg.solve(root @ root.T, weights @ posterior.means / share - self._means[origin])
                amplitudes.append(share * self._hypotheses[origin].amplitudes(self.modes.forces(force)))
        radii, harmonics = self._hypotheses[0].blobs.exterior(np.sum(amplitudes, axis=0))
        return draw_harmonics(harmonics, radii, axis)
