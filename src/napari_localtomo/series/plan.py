"""What a series has to do, given what its folder already holds. Nothing here writes."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from napari_localtomo.core.errors import InputError, OutputExists
from napari_localtomo.core.files import check_output
from napari_localtomo.measure.table import check_measurements_path
from napari_localtomo.series.job import SeriesJob
from napari_localtomo.series.names import names_beside
from napari_localtomo.series.records import FOLDER, REFERENCE, Record
from napari_localtomo.storage.nexus import read_nexus
from napari_localtomo.storage.results import is_ours
from napari_localtomo.volume.folder import check_target
from napari_localtomo.workflow.pipeline import Pipeline
from napari_localtomo.workflow.recipe import Recipe

TABLE = "measurements.csv"


def given_scans(files: Sequence[Path], output: Path) -> dict[Path, Path]:
    """Each scan's real path, with the one that was typed."""
    if output.exists() and not output.is_dir():
        raise InputError(f"{output} is a file. A series needs a folder: choose another name.")
    # A pattern such as *.h5 also finds what an earlier run left beside the scans.
    given = {file.resolve(): file.absolute() for file in files if not _is_our_own(file.resolve(), output)}
    if not given:
        raise InputError("The series has no scans. Name them, and not an earlier run's results.")
    if inside := [source for source in given if output.is_relative_to(source)]:
        raise InputError(f"{output} is within the scan {inside[0]}. Choose a folder beside it.")
    return given


def named_scans(given: dict[Path, Path], recipe: Recipe, output: Path) -> tuple[tuple[str, Path], ...]:
    """With the recipe's own scan last, if it is at hand and not among them."""
    records = Record.load_all(output / FOLDER).items()
    # The name of a scan that has gone is free, since the same scan may come from its new place.
    earlier = {Path(one.source): name for name, one in records if one.paths and Path(one.source).exists()}
    scans = list(zip(names_beside(given, earlier), given, strict=True))
    if recipe.known and recipe.source and recipe.source.exists() and recipe.source.resolve() not in given:
        scans.append((REFERENCE, recipe.source.resolve()))
    return tuple(scans)


def check_table(job: SeriesJob, overwrite: bool) -> None:
    if not (table := job.output / TABLE).exists():
        return
    check_measurements_path(table, overwrite=True)
    records = Record.load_all(job.folder).values()
    is_this_series = any(record.digest == job.digest for record in records)
    if not (overwrite or is_this_series) and (not records or any(record.is_done for record in records)):
        raise OutputExists(
            f"{job.output} holds another recipe's or version's series. Choose another folder, or pass --overwrite."
        )


def has_reference(job: SeriesJob) -> bool:
    """It outlasts its scan, so that a series which grows is still compared with its beginning."""
    record = Record.load(job.folder, REFERENCE)
    if not (record and record.is_done and record.digest == job.digest):
        return False
    return not (source := Path(record.source)).exists() or record.is_of(source, job.digest)


def due_scans(job: SeriesJob, inputs: list[Path], overwrite: bool) -> list[int]:
    """The scans that are still to do. Nothing is begun if one of their results is in the way."""
    due = []
    for index, (name, source) in enumerate(job.scans):
        if name == REFERENCE:
            due += [index] * (not has_reference(job))
            continue
        record, result = Record.load(job.folder, name), job.result(name)
        is_same = bool(record and record.is_of(source, job.digest) and not _has_grown(job, source, record))
        if record and is_same and record.is_done and (job.volume_suffix is not None or _opens(result)):
            continue
        due.append(index)
        if not source.exists():  # its task says so
            continue
        if job.volume_suffix is not None:
            check_target(result, inputs, True)
        elif record and record.result == result.name and _is_unrecognised(result):
            raise InputError(
                f"{result} is damaged, or holds what localtomo did not write. "
                "Delete or move it, and the same command makes it again."
            )
        else:
            check_output(result, inputs, True, is_ours)
        if result.exists() and not (is_same or overwrite):
            origin = "from another scan, recipe or version" if record else "and the series has no record of it"
            raise OutputExists(f"{result} exists, {origin}. Choose another folder, or pass --overwrite.")
    return due


def _is_our_own(file: Path, output: Path) -> bool:
    name = file.name.rpartition("_corrected")[0]
    if file == output:
        return (output / FOLDER).is_dir()
    return file.parent == output and (file.name == TABLE or bool(name and Record.load(output / FOLDER, name)))


def _has_grown(job: SeriesJob, source: Path, record: Record) -> bool:
    """Whether a folder has frames that it lacked, as one does that was still being written."""
    if source.is_dir():
        with suppress(InputError):
            return job.paths_read(Pipeline(source)) != record.paths
    return source.is_dir()


def _is_unrecognised(result: Path) -> bool:
    return result.is_file() and result.stat().st_size > 0 and not is_ours(result)


def _opens(result: Path) -> bool:
    with suppress(InputError):
        return read_nexus(result).correction is not None
    return False
