"""The direct method from end to end: exterior, levelling, known region."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from napari_localtomo.core.arrays import Array, Image, Sinogram
from napari_localtomo.core.errors import InputError
from napari_localtomo.core.findings import Doubt
from napari_localtomo.core.geometry import FieldOfView, Geometry, offsets
from napari_localtomo.core.progress import Progress, portion
from napari_localtomo.core.resources import one_blas_thread
from napari_localtomo.core.thumbnail import Thumbnail
from napari_localtomo.methods.correction import Correction, Exterior
from napari_localtomo.methods.direct import complete, constants
from napari_localtomo.methods.direct.constraint import Constrainer, joined, least_tolerance, noise_of_mean
from napari_localtomo.methods.direct.harmonics import LARGEST_SAMPLE, SinogramHarmonics
from napari_localtomo.methods.direct.inference import (
    THUMBNAIL_SIZE,
    Inference,
    SinogramInference,
    Source,
    blob_sizes,
    chosen_blobs,
    with_edge_padding,
)
from napari_localtomo.methods.direct.leave_one_out import leave_one_out, negative_notes, surprise_notes
from napari_localtomo.methods.direct.mixture import Mixture
from napari_localtomo.methods.direct.modes import draw_correction
from napari_localtomo.methods.located import Located, OverviewFit
from napari_localtomo.methods.protocol import ROOM, MethodOptions, centred_size
from napari_localtomo.recon.fbp import PaddedFbp, pixel_noise
from napari_localtomo.region.pieces import Piece
from napari_localtomo.region.verdicts import Verdict


class DirectMethod:
    """Holds the posterior of the cupping that the slice gives alone. Only its last update depends on Ω."""

    _geometry: FieldOfView
    _inference: Inference | None = None
    _fit: OverviewFit | None = None

    @staticmethod
    def check(geometry: Geometry, options: MethodOptions) -> None:
        largest = int(LARGEST_SAMPLE * geometry.width)
        if options.extended_pixels and options.extended_pixels > largest:
            raise InputError(
                f"N₂ = {options.extended_size} is over {LARGEST_SAMPLE:g} times the detector's width, and its image "
                f"could exhaust the memory. Give a smaller N₂, at most {largest}, or auto."
            )
        if options.outline:
            reach = np.linalg.norm(options.outline.offsets(), axis=1).max()
            if not geometry.radius / 4 < reach < LARGEST_SAMPLE * geometry.radius:
                raise InputError(
                    f"The outline reaches {reach:.3g} pixels from the axis, and the view {geometry.radius:.0f}. "
                    f"Check its size and unit: it may be a quarter of the view to {LARGEST_SAMPLE:g} times as wide."
                )

    def __init__(
        self,
        sinogram: Sinogram,
        fbp: Image,
        operator: PaddedFbp,
        options: MethodOptions,
        progress: Progress,
        located: Sequence[Located] = (),
    ) -> None:
        geometry, radius = operator.geometry, operator.geometry.radius
        self._geometry, self._options, self._fbp, self._backend = geometry, options, fbp, operator.backend
        if operator.options != with_edge_padding(operator.options):
            operator = PaddedFbp(geometry, with_edge_padding(operator.options))
            fbp = operator(sinogram, portion(progress, 0, 0.1))
        progress(0.1, "Estimating the exterior")
        with one_blas_thread():
            measured = SinogramHarmonics(operator, chosen_blobs(radius, options).edges)(sinogram)
            self._noise = pixel_noise(sinogram, geometry)
            if not measured.truncated:
                self._image, self._deviation = fbp, complete.deviation(sinogram, geometry)
                return
            source = SinogramInference(measured, radius, options, portion(progress, 0.2, 0.7), located)
            self._fit = source.overview_fit
            self._begin(Inference(source, fbp, radius, options, portion(progress, 0.7, 1)))

    def _begin(self, inference: Inference) -> None:
        self._inference, radius = inference, self._geometry.radius
        self._axis = offsets(self._geometry.width) / radius
        self._image = self._corrected(inference.image, inference.posterior.mean - inference.unlevelled.mean)
        self._constrainer = Constrainer(self._image, radius, inference.contrast, inference.modes, inference.posterior)
        del inference.image  # a Correction keeps part of the inference, and need not keep this

    def solve(self, pieces: list[Piece], progress: Progress) -> Correction:
        progress(0, "Fitting the known region")
        inference, radius = self._inference, self._geometry.radius
        if inference is None:
            contrast = Thumbnail.of(self._image, radius, THUMBNAIL_SIZE).contrast_with_air
            verdicts, notes = complete.review(self._image, pieces, contrast)
            uncertainty = np.full_like(self._image, np.hypot(self._deviation, constants.PRECISION * contrast))
            return self._result(self._image.copy(), uncertainty, complete.exterior, 1 / ROOM, verdicts, notes)
        with one_blas_thread():
            constraints = self._constrainer(pieces)
            posterior, hidden = inference.posterior, inference.hidden
            if constraints:
                posterior, hidden = inference.given(joined(constraints, constants.FIRMNESS))
                # On clean data the model may claim to know the offset better than the user. The map does not.
                doubt = least_tolerance(constraints) * inference.modes.constant
                hidden = hidden + np.outer(doubt, doubt)
            image = self._corrected(self._image, posterior.mean - inference.posterior.mean)
            uncertainty = inference.modes.deviation(
                posterior.covariance, hidden, self._axis, noise_of_mean(constraints, self._noise)
            )
            verdicts = leave_one_out(pieces, constraints, inference, posterior.mean, posterior.covariance + hidden)
        notes = surprise_notes(constraints, inference)
        if not notes and isinstance(inference.source, SinogramInference):  # finished slices may be in any unit
            notes = negative_notes(pieces, image, radius, inference.contrast)
        notes = [Doubt(note) for note in (*notes, *inference.source.doubts(posterior))]
        exterior = partial(_exterior, inference.source, posterior, radius)
        return self._result(image, uncertainty, exterior, inference.source.reach(posterior), verdicts, notes)

    def _corrected(self, image: Image, weights: Array) -> Image:
        assert self._inference
        corrected = draw_correction(self._inference.modes.harmonics(weights), self._axis)
        corrected += image
        return corrected

    def _result(
        self,
        image: Image,
        uncertainty: Image,
        exterior: Callable[[Array], Image],
        reach: float,
        verdicts: tuple[Verdict, ...],
        notes: list[str],
    ) -> Correction:
        geometry, outside = self._geometry, ~self._geometry.field_of_view
        image[outside] = uncertainty[outside] = 0
        sigma, spacing, raised = blob_sizes(geometry.radius, self._options)
        if raised:
            notes = [*notes, "σ and s were raised: finer blobs would cost time and change nothing."]
        return Correction(
            image=image,
            fbp=self._fbp,
            uncertainty=uncertainty,
            method="direct",
            backend=self._backend,
            sigma=sigma,
            spacing=spacing,
            extended_size=centred_size(self._options.extended_pixels or 2 * ROOM * reach * geometry.radius, len(image)),
            quantitative=self._inference is None or bool(self._fit and self._fit.scale),
            overview=self._fit,
            verdicts=verdicts,
            notes=tuple(notes),
            _exterior=Exterior(exterior, geometry.radius),
        )


def _exterior(source: Source, posterior: Mixture, radius: float, positions: Array) -> Image:
    return source.exterior(posterior, positions / radius)
