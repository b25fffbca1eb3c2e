"""A volume from end to end."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from napari_localtomo.core.errors import InputError
from napari_localtomo.core.files import write_failure
from napari_localtomo.core.findings import Finding
from napari_localtomo.core.progress import Progress, portion, silent
from napari_localtomo.preprocess.rows import prepared_rows
from napari_localtomo.region.known_region import DrawnOn
from napari_localtomo.scans import Scan
from napari_localtomo.scans.defects import spread
from napari_localtomo.volume import outputs
from napari_localtomo.volume.checks import checked_grid, chosen_rows, local_workers, require_disk, rows_at_a_time
from napari_localtomo.volume.engine import cluster_engine, local_engine
from napari_localtomo.volume.folder import check_target, publish, work_folder
from napari_localtomo.volume.grey_levels import settle_scale
from napari_localtomo.volume.guide import find_guide
from napari_localtomo.volume.identity import fingerprint, stamps
from napari_localtomo.volume.job import Job
from napari_localtomo.volume.report import Clock, Report
from napari_localtomo.volume.stages import Stages
from napari_localtomo.workflow.pipeline import Pipeline
from napari_localtomo.workflow.recipe import Recipe
from napari_localtomo.workflow.slice_stack import SliceStack

_PROBED_ROWS = 16  # of a finished volume's unread ones; each may cost a pass over a compressed scan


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
    layers: Mapping[str, Any] | None = None,
    progress: Progress = silent,
) -> Report:
    """Correct the recipe's rows of a scan (a path or an array), resuming an earlier run where there is one.

    The warnings among `findings`, by default those of the scan, are stored with the volume. `layers` holds the
    array of an overview that the recipe names as a layer.
    """
    progress(0, "Checking the settings")
    output = output.resolve()
    outputs.format_for(output.suffix)
    pipeline = Pipeline(source.resolve() if isinstance(source, Path) else source)
    pipeline.layers.update(layers or {})
    scan, overview = pipeline.opened(recipe), pipeline.overview(recipe) if recipe.overview.overview else None
    paths = (*scan.paths, *(overview.paths if overview else ()))
    stamped = stamps(paths)
    rows, read = chosen_rows(scan, recipe)
    grid = checked_grid(scan, recipe, local=scheduler is None)
    findings = (*(scan.findings if findings is None else findings), *recipe.energy_findings(scan.energy))
    recipe = recipe.looked_up(grid, scan.energy)
    recipe = replace(
        recipe, source=pipeline.path, known=recipe.known and replace(recipe.known, drawn_on=DrawnOn.of(grid))
    )
    warnings = list(dict.fromkeys(finding.text for finding in findings if finding.warning))
    digest, inputs = fingerprint(recipe, scan, overview, stamped), [*inputs, *paths]
    try:
        finished = None if overwrite else _earlier(output, digest)
        if finished and isinstance(scan, Scan) and recipe.fbp.backend not in ("auto", *finished.about.report.backends):
            finished = None
        if finished and not finished.missing and not _can_now_read(scan, recipe, list(finished.about.report.faults)):
            with work_folder(output, digest, overwrite):  # which clears what a run that was killed at its end left
                return finished.about.report
        replacing = overwrite or finished is not None
        check_target(output, inputs, replacing)
        with work_folder(output, digest, overwrite) as folder:
            before = portion(progress, 0, 0)
            notes = settle_scale(scan, recipe, rows, before) if isinstance(scan, SliceStack) else []
            guide = find_guide(pipeline, recipe, rows, before)
            job, clock = Job(scan, recipe, grid, rows, folder, output.suffix, stamped, guide), Clock(progress)
            require_disk(job, read)
            count = workers or local_workers(job)
            per_task = rows_per_task or _even_share(len(read), count, rows_at_a_time(scan, recipe))
            with cluster_engine(job, scheduler, clock.say) if scheduler else local_engine(job, count) as engine:
                report = Stages(job, engine, clock, per_task).run(read, warnings, notes)
            outputs.sync(job.unfinished)
            check_target(output, inputs, replacing)  # again, since hours may have passed
            publish(job.unfinished, output)
            return report
    except OSError as error:
        raise write_failure(output, error) from error


def _earlier(output: Path, digest: str) -> outputs.Volume | None:
    """This very volume, if it was finished before."""
    volume = outputs.open_volume(output) if outputs.is_volume(output) else None
    return volume if volume and volume.about.digest == digest else None


def _can_now_read(scan: Scan | SliceStack, recipe: Recipe, unread: list[int]) -> bool:
    for row in (unread[index] for index in spread(len(unread), _PROBED_ROWS)):
        if isinstance(scan, SliceStack):
            with suppress(InputError):
                scan.prepared(row)
                return True
        else:
            ((_, prepared),) = prepared_rows(scan, row, row + 1, recipe.cleaning, recipe.phase, recipe.detector)
            if not isinstance(prepared, InputError):
                return True
    return False


def _even_share(rows: int, workers: int, most: int) -> int:
    """The rows of a task, such that no worker is left alone with the last."""
    rounds = -(-rows // (workers * most))
    return -(-rows // (workers * rounds))
