"""The direct method from end to end: exterior, flatness, known region."""

from functools import partial

from napari_localtomo.core.arrays import Array, Image, Sinogram
from napari_localtomo.core.errors import InputError
from napari_localtomo.core.geometry import Geometry, offsets
from napari_localtomo.core.progress import Progress, portion
from napari_localtomo.core.resources import one_blas_thread
from napari_localtomo.core.thumbnail import Thumbnail
from napari_localtomo.methods.correction import Correction, Exterior
from napari_localtomo.methods.direct.constraint import Constrainer
from napari_localtomo.methods.direct.flatness import THUMBNAIL_SIZE
from napari_localtomo.methods.direct.harmonics import LARGEST_SAMPLE, SinogramHarmonics
from napari_localtomo.methods.direct.inference import Inference, blob_sizes, chosen_blobs, with_edge_padding
from napari_localtomo.methods.direct.leave_one_out import leave_one_out
from napari_localtomo.methods.direct.mixture import Mixture, Observations
from napari_localtomo.methods.direct.modes import draw_correction
from napari_localtomo.methods.protocol import MethodOptions, centred_size
from napari_localtomo.recon.fbp import PaddedFbp
from napari_localtomo.region.pieces import Piece


class DirectMethod:
    """Holds the posterior about the cupping that the sinogram gives alone. Only its last update depends on Ω."""

    @staticmethod
    def check(geometry: Geometry, options: MethodOptions) -> None:
        largest = int(LARGEST_SAMPLE * geometry.width)
        if options.extended_size and options.extended_size > largest:
            raise InputError(
                f"N₂ = {options.extended_size} is over {LARGEST_SAMPLE:g} times the detector's width, and its image "
                f"could exhaust the memory. Give a smaller N₂, at most {largest}, or auto."
            )

    def __init__(
        self, sinogram: Sinogram, fbp: Image, operator: PaddedFbp, options: MethodOptions, progress: Progress
    ) -> None:
        self._geometry, self._options, radius = operator.geometry, options, operator.geometry.radius
        self._fbp, self._backend = fbp, operator.backend
        if operator.options != with_edge_padding(operator.options):
            operator = PaddedFbp(self._geometry, with_edge_padding(operator.options))
            fbp = operator(sinogram, portion(progress, 0, 0.1))
        progress(0.1, "Estimating the exterior")
        with one_blas_thread():
            measured = SinogramHarmonics(operator, chosen_blobs(radius, options).edges)(sinogram)
            thumbnail = Thumbnail.of(fbp, radius, THUMBNAIL_SIZE)
            self._inference = inference = Inference(measured, thumbnail, radius, options, portion(progress, 0.2, 1))
            self._axis = offsets(self._geometry.width) / radius
            self._image = fbp + draw_correction(inference.correction, self._axis)
            self._constrainer = Constrainer(
                self._image, radius, inference.contrast, inference.modes, inference.posterior
            )

    def solve(self, pieces: list[Piece], progress: Progress) -> Correction:
        progress(0, "Fitting the known region")
        inference, geometry = self._inference, self._geometry
        with one_blas_thread():
            constraints, posterior = self._constrainer(pieces), inference.posterior
            if constraints:
                posterior = posterior.given(
                    Observations.joined([constraint.observations for constraint in constraints])
                )
            image = draw_correction(inference.modes.harmonics(posterior.mean - inference.posterior.mean), self._axis)
            image += self._image
            uncertainty = inference.modes.deviation(posterior.covariance, self._axis)
            verdicts = leave_one_out(pieces, constraints, inference.posterior, posterior, inference.contrast)
        outside = ~geometry.field_of_view
        image[outside] = uncertainty[outside] = 0
        sigma, spacing, raised = blob_sizes(geometry.radius, self._options)
        notes = {
            "σ and s were raised: finer blobs would cost time and change nothing.": raised,
            "The data suggest a sample wider than N₂. Raise N₂, or leave it on auto.": inference.support_too_small,
        }
        estimated = 2.1 * geometry.radius * inference.support(posterior)
        return Correction(
            image=image,
            fbp=self._fbp,
            method="direct",
            backend=self._backend,
            _exterior=Exterior(partial(_exterior, inference, posterior, geometry.radius), geometry.radius),
            sigma=sigma,
            spacing=spacing,
            extended_size=centred_size(self._options.extended_size or estimated, geometry.width),
            uncertainty=uncertainty,
            verdicts=verdicts,
            notes=tuple(note for note, applies in notes.items() if applies),
        )


def _exterior(inference: Inference, posterior: Mixture, radius: float, positions: Array) -> Image:
    return inference.exterior(posterior, positions / radius)
