"""What the report says. The template escapes all of it."""

from collections.abc import Iterable, Sequence
from datetime import date
from pathlib import Path

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from napari_localtomo.core.arrays import Array
from napari_localtomo.core.errors import InputError
from napari_localtomo.core.files import atomic, check_output
from napari_localtomo.measure.areas import Measurement, quoted
from napari_localtomo.measure.histogram import DEVIATIONS, Histogram
from napari_localtomo.measure.table import measure_result
from napari_localtomo.measure.values import SliceValues
from napari_localtomo.preprocess.slices import PreparedSlice
from napari_localtomo.report import figures
from napari_localtomo.scans.own_files import SOFTWARE
from napari_localtomo.storage.recipes import recipe_to_text
from napari_localtomo.workflow.profiles import Profile, automatic_width, sample, trace
from napari_localtomo.workflow.recipe import SLICE_SECTIONS
from napari_localtomo.workflow.results import SliceResult

_START = b'<!DOCTYPE html>\n<html lang="en" data-generator="napari-localtomo">'
_MOST_LINES = 8


def check_report_path(path: Path, inputs: Iterable[Path] = (), *, overwrite: bool = False) -> None:
    def is_ours(path: Path) -> bool:
        with path.open("rb") as file:
            return file.read(len(_START)) == _START

    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"A report is a web page. End the name {path.name} in .html.")
    check_output(path, inputs, overwrite, is_ours)


def save_report(
    path: Path, result: SliceResult, name: str | None = None, lines: Sequence[Array] = (), *, overwrite: bool = False
) -> None:
    """What is measured is in the result's recipe.

    `lines` hold the (row, column) vertices of profiles. By default they are the slice's middle row and column.
    """
    check_report_path(path, result.raw.paths, overwrite=overwrite)
    page = _page(result, name or result.scan_name, lines)
    with atomic(path) as partial:
        partial.write_bytes(page.encode(errors="replace"))
        check_report_path(path, overwrite=overwrite)


def _page(result: SliceResult, name: str, lines: Sequence[Array]) -> str:
    values, recipe, correction = SliceValues.of(result), result.recipe, result.correction
    assert correction is not None
    is_slice, measuring = isinstance(result.prepared, PreparedSlice), recipe.measuring
    before, measured = "As given" if is_slice else "Padded FBP", measure_result(result, measuring, name)
    profiles, histogram = _profiles(values, before, lines), Histogram(values, measuring.smoothing)
    marks = [(piece.name, piece.rows, piece.columns, True) for piece in result.pieces]
    here = [area for area in measuring.areas if area.shape.row in (None, values.row)]
    marks += [(area.name, *area.shape.pixels(values.grid.width), False) for area in here]
    notes = [*map(str, result.findings), *result.prepared.notes, *correction.notes]
    environment = Environment(
        loader=PackageLoader(__package__, ""), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    return environment.get_template("report.html").render(
        name=name,
        software=SOFTWARE,
        today=date.today().isoformat(),
        result=result,
        is_slice=is_slice,
        before=before,
        measured=measured,
        areas=[_row(area) for area in measured.areas],
        known=[(*_row(piece), given) for piece, given in zip(measured.known, _given(result), strict=True)],
        notes=[note for note in dict.fromkeys(notes) if note not in measured.warnings],
        deviations=DEVIATIONS,
        unmarked=max(0, len(marks) - figures.MOST_MARKS),
        slices=figures.slices(values, before, marks, profiles),
        profiles=[figures.profile_plot(values, profile, before) for profile in profiles],
        error_map=None if values.uncertainty is None else figures.error_map(values),
        histogram=figures.histogram_plot(values, histogram, before, measuring.threshold),
        settings=_settings(result),
        has_materials=bool(recipe.known and any(recipe.known.materials)),
        recipe=recipe_to_text(recipe),
    )


def _row(measurement: Measurement) -> tuple[str, int, str, str, str]:
    mean, error = quoted(measurement.mean, measurement.error)
    return measurement.name, measurement.pixels, mean, error, quoted(0, measurement.spread)[1]


def _given(result: SliceResult) -> list[str]:
    """u₀ of each piece, as the user gave it."""
    if not (known := result.recipe.known):
        return []
    here, given = known.on(result.raw.row), []
    for value, tolerance, material in zip(here.values, here.tolerances, here.materials, strict=True):
        text = "unknown" if value is None else "from an image" if known.value_image is not None else f"{value:.4g}"
        text += f" ± {tolerance:.2g}" if tolerance else ""
        given.append(f"{text} ({material} at {known.energy:g} keV)" if material and known.energy else text)
    return given


def _profiles(values: SliceValues, before: str, lines: Sequence[Array]) -> list[Profile]:
    grid, width = values.grid, automatic_width(values.corrected, values.grid)
    across = np.array([(grid.middle, 0), (grid.middle, grid.width - 1)])
    profiles = []
    for vertices in lines[:_MOST_LINES] or (across, across[:, ::-1]):
        strip, distance = trace(np.asarray(vertices, float), grid, width)
        if len(distance) > 1 and values.fbp is not None:
            images = {before: values.fbp, "Corrected": values.corrected}
            curves = {name: sample(np.where(values.seen, image, np.nan), strip) for name, image in images.items()}
            uncertainty = None if values.uncertainty is None else sample(values.uncertainty, strip)
            profiles.append(Profile(strip[len(strip) // 2], distance, curves, uncertainty))
    return profiles


def _settings(result: SliceResult) -> list[tuple[str, str]]:
    """What decides the slice. Of the options, those that are not at their defaults."""
    grid, recipe = result.grid, result.recipe
    rows = [
        ("Data", str(recipe.source or "An image layer")),
        ("Read as", result.raw.summary),
        ("Slice" if isinstance(result.prepared, PreparedSlice) else "Detector row", str(result.raw.row)),
        ("Slice size", f"{grid.width} pixels" + (f" of {grid.pixel_size:g} µm" if grid.pixel_size else "")),
        ("Correction", result.describe()),
    ]
    if result.raw.energy:
        rows.append(("Energy in the file", f"{result.raw.energy:g} keV"))
    for section in SLICE_SECTIONS:
        options = getattr(recipe, section)
        for name, (option, default) in options.described().items():
            if (value := getattr(options, name)) != default:
                parts = value if isinstance(value, tuple) else [value]
                words = [("no", "yes")[part] if isinstance(part, bool) else str(part) for part in parts]
                rows.append((option.label, f"{', '.join(words)} {option.unit}".strip()))
    return rows
