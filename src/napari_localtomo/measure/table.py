"""Measurements as CSV: one table for a slice, a volume or a series."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from napari_localtomo.measure.areas import Measurement, measure_areas, measure_pixels
from napari_localtomo.measure.histogram import Histogram, PhaseFraction
from napari_localtomo.measure.values import SliceValues
from napari_localtomo.region.measuring import Measuring
from napari_localtomo.workflow.results import SliceResult
from napari_localtomo.workflow.tables import as_text, check_table_path, save_table

COLUMNS = (
    *("scan", "name", "kind", "row", "pixels", "mean", "spread", "error", "noise", "cupping", "unit"),
    *("threshold", "fraction", "fraction_least", "fraction_most", "centre", "warnings"),
)
_MARK = "scan,name,kind,"


@dataclass(frozen=True, kw_only=True)
class Measured:
    """All that was measured on one scan."""

    scan: str
    source: Path | None = None
    unit: str = ""
    row: int | None = None
    """None where the phase fraction is a volume's."""
    areas: list[Measurement] = field(default_factory=list)
    known: list[Measurement] = field(default_factory=list)
    """The pieces of Ω."""
    fraction: PhaseFraction | None = None
    centre: float | None = None
    warnings: list[str] = field(default_factory=list)
    has_gaps: bool = False
    """Whether rows of a volume could not be read."""
    failure: str = ""
    """Why there is nothing else."""
    is_outdated: bool = False
    """Whether the failure is that its result, in a series' folder, is not of the present recipe."""


def measure_result(result: SliceResult, measuring: Measuring, scan: str) -> Measured:
    values, fraction = SliceValues.of(result), None
    if (threshold := measuring.on(result.grid).threshold) is not None:
        fraction = Histogram(values, measuring.smoothing).fraction(threshold)
    elsewhere = [area for area in measuring.areas if area.shape.row not in (None, values.row)]
    return Measured(
        scan=scan,
        unit=result.grid.value_unit,
        row=values.row,
        areas=(areas := measure_areas(values, measuring)),
        known=[measure_pixels(values, piece.name, piece.rows, piece.columns) for piece in result.pieces],
        fraction=fraction,
        centre=getattr(result.prepared, "recipe_center", None),
        warnings=[
            *result.doubts,
            *outside_view(areas),
            *(f"{area.name} is drawn on row {area.shape.row}, and was not measured." for area in elsewhere),
        ],
    )


def outside_view(areas: list[Measurement]) -> list[str]:
    return [
        f"{area.name} has no pixel in the field of view, and was not measured." for area in areas if not area.pixels
    ]


def check_measurements_path(path: Path, *, overwrite: bool) -> None:
    check_table_path(path, _MARK, overwrite=overwrite)


def save_measurements(path: Path, scans: Iterable[Measured]) -> None:
    lines = ([_cell(line.get(column)) for column in COLUMNS] for scan in scans for line in _lines(scan))
    save_table(path, COLUMNS, lines, _MARK)


def _lines(measured: Measured) -> list[dict[str, object]]:
    """At least one, so that no scan goes missing from the table."""
    lines: list[dict[str, object]] = [
        {**vars(one), "kind": kind, "error": one.error}
        for kind, part in (("area", measured.areas), ("known region", measured.known))
        for one in part
    ]
    if found := measured.fraction:
        shared = {"kind": "phase", "row": measured.row, "pixels": found.pixels, "threshold": found.threshold}
        below = found.below, found.least, found.most
        above = [None if share is None else 1 - share for share in (found.below, found.most, found.least)]
        for name, shares in (("below threshold", below), ("above threshold", above)):
            named = zip(("fraction", "fraction_least", "fraction_most"), shares, strict=True)
            lines.append({**shared, "name": name, **dict(named)})
    warnings = measured.failure or " ".join(measured.warnings)
    shared = {"scan": measured.scan, "unit": measured.unit, "centre": measured.centre, "warnings": warnings}
    kind = "outdated" if measured.is_outdated else "failed" if measured.failure else "corrected"
    return [line | shared for line in lines or [{"kind": kind}]]


def _cell(value: object) -> object:
    if isinstance(value, float):
        return f"{value:.7g}" if math.isfinite(value) else ""
    return as_text(value) if isinstance(value, str) else value
