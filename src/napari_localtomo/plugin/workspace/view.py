"""The field of view as a circle on the slice, and what it means to move it."""

from dataclasses import astuple

from napari_localtomo.overview.placement import Placement
from napari_localtomo.plugin.workspace.settings import POSITION, VIEW, ZOOM
from napari_localtomo.plugin.workspace.state import Workspace
from napari_localtomo.preprocess.slices import PreparedSlice
from napari_localtomo.preprocess.view import View

_RESIZED = 0.02  # a circle whose radius changed by less was only moved


def field_of_view(workspace: Workspace) -> View | None:
    if (slice_ := workspace.slice) is None:
        return None
    if isinstance(slice_.prepared, PreparedSlice):
        return slice_.prepared.geometry.view
    return View(slice_.grid.middle, slice_.grid.middle, slice_.grid.radius)


def is_movable(workspace: Workspace) -> bool:
    """A scan's own field of view is a fact. That of a finished slice, and its place in an overview, are estimates."""
    return workspace.has_slices or bool(workspace.match and workspace.match.located)


def move_view(workspace: Workspace, view: View) -> None:
    """On finished slices it is the field of view. On an overview it is where to look, and its size is the zoom."""
    settings, match, grid = workspace.settings, workspace.match, workspace.grid
    if workspace.has_slices:
        workspace.edit_settings(settings.with_value(VIEW, tuple(round(part, 1) for part in astuple(view))))
    elif match and match.located and grid:
        row, column = match.located.placement.to_overview(view.row - grid.middle, view.column - grid.middle)
        # The turn and the mirroring on show may be those of a wrong match, so only what was typed is kept.
        typed = None if settings.fault(POSITION) else settings.value(POSITION)
        rest = (typed.angle, typed.mirrored, typed.height) if typed else (None, None, None)
        settings = settings.with_value(POSITION, Placement(round(float(row), 1), round(float(column), 1), *rest))
        if abs(view.radius / grid.radius - 1) > _RESIZED:
            settings = settings.with_value(ZOOM, float(f"{match.zoom * grid.radius / view.radius:.4g}"))
        workspace.edit_settings(settings)
