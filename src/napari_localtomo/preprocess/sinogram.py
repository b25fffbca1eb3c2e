"""A row's sinogram, cleaned, and then stitched and binned into views with their geometry."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from napari_localtomo.core.arrays import Array, Sinogram
from napari_localtomo.core.errors import InputError
from napari_localtomo.core.geometry import MIN_COLUMNS, Geometry, as_sinogram, check_angles, make_geometry
from napari_localtomo.core.grid import SliceGrid
from napari_localtomo.core.progress import Progress, portion, silent
from napari_localtomo.preprocess.drift import check_drift, measure_drift
from napari_localtomo.preprocess.options import CleanOptions, DetectorOptions, column_range
from napari_localtomo.preprocess.rings import remove_rings
from napari_localtomo.preprocess.stitch import stitch, stitched_width
from napari_localtomo.preprocess.stripes import remove_stripes, stripe_window
from napari_localtomo.preprocess.suggestions import sorting_doubts
from napari_localtomo.preprocess.turn import is_full_turn
from napari_localtomo.preprocess.zingers import remove_zingers
from napari_localtomo.scans import Scan

_NEAR_EDGE = 1 / 3  # of the width; nearer than this, stitching at least doubles the field of view


@dataclass(frozen=True, eq=False)
class Cleaned:
    """A cropped sinogram, without the detector's and the beam's faults."""

    sinogram: Sinogram
    angles: Array
    first: int
    """The column of the uncropped detector at which it starts."""
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class PreparedSinogram:
    """What is reconstructed."""

    sinogram: Sinogram
    geometry: Geometry
    grid: SliceGrid
    detector_center: float
    """This row's axis, as a column of the uncropped detector. `geometry.center` is the same as one of `sinogram`."""
    notes: tuple[str, ...] = ()
    restitch: Callable[[float], "PreparedSinogram"] | None = None
    """Stitched views depend on the centre. This makes them again for another `detector_center`."""
    tilt_shift: float = 0.0
    """What the tilt adds to the centre in this row."""

    @property
    def recipe_center(self) -> float:
        """The axis on the detector's middle row, which is what a recipe holds and the user types."""
        return self.detector_center - self.tilt_shift


@dataclass(frozen=True)
class Layout:
    """What all rows of a scan share."""

    grid: SliceGrid
    stitched: int | None
    """The width of stitched views, before binning."""


def check_cleaning(scan: Scan, options: CleanOptions, detector: DetectorOptions) -> None:
    """Refuse settings that no row can meet."""
    kept = column_range("Columns", detector.columns, scan.shape[2])
    as_sinogram(np.zeros((min(scan.shape[0], 2), kept.stop - kept.start)))
    check_drift(scan.shape[2], scan.monitor, options)
    if options.stripes != "off":
        stripe_window(options.stripe_size, kept.stop - kept.start)


def clean(
    scan: Scan, sinogram: Sinogram, options: CleanOptions, detector: DetectorOptions, progress: Progress = silent
) -> Cleaned:
    """Crop a row, and remove beam drift, zingers and stripes. Of `detector`, only the columns matter."""
    cleaned = clean_beam(scan, sinogram, options, detector, portion(progress, 0, 0.3))
    return clean_stripes(cleaned, options, portion(progress, 0.3, 1))


def clean_beam(
    scan: Scan, sinogram: Sinogram, options: CleanOptions, detector: DetectorOptions, progress: Progress = silent
) -> Cleaned:
    """Crop a row, and remove beam drift and zingers, which phase retrieval would spread."""
    kept = column_range("Columns", detector.columns, sinogram.shape[1])
    views, notes = as_sinogram(sinogram[:, kept]), []
    progress(0, "Cleaning")
    whole = as_sinogram(sinogram) if options.drift == "air" else sinogram
    if measured := measure_drift(whole, scan.monitor, options):
        drift, source = measured
        views = views - drift.astype(np.float32)[:, None]
        notes.append(f"Beam drift of up to {np.abs(np.expm1(-drift)).max():.1%} corrected from {source}.")
    if options.zingers:
        progress(0.1, "Removing zingers")
        views, count = remove_zingers(views, scan.angles)
        notes.append(f"Zingers replaced: {count} of {views.size} values.")
    return Cleaned(views, scan.angles, kept.start, tuple(notes))


def clean_stripes(cleaned: Cleaned, options: CleanOptions, progress: Progress = silent) -> Cleaned:
    if options.stripes == "off":
        return cleaned
    notes = [f"Stripes removed ({options.stripes}, size {options.stripe_size})."]
    if options.stripes == "all":
        sinogram = remove_rings(cleaned.sinogram, cleaned.angles, options.stripe_size, progress)
    else:
        sinogram = remove_stripes(cleaned.sinogram, options.stripe_size, progress)
        notes += sorting_doubts(cleaned.sinogram, cleaned.angles)
    return replace(cleaned, sinogram=sinogram, notes=(*cleaned.notes, *notes))


def tilt_shift(height: int, tilt: float, row: int) -> float:
    """A row's centre less that of the middle row."""
    return (row - height // 2) * math.tan(math.radians(tilt))


def lay_out(scan: Scan, detector: DetectorOptions) -> Layout:
    """The checked grid, with the field of view that every row has."""
    kept = column_range("Columns", detector.columns, scan.shape[2])
    width, binning = kept.stop - kept.start, detector.binning
    nominal = _middle_center(scan, detector)
    ends = {row: nominal + tilt_shift(scan.shape[1], detector.tilt, row) for row in (0, scan.shape[1] - 1)}
    _require_within(kept, nominal)
    for row, center in ends.items():
        if not kept.start <= center <= kept.stop - 1:
            raise InputError(
                f"A tilt of {detector.tilt:g}° puts the centre of row {row} at {center:.1f}, outside columns "
                f"{kept.start} to {kept.stop}. Check the tilt, which is in degrees, and the centre."
            )
    axes, stitched = [center - kept.start for center in ends.values()], None
    if _stitches(detector.half_acquisition, check_angles(scan.angles, scan.shape[0]), width, nominal - kept.start):
        width = stitched = stitched_width(width, float(np.clip((width - 1) / 2, min(axes), max(axes))))
        # Stitching leaves each row's axis within half a column of the middle.
        off_middle = (-0.5, 0.5) if axes[0] != axes[-1] else ((axes[0] - (width - 1) / 2 + 0.5) % 1 - 0.5,)
        axes = [(width - 1) / 2 + offset for offset in off_middle]
    bins = width // binning
    if bins < MIN_COLUMNS:
        raise InputError(f"Binning by {binning} leaves {bins} columns, and {MIN_COLUMNS} are needed. Bin less.")
    radius = min(Geometry(scan.angles, bins, _binned(axis, binning)).radius for axis in axes)
    _require_view(kept, nominal, radius, detector)
    pixel_size = detector.pixel_size or scan.pixel_size
    return Layout(SliceGrid(bins, radius, pixel_size * binning if pixel_size else None, binning), stitched)


def prepare_sinogram(
    scan: Scan, cleaned: Cleaned, detector: DetectorOptions, center: float | None = None, *, row: int | None = None
) -> PreparedSinogram:
    """Stitch and bin a row, by default the middle one. `center` moves its axis, but neither the width nor the grid."""
    layout, sinogram = lay_out(scan, detector), cleaned.sinogram
    kept = slice(cleaned.first, cleaned.first + sinogram.shape[1])
    shift = 0.0 if row is None else tilt_shift(scan.shape[1], detector.tilt, row)
    center = _middle_center(scan, detector) + shift if center is None else center
    _require_within(kept, center)
    angles, axis = check_angles(scan.angles, len(sinogram)), center - kept.start
    notes, restitch = list(cleaned.notes), None
    if layout.stitched:
        notes.append(f"Half-acquisition: {sinogram.shape[1]} columns stitched to {layout.stitched}.")
        sinogram, angles, axis = stitch(sinogram, angles, axis, layout.stitched)
        restitch = partial(prepare_sinogram, scan, cleaned, detector, row=row)
    sinogram, axis = _bin(sinogram, detector.binning), _binned(axis, detector.binning)
    _require_view(kept, center, Geometry(angles, sinogram.shape[1], axis).radius, detector)
    geometry = make_geometry(sinogram.shape, angles, axis, layout.grid.radius if detector.tilt else np.inf)
    return PreparedSinogram(sinogram, geometry, layout.grid, center, tuple(notes), restitch, shift)


def _middle_center(scan: Scan, detector: DetectorOptions) -> float:
    return (scan.shape[2] - 1) / 2 if detector.center is None else detector.center


def _require_within(kept: slice, center: float) -> None:
    if not kept.start <= center <= kept.stop - 1:
        raise InputError(
            f"The centre {center:g} is outside columns {kept.start} to {kept.stop}. "
            "Give it as a column of the uncropped detector, counted from 0."
        )


def _require_view(kept: slice, center: float, radius: float, detector: DetectorOptions) -> None:
    if radius < MIN_COLUMNS / 2:
        raise InputError(
            f"The centre {center:g} leaves no field of view in columns {kept.start} to {kept.stop}. "
            f"Check the centre, {'the tilt, ' * bool(detector.tilt)}the columns and the binning."
        )


def _binned(column: float, binning: int) -> float:
    """A bin lies at the mean of its columns."""
    return (column - (binning - 1) / 2) / binning


def _stitches(mode: str, angles: Array, width: int, axis: float) -> bool:
    if mode == "stitch" and not is_full_turn(angles):
        raise InputError("Stitching needs views all round 360°. Check the angles, or set half-acquisition to off.")
    near_edge = min(axis + 0.5, width - 0.5 - axis) < _NEAR_EDGE * width
    return mode == "stitch" or (mode == "auto" and near_edge and is_full_turn(angles))


def _bin(sinogram: Sinogram, binning: int) -> Sinogram:
    """Means of line integrals, which have no unit: the slice is then attenuation per binned pixel."""
    bins = sinogram.shape[1] // binning
    if binning == 1:
        return sinogram
    return sinogram[:, : bins * binning].reshape(len(sinogram), bins, binning).mean(axis=2)
