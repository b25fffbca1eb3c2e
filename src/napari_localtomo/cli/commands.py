"""What each command does."""

import sys
from argparse import Namespace
from contextlib import suppress
from dataclasses import replace

from napari_localtomo.cli.output import progress_line, report_findings, warn
from napari_localtomo.cli.results import check_measurements_flag, give_measurements
from napari_localtomo.cli.settings import inputs, run_settings, settings, with_center
from napari_localtomo.core.errors import InputError
from napari_localtomo.core.findings import Doubt, Finding
from napari_localtomo.core.materials import MaterialRatio
from napari_localtomo.preprocess.slices import PreparedSlice
from napari_localtomo.region.verdicts import describe_verdict
from napari_localtomo.storage.nexus import is_result, read_nexus
from napari_localtomo.storage.results import check_result_path, save_result
from napari_localtomo.workflow.pipeline import Pipeline
from napari_localtomo.workflow.results import SliceResult

_ASSUMED = "the detector's middle, assumed; --center auto finds it"


def gui(arguments: Namespace) -> None:
    from napari_localtomo.plugin.launch import launch

    launch(arguments.file)


def gpu(arguments: Namespace) -> int:
    from napari_localtomo.cli.gpu import check_gpus

    return check_gpus(arguments.size)


def info(arguments: Namespace) -> int | None:
    from napari_localtomo.volume.outputs import is_volume, open_volume

    if is_volume(arguments.file) and not arguments.reconstructed:
        stored = open_volume(arguments.file)
        about = stored.about
        rows, grid = about.rows, about.grid
        print(f"A corrected volume: rows {rows[0]} to {rows[-1]}, {grid.width} pixels wide, in {grid.value_unit}.")
        if about.report.backends:
            print(f"Reconstructed on {' and '.join(about.report.backends)}.")
        print(*about.report.warnings, *about.report.remarks(), sep="\n")
        return 3 if stored.missing else None
    if is_result(arguments.file):
        saved = read_nexus(arguments.file)
        print(f"A saved result: row {saved.recipe.row} of {saved.recipe.source or 'an image layer'}.", saved.describe())
        print(*(finding for finding in saved.findings), sep="\n")
        return None
    recipe, pipeline = settings(arguments), Pipeline(arguments.file)
    if recipe.slices.reconstructed:
        print(pipeline.stack(recipe).summary, *pipeline.findings(recipe), sep="\n")
        return None
    scan = pipeline.scan(recipe)
    print(*scan.account, sep="\n", flush=True)
    if scan.shape[0] == 1:
        return None
    row = pipeline.load(recipe).row
    try:
        findings = pipeline.findings(recipe)
    except InputError:  # the row cannot be cleaned, and the centre says why
        findings = pipeline.load(recipe).findings
    for finding in findings:
        print("Warning:" if finding.warning else "Note:", finding, flush=True)
    try:
        found = pipeline.center(recipe)
        print(f"Centre: {found.center:g}, estimated on row {row}. {found.doubt or ''}".strip())
    except InputError as error:
        print(f"Centre: not estimated. {error}")
    return None


def correct(arguments: Namespace) -> None:
    check_result_path(arguments.output, inputs(arguments), arguments.overwrite)
    check_measurements_flag(arguments)
    if arguments.report:
        from napari_localtomo.report.page import check_report_path, save_report

        check_report_path(arguments.report, inputs(arguments), overwrite=arguments.overwrite)
    pipeline = Pipeline(arguments.file)
    recipe, doubts = with_center(run_settings(arguments, pipeline), arguments, pipeline)
    try:
        corrected = pipeline.correct(recipe)
    except InputError:
        with suppress(InputError):  # a warning on the data often explains the refusal
            report_findings(finding for finding in (*pipeline.opened(recipe).findings, *doubts) if finding.warning)
        raise
    corrected = replace(corrected, findings=(*corrected.findings, *doubts, *pipeline.doubt_of_middle(recipe)))
    save_result(arguments.output, corrected, overwrite=arguments.overwrite)
    grid, result = corrected.grid, corrected.correction
    assert result is not None
    _report_slice(corrected)
    report_findings(corrected.findings)
    _report_materials(corrected)
    print(corrected.describe())
    report_findings(Finding(note, warning=isinstance(note, Doubt)) for note in result.notes)
    for verdict in result.verdicts:
        print(describe_verdict(verdict, grid.per_pixel, grid.value_unit), file=sys.stderr if verdict.flag else None)
    give_measurements(corrected, arguments)
    if arguments.report:
        save_report(arguments.report, corrected, overwrite=arguments.overwrite)
        print(f"Wrote {arguments.report}.")
    print(f"Wrote {arguments.output}, in {grid.value_unit}.")


def volume(arguments: Namespace) -> int:
    from napari_localtomo.volume.run import correct_volume

    pipeline = Pipeline(arguments.file)
    recipe, doubts = with_center(run_settings(arguments, pipeline), arguments, pipeline)
    print(pipeline.opened(recipe).summary, flush=True)
    if recipe.detector.center is None and not recipe.slices.reconstructed:
        print(f"The centre is {_ASSUMED}.", flush=True)
    # Said before the wait. The run itself reports a row that cannot be read.
    with suppress(InputError):
        doubts = (*pipeline.findings(recipe), *doubts, *pipeline.doubt_of_middle(recipe))
    report_findings(doubts)
    try:
        with progress_line() as progress:
            report = correct_volume(
                arguments.file,
                recipe,
                arguments.output,
                inputs=inputs(arguments),
                overwrite=arguments.overwrite,
                scheduler=arguments.scheduler,
                workers=arguments.workers,
                findings=doubts,
                progress=progress,
            )
    except KeyboardInterrupt:
        print("localtomo: Interrupted. The same command resumes.", file=sys.stderr)
        return 130
    for remark in report.remarks():
        warn(remark)
    print(f"Wrote {arguments.output}.")
    return 3 if report.faults else 0


def _report_materials(result: SliceResult) -> None:
    known, ratio = result.recipe.known, result.recipe.phase.delta_beta
    for material, value in dict(zip(known.materials, known.values, strict=True) if known else ()).items():
        if known and material:
            print(f"{material} is {value:.4g} {result.grid.value_unit} at {known.energy:g} keV.")
    if isinstance(ratio, MaterialRatio):
        print(f"δ/β of {ratio}.")


def _report_slice(result: SliceResult) -> None:
    assumed = f" ({_ASSUMED})" if result.recipe.detector.center is None else ""
    print(result.raw.summary)
    notes = [note for note in result.prepared.notes if not isinstance(note, Doubt)]  # those are among the findings
    if isinstance(result.prepared, PreparedSlice):
        print(f"Slice {result.raw.row}.", *notes)
        return
    print(f"Row {result.raw.row}, centre {result.prepared.detector_center:g}{assumed}.", *notes)
