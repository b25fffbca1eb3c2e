"""The direct method on a slice that other software reconstructed."""

from dataclasses import dataclass, replace

import numpy as np

from napari_localtomo.core.arrays import Image
from napari_localtomo.core.errors import InputError
from napari_localtomo.core.findings import Doubt
from napari_localtomo.core.progress import Progress, portion
from napari_localtomo.core.resources import one_blas_thread
from napari_localtomo.methods.correction import Correction
from napari_localtomo.methods.direct import constants
from napari_localtomo.methods.direct.inference import Inference
from napari_localtomo.methods.direct.method import DirectMethod
from napari_localtomo.methods.direct.slice_inference import SliceInference
from napari_localtomo.methods.protocol import MethodOptions
from napari_localtomo.preprocess.slices import Coverage, PreparedSlice
from napari_localtomo.region.pieces import Piece

LESS_SURE = "Corrected without the sinogram, which is less sure. Cone-beam slices are not modelled."
UNPADDED = "The slice seems to have had no padding. Do not trust the last few pixels of its bright rim."


@dataclass(frozen=True)
class GreyScale:
    """A value is `slope` times a corrected grey level, plus `offset`."""

    slope: float = 1.0
    offset: float = 0.0
    pivot: float = 0.0
    """The value that an error of the slope leaves alone."""
    doubt: float | None = None
    """The slope's relative standard deviation. None where it was not measured."""


def infer(image: Image, coverage: Coverage, has_zero: bool, options: MethodOptions, progress: Progress) -> Inference:
    """From an image whose unseen pixels have been filled."""
    progress(0, "Estimating the padding")
    source = SliceInference(image, coverage, has_zero)
    return Inference(source, image, coverage.radius, options, portion(progress, 0.5, 1), coverage.holds)


class SliceMethod(DirectMethod):
    @staticmethod
    def check_options(options: MethodOptions) -> None:
        if options.method != "direct":
            raise InputError("The paper's iterative method needs a sinogram. Choose the direct method for slices.")

    def __init__(self, prepared: PreparedSlice, options: MethodOptions, progress: Progress) -> None:
        self.check_options(options)
        self._geometry, self._options = prepared.geometry, replace(options, extended_size=None)
        self._fbp, self._backend, self._has_zero = prepared.image, "none", prepared.has_zero
        with one_blas_thread():
            inference = infer(
                prepared.geometry.filled(prepared.image), prepared.geometry, self._has_zero, options, progress
            )
            self._begin(inference)
        self._noise = self._constrainer.pixel_noise
        assert isinstance(inference.source, SliceInference)
        self._notes = [LESS_SURE, *[UNPADDED] * inference.source.unpadded]
        if options.outline or options.extended_size:
            self._notes.append("The outline and N₂ are not used: they are fitted to a sinogram.")

    def solve(self, pieces: list[Piece], progress: Progress) -> Correction:
        if self._has_zero:
            result = super().solve(pieces, progress)
            return replace(result, notes=(*result.notes, *self._notes))
        scale = self.grey_scale(pieces)
        result = _in_values(super().solve([_in_grey(piece, scale) for piece in pieces], progress), scale)
        outside = ~self._geometry.field_of_view
        assert result.uncertainty is not None
        result.image[outside] = result.fbp[outside] = result.uncertainty[outside] = 0
        has_value = any(piece.values is not None and len(piece.rows) for piece in pieces)
        return replace(result, notes=(*result.notes, *[describe(scale)] * has_value, *self._notes))

    def grey_scale(self, pieces: list[Piece]) -> GreyScale:
        """The line through the pieces' grey levels and their known values, by generalised least squares."""
        assert self._inference
        with one_blas_thread():
            valued = [c for c in self._constrainer(pieces) if c.piece.values is not None]
        if not valued:
            return GreyScale()
        posterior = self._inference.posterior
        averages, values = (
            np.array([c.average for c in valued]),
            np.array([c.piece.values.mean() for c in valued if c.piece.values is not None]),
        )
        greys = np.array([c.level for c in valued]) + averages @ posterior.mean
        covariance = averages @ (posterior.covariance + self._inference.hidden) @ averages.T
        covariance += np.diag([c.noise for c in valued]) + (1e-4 * self._inference.contrast) ** 2 * np.eye(len(valued))
        if np.ptp(values) <= 1e-6 * np.abs(values).max():
            weights = np.linalg.solve(covariance, np.ones(len(values)))
            return GreyScale(1.0, float(values[0] - weights @ greys / weights.sum()))
        if np.ptp(greys) < constants.LEAST_GREY_STEP * self._inference.contrast:
            raise InputError(
                "The known values differ, but their regions have the same grey level, so they cannot calibrate it. "
                "Draw them in two different materials."
            )
        middle, span = values.mean(), np.ptp(values)
        tolerances = np.array([c.piece.tolerance for c in valued]) * np.ptp(greys) / span
        covariance += np.outer(tolerances, tolerances) * (values[:, None] == values)
        design = np.column_stack([np.ones(len(values)), (values - middle) / span])
        weighted = np.linalg.solve(covariance, design)
        spread = np.linalg.inv(design.T @ weighted)
        level, step = spread @ (greys @ weighted)
        if step <= 0:
            raise InputError("The brighter known region has the lower value. Check the values of Ω.")
        slope = float(span / step)
        # What the cupping does to the slope is in the error map already. The values' own doubt is not.
        doubt = float(np.hypot.reduce(np.unique(tolerances)) / step)
        return GreyScale(
            slope, float(middle - slope * level), float(middle), float(np.hypot(doubt, spread[1, 1] ** 0.5 / step))
        )


def describe(scale: GreyScale) -> str:
    if scale.doubt is None:
        return Doubt(
            "Levelled, not calibrated: the file has no scale of values, so differences are still in grey levels. "
            "Give a second known value, or the 'Value range' (--value-range)."
        )
    return f"Calibrated by the known values: a grey level is {scale.slope:.4g}, give or take {scale.doubt:.1%}."


def _in_grey(piece: Piece, scale: GreyScale) -> Piece:
    if piece.values is None:
        return piece
    return replace(piece, values=(piece.values - scale.offset) / scale.slope, tolerance=piece.tolerance / scale.slope)


def _in_values(result: Correction, scale: GreyScale) -> Correction:
    assert result.uncertainty is not None
    slope, offset = np.float32(scale.slope), np.float32(scale.offset)
    image = result.image * slope + offset
    # The stored slice has no zero of its own, so it is shown at the corrected one's level.
    fbp = (result.fbp + np.float32(np.median((result.image - result.fbp)[result.uncertainty > 0]))) * slope + offset
    verdicts = tuple(
        replace(
            verdict,
            given=None if verdict.given is None else verdict.given * scale.slope + scale.offset,
            estimate=verdict.estimate * scale.slope + scale.offset,
            deviation=verdict.deviation * scale.slope,
        )
        for verdict in result.verdicts
    )
    uncertainty = np.hypot(result.uncertainty * slope, np.float32(scale.doubt or 0) * (image - np.float32(scale.pivot)))
    return replace(result, image=image, fbp=fbp, uncertainty=uncertainty, verdicts=verdicts)
