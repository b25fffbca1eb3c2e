"""The public functions that correct one slice, from its sinogram and its known region."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from napari_localtomo.core.arrays import Image, Sinogram
from napari_localtomo.core.errors import InputError
from napari_localtomo.core.findings import Doubt, Finding
from napari_localtomo.core.geometry import FieldOfView, Geometry, as_sinogram, make_geometry
from napari_localtomo.core.options import refuse_unknown
from napari_localtomo.core.progress import Progress, portion, silent
from napari_localtomo.core.thumbnail import Thumbnail
from napari_localtomo.methods.correction import Correction
from napari_localtomo.methods.direct import DirectMethod
from napari_localtomo.methods.direct.slice_method import SliceMethod
from napari_localtomo.methods.iterative import IterativeMethod
from napari_localtomo.methods.located import Located, OverviewOptions, locate
from napari_localtomo.methods.protocol import Method, MethodOptions
from napari_localtomo.overview.source import open_overview
from napari_localtomo.preprocess.slices import PreparedSlice, SliceOptions, as_slice, cover, prepare_slice, slice_grid
from napari_localtomo.preprocess.view import View, find_view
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

    def __init__(self, method: Method, geometry: FieldOfView, image: Image) -> None:
        self._method, self._geometry = method, geometry
        self._contrast = Thumbnail.of(image, geometry.radius, _CONTRAST_PIXELS).contrast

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


def check_method(geometry: Geometry, options: MethodOptions, *, has_overview: bool) -> None:
    """Refuse settings before any work is spent on them."""
    options.check_against(geometry.width)
    (DirectMethod if options.method == "direct" else IterativeMethod).check(geometry, options)
    if has_overview and options.method != "direct":
        raise InputError("The paper's iterative method cannot use an overview. Choose the direct method.")


def from_sinogram(
    sinogram: Sinogram,
    fbp: Image,
    operator: PaddedFbp,
    options: MethodOptions,
    progress: Progress,
    located: Sequence[Located] = (),
) -> Prepared:
    """For options that `check_method` has passed."""
    if options.method == "direct":
        return Prepared(DirectMethod(sinogram, fbp, operator, options, progress, located), operator.geometry, fbp)
    return Prepared(IterativeMethod(sinogram, fbp, operator, options, progress), operator.geometry, fbp)


def from_slice(prepared: PreparedSlice, options: MethodOptions, progress: Progress) -> Prepared:
    return Prepared(SliceMethod(prepared, options, progress), prepared.geometry, prepared.image)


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
    overview: ArrayLike | None = None,
    overview_zoom: float | None = None,
    backend: str = FbpOptions.backend,
    progress: Progress = silent,
    **options: Any,
) -> Correction:
    """Reconstruct a truncated sinogram without cupping, from a region of known value.

    Args:
        sinogram: (views, N) line integrals.
        known_mask: Ω, as an N x N boolean mask or integer labels. With None and no overview, the slice is not
            quantitative.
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
        overview: a reconstructed slice or volume of the whole sample. The slice's place in it, and its scale of
            values, are found. Ω is then optional.
        overview_zoom: the overview's pixel size over the scan's, right to a few percent.
        backend: "auto", "astra-cuda", "astra-cpu" or "fourier".
        progress: called with the fraction done and the stage. An exception raised from it stops the run.
        **options: `iterations`, `uniform_phases`, `overview_position`, and `filter`, `pad_mode` and `pad_width` as
            in `padded_fbp`.

    Raises:
        InputError: a ValueError whose message names the cause and the remedy.
    """
    views = as_sinogram(sinogram)
    geometry = make_geometry(views.shape, angles, center)
    # Ω is checked first, so that a mistake in it costs no reconstruction.
    pieces = _pieces(known_mask, known_values, known_tolerance, geometry)
    options.update(method=method, sigma=sigma, spacing=spacing, extended_size=extended_size, backend=backend)
    options.update(outline=outline, overview=overview, overview_zoom=overview_zoom)
    return solve(_prepare(views, geometry, options, portion(progress, 0, 0.3)), pieces, portion(progress, 0.3, 1))


def correct_image(
    image: ArrayLike,
    known_mask: ArrayLike | None,
    known_values: KnownValues | None = None,
    *,
    view: tuple[float, float, float] | None = None,
    value_range: tuple[float, float] | None = None,
    known_tolerance: KnownTolerance = 0.0,
    uniform_phases: bool = True,
    progress: Progress = silent,
) -> Correction:
    """Remove the cupping from a slice that other software reconstructed, by adding a smooth field.

    This is less sure than starting from the sinogram. The result has the image's shape, and the known values' unit.

    Args:
        image: a parallel-beam slice, with any padding. Integers are grey levels of unknown offset and scale: one
            known value levels them, and two calibrate them.
        known_mask: Ω, as a boolean mask or integer labels of the image's shape.
        known_values: u₀, as in `correct`.
        view: the (row, column, radius) of the disc that every projection saw. None finds it.
        value_range: the values that an integer type's least and greatest number stand for.
        known_tolerance: the standard deviation of u₀, as a number or a dictionary by label.
        uniform_phases: whether each phase is taken as nearly uniform. Without that, little cupping can be found.
        progress: called with the fraction done and the stage. An exception raised from it stops the run.

    Raises:
        InputError: a ValueError whose message names the cause and the remedy.
    """
    stored, given = as_slice(image), SliceOptions(view=view, value_range=value_range)
    found, finding = (View(*given.view), Finding("")) if given.view else find_view(stored)
    coverage = cover(stored.shape, found)
    if known_mask is not None and np.shape(known_mask) != stored.shape:
        raise InputError(f"The known mask has shape {np.shape(known_mask)}, but the slice has {stored.shape}.")
    to_square = [(0, coverage.width - extent) for extent in stored.shape]

    def squared(array: Any) -> Any:
        return np.pad(array, to_square) if np.shape(array) == stored.shape else array

    if isinstance(known_values, Mapping):
        known_values = {label: squared(value) for label, value in known_values.items()}
    pieces = _pieces(squared(known_mask), squared(known_values), known_tolerance, coverage)
    ready = prepare_slice(stored, coverage, slice_grid(coverage), given.value_range)
    prepared = from_slice(ready, MethodOptions(uniform_phases=uniform_phases), portion(progress, 0, 0.8))
    result, kept = solve(prepared, pieces, portion(progress, 0.8, 1)), tuple(slice(extent) for extent in stored.shape)
    assert result.uncertainty is not None
    doubts = [Doubt(one.text) for one in (finding, *ready.findings) if one.warning]
    return replace(
        result,
        image=result.image[kept],
        fbp=result.fbp[kept],
        uncertainty=result.uncertainty[kept],
        notes=(*doubts, *ready.notes, *result.notes),
    )


def _prepare(views: Sinogram, geometry: Geometry, options: dict[str, Any], progress: Progress) -> Prepared:
    refuse_unknown(options, FbpOptions, MethodOptions, OverviewOptions)
    overview = options.pop("overview", None)
    fbp_options, about = (
        group(**{name: options.pop(name) for name in group.described() if name in options})
        for group in (FbpOptions, OverviewOptions)
    )
    assert isinstance(fbp_options, FbpOptions) and isinstance(about, OverviewOptions)
    if not isinstance(options.get("outline"), str | None):
        options["outline"] = Outline.from_vertices(options["outline"], geometry.width)
    method_options = MethodOptions(**options).in_pixels(None)
    check_method(geometry, method_options, has_overview=overview is not None)
    if (overview is None) != (about.overview_zoom is None):
        raise InputError("overview and overview_zoom, its pixel size over the scan's, go together. Give both.")
    opened = None if overview is None else open_overview(_overview_source(overview), about.overview_kind)
    operator, located = PaddedFbp(geometry, fbp_options), []
    fbp = operator(views, portion(progress, 0, 0.3))
    if opened and about.overview_zoom:
        zoom, start = about.overview_zoom * opened.binning, about.overview_position
        located = locate(fbp, geometry.radius, opened, zoom, start, portion(progress, 0.3, 0.6))
    return from_sinogram(views, fbp, operator, method_options, portion(progress, 0.6, 1), located)


def _overview_source(overview: Any) -> Any:
    """Lazy arrays stay lazy."""
    if isinstance(overview, str | Path):
        return Path(overview)
    return overview if hasattr(overview, "shape") else np.asarray(overview)


def _pieces(
    mask: ArrayLike | None, values: KnownValues | None, tolerance: KnownTolerance, geometry: FieldOfView
) -> list[Piece]:
    if mask is None:
        return []
    pieces = pieces_from_mask(mask, values, geometry.width, tolerance)
    # A mask from thresholding has crumbs in the corners; only a mask that misses the view altogether is a mistake.
    if not any(piece.sample(geometry.field_of_view).any() for piece in pieces):
        require_in_view(pieces, geometry)
    return within_view(pieces, geometry)
