"""What a slice says of its own cupping where there is no sinogram: by its level, and by its shape at large."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from napari_localtomo.core.arrays import Array, Image
from napari_localtomo.core.filters import blurred, percentiles
from napari_localtomo.core.thumbnail import Thumbnail
from napari_localtomo.methods.direct import constants
from napari_localtomo.methods.direct.cells import Cells
from napari_localtomo.methods.direct.harmonics import HARMONICS, RADII, waves
from napari_localtomo.methods.direct.inference import LEAST_VARIANCE, THUMBNAIL_SIZE
from napari_localtomo.methods.direct.levelling import as_one_value
from napari_localtomo.methods.direct.mixture import Mixture, Observations
from napari_localtomo.methods.direct.modes import AZIMUTHS, Modes, draw_correction, radial_interpolation
from napari_localtomo.methods.direct.paddings import Cupping, cuppings, spread_of
from napari_localtomo.preprocess.slices import Coverage

# Rings of cells, which narrow towards the rim, where paddings differ most; and the cells in each.
_RINGS = ((0.18, 3), (0.36, 7), (0.52, 12), (0.66, 16), (0.77, 18), (0.85, 18), (0.905, 16), (0.94, 14), (0.965, 12))
_RIM_PIXELS = 2.5  # the outermost, which FBP's interpolation mixes with what lies beyond
_DENSITY_STEP = 1.7  # between the densities that are tried; OTHER_DENSITY bridges it
_TRIED = 60  # hypotheses, once the slice's level has had its say
_Hypothesis = tuple[Cupping, float, float]
"""A kind of cupping, the sample's density, and the log of their odds."""


class SliceInference:
    """The correction is `centre` plus the modes, whose weights have a mixture over paddings, sizes and densities."""

    centre: Array
    modes: Modes
    mixture: Mixture
    unexpected, surprise_odds = constants.UNEXPECTED_WITHOUT_SINOGRAM, constants.SURPRISE_ODDS
    surprise = "the slice's own level suggests. An offset in the stored values, or a wrong unit, would do that."

    def __init__(self, image: Image, coverage: Coverage, has_zero: bool) -> None:
        """Without `has_zero`, the values have an unknown offset."""
        self._thumbnail = thumbnail = Thumbnail.of(image, coverage.radius, THUMBNAIL_SIZE)
        self._seen = coverage.holds(
            thumbnail.axis[:, None], thumbnail.axis, _RIM_PIXELS + thumbnail.pixel * coverage.radius / 2
        )
        self._cells, self._has_zero = _ring_cells(thumbnail, self._seen), has_zero
        self._kinds = [_seen_from(coverage, kind) for kind in cuppings(round(coverage.view.radius))]
        usual = np.interp(np.arange(HARMONICS), *constants.USUAL_SHARE)
        self._spreads = {kind: spread_of(kind.draws) * usual[:, None, None] for kind in self._kinds}
        hypotheses = self._hypotheses()
        # The modes are chosen twice, so that paddings which the slice rules out do not crowd the others' shapes out.
        shares = np.array([np.exp(odds) / density**2 for _, density, odds in hypotheses])
        for _ in range(2):
            self._settle(hypotheses, shares / shares.sum())
            shares = np.bincount(self.mixture.origins, self.mixture.weights, len(hypotheses))
        self.mixture = self.mixture.with_tails(*constants.TAILS_WITHOUT_SINOGRAM)
        self.unpadded = bool(shares @ [kind.is_unpadded for kind, _, _ in hypotheses] > 0.5)
        """Whether the views seem to have been padded with zeros."""
        if not has_zero:
            self._free_offset()

    def _hypotheses(self) -> list[_Hypothesis]:
        image, weights = self._thumbnail.image, self._cells.fill / self._cells.fill.sum()
        level = float(weights @ self._cells.value)
        detail = (blurred(image, 1.5) - blurred(image, len(image) / 12))[self._seen & (self._thumbnail.distance < 0.8)]
        self._detail = texture = float(np.ptp(percentiles(detail, [2, 98]))) if detail.size else 0.0
        largest = max(texture, float(np.ptp(self._cells.value)), abs(level) * self._has_zero, 1e-30)
        least, found = max(texture / 5, largest / 60), []
        area = np.gradient(RADII) * RADII * (RADII < 0.95)
        area /= area.sum()
        for kind in self._kinds:
            mean, variance = area @ kind.mean[0, 0], area @ (self._spreads[kind] + kind.texture)[0] @ area
            for density in least * _DENSITY_STEP ** np.arange(np.log(8 * largest / least) / np.log(_DENSITY_STEP)):
                odds = (
                    np.log(kind.odds)
                    - (np.log(density / max(texture, least)) / constants.DENSITY_OVER_TEXTURE) ** 2 / 2
                )
                fit = 0.0
                if self._has_zero:
                    total = density**2 * (variance + constants.OTHER_DENSITY**2)
                    fit = -((level + density * (mean - 1)) ** 2 / total + np.log(total)) / 2
                found.append((odds + fit, (kind, float(density), float(odds))))
        found.sort(key=lambda entry: -entry[0])
        return [hypothesis for _, hypothesis in (found[:_TRIED] if self._has_zero else found)]

    def _settle(self, hypotheses: list[_Hypothesis], shares: Array) -> None:
        """Choose the modes for hypotheses of these shares, and weigh the hypotheses by the slice."""
        means = np.array([density * kind.mean for kind, density, _ in hypotheses])
        self.centre = np.tensordot(shares, means, 1)
        shifts, densities = means - self.centre, np.array([density for _, density, _ in hypotheses])
        says = 0.98 * shares + 0.02 * (shares @ densities / densities).clip(0, 1) ** 2 / len(shares)
        spread = np.tensordot(says, shifts.mT @ shifts, 1)
        # The texture outside is like the detail in view, and a featureless sample may still hide some.
        textures = constants.LIKE_DETAIL**2 * self._detail**2 + (constants.UNSEEN_TEXTURE * densities) ** 2
        for kind in self._kinds:
            own = says * [other is kind for other, _, _ in hypotheses]
            spread += self._spreads[kind] * (own @ densities**2) + kind.texture * (own @ textures)
        self._scale = float(shares @ densities)
        spread[0] += self._scale**2 / 10  # so that a constant is among the modes
        self.modes = modes = Modes(spread, constants.WEAKEST_MODE, constants.MOST_MODES)
        least = LEAST_VARIANCE * np.eye(len(modes))
        parts = {kind: (modes.covariance(self._spreads[kind]), modes.covariance(kind.texture)) for kind in self._kinds}
        covariances = [
            density**2 * parts[kind][0] + texture * parts[kind][1] + least * (1 + (density / self._scale) ** 2)
            for (kind, density, _), texture in zip(hypotheses, textures, strict=True)
        ]
        odds = np.array([odds for _, _, odds in hypotheses])
        mixture = Mixture(
            odds,
            modes.weights(shifts),
            np.linalg.cholesky(covariances),
            np.arange(len(hypotheses)),
        )
        cells, design = self._cells, modes.at(self._cells.y, self._cells.x)
        values = cells.value + _at(self.centre, cells.y, cells.x)
        if self._has_zero:
            mixture = _given_level(mixture, cells.fill / cells.fill.sum(), design, values, densities)
        corrected = replace(cells, value=(values + design @ mixture.mean) / self._scale)
        seen = as_one_value(corrected, design / self._scale, mixture)[1]
        caution = constants.WHOLE_CAUTION
        self.mixture = mixture.given(Observations(seen.design / caution, seen.values / caution))

    def _free_offset(self) -> None:
        """The darkest phase is put at 0 for now, give or take all of the contrast."""
        thumbnail, mixture = self._thumbnail, self.mixture
        image = thumbnail.image + draw_correction(self.centre + self.modes.harmonics(mixture.mean), thumbnail.axis)
        darkest, brightest = percentiles(blurred(image, 1.5)[self._seen & (thumbnail.distance < 0.9)], [1, 99])
        self.centre[0, 0] -= darkest
        offset = max(brightest - darkest, self._scale) * self.modes.constant
        self.mixture = replace(
            mixture, roots=np.linalg.cholesky(mixture.roots @ mixture.roots.mT + np.outer(offset, offset))
        )

    def hidden_share(self, posterior: Mixture) -> float:
        return constants.HIDDEN_WITHOUT_SINOGRAM

    def doubts(self, posterior: Mixture) -> list[str]:
        return []

    def reach(self, posterior: Mixture) -> float:
        return 0.0

    def exterior(self, posterior: Mixture, axis: Array) -> Image:
        """A slice says nothing of where the rest of the sample lies."""
        return np.zeros((len(axis),) * 2, np.float32)


def _given_level(mixture: Mixture, shares: Array, design: Array, values: Array, densities: Array) -> Mixture:
    """Given that the corrected slice's mean is about each component's density."""
    average, noise = shares @ design, (constants.OTHER_DENSITY * densities) ** 2
    seen = average @ mixture.roots
    variance, towards = (seen**2).sum(axis=1) + noise, np.einsum("ckj,cj->ck", mixture.roots, seen)
    miss = densities - shares @ values - mixture.means @ average
    shrink = 1 / (variance + np.sqrt(variance * noise))  # Potter's update of a square root
    return Mixture(
        mixture.log_weights - (miss**2 / variance + np.log(variance)) / 2,
        mixture.means + towards * (miss / variance)[:, None],
        mixture.roots - shrink[:, None, None] * towards[:, :, None] * seen[:, None],
        mixture.origins,
    )


def _ring_cells(thumbnail: Thumbnail, seen: Array) -> Cells:
    edges, counts = np.array(_RINGS).T
    rows, columns = np.nonzero(seen & (thumbnail.distance < edges[-1]))
    y, x, ring = thumbnail.axis[rows], thumbnail.axis[columns], np.digitize(thumbnail.distance[rows, columns], edges)
    turn = np.arctan2(y, x) / (2 * np.pi) % 1
    cell = (np.r_[0, counts.cumsum()][ring] + (turn * counts[ring]).clip(0, counts[ring] - 1)).astype(int)
    pixels = np.bincount(cell)
    y, x, distance, value = (
        np.bincount(cell, part)[pixels > 0] / pixels[pixels > 0]
        for part in (y, x, np.hypot(y, x), thumbnail.image[rows, columns])
    )
    outwards = distance / np.maximum(np.hypot(y, x), 1e-9)  # an arc's centroid lies inside the arc
    fill = pixels[pixels > 0] * (thumbnail.pixel / constants.CELL) ** 2
    return Cells(np.zeros(len(y), int), y * outwards, x * outwards, value, fill, constants.CELL)


def _at(harmonics: Array, y: Array, x: Array) -> Array:
    """The (..., point) values of (..., m, 2, radius) harmonics."""
    radial = radial_interpolation(np.hypot(y, x))
    return np.einsum("...mcp,mcp->...p", harmonics @ radial.T, waves(np.arctan2(-y, x)))


def _seen_from(coverage: Coverage, kind: Cupping) -> Cupping:
    """The same within the disc of a cropped slice, which is smaller than the field of view or off its middle."""
    if coverage.is_centred:
        return kind
    azimuths = AZIMUTHS[::4]
    y, x = coverage.from_axis(-np.outer(np.sin(azimuths), RADII), np.outer(np.cos(azimuths), RADII))
    ring = np.arcsin(np.hypot(y, x).clip(0, 1)) / np.arcsin(RADII[1])
    spoke = np.arctan2(-y, x) / (2 * np.pi) % 1 * len(AZIMUTHS)

    def moved(harmonics: Array) -> Array:
        polar = np.tensordot(waves(np.r_[AZIMUTHS, 0]), harmonics, ((0, 1), (0, 1)))
        values = ndimage.map_coordinates(polar, [spoke, ring], order=1, mode="nearest")
        return waves(azimuths) @ values / len(azimuths)

    variances, vectors = np.linalg.eigh(kind.texture)
    normal = np.random.default_rng(2).normal(size=kind.draws.shape) * np.sqrt(variances.clip(0))[:, None]
    draws, textures = (np.array([moved(draw) for draw in part[::3]]) for part in (kind.draws, normal @ vectors.mT))
    return replace(kind, mean=moved(kind.mean), draws=draws, texture=spread_of(textures))
