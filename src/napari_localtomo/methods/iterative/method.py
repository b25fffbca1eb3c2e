"""Algorithm 2: the blobs that explain what the padded FBP leaves of the sinogram, with those of Ω held fixed."""

from functools import partial

import numpy as np
from scipy import fft, ndimage

from napari_localtomo.core.arrays import Array, Image, Mask, Sinogram
from napari_localtomo.core.errors import InputError
from napari_localtomo.core.geometry import Geometry, offsets
from napari_localtomo.core.progress import Progress
from napari_localtomo.core.resources import one_blas_thread, require_memory
from napari_localtomo.methods.correction import Correction, Exterior
from napari_localtomo.methods.iterative.binning import BIN_PER_SIGMA, Binning, views_needed
from napari_localtomo.methods.iterative.blobs import Lattice, blob_projector
from napari_localtomo.methods.iterative.extension import Extension
from napari_localtomo.methods.iterative.known_zone import fit_known_zone, known_blobs
from napari_localtomo.methods.iterative.solver import least_squares
from napari_localtomo.methods.protocol import ROOM, MethodOptions, centred_size
from napari_localtomo.recon.fbp import PaddedFbp
from napari_localtomo.region.pieces import Piece

_BLOBS_ACROSS = 48  # default σ and s: the paper's 3 pixels for its 136 columns, in proportion
_EXTENT = 3  # default N₂ in detector widths: too large costs less accuracy than too small
_STEPS = 120  # the cupping has gone by then, and many more steps fit the blobs to noise and stripes
_MAX_SAMPLES = 3e7  # lattice points and Fourier samples in one step, which then takes seconds
_MAX_ASTRA_CPU_WORK = 3e11  # pixels x views x steps: about an hour
_EASE = 0.5  # in radii of the field of view: the distance from Ω over which coefficients become free


class IterativeMethod:
    """Holds d - C P x̃₀ and the operator C P G, neither of which depends on Ω."""

    @staticmethod
    def check(geometry: Geometry, options: MethodOptions) -> None:
        """Refuse, before any work, blobs that would exhaust the memory or take hours."""
        lattice = _lattice(geometry, options)
        sigma, spacing, extended = lattice.sigma, lattice.spacing, lattice.extended_size
        if extended > 10 * geometry.width:
            remedy = "Give a smaller N₂: a little over the sample's diameter, in pixels of the slice."
        else:
            remedy = "Give a larger s." if spacing < sigma / 2 else "Give a larger σ and s."
        what = f"Blobs of σ = {sigma:g} every s = {spacing:g} pixels over N₂ = {extended:g}"
        across = 2 * lattice.radius / min(spacing, sigma / 2)
        views = min(len(geometry.angles), views_needed(sigma, extended))
        samples = across * across + views * lattice.radius / (BIN_PER_SIGMA * sigma)
        if samples > _MAX_SAMPLES:
            raise InputError(f"{what} would exhaust the memory or take hours. {remedy}")
        require_memory(100 * samples + 60 * geometry.width**2, what, remedy)

    def __init__(
        self, sinogram: Sinogram, fbp: Image, operator: PaddedFbp, options: MethodOptions, progress: Progress
    ) -> None:
        self._fbp, self._geometry, self._options = fbp, operator.geometry, options
        self._backend = operator.backend
        self._lattice = lattice = _lattice(self._geometry, options)
        binning = Binning(self._geometry, lattice.sigma, lattice.extended_size)
        self._steps = options.iterations or _STEPS
        work = (4 * lattice.radius / lattice.sigma) ** 2 * len(binning.angles) * self._steps
        if operator.backend == "astra-cpu" and work > _MAX_ASTRA_CPU_WORK:
            raise InputError(
                f"{self._steps} steps with σ = {lattice.sigma:g} over N₂ = {lattice.extended_size} would take hours "
                "on astra-cpu. Choose the fourier backend, or a larger σ."
            )
        self._extension = Extension(fbp, self._geometry, lattice)
        self._blobs = blob_projector(lattice, binning, operator.backend)
        unexplained = binning(sinogram) - self._extension.project(binning, operator.backend, progress)
        self._unexplained = unexplained / binning.step
        # Preconditioning. Projection damps power as 1 / frequency, and so does the preference for smooth steps;
        # a ramp on the misfit makes up for both. Cosines, unlike a Fourier series, see no step at the ends.
        ramp = (np.arange(binning.bins) + 0.5) / binning.bins
        self._weights = (np.sqrt(binning.weights)[:, None] * ramp).astype(np.float32)
        frequency = np.arange(1, fft.next_fast_len(lattice.size, real=True) + 1, dtype=np.float32)
        self._smoothing = 1 / np.hypot(frequency[:, None], frequency)

    def solve(self, pieces: list[Piece], progress: Progress) -> Correction:
        for piece in pieces:
            if piece.values is None and len(piece.rows):
                raise InputError(
                    f"The known region Ω ({piece.name}) has no value, which needs the direct method. "
                    "Give it a value, or choose that method."
                )
        lattice, geometry = self._lattice, self._geometry
        with one_blas_thread():
            coefficients, steps = self._fit([piece for piece in pieces if len(piece.rows)], progress)
        image = self._fbp + lattice.draw(coefficients, offsets(geometry.width))
        image[~geometry.field_of_view] = 0
        notes = []
        if self._options.extended_size is None and self._options.outline is None:
            notes.append(f"N₂ was taken as {lattice.extended_size} pixels. Give the sample's diameter if you know it.")
        return Correction(
            image=image,
            fbp=self._fbp,
            method="iterative",
            backend=self._backend,
            _exterior=Exterior(partial(_exterior, lattice, coefficients, self._extension), geometry.radius),
            sigma=lattice.sigma,
            spacing=lattice.spacing,
            extended_size=lattice.extended_size,
            iterations=steps,
            notes=tuple(notes),
        )

    def _fit(self, pieces: list[Piece], progress: Progress) -> tuple[Array, int]:
        lattice = self._lattice
        freedom = lattice.support.astype(np.float32)
        start = np.zeros_like(freedom)
        if pieces:
            start = fit_known_zone(lattice, pieces, self._fbp) * lattice.support
            freedom *= self._freedom(known_blobs(lattice, pieces, self._geometry.width))
        target = self._weighted(self._unexplained - self._blobs.project(start))
        # At unit scale float32 neither overflows nor underflows, whatever the unit of the data.
        scale = float(np.abs(target).max()) or 1.0

        def forward(coefficients: Array) -> Array:
            return self._weighted(self._blobs.project(coefficients))

        def backward(misfit: Array) -> Array:
            gradient = self._blobs.backproject(fft.idct(self._weights * misfit, norm="ortho"))
            spectrum = fft.dctn(freedom * gradient, s=self._smoothing.shape, norm="ortho")
            return freedom * fft.idctn(self._smoothing * spectrum, norm="ortho")[: lattice.size, : lattice.size]

        change, steps = least_squares(forward, backward, np.zeros_like(start), target / scale, self._steps, progress)
        return start + scale * change, steps

    def _weighted(self, sinogram: Array) -> Array:
        return self._weights * fft.dct(sinogram.astype(np.float32, copy=False), norm="ortho")

    def _freedom(self, known: Mask) -> Array:
        """How readily each coefficient moves: not at all on Ω_g, and more with the distance from it.

        Cupping is smooth, so it is nearly known near Ω. If a fixed blob's neighbours moved freely they would cancel
        it, and the constraint would take thousands of steps to spread.
        """
        distance = ndimage.distance_transform_edt(~known) * self._lattice.spacing
        return np.tanh(distance / (_EASE * self._geometry.radius))


def _exterior(lattice: Lattice, coefficients: Array, extension: Extension, positions: Array) -> Image:
    return lattice.draw(coefficients, positions) + extension.outside(positions)


def _lattice(geometry: Geometry, options: MethodOptions) -> Lattice:
    sigma, spacing = options.blobs(max(1.0, geometry.width / _BLOBS_ACROSS))
    around_outline = options.outline and 2 * ROOM * np.linalg.norm(options.outline.offsets(), axis=1).max()
    size = options.extended_pixels or around_outline or _EXTENT * geometry.width
    return Lattice(sigma, spacing, centred_size(float(size), geometry.width))
