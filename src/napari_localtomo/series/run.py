"""A series from end to end."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from napari_localtomo.core.errors import InputError, OutputExists, explain_and_log
from napari_localtomo.core.files import check_output, write_failure
from napari_localtomo.core.findings import Finding
from napari_localtomo.core.progress import Progress, portion, silent
from napari_localtomo.core.resources import available_memory, threads
from napari_localtomo.measure.table import Measured, check_measurements_path, measure_result, save_measurements
from napari_localtomo.series.job import REFERENCE, SeriesJob, correct_scans
from napari_localtomo.series.names import scan_names
from napari_localtomo.series.records import FOLDER, Record
from napari_localtomo.series.standing import phase_warnings
from napari_localtomo.series.volumes import measure_volume
from napari_localtomo.storage.nexus import read_nexus
from napari_localtomo.storage.results import is_ours
from napari_localtomo.volume.engine import cluster_engine, local_engine
from napari_localtomo.volume.folder import check_target
from napari_localtomo.volume.lock import held
from napari_localtomo.volume.outputs import open_volume
from napari_localtomo.volume.report import Clock
from napari_localtomo.volume.run import correct_volume
from napari_localtomo.workflow.pipeline import Pipeline
from napari_localtomo.workflow.recipe import Recipe

TABLE = "measurements.csv"
VOLUME_SUFFIXES = {"zarr": ".zarr", "h5": ".h5", "tiff": ""}


def correct_series(
    files: Sequence[Path],
    recipe: Recipe,
    output: Path,
    *,
    volumes: str | None = None,
    keeps_center: bool = False,
    inputs: Iterable[Path] = (),
    overwrite: bool = False,
    scheduler: str | None = None,
    workers: int | None = None,
    layers: Mapping[str, Any] | None = None,
    progress: Progress = silent,
) -> list[Measured]:
    """Correct a slice of each scan, or with `volumes` (a key of `VOLUME_SUFFIXES`) its volume, and write the table.

    What is already done is kept and measured again. A scan that fails has its `failure`, and the others go on.
    """
    progress(0, "Checking the settings")
    job = _job(files, recipe, output.resolve(), volumes, keeps_center, layers or {})
    listed = [(name, source) for name, source in job.scans if name != REFERENCE]
    try:
        job.folder.mkdir(parents=True, exist_ok=True)
        with held(job.folder, job.output):
            earlier = _earlier_scans(job, overwrite)
            due = _due(job, [*inputs, *(source for _, source in job.scans)], overwrite)
            share = 0.05 if volumes else 0.9
            _correct_slices(job, due, scheduler, workers, portion(progress, 0, share))
            measured, reference = [], _reference(job)
            for number, (name, source) in enumerate(listed):
                start, stop = (share + (1 - share) * done / len(listed) for done in (number, number + 1))
                said = partial(_say, portion(progress, start, stop), f"Scan {number + 1} of {len(listed)}")
                record = Record.load(job.folder, name) or Record(source="", digest="", failure="Its record was lost.")
                if volumes and record.is_done:
                    engine = {"scheduler": scheduler, "workers": workers, "inputs": inputs, "layers": layers}
                    record = _correct_volume(job, name, source, record, overwrite, portion(said, 0, 0.9), engine)
                measured.append(replace(_measure(job, name, record, reference, portion(said, 0.9, 1)), source=source))
            kept = [_measure(job, name, record, reference, portion(progress, 1, 1)) for name, record in earlier]
            save_measurements(job.output / TABLE, [*(scan for scan in kept if not scan.failure), *measured])
    except OSError as error:
        raise write_failure(output, error) from error
    return measured


def _job(
    files: Sequence[Path], recipe: Recipe, output: Path, volumes: str | None, keeps: bool, layers: Mapping[str, Any]
) -> SeriesJob:
    if output.exists() and not output.is_dir():
        raise InputError(f"{output} is a file. A series needs a folder: choose another name.")
    if volumes and recipe.correction.method != "direct":
        raise InputError("Volumes need the direct method, whose rows can borrow from each other. Choose that method.")
    # A pattern such as *.h5 also finds what an earlier run left beside the scans.
    given = {file.resolve(): file.absolute() for file in files if not _is_in_output(file.resolve(), output)}
    if not given:
        raise InputError("The series has no scans. Name them, and not an earlier run's results.")
    if inside := [source for source in given if output.is_relative_to(source)]:
        raise InputError(f"{output} is within the scan {inside[0]}. Choose a folder beside it.")
    scans = list(zip(scan_names(list(given.values())), given, strict=True))
    if recipe.known and recipe.source and recipe.source.exists() and recipe.source.resolve() not in given:
        scans.append((REFERENCE, recipe.source.resolve()))
    return SeriesJob(tuple(scans), recipe, output, volumes and VOLUME_SUFFIXES[volumes], keeps, layers)


def _is_in_output(file: Path, output: Path) -> bool:
    name = file.name.rpartition("_corrected")[0]
    return file.parent == output and (file.name == TABLE or bool(name and Record.load(output / FOLDER, name)))


def _earlier_scans(job: SeriesJob, overwrite: bool) -> list[tuple[str, Record]]:
    """Those of earlier runs that this one does not name. They stay in the table, so that a series can grow."""
    names, sources = {REFERENCE, *(name for name, _ in job.scans)}, {str(source) for _, source in job.scans}
    found = {path.stem: Record.load(job.folder, path.stem) for path in sorted(job.folder.glob("*.json"))}
    others = [
        (name, record)
        for name, record in found.items()
        if record and record.is_done and name not in names and record.source not in sources
    ]
    same = [(name, record) for name, record in others if record.digest == job.digest]
    if (table := job.output / TABLE).exists():
        check_measurements_path(table, overwrite=True)
        is_this_series = any(record and record.digest == job.digest for record in found.values())
        if not overwrite and not is_this_series and (not found or any(r and r.is_done for r in found.values())):
            raise OutputExists(
                f"{job.output} holds another recipe's or version's series. Choose another folder, or pass --overwrite."
            )
    return same


def _due(job: SeriesJob, inputs: list[Path], overwrite: bool) -> list[int]:
    """The scans that are still to do. Nothing is begun if one of their results is in the way."""
    due = []
    for index, (name, source) in enumerate(job.scans):
        record, result = Record.load(job.folder, name), job.result(name)
        is_same = bool(record and record.is_of(source, job.digest))
        has_slice = job.volume_suffix is None and name != REFERENCE
        if record and is_same and record.is_done and (not has_slice or _opens(result)):
            continue
        due.append(index)
        if name == REFERENCE or not source.exists():  # its task says so
            continue
        if has_slice:
            check_output(result, inputs, True, is_ours)
        else:
            check_target(result, inputs, True)
        if result.exists() and not (is_same or overwrite):
            raise OutputExists(
                f"{result} exists, from another scan, recipe or version. Choose another folder, or pass --overwrite."
            )
    return due


def _opens(result: Path) -> bool:
    with suppress(InputError):
        return read_nexus(result).correction is not None
    return False


def _correct_slices(
    job: SeriesJob, due: list[int], scheduler: str | None, workers: int | None, progress: Progress
) -> None:
    if not due:
        return
    clock = Clock(progress)
    with (
        cluster_engine(job, scheduler, clock.say)
        if scheduler
        else local_engine(job, workers or _workers(job)) as engine
    ):
        clock.begin("Finding each centre, and correcting", 1, len(job.scans), len(due))
        engine([(correct_scans, [index]) for index in due], clock.tick)


def _workers(job: SeriesJob) -> int:
    """As many as there are cores, and memory for, if all scans are like the first that opens."""
    for _, source in job.scans:
        with suppress(Exception):  # its task says why
            views, _, columns = Pipeline(source).opened(job.recipe).shape
            each = 3e8 + 100 * columns**2 + 100 * views * columns
            return max(1, min(threads(), int(0.8 * available_memory() / each)))
    return 1


def _correct_volume(
    job: SeriesJob, name: str, source: Path, record: Record, overwrite: bool, progress: Progress, engine: dict[str, Any]
) -> Record:
    findings = [Finding(doubt, warning=True) for doubt in record.doubts]
    run = partial(correct_volume, source, job.recipe_for(record), job.result(name), findings=findings, **engine)
    try:
        try:
            run(progress=progress)
        except OutputExists:  # only then, since `overwrite` would also redo a volume that is finished
            if not overwrite:
                raise
            run(progress=progress, overwrite=True)
    except (InputError, MemoryError) as error:
        return replace(record, is_done=False, failure=explain_and_log(error))
    return record


def _reference(job: SeriesJob) -> tuple[str, Record] | None:
    """The scan that the recipe was made on, or else the first."""
    made_on = job.recipe.source and job.recipe.source.resolve()
    for name, source in sorted(job.scans, key=lambda scan: scan[1] != made_on):
        if (record := Record.load(job.folder, name)) and record.is_done:
            return source.name if name == REFERENCE else name, record
    return None


def _measure(
    job: SeriesJob, name: str, record: Record, reference: tuple[str, Record] | None, progress: Progress
) -> Measured:
    progress(0, "Measuring")
    if not record.is_done:
        return Measured(scan=name, failure=record.failure)
    warnings = phase_warnings(record.standings, reference[1].standings, reference[0]) if reference else []
    measuring = job.recipe_for(record).measuring
    try:
        if job.volume_suffix is None:
            result = read_nexus(job.result(name))
            measuring, unfit = measuring.if_fitting(result.grid)
            measured = measure_result(result, measuring, name)
        else:
            volume = open_volume(job.result(name))
            measuring, unfit = measuring.if_fitting(volume.about.grid)
            measured = measure_volume(volume, measuring, record.row or 0, name, progress)
            if volume.about.report.faults:
                measured = replace(measured, has_gaps=True)
    except InputError as error:
        return Measured(scan=name, failure=str(error))
    return replace(measured, warnings=list(dict.fromkeys([*warnings, *measured.warnings, *map(str, unfit)])))


def _say(progress: Progress, scan: str, fraction: float, stage: str) -> None:
    progress(fraction, f"{scan}: {stage}")
