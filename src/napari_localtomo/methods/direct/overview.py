"""An overview as the body: what it, and each way in which it may be wrong, does to the data and to the slice.

Lengths are in units of R. The body's shift and size stand for errors of registration, and its wrinkles for the rest.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from skimage.transform import downscale_local_mean

from napari_localtomo.core.arrays import Array, Image
from napari_localtomo.core.geometry import even_angles
from napari_localtomo.methods.direct import body, constants, prior
from napari_localtomo.methods.direct.blobs import Blobs
from napari_localtomo.methods.direct.exterior import Family, Hypothesis
from napari_localtomo.methods.direct.harmonics import correction_kernel, waves
from napari_localtomo.methods.located import Located
from napari_localtomo.recon.projectors import Rays, make_projector

_LARGEST = 1024  # pixels; a wider overview is binned, since the correction needs no such detail
_VIEWS = 512  # over half a turn: enough for the texture far outside not to alias into the harmonics
_SHARPEN = np.array([-0.5, 1, -0.5])  # to first order, this undoes a blur whose variance is a pixel squared
_SAMPLE = 0.2  # of the overview's bright values, for the outline within which it may err


@dataclass(frozen=True, eq=False)
class Traced(Family):
    """The outline is fixed. The effects are (m, 2, sample, term), of the overview and then of each error."""

    located: Located
    density: float
    """The overview's value that counts as a density of 1."""
    on_data: Array
    on_correction: Array
    first: float
    """A guess at the log density."""

    def log_radii(self, x: Array) -> Array:
        return self.shape(x[2:4]) + np.log(self.size)

    def changes(self, x: Array) -> Array:
        return np.zeros((len(body.SPOKES), len(x) - 1))

    @property
    def guess(self) -> Array:
        return np.r_[self.first, np.log(self.size), np.zeros(self.on_data.shape[-1] - 2)]

    def precision(self, wrinkle_variance: float) -> Array:
        return super().precision(wrinkle_variance)[: self.on_data.shape[-1]]

    def effect(self, blobs: Blobs, x: Array) -> Array:
        return self.linearised(blobs, x, of_correction=False)[0]

    def linearised(self, blobs: Blobs, x: Array, of_correction: bool) -> tuple[Array, Array]:
        terms = np.exp(x[0]) * (self.on_correction if of_correction else self.on_data)
        effect = terms @ np.r_[1, (x - self.guess)[1:]]
        return effect, np.concatenate([effect[..., None], terms[..., 1:]], axis=-1)

    def strength_prior(self, x: Array) -> tuple[Array, Array]:
        mean, precision = super().strength_prior(x)
        covered = np.array(constants.OVERVIEW_TEXTURE) ** 2
        mean[: prior.TEXTURES] += np.log(covered + min(1, constants.UNCOVERED * self.located.uncovered))
        return mean, precision


@dataclass(frozen=True, eq=False)
class _Fixed:
    log_radii: Array

    def __call__(self, shift: Array) -> Array:
        return self.log_radii


def traced(located: Located, blobs: Blobs, radius: float, data: Array) -> Traced:
    """The family of one placement of the overview, for a view of this many pixels."""
    bright = float(np.percentile(np.abs(located.image[::4, ::4]), 99)) or 1.0
    log_radii, density = _outline(located, radius, bright)
    views = _Views(located, radius, density)
    on_data, on_nodes = (views.terms(edges) for edges in (blobs.edges, body.AROUND_NODES))
    on_correction = correction_kernel()[:, None] @ on_nodes
    if located.uncovered:
        # The overview's own FBP is then offset, and more of the sample lies in shells around it.
        weight = min(1, constants.UNCOVERED * located.uncovered) ** 0.5
        on_data, on_correction = (
            np.concatenate([terms, weight * _shells(sectors, log_radii)], axis=-1)
            for terms, sectors in ((on_data, blobs.body), (on_correction, body.on_correction()))
        )
        log_radii = log_radii + weight * np.log(constants.SHELLS[0])
    whole = on_data[..., 0]
    first = np.log(max(np.sum(whole * data) / max(np.sum(whole**2), 1e-30), 1e-6))
    size, shift = float(np.exp(log_radii.mean())), constants.MISPLACED * views.pixel
    return Traced(
        _Fixed(log_radii - np.log(size)),
        size,
        shift,
        shift,
        1.0,
        constants.OFFSET_WITH_OVERVIEW,
        located,
        density,
        on_data,
        on_correction,
        float(first),
    )


def believed(traced: list[Hypothesis], estimated: list[Hypothesis]) -> tuple[list[Hypothesis], list[str]]:
    """The placements that the sinogram bears out, the best first, and what the user must be told."""
    if not traced:
        return [], []
    ranked = sorted(traced, key=lambda hypothesis: -hypothesis.log_evidence)
    best, family = ranked[0].log_evidence, ranked[0].family
    assert isinstance(family, Traced)
    gain, located = best - max(hypothesis.log_evidence for hypothesis in estimated), family.located
    if gain < (constants.OVERVIEW_REFUTED if located.is_good else constants.OVERVIEW_PROVEN):
        cause = (
            "its view matches, but the rest of it contradicts the sinogram. Check that the sample was the same"
            if located.is_good
            else "the slice was not found in it. Check the zoom, or give the 'Position' (--overview-position)"
        )
        return [], [f"The overview was not used: {cause}."]
    kept, doubts = [hypothesis for hypothesis in ranked if hypothesis.log_evidence > best - constants.HOPELESS], []
    if len(kept) > 1:
        doubts.append(
            f"The match in the overview is ambiguous: {len(kept)} places fit about as well, and the error map covers "
            "them. Give the 'Position' (--overview-position) to settle it."
        )
    elif not located.is_good:
        doubts.append("The slice's structure was not found in the overview, which only the sinogram places. Check it.")
    if located.uncovered > constants.NEGLIGIBLE:
        doubts.append(
            f"The sample reaches beyond the overview along {located.uncovered:.0%} of its border. "
            "The error map allows for that; a known region would narrow it."
        )
    return kept, doubts


def _shells(sectors: body.Sectors, log_radii: Array) -> Array:
    within = [sectors.effect(log_radii + np.log(factor)) for factor in (1, *constants.SHELLS)]
    return np.stack([0.3 * within[0], *np.diff(within, axis=0)], axis=-1) / 2


def _outline(located: Located, radius: float, bright: float) -> tuple[Array, float]:
    """The log distance at which each spoke last meets the sample, and the sample's mean value."""
    distances = np.geomspace(0.3, body.LARGEST_SAMPLE, 300)
    y, x = (radius * np.outer(part, distances) for part in (-np.sin(body.SPOKES), np.cos(body.SPOKES)))
    values = ndimage.map_coordinates(located.image, located.placement.to_overview(y, x), order=1)
    smooth = ndimage.uniform_filter(values, (3, 5), mode=("wrap", "nearest"))
    radii = np.where(smooth > _SAMPLE * bright, distances, 0.7).max(axis=1)
    radii = ndimage.maximum_filter1d(radii, 5, mode="wrap")
    area = (distances < radii[:, None]) * distances**2
    return np.log(radii), max(float(np.sum(area * values) / area.sum()), bright / 20)


class _Views:
    """The overview's line integrals in the local scan's directions, over a full turn."""

    def __init__(self, located: Located, radius: float, density: float) -> None:
        binning = -(-max(located.image.shape) // _LARGEST)
        image = downscale_local_mean(located.image, binning) if binning > 1 else located.image
        size = max(image.shape)
        image = np.pad(image / np.float32(density), [(0, size - extent) for extent in image.shape]).astype(np.float32)
        turn, placement = even_angles(_VIEWS), located.placement
        axis = np.array(placement.to_overview(np.zeros(1), np.zeros(1)))
        down, across = (np.array(placement.to_overview(-np.sin(turn), np.cos(turn))) - axis) * radius / binning
        self.pixel = 1 / float(np.hypot(down[0], across[0]))
        """The width of the overview's pixel."""
        angles, width = np.arctan2(-down, across), int(1.42 * size) + 8
        y, x = (axis[:, 0] - (binning - 1) / 2) / binning - (size - 1) / 2
        self._axis = np.tile(width / 2 + x * np.cos(angles) - y * np.sin(angles), 2)[:, None]
        self._turn = np.r_[turn, turn + np.pi][:, None]
        projector = make_projector("fourier", Rays(angles, width, (width - 1) / 2, size))
        bright = np.float32(np.percentile(np.abs(image[::4, ::4]), 99) or 1)
        lines, curved, air = (
            projector.project(part) * self.pixel
            for part in (
                image,
                image * (image.clip(-bright, 3 * bright) / bright - 0.7),
                (image != 0).astype(np.float32),
            )
        )
        depth = lines / (np.percentile(lines[::8], 99) or 1)
        self._whole = self._summed(lines)
        sharper = ndimage.convolve1d(lines, _SHARPEN)
        self._errors = [
            constants.BLUR * self._summed(sharper),
            constants.BLUR**2 * self._summed(ndimage.convolve1d(sharper, _SHARPEN)),
            constants.OTHER_CONTRAST * self._summed(curved),
            constants.AIR_OFFSET * self._summed(air),
            constants.HARDENING * self._summed(lines * (depth - 0.8)),
            constants.HARDENING * self._summed(lines * (depth - 0.8) * (depth - 0.4)),
        ]

    def terms(self, edges: Array) -> Array:
        """The (m, 2, bin, term) harmonics in bins with these edges."""
        whole, step = self._means(self._whole, edges), self.pixel / 2
        slope = (self._means(self._whole, edges + step) - self._means(self._whole, edges - step)) / (2 * step)
        turned = (np.roll(whole, 1, axis=0) - np.roll(whole, -1, axis=0)) / (2 * np.pi / _VIEWS)
        terms = [
            whole,
            whole - slope * (edges[1:] + edges[:-1]) / 2,
            slope * np.cos(self._turn),
            slope * np.sin(self._turn),
            turned * constants.MISPLACED * self.pixel,
            *(self._means(error, edges) for error in self._errors),
        ]
        return np.tensordot(waves(self._turn[:, 0]), np.stack(terms, axis=-1), 1) / len(self._turn)

    def _summed(self, lines: Array) -> Array:
        return np.cumsum(np.pad(lines.astype(float), ((0, 0), (1, 0))), axis=1)

    def _means(self, summed: Array, edges: Array) -> Array:
        """(direction, bin). The second half of the turn sees the first half's views from behind."""
        across = np.outer(np.repeat([1, -1], _VIEWS), edges) / self.pixel
        position = (self._axis + across).clip(0, summed.shape[1] - 1.001)
        views, below = np.tile(np.arange(_VIEWS), 2)[:, None], position.astype(int)
        mass = summed[views, below] + (summed[views, below + 1] - summed[views, below]) * (position - below)
        return np.diff(mass) / np.diff(across)


def drawn(located: Located, scale: float, positions: Array) -> Image:
    """The overview in the slice's values, on the square grid whose rows and columns lie at these even offsets."""
    corner, step = positions[0], positions[1] - positions[0]
    places = np.array(
        located.placement.to_overview(corner + step * np.array([0, 1, 0]), corner + step * np.array([0, 0, 1]))
    )
    matrix, shape = places[:, 1:] - places[:, :1], (len(positions),) * 2
    return ndimage.affine_transform(located.image * np.float32(scale), matrix, places[:, 0], shape, order=1)
