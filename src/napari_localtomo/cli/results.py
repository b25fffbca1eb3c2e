"""The commands that end in numbers: a series, and a saved result's report and table."""

import sys
from argparse import Namespace
from contextlib import suppress
from dataclasses import replace

from napari_localtomo.cli.output import progress_line, warn
from napari_localtomo.cli.settings import FIND, inputs, run_settings, settings, with_measuring
from napari_localtomo.core.errors import InputError
from napari_localtomo.measure.areas import quoted
from napari_localtomo.measure.table import Measured, check_measurements_path, measure_result, save_measurements
from napari_localtomo.storage.nexus import is_result, read_nexus
from napari_localtomo.workflow.pipeline import Pipeline
from napari_localtomo.workflow.results import SliceResult


def series(arguments: Namespace) -> int:
    from napari_localtomo.series.plan import TABLE
    from napari_localtomo.series.run import correct_series

    if arguments.tilt == FIND:
        raise InputError(
            "A series finds each centre, but takes one tilt. Find that with localtomo correct, and give it."
        )
    recipe = run_settings(arguments, _first_that_opens(arguments))
    try:
        with progress_line() as progress:
            scans = correct_series(
                arguments.files,
                recipe,
                arguments.output,
                volumes=arguments.volumes or ("zarr" if arguments.rows else None),
                keeps_center=arguments.center not in (None, FIND),
                inputs=inputs(arguments),
                overwrite=arguments.overwrite,
                scheduler=arguments.scheduler,
                workers=arguments.workers,
                progress=progress,
            )
    except KeyboardInterrupt:
        print("localtomo: Interrupted. The same command resumes.", file=sys.stderr)
        return 130
    for scan in scans:
        if scan.failure:
            print(f"localtomo: {scan.source} failed: {scan.failure}", file=sys.stderr)
        for warning in scan.warnings:
            warn(f"{scan.scan}: {warning}")
    done = sum(not scan.failure for scan in scans)
    print(f"Corrected {done} of {len(scans)} scans. Wrote {arguments.output / TABLE}.")
    return 3 if any(scan.failure or scan.has_gaps for scan in scans) else 0


def _first_that_opens(arguments: Namespace) -> Pipeline:
    """A mask is checked against a scan's rows, and a broken scan must not stop the others."""
    for file in arguments.files if arguments.known_mask else ():
        with suppress(InputError):
            (pipeline := Pipeline(file)).opened(settings(arguments))
            return pipeline
    return Pipeline(arguments.files[0])


def report(arguments: Namespace) -> None:
    from napari_localtomo.report.page import check_report_path, save_report

    if not arguments.file.exists():
        raise InputError(f"{arguments.file} does not exist. Check the path.")
    if not is_result(arguments.file):
        raise InputError(f"{arguments.file} is not a whole saved result. Make one with localtomo correct -o NAME.h5.")
    check_report_path(arguments.output, [arguments.file], overwrite=arguments.overwrite)
    check_measurements_flag(arguments)
    saved = read_nexus(arguments.file)
    saved = replace(saved, recipe=with_measuring(saved.recipe, arguments))
    save_report(arguments.output, saved, overwrite=arguments.overwrite)
    give_measurements(saved, arguments)
    print(f"Wrote {arguments.output}.")


def check_measurements_flag(arguments: Namespace) -> None:
    if arguments.measurements:
        if arguments.measurements.suffix.lower() != ".csv":
            raise InputError(f"Measurements are written as CSV. End the name {arguments.measurements.name} in .csv.")
        check_measurements_path(arguments.measurements, overwrite=arguments.overwrite)


def give_measurements(result: SliceResult, arguments: Namespace) -> None:
    """Print what the recipe measures, and write the table if that is asked for."""
    if not (result.recipe.measuring or arguments.measurements):
        return
    measured = measure_result(result, result.recipe.measuring, result.scan_name)
    _print(measured)
    for warning in measured.warnings:
        if warning not in result.doubts:
            warn(warning)
    if arguments.measurements:
        save_measurements(arguments.measurements, [measured])
        print(f"Wrote {arguments.measurements}.")


def _print(measured: Measured) -> None:
    for area in measured.areas:
        if area.pixels:
            number = " ± ".join(part for part in quoted(area.mean, area.error) if part)
            extent = f"with a spread of {area.spread:.2g} over {area.pixels} pixels"
            print(f"{area.name}: {number} {measured.unit}, {extent if area.pixels > 1 else 'in one pixel'}.")
    if found := measured.fraction:
        print(f"Below {found.threshold:g} {measured.unit}: {found.describe()} of the field of view.")
