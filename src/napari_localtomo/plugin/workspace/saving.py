"""Commands that save. The dialog has already asked before a file of ours is replaced, and no other ever is."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from napari_localtomo.core.arrays import Array
from napari_localtomo.core.errors import InputError
from napari_localtomo.measure import table
from napari_localtomo.plugin.worker import Job
from napari_localtomo.plugin.workspace.measures import Measures
from napari_localtomo.plugin.workspace.records import Message
from napari_localtomo.plugin.workspace.runs import Request, Stage
from napari_localtomo.plugin.workspace.state import Workspace
from napari_localtomo.storage import results as storage
from napari_localtomo.workflow.recipe import Recipe
from napari_localtomo.workflow.results import SliceResult

_BEHIND = " It is of the last correction, which lacks your latest changes. Press Run, and save again."


@dataclass(frozen=True, eq=False)
class Draft:
    """All that a recipe is made of, in a form that another thread may keep."""

    request: Request
    slice: SliceResult
    measures: Measures

    @classmethod
    def of(cls, workspace: Workspace) -> "Draft":
        request, results, slice_ = workspace.request(Stage.CORRECTED), workspace.results, workspace.slice
        # Ω is written in the slice's pixels and unit, so the slice must be that of these settings.
        if slice_ is None or results is None or not results.covers(replace(request, stage=Stage.FBP)):
            raise InputError("There is no slice with these settings to make a recipe of. Press FBP first.")
        return cls(request, slice_, workspace.measures)

    def recipe(self) -> Recipe:
        grid, raw = self.slice.grid, self.slice.raw
        known = self.request.known(grid, raw.row, whole=True)
        recipe = replace(self.request.recipe, known=known, measuring=self.measures.measuring(grid))
        with suppress(InputError):  # the scans that it is used on may have the energy that this one lacks
            return recipe.looked_up(grid, raw.energy)
        return recipe


def save_result(workspace: Workspace, path: Path) -> None:
    """The corrected slice on show, with the recipe that made it and what is measured on it."""
    with workspace.command():
        request, result = _on_show(workspace)
        _save(workspace, path, lambda: storage.save_result(path, result, overwrite=True), request)


def save_recipe(workspace: Workspace, path: Path) -> None:
    """The settings, Ω and what is measured, as they stand."""

    def write() -> None:
        storage.save_recipe(path, draft.recipe(), draft.slice.raw.paths, overwrite=True)

    with workspace.command():
        draft = Draft.of(workspace)
        _save(workspace, path, write, draft.request, has_slice=False)


def save_measurements(workspace: Workspace, path: Path) -> None:
    def write() -> None:
        measured = table.measure_result(result, result.recipe.measuring, name)
        table.save_measurements(path, [measured])

    with workspace.command():
        result, name = _on_show(workspace)[1], workspace.require_scan().title
        _save(workspace, path, write)


def save_report(workspace: Workspace, path: Path, lines: Sequence[Array] = ()) -> None:
    """`lines` are the vertices of the profiles, in slice pixels."""

    def write() -> None:
        from napari_localtomo.report import page  # it loads matplotlib

        page.save_report(path, result, name, lines, overwrite=True)

    with workspace.command():
        result, name = _on_show(workspace)[1], workspace.require_scan().title
        _save(workspace, path, write)


def _on_show(workspace: Workspace) -> tuple[Request, SliceResult]:
    if (corrected := workspace.corrected) is None:
        raise InputError("There is no corrected slice to save. Press Run first.")
    result = corrected.result
    recipe = replace(result.recipe, measuring=workspace.measures.measuring(result.grid))
    return corrected.request, replace(result, recipe=recipe)


def _save(
    workspace: Workspace, path: Path, write: Callable[[], None], restores: Request | None = None, has_slice: bool = True
) -> None:
    """`restores` is the work that the file can bring back, if it can."""
    scan, measures = workspace.scan, workspace.measures
    is_behind = has_slice and workspace.stale

    def done(_: None) -> None:
        if restores and workspace.scan is scan:
            workspace.saved, workspace.saved_measures = restores, measures
            if workspace.waiting and not workspace.unsaved:
                workspace.take(workspace.waiting)
        if not workspace.message.is_error:
            workspace.tell(Message(f"Saved {path}.{_BEHIND * is_behind}", is_behind))

    workspace.tell(Message(f"Saving {path}…"))
    workspace.saver.submit(Job(str(path), lambda progress: write(), done, workspace.report), interrupt=False)
