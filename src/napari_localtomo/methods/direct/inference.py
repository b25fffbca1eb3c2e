"""All that one slice says of its own cupping, before any known region is observed."""

from collections.abc import Iterator, Sequence
from typing import Protocol

import numpy as np
from scipy import special

from napari_localtomo.core.arrays import Array, Image
from napari_localtomo.core.geometry import offsets
from napari_localtomo.core.progress import Progress
from napari_localtomo.core.thumbnail import Thumbnail
from napari_localtomo.methods.direct import body, constants, exterior, overview, prior
from napari_localtomo.methods.direct.blobs import FINEST, MAP_RADII, Blobs, blobs_for
from napari_localtomo.methods.direct.complete import DIRECTIONS
from napari_localtomo.methods.direct.harmonics import PROBES, RADII, Measured, waves
from napari_localtomo.methods.direct.levelling import given_phases, level
from napari_localtomo.methods.direct.mixture import Mixture, Observations, square_root
from napari_localtomo.methods.direct.modes import AZIMUTHS, Modes, draw_correction, from_polar, to_polar
from napari_localtomo.methods.direct.phases import Holds
from napari_localtomo.methods.located import Located, OverviewFit
from napari_localtomo.methods.protocol import MethodOptions
from napari_localtomo.recon.fbp import FbpOptions

THUMBNAIL_SIZE = 320
_SMALLEST_SIGMA = 1 / 128  # of the field of view's radius
_SMALLEST_PITCH = 0.5
_SKETCHED = 0.03  # of the strongest mode; to match the correction more closely, the exterior would have to oscillate
LEAST_VARIANCE = 1e-5  # of the weights, which keeps their covariance invertible
_SURFACE = 0.02  # in log radius: the blur with which the body is drawn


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


class Source(Protocol):
    """What is known before the phases are: the correction is `centre` plus the modes, whose weights have a mixture."""

    centre: Array
    modes: Modes
    mixture: Mixture
    unexpected: float
    """How far known values may be from its estimate, over the contrast, before a note that ends in `surprise`."""
    surprise: str
    surprise_odds: float
    """The chance of an offset that nothing but Ω shows."""

    def hidden_share(self, posterior: Mixture) -> float:
        """The part of a hidden gradient's spread that it leaves."""

    def doubts(self, posterior: Mixture) -> list[str]: ...

    def reach(self, posterior: Mixture) -> float: ...

    def exterior(self, posterior: Mixture, axis: Array) -> Image: ...


class SinogramInference:
    """The `Source` of a sinogram, with or without an overview."""

    unexpected, surprise_odds = constants.UNEXPECTED, constants.SURPRISE_ODDS
    surprise = "the sinogram alone suggests. A container, wrong flats or angles, or a wrong unit would do that."

    def __init__(
        self,
        measured: Measured,
        radius: float,
        options: MethodOptions,
        progress: Progress,
        located: Sequence[Located] = (),
    ) -> None:
        blobs, self._radius = chosen_blobs(radius, options), radius
        self._level = float(np.sqrt((measured.data**2).sum(axis=(0, 1)).mean())) or 1e-20
        data, detector = measured.data / self._level, prior.detector_covariances(blobs, measured.stripe_spectrum)
        self._hypotheses = exterior.of_each_size(blobs, data, detector, progress)
        self._estimated = len(self._hypotheses)
        self._given_reach = options.extended_pixels and options.extended_pixels / 2 / radius
        traced = [exterior.fit(blobs, data, detector, overview.traced(one, blobs, radius, data)) for one in located]
        self._traced, self._overview_doubts = overview.believed(traced, self._hypotheses)
        self.overview_fit = self._fit_of(self._traced or traced, is_used=bool(self._traced)) if traced else None
        if self._traced:
            self._hypotheses, self._estimated, self._given_reach = self._traced, 0, None
            self.unexpected, self.surprise_odds = constants.NEGLIGIBLE, constants.SURPRISE_WITH_OVERVIEW
            self.surprise = "the overview gives. Check the values, their unit, and the overview's position."
        elif options.outline:
            family = exterior.like(options.outline.offsets() / radius)
            self._hypotheses.append(exterior.fit(blobs, data, detector, family))
        self._combine(measured.unpadding, DIRECTIONS[measured.air])

    @property
    def is_guided(self) -> bool:
        """Whether an overview fixes the grey levels."""
        return bool(self._traced)

    def _fit_of(self, hypotheses: list[exterior.Hypothesis], *, is_used: bool) -> OverviewFit:
        family = hypotheses[0].family
        assert isinstance(family, overview.Traced)
        scale = self._level * hypotheses[0].density / family.density if is_used else None
        return OverviewFit(placement=family.located.placement, correlation=family.located.correlation, scale=scale)

    def _combine(self, unpadding: Array, air: Array) -> None:
        weights = special.softmax(self._log_weights())
        predictions = [hypothesis.prediction for hypothesis in self._hypotheses]
        means = self._level * np.array([prediction.mean for prediction in predictions])
        shifts = means - np.tensordot(weights, means, 1)
        self.centre = unpadding + np.tensordot(weights, means, 1)
        textures = self._level**2 * np.array([prediction.of_texture for prediction in predictions])
        bodies = self._level * np.array([prediction.of_body for prediction in predictions])
        spreads = self._level**2 * np.array([prediction.spread for prediction in predictions]) + shifts.mT @ shifts
        # Unlikely hypotheses get a say in the modes too, since Ω may yet favour them.
        spread = np.tensordot(0.8 * weights + 0.2 / len(weights), spreads, 1)
        if self._traced:
            spread[0] += 10 * spread[0, 0, 0]  # so that a constant is among the modes, for an Ω that disagrees
        self.modes = Modes(spread, constants.WEAKEST_MODE, constants.MOST_MODES)
        self._means, roots = self.modes.weights(shifts), self.modes.weights(np.moveaxis(bodies, -1, 1))
        self._covariances = (
            self.modes.covariance(textures) + roots.mT @ roots + LEAST_VARIANCE * np.eye(len(self.modes))
        )
        components = [
            (np.log(weight + 1e-300) + log_factor, mean, covariance, origin)
            for origin, weight in enumerate(weights)
            for log_factor, mean, covariance in self._components(origin, roots[origin], air)
        ]
        log_weights, means, covariances, origins = (np.array(part) for part in zip(*components, strict=True))
        mixture = Mixture(log_weights, means, square_root(covariances), origins)
        self.mixture = mixture.with_tails(constants.TAIL_ODDS, constants.TAIL_FACTOR)

    def _components(self, origin: int, root: Array, air: Array) -> Iterator[tuple[float, Array, Array]]:
        """A hypothesis as it is, and then centred on the axis, each given that views which end in air stay in air.

        Yields the log of a factor on the weight, and the mean and covariance of the modes' weights.
        """
        hypothesis, count = self._hypotheses[origin], len(self.modes)
        # The weights, and after them the sinogram at each probe and direction, in units of its RMS.
        predicted, probes, turn = hypothesis.with_probes, slice(len(RADII), None), waves(air)
        size = len(PROBES) * len(air)
        mean = np.r_[self._means[origin], np.einsum("mcp,mcd->pd", predicted.mean[..., probes], turn).ravel()]
        beyond = np.einsum("mcpx,mcd->xpd", predicted.of_body[:, :, probes], turn, optimize=True).reshape(
            len(root), size
        )
        cross = np.einsum("mrp,mcd->pdmcr", predicted.of_texture[:, : len(RADII), probes], turn)
        cross = self._level * self.modes.weights(cross).reshape(size, count) + beyond.T @ root
        own = np.einsum("mpq,mcd,mce->pdqe", predicted.of_texture[:, probes, probes], turn, turn, optimize=True)
        own = own.reshape(size, size) + beyond.T @ beyond + constants.AIR_MISFIT**2 * np.eye(size)
        variants = [(0.0, mean, np.block([[self._covariances[origin], cross.T], [cross, own]]))]
        if origin < self._estimated:
            log_factor, moved, taken = hypothesis.if_centred()
            joint = np.hstack([root, beyond])
            log_factor += np.log(constants.CENTRED_ODDS / (1 - constants.CENTRED_ODDS))
            variants.append((log_factor, mean + moved @ joint, variants[0][2] - joint.T @ taken @ taken.T @ joint))
        for log_factor, mean, covariance in variants:
            gain = np.linalg.solve(
                covariance[count:, count:], np.column_stack([mean[count:], covariance[count:, :count]])
            )
            misfit = mean[count:] @ gain[:, 0] + np.linalg.slogdet(covariance[count:, count:])[1]
            yield (
                log_factor - constants.TEMPER * misfit / 2,
                mean[:count] - covariance[:count, count:] @ gain[:, 0],
                covariance[:count, :count] - covariance[:count, count:] @ gain[:, 1:],
            )

    def _log_weights(self) -> Array:
        evidence = constants.TEMPER * np.array([hypothesis.log_evidence for hypothesis in self._hypotheses])
        evidence -= evidence.max()
        evidence = np.maximum(evidence, constants.BEYOND_LONGEST_ODDS * evidence - constants.LONGEST_ODDS)
        sizes, reaches = np.array([(hypothesis.size, hypothesis.reach) for hypothesis in self._hypotheses]).T
        if self._given_reach:
            excess = np.log(reaches / (constants.N2_FILLED * self._given_reach))
            unusual = excess / np.where(excess > 0, constants.N2_SPREAD_ABOVE, constants.N2_SPREAD_BELOW)
        else:
            unusual = np.log(sizes / constants.USUAL_SIZE) / constants.USUAL_SIZE_SPREAD
        odds = -(unusual**2) / 2
        odds[self._estimated :] = odds.max() + np.log(constants.GIVEN_OUTLINE_ODDS)
        return evidence + odds

    def outline_share(self, posterior: Mixture) -> float:
        """How far the given outline is believed. It is 0 where none was given."""
        return float(self._shares(posterior)[self._estimated :].sum())

    def hidden_share(self, posterior: Mixture) -> float:
        if self._traced:
            is_sure = not self._overview_doubts
            return constants.HIDDEN_WITH_OVERVIEW if is_sure else constants.HIDDEN_WITH_OUTLINE
        return float(np.interp(self.outline_share(posterior), (0, 1), (1, constants.HIDDEN_WITH_OUTLINE**2)) ** 0.5)

    def gain(self, posterior: Mixture) -> Array:
        """The (m, bin, radius) matrix that takes a small change of the data to that of the correction."""
        return np.tensordot(self._shares(posterior), [hypothesis.prediction.gain for hypothesis in self._hypotheses], 1)

    def reach(self, posterior: Mixture) -> float:
        """The radius of the disc about the axis that holds the sample."""
        shares, reaches = zip(*((share, radii.max()) for share, _, radii, _ in self._samples(posterior)), strict=True)
        return float(np.exp(np.average(reaches, weights=shares)))

    def doubts(self, posterior: Mixture) -> list[str]:
        """Where the data speak against what the user said of the sample's size."""
        doubts, hypotheses = list(self._overview_doubts), self._hypotheses
        if self._given_reach:
            within = [h.log_evidence for h in hypotheses if h.reach < self._given_reach * constants.SIZE_STEP**0.5]
            if max(within, default=-np.inf) < max(h.log_evidence for h in hypotheses) - constants.HOPELESS:
                doubts.append("The data suggest a sample wider than N₂. Raise N₂, or leave it on auto.")
        if len(hypotheses) > self._estimated and self.outline_share(posterior) < 1 / constants.GIVEN_OUTLINE_ODDS:
            doubts.append(
                "The data do not fit an evenly filled sample within the outline, so an estimated outline was used. "
                "Check its size, position and unit."
            )
        return doubts

    def exterior(self, posterior: Mixture, axis: Array) -> Image:
        """The expected image beyond the field of view, given the same weights as correct the slice."""
        if self._traced and self.overview_fit and self.overview_fit.scale:
            family = self._traced[0].family
            assert isinstance(family, overview.Traced)
            return overview.drawn(family.located, self.overview_fit.scale, axis * self._radius)
        polar, amplitudes = np.zeros((len(MAP_RADII), len(AZIMUTHS))), []
        for share, density, log_radii, blobs in self._samples(posterior):
            depth = np.interp(AZIMUTHS, body.SPOKES, log_radii, period=2 * np.pi) - np.log(MAP_RADII)[:, None]
            polar += share * density * special.ndtr(depth / _SURFACE)
            amplitudes.append(share * blobs)
        polar += to_polar(self._hypotheses[0].blobs.exterior(np.sum(amplitudes, axis=0)))
        return from_polar(self._level * polar, MAP_RADII, axis)

    def _samples(self, posterior: Mixture) -> Iterator[tuple[float, float, Array, Array]]:
        """Each likely hypothesis's share, and its `sample` given the weights."""
        slack = np.diag((_SKETCHED * self.modes.sizes.max() / self.modes.sizes) ** 2)
        for origin, share in enumerate(self._shares(posterior).tolist()):
            if share > 1e-3:
                mean = posterior.weights * (posterior.origins == origin) @ posterior.means / share
                force = self.modes.forces(
                    np.linalg.solve(self._covariances[origin] + slack, mean - self._means[origin])
                )
                yield share, *self._hypotheses[origin].sample(force * self._level)

    def _shares(self, posterior: Mixture) -> Array:
        return np.bincount(posterior.origins, posterior.weights, len(self._hypotheses))


class Inference:
    """A source, with what the slice's phases add. `image` is the FBP corrected by the source alone."""

    def __init__(
        self,
        source: Source,
        fbp: Image,
        radius: float,
        options: MethodOptions,
        progress: Progress,
        holds: Holds | None = None,
    ) -> None:
        self.source, self.modes, self.unlevelled = source, source.modes, source.mixture
        progress(0, "Levelling uniform phases")
        self.image = fbp + draw_correction(self.correction(self.unlevelled), offsets(len(fbp)) / radius)
        self.contrast = Thumbnail.of(self.image, radius, THUMBNAIL_SIZE).contrast_with_air
        if options.uniform_phases:
            levelled = level(self.image, radius, self.contrast, self.modes, self.unlevelled, holds)
        else:
            levelled = given_phases([], self.contrast, self.modes, self.unlevelled)
        self.hidden = levelled.hidden * source.hidden_share(levelled.posterior) ** 2
        surprise = constants.SURPRISE * self.contrast * self.modes.constant
        self.posterior = levelled.posterior.or_shifted(surprise, source.surprise_odds)

    def given(self, known: Observations) -> tuple[Mixture, Array]:
        """The posterior given Ω, and the covariance of what Ω leaves of a hidden gradient."""
        posterior = self.posterior.given(known)
        gaussian = Mixture.gaussian(self.posterior.mean, self.posterior.covariance).given(known)
        left = np.eye(len(self.modes)) - gaussian.covariance @ known.design.T @ known.design
        return posterior, left @ self.hidden @ left.T

    def correction(self, posterior: Mixture) -> Array:
        """The (m, 2, radius) harmonics of the best guess."""
        return self.source.centre + self.modes.harmonics(posterior.mean)
