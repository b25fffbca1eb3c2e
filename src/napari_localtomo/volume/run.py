"""A volume from end to end."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from napari_localtomo.core.files import write_failure
from napari_localtomo.core.findings import Finding
from napari_localtomo.core.progress import Progress, silent
from napari_localtomo.preprocess.rows import rows_per_read
from napari_localtomo.region.known_region import DrawnOn
from napari_localtomo.volume import outputs
from napari_localtomo.volume.checks import checked_grid, chosen_rows, local_workers, require_disk
from napari_localtomo.volume.engine import cluster_engine, local_engine
from napari_localtomo.volume.folder import check_target, discard, fingerprint, publish, work_folder
from napari_localtomo.volume.job import Job
from napari_localtomo.volume.records import Created
from napari_localtomo.volume.report import Clock, Report
from napari_localtomo.volume.stages import Stages
from napari_localtomo.workflow.pipeline import Pipeline
from napari_localtomo.workflow.recipe import Recipe


def correct_volume(
    source: Any,
    recipe: Recipe,
    output: Path,
    *,
    inputs: Iterable[Path] = (),
    overwrite: bool = False,
    scheduler: str | None = None,
    workers: int | None = None,
    rows_per_task: int | None = None,
    findings: Iterable[Finding] | None = None,
    progress: Progress = silent,
) -> Report:
    """Correct the recipe's rows of a scan (a path or an array), resuming an earlier run where there is one.

    The warnings among `findings`, by default those of the scan, are stored with the volume.
    """
    progress(0, "Checking the settings")
    output = output.resolve()
    outputs.format_for(output.suffix)
    pipeline = Pipeline(source.resolve() if isinstance(source, Path) else source)
    scan = pipeline.scan(recipe)
    rows, read = chosen_rows(scan, recipe)
    grid = checked_grid(scan, recipe, local=scheduler is None)
    recipe = replace(
        recipe, source=pipeline.path, known=recipe.known and replace(recipe.known, drawn_on=DrawnOn.of(grid))
    )
    warnings = [finding.text for finding in (scan.findings if findings is None else findings) if finding.warning]
    digest, inputs = fingerprint(recipe, scan), [*inputs, *scan.paths]
    try:
        finished = not overwrite and outputs.is_volume(output) and outputs.open_volume(output).about
        if finished and finished.digest == digest:
            with work_folder(output, digest, overwrite):  # which clears what a run that was killed at its end left
                return finished.report
        check_target(output, inputs, overwrite)
        with work_folder(output, digest, overwrite) as folder:
            job = Job(scan, recipe, grid, rows, folder, output.suffix)
            if job.has(Created, 0) and not job.unfinished.exists():
                discard(folder)  # its rows count as written, but they have been published or deleted
                folder.mkdir()
            require_disk(job, len(read))
            count = workers or local_workers(job)
            per_task = rows_per_task or min(rows_per_read(scan, recipe.phase, recipe.detector), -(-len(read) // count))
            with cluster_engine(job, scheduler) if scheduler else local_engine(job, count) as engine:
                report = Stages(job, engine, Clock(progress), per_task).run(read, warnings)
            check_target(output, inputs, overwrite)  # again, since hours may have passed
            publish(job.unfinished, output)
            return report
    except OSError as error:
        raise write_failure(output, error) from error
