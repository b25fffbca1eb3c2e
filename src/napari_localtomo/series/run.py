"""A series from end to end."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from napari_localtomo.core.errors import InputError, OutputExists, explain_and_log
from napari_localtomo.core.files import write_failure
from napari_localtomo.core.findings import Finding
from napari_localtomo.core.progress import Progress, portion, silent
from napari_localtomo.core.resources import available_memory, threads
from napari_localtomo.measure.table import Measured, save_measurements
from napari_localtomo.series.job import SeriesJob, correct_scans
from napari_localtomo.series.outcome import earlier_scans, measure_scan
from napari_localtomo.series.plan import TABLE, check_table, due_scans, given_scans, has_reference, named_scans
from napari_localtomo.series.records import FOLDER, REFERENCE, Record
from napari_localtomo.storage.recipes import with_absolute_paths
from napari_localtomo.volume.engine import cluster_engine, local_engine
from napari_localtomo.volume.lock import held
from napari_localtomo.volume.report import Clock
from napari_localtomo.volume.run import correct_volume
from napari_localtomo.workflow.pipeline import Pipeline
from napari_localtomo.workflow.recipe import Recipe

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
    if volumes and recipe.correction.method != "direct":
        raise InputError("Volumes need the direct method, whose rows can borrow from each other. Choose that method.")
    folder, suffix = output.resolve(), volumes and VOLUME_SUFFIXES[volumes]
    given = given_scans(files, folder)
    inputs, recipe = [*inputs, *given], with_absolute_paths(recipe)
    try:
        (folder / FOLDER).mkdir(parents=True, exist_ok=True)
        with held(folder / FOLDER, folder):
            job = SeriesJob(named_scans(given, recipe, folder), recipe, folder, suffix, keeps_center, layers or {})
            check_table(job, overwrite)
            due = due_scans(job, [*inputs, *(source for _, source in job.scans)], overwrite)
            listed = [(name, source) for name, source in job.scans if name != REFERENCE]
            if overwrite and any(job.result(job.scans[index][0]).exists() for index in due):
                # If the run is cut short, the earlier numbers must not pass for those of the new results.
                unfinished = "The series was begun again, and has not ended. The same command resumes."
                save_measurements(folder / TABLE, [Measured(scan=name, failure=unfinished) for name, _ in listed])
            measured, share = [], 0.05 if volumes else 0.9
            _correct_slices(job, due, scheduler, workers, portion(progress, 0, share))
            for number, (name, source) in enumerate(listed):
                start, stop = (share + (1 - share) * done / len(listed) for done in (number, number + 1))
                said = partial(_say, portion(progress, start, stop), f"Scan {number + 1} of {len(listed)}")
                record = Record.load(job.folder, name) or Record(source="", digest="", failure="Its record was lost.")
                if volumes and record.is_done:
                    engine = {"scheduler": scheduler, "workers": workers, "inputs": inputs, "layers": layers}
                    record = _correct_volume(job, name, source, record, overwrite, portion(said, 0, 0.9), engine)
                measured.append(replace(measure_scan(job, name, record, portion(said, 0.9, 1)), source=source))
            save_measurements(folder / TABLE, [*earlier_scans(job, portion(progress, 1, 1)), *measured])
    except OSError as error:
        raise write_failure(output, error) from error
    return measured


def _correct_slices(
    job: SeriesJob, due: list[int], scheduler: str | None, workers: int | None, progress: Progress
) -> None:
    if not due:
        return
    clock, left = Clock(progress), list(due)
    with (
        cluster_engine(job, scheduler, clock.say)
        if scheduler
        else local_engine(job, workers or _workers(job)) as engine
    ):
        clock.begin("Finding each centre, and correcting", 1, len(job.scans), len(due))
        # The others are compared with the reference, so that comes first, alone.
        for index in _to_try_as_reference(job):
            if index in left:
                left.remove(index)
                engine([(correct_scans, [index])], clock.tick)
            if (record := Record.load(job.folder, job.scans[index][0])) and record.is_done:
                record.save(job.folder, REFERENCE)
                break
        if left:
            engine([(correct_scans, [index]) for index in left], clock.tick)


def _to_try_as_reference(job: SeriesJob) -> list[int]:
    """The scan that the recipe was made on, then the others. None if the series has its reference."""
    if has_reference(job):
        return []
    (job.folder / f"{REFERENCE}.json").unlink(missing_ok=True)
    made_on = job.recipe.source and job.recipe.source.resolve()
    return sorted(range(len(job.scans)), key=lambda index: job.scans[index][1] != made_on)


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
    except Exception as error:
        return replace(record, is_done=False, failure=explain_and_log(error))
    record = replace(record, result=job.result(name).name)
    record.save(job.folder, name)
    return record


def _say(progress: Progress, scan: str, fraction: float, stage: str) -> None:
    progress(fraction, f"{scan}: {stage}")
