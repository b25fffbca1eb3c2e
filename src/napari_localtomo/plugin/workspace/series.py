"""The command that corrects many scans with the settings, Ω and measurements of the open one."""

from collections.abc import Sequence
from pathlib import Path

from napari_localtomo.core.errors import InputError, OutputExists, explain, explain_and_log
from napari_localtomo.core.progress import Progress
from napari_localtomo.measure.table import Measured
from napari_localtomo.plugin.worker import Job
from napari_localtomo.plugin.workspace.records import Message, SeriesStatus
from napari_localtomo.plugin.workspace.saving import Draft
from napari_localtomo.plugin.workspace.state import Workspace


def run_series(
    workspace: Workspace,
    files: Sequence[Path],
    folder: Path,
    *,
    volumes: str | None = None,
    keeps_center: bool = False,
    overwrite: bool = False,
    scheduler: str | None = None,
) -> None:
    """It has a worker of its own, and goes on when another scan is opened."""

    def work(progress: Progress) -> tuple[list[Measured], str]:
        from napari_localtomo.series.plan import TABLE
        from napari_localtomo.series.run import correct_series

        measured = correct_series(
            scans,
            draft.recipe(),
            folder,
            volumes=volumes,
            keeps_center=keeps_center,
            overwrite=overwrite,
            scheduler=scheduler,
            layers=draft.request.images,
            progress=progress,
        )
        return measured, TABLE

    def done(result: tuple[list[Measured], str]) -> None:
        measured, table = result
        good = [scan for scan in measured if not scan.failure]
        warned = sum(bool(scan.warnings) for scan in good)
        text = f"Corrected {len(good)} of {len(measured)} scans" + f", {warned} with warnings" * bool(warned)
        message = Message(f"{text}. The table is {folder / table}.", bool(warned) or len(good) < len(measured))
        workspace.series_status = SeriesStatus(message, measured=tuple(measured))

    def failed(error: Exception) -> None:
        if isinstance(error, OutputExists):
            text = f"{explain(error).rpartition('. ')[0]}. Choose another folder, or press Replace."
            workspace.series_status = SeriesStatus(Message(text, True), is_in_the_way=True)
        else:
            workspace.series_status = SeriesStatus(Message(explain_and_log(error), True))

    with workspace.command():
        scans, draft = tuple(files), Draft.of(workspace)
        if draft.request.region and draft.request.region.is_empty and not workspace.has_overview:
            raise InputError("The known region Ω is empty. Draw it on this scan, and it is used on all of them.")
        workspace.series_status = SeriesStatus()
        workspace.series_worker.submit(Job("series", work, done, failed))


def cancel_series(workspace: Workspace) -> None:
    if workspace.series_worker.has("series"):
        with workspace.command():
            workspace.series_worker.cancel()
            workspace.series_status = SeriesStatus(Message("Cancelled. To resume, press Correct series again."))
