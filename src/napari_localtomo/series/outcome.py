"""A scan's lines in the table, from its stored result."""

from collections.abc import Iterator
from dataclasses import replace

from napari_localtomo.core.errors import InputError
from napari_localtomo.core.progress import Progress
from napari_localtomo.measure.table import Measured, measure_result
from napari_localtomo.series.job import SeriesJob
from napari_localtomo.series.records import Record, recipe_digest
from napari_localtomo.series.volumes import measure_volume
from napari_localtomo.storage.nexus import read_nexus
from napari_localtomo.volume.outputs import open_volume


def measure_scan(job: SeriesJob, name: str, record: Record, progress: Progress) -> Measured:
    progress(0, "Measuring")
    path, warnings = job.result(name), []
    if not record.is_done:
        left = f" {path.name} is from an earlier run, and was not measured." * path.exists()
        return Measured(scan=name, failure=record.failure + left)
    measuring = job.recipe_for(record).measuring
    try:
        if job.volume_suffix is None:
            result = read_nexus(path)
            measuring, unfit = measuring.if_fitting(result.grid)
            measured = measure_result(result, measuring, name)
            if recipe_digest(path) != record.written:
                warnings.append(
                    f"{path.name} was saved again outside the series, and is measured as it now is. "
                    "Delete it to have it made with the series' recipe."
                )
        else:
            volume = open_volume(path)
            measuring, unfit = measuring.if_fitting(volume.about.grid)
            measured = measure_volume(volume, measuring, record.row or 0, name, progress)
            measured = replace(measured, has_gaps=bool(volume.about.report.faults))
    except InputError as error:
        return Measured(scan=name, failure=str(error))
    return replace(measured, warnings=list(dict.fromkeys([*warnings, *measured.warnings, *map(str, unfit)])))


def earlier_scans(job: SeriesJob, progress: Progress) -> Iterator[Measured]:
    """The results in the folder whose scans this run does not name. They stay in the table, so a series can grow."""
    named = {name for name, _ in job.scans}
    for name, record in Record.load_all(job.folder).items():
        path = job.output / record.result if record.result else job.result(name)
        if name in named or not path.exists():
            continue
        if record.is_done and record.result and record.digest == job.digest:
            yield measure_scan(job, name, record, progress)
        else:
            failure = f"{path.name} is from an earlier run, and was not measured. Name its scan to make it again."
            yield Measured(scan=name, failure=failure, is_outdated=True)
