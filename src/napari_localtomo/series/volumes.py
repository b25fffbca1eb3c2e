"""Measuring a stored volume, a slice at a time."""

import numpy as np
from skimage.transform import resize

from napari_localtomo.core.geometry import disc
from napari_localtomo.core.progress import Progress
from napari_localtomo.measure.areas import measure_areas, measure_pixels
from napari_localtomo.measure.histogram import Histogram, PhaseFraction
from napari_localtomo.measure.table import Measured, outside_view
from napari_localtomo.measure.values import SliceValues
from napari_localtomo.region.measuring import Measuring
from napari_localtomo.storage.recipes import recipe_from_text
from napari_localtomo.volume.outputs import Volume


def measure_volume(volume: Volume, measuring: Measuring, row: int, scan: str, progress: Progress) -> Measured:
    """Each area on its own row, or else on `row` or the nearest, and the phase fraction over all rows."""
    about, areas, fractions = volume.about, [], []
    grid, rows = about.grid, [row for row in about.rows if row not in {*about.report.faults, *volume.missing}]
    warnings = [*about.report.warnings, *about.report.remarks()]
    if not rows:
        return Measured(scan=scan, unit=grid.value_unit, warnings=warnings)
    measuring, row = measuring.on(grid), min(rows, key=lambda other: abs(other - row))
    for at in sorted({row if area.shape.row is None else area.shape.row for area in measuring.areas} & set(rows)):
        here = tuple(area for area in measuring.areas if area.shape.row == at or (area.shape.row is None and at == row))
        areas += measure_areas(_values(volume, at), Measuring(here))
    for area in measuring.areas:
        if area.shape.row is not None and area.shape.row not in rows:
            warnings.append(f"{area.name} is drawn on row {area.shape.row}, which the volume lacks.")
    if measuring.threshold is not None:
        # Rows without sample are no part of it, and would count as its darker phase.
        for done, at in enumerate(filled := sorted(set(rows) - set(about.report.empty))):
            progress(done / len(filled), "Measuring")
            fractions.append(Histogram(_values(volume, at), measuring.smoothing).fraction(measuring.threshold))
    recipe, values = recipe_from_text(about.recipe, scan), _values(volume, row)
    pieces = recipe.known.pieces(grid, row) if recipe.known else []
    return Measured(
        scan=scan,
        unit=grid.value_unit,
        areas=areas,
        known=[measure_pixels(values, piece.name, piece.rows, piece.columns) for piece in pieces],
        fraction=PhaseFraction.together(fractions) if fractions else None,
        centre=recipe.detector.center,
        warnings=[*warnings, *outside_view(areas)],
    )


def _values(volume: Volume, row: int) -> SliceValues:
    grid, index = volume.about.grid, volume.about.rows.index(row)
    image, coarse = np.asarray(volume.levels[0][index]), np.asarray(volume.uncertainty[index])
    # The coarse map is 0 beyond the view, which must not be mixed into its rim.
    deviation, share = (resize(part, image.shape, order=1, mode="edge") for part in (coarse, np.float32(coarse > 0)))
    # Cropped slices are 0 where the disc reaches beyond them.
    seen = image != 0 if grid.unit else disc(grid.width, grid.radius)
    return SliceValues(image, deviation / np.maximum(share, np.float32(1e-6)), seen, grid, row)
