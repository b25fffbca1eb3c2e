"""Commands that save. The dialog has already asked before a file of ours is replaced, and no other ever is."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from napari_localtomo.core.errors import InputError
from napari_localtomo.plugin.worker import Job
from napari_localtomo.plugin.workspace.records import Message
from napari_localtomo.plugin.workspace.runs import Request, Stage
from napari_localtomo.plugin.workspace.state import Workspace
from napari_localtomo.storage import results as storage


def save_result(workspace: Workspace, path: Path) -> None:
    """The corrected slice on show, with the recipe that made it."""
    with workspace.command():
        if (corrected := workspace.corrected) is None:
            raise InputError("There is no corrected slice to save. Press Run first.")
        _save(workspace, path, corrected.request, lambda: storage.save_result(path, corrected.result, overwrite=True))


def save_recipe(workspace: Workspace, path: Path) -> None:
    """The settings and Ω as they stand."""
    with workspace.command():
        request, results, slice_ = workspace.request(Stage.CORRECTED), workspace.results, workspace.slice
        # Ω is written in the slice's pixels and unit, so the slice must be that of these settings.
        if slice_ is None or results is None or not results.covers(replace(request, stage=Stage.FBP)):
            raise InputError("There is no slice with these settings to make a recipe of. Press FBP first.")

        def write() -> None:
            known = request.known(slice_.grid, slice_.raw.row, whole=True)
            storage.save_recipe(path, replace(request.recipe, known=known), slice_.raw.paths, overwrite=True)

        _save(workspace, path, request, write)


def _save(workspace: Workspace, path: Path, request: Request, write: Callable[[], None]) -> None:
    scan = workspace.scan

    def done(_: None) -> None:
        if workspace.scan is scan:
            workspace.saved = request
            if workspace.waiting and not workspace.unsaved:
                workspace.take(workspace.waiting)
        if not workspace.message.is_error:
            workspace.tell(Message(f"Saved {path}."))

    workspace.tell(Message(f"Saving {path}…"))
    workspace.saver.submit(Job(str(path), lambda progress: write(), done, workspace.report), interrupt=False)
