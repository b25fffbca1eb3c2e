"""The public functions that correct one slice, from its sinogram and its known region."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from napari_localtomo.core.arrays import Image, Sinogram
from napari_localtomo.core.findings import Doubt
from napari_localtomo.core.geometry import Geometry, as_sinogram, make_geometry
from napari_localtomo.core.options import refuse_unknown
from napari_localtomo.core.progress import Progress, portion, silent
from napari_localtomo.core.thumbnail import Thumbnail
from napari_localtomo.methods.correction import Correction
from napari_localtomo.methods.direct import DirectMethod
from napari_localtomo.methods.iterative import IterativeMethod
from napari_localtomo.methods.protocol import Method, MethodOptions
from napari_localtomo.recon.fbp import FbpOptions, PaddedFbp
from napari_localtomo.region.outline import Outline
from napari_localtomo.region.pieces import (
    KnownTolerance,
    KnownValues,
    Piece,
    pieces_from_mask,
    require_in_view,
    within_view,
)
from napari_localtomo.region.small_pores import small_pore_notes

_CONTRAST_PIXELS = 160  # a thumbnail this wide shows the range of the values


class Prepared:
    """What `prepare` returns: a sinogram with all the work done that does not depend on Ω."""

    def __init__(
        self,
        sinogram: Sinogram,
        operator: PaddedFbp,
        options: MethodOptions,
        progress: Progress,
        fbp: Image | None = None,
    ) -> None:
        """Give `fbp` where the operator has been applied already."""
        self._geometry = operator.geometry
        options = options.in_pixels(None)
        options.check_against(self._geometry.width)
        kind = DirectMethod if options.method == "direct" else IterativeMethod
        kind.check(self._geometry, options)
        if fbp is None:
            fbp = operator(sinogram, portion(progress, 0, 0.5))
        self._contrast = Thumbnail.of(fbp, self._geometry.radius, _CONTRAST_PIXELS).contrast
        self._method: Method = kind(sinogram, fbp, operator, options, portion(progress, 0.5, 1))

    def correct(
        self,
        known_mask: ArrayLike | None,
        known_values: KnownValues | None = None,
        *,
        known_tolerance: KnownTolerance = 0.0,
        progress: Progress = silent,
    ) -> Correction:
        """Correct the slice for this known region. The arguments are those of `correct`."""
        return solve(self, _pieces(known_mask, known_values, known_tolerance, self._geometry), progress)


def solve(prepared: Prepared, pieces: list[Piece], progress: Progress = silent, blur: float = 0.0) -> Correction:
    """Correct a slice for a known region that `within_view` has cut to size. `blur` is Paganin's L, in pixels."""
    result = prepared._method.solve(pieces, progress)
    valued = [piece for piece in pieces if piece.values is not None and len(piece.rows)]
    errors = [piece.sample(result.image) - piece.values for piece in valued]
    quantitative = bool(errors) or result.quantitative
    notes: list[str] = [] if quantitative else [Doubt("Not quantitative: no known value fixes the grey levels.")]
    if unused := [piece.name for piece in pieces if not len(piece.rows)]:
        names = ", ".join(unused[:3]) + (f" and {len(unused) - 3} more" if len(unused) > 3 else "")
        notes.append(f"Not used, being outside the field of view or under other shapes: {names}.")
    return replace(
        result,
        fbp=result.fbp.copy(),
        misfit=float(np.sqrt(np.mean(np.concatenate(errors) ** 2))) if errors else None,
        quantitative=quantitative,
        notes=(*notes, *result.notes, *small_pore_notes(result.image, pieces, prepared._contrast, blur)),
    )


def prepare(
    sinogram: ArrayLike,
    *,
    angles: ArrayLike | None = None,
    center: float | None = None,
    progress: Progress = silent,
    **options: Any,
) -> Prepared:
    """Do the work that does not depend on Ω, so that `.correct(known_mask, known_values)` can be repeated cheaply.

    The options are those of `correct`.
    """
    views = as_sinogram(sinogram)
    return _prepare(views, make_geometry(views.shape, angles, center), options, progress)


def correct(
    sinogram: ArrayLike,
    known_mask: ArrayLike | None,
    known_values: KnownValues | None = None,
    *,
    angles: ArrayLike | None = None,
    center: float | None = None,
    method: str = MethodOptions.method,
    sigma: float | None = None,
    spacing: float | None = None,
    extended_size: int | None = None,
    outline: ArrayLike | None = None,
    known_tolerance: KnownTolerance = 0.0,
    backend: str = FbpOptions.backend,
    progress: Progress = silent,
    **options: Any,
) -> Correction:
    """Reconstruct a truncated sinogram without cupping, from a region of known value.

    Args:
        sinogram: (views, N) line integrals.
        known_mask: Ω, as an N x N boolean mask or integer labels. None gives a slice that is not quantitative.
        known_values: u₀ in attenuation per pixel: a number, an N x N image, or a dictionary by label, in which
            None stands for "uniform, value unknown".
        angles: radians, in any order. None means even views over [0, π).
        center: the zero-based column of the rotation axis. None means (N - 1) / 2.
        method: "direct", or "iterative" for the paper's algorithm.
        sigma: σ, the blobs' width in pixels. None chooses it.
        spacing: s, the distance between blobs in pixels. None chooses it.
        extended_size: N₂, a little over the sample's diameter in pixels. None chooses it.
        outline: the sample's outer surface, roughly, as (n, 2) vertices of (row, column) in slice pixels. They may
            lie beyond the slice. None estimates it.
        known_tolerance: the standard deviation of u₀, as a number or a dictionary by label.
        backend: "auto", "astra-cuda", "astra-cpu" or "fourier".
        progress: called with the fraction done and the stage. An exception raised from it stops the run.
        **options: `iterations`, `uniform_phases`, and `filter`, `pad_mode` and `pad_width` as in `padded_fbp`.

    Raises:
        InputError: a ValueError whose message names the cause and the remedy.
    """
    views = as_sinogram(sinogram)
    geometry = make_geometry(views.shape, angles, center)
    # Ω is checked first, so that a mistake in it costs no reconstruction.
    pieces = _pieces(known_mask, known_values, known_tolerance, geometry)
    options.update(method=method, sigma=sigma, spacing=spacing, extended_size=extended_size, backend=backend)
    options.update(outline=outline)
    return solve(_prepare(views, geometry, options, portion(progress, 0, 0.3)), pieces, portion(progress, 0.3, 1))


def _prepare(views: Sinogram, geometry: Geometry, options: dict[str, Any], progress: Progress) -> Prepared:
    refuse_unknown(options, FbpOptions, MethodOptions)
    fbp_options = FbpOptions(**{name: options.pop(name) for name in FbpOptions.described() if name in options})
    if not isinstance(options.get("outline"), str | None):
        options["outline"] = Outline.from_vertices(options["outline"], geometry.width)
    method_options = MethodOptions(**options)
    return Prepared(views, PaddedFbp(geometry, fbp_options), method_options, progress)


def _pieces(
    mask: ArrayLike | None, values: KnownValues | None, tolerance: KnownTolerance, geometry: Geometry
) -> list[Piece]:
    if mask is None:
        return []
    pieces = pieces_from_mask(mask, values, geometry.width, tolerance)
    # A mask from thresholding has crumbs in the corners; only a mask that misses the view altogether is a mistake.
    if not any(piece.sample(geometry.field_of_view).any() for piece in pieces):
        require_in_view(pieces, geometry)
    return within_view(pieces, geometry)
