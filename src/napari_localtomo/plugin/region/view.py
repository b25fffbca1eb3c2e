"""The field of view, as a Shapes layer with one circle."""

from dataclasses import astuple

import numpy as np
from napari.layers import Shapes

from napari_localtomo.plugin.layers.own import OwnLayers
from napari_localtomo.plugin.layers.roles import VIEW_STYLE, WIDE
from napari_localtomo.plugin.region.binding import Binding
from napari_localtomo.plugin.workspace.state import Workspace
from napari_localtomo.plugin.workspace.view import field_of_view, is_movable, move_view
from napari_localtomo.preprocess.view import View

_UNMOVED = 0.2  # slice pixels; more than a stray click leaves
_CORNERS = np.array([(-1, -1), (-1, 1), (1, 1), (1, -1)])
_EDGE, _EDGE_ON_OVERVIEW = 1 / 400, 1 / 250  # of the width of the image on show


class ViewBinding(Binding):
    """A dragged circle stays where it was dropped until the run that follows is through."""

    def __init__(self, workspace: Workspace, layers: OwnLayers) -> None:
        super().__init__(workspace, layers, lambda layer: False, "Field of view", "")
        self._drawn_for: object = None
        self._dropped: View | None = None

    def drawing_layer(self) -> Shapes:
        """The Shapes layer, made if there is none."""
        if self.layer is None:
            self._write()
        return self.layer

    def release(self) -> None:
        super().release()
        self._drawn_for = self._dropped = None

    def show(self) -> None:
        """The circle waits for `draw`, so that it moves together with the images."""

    def draw(self) -> None:
        """Catch up with the workspace, and with the image on show."""
        workspace, view = self._workspace, field_of_view(self._workspace)
        if view is None or self._is_held or not self._layers.can_add_shapes:
            return
        subject = view, workspace.grid, is_movable(workspace)
        if subject != self._drawn_for or (self._dropped and not workspace.pending):
            self._drawn_for = subject
            self._write()
        elif (layer := self.layer) is not None and layer.nshapes == 1:
            with self._writing():
                if layer.edge_width != [self._edge]:
                    layer.edge_width = [self._edge]
                    layer.refresh()
                layer.editable = self._is_editable

    def read(self) -> None:
        view = field_of_view(self._workspace)
        if (layer := self.layer) is None or view is None or not is_movable(self._workspace):
            return
        if self._is_held:
            self.schedule()
        elif layer.shape_type != ["ellipse"]:
            self._write()
        else:
            (corners,) = self._frame.vertices(layer)
            radius = np.linalg.norm(corners[[1, 3]] - corners[0], axis=1).mean() / 2
            row, column = corners.mean(axis=0).tolist()
            now = View(row, column, max(float(radius), 1))
            # The layer is not yet that of a slice that has only just come.
            is_current = self._drawn_for == (view, self._workspace.grid, True)
            if is_current and not np.allclose(astuple(now), astuple(self._dropped or view), rtol=0, atol=_UNMOVED):
                self._dropped = now
                move_view(self._workspace, now)

    @property
    def _is_editable(self) -> bool:
        """Not where the overview is out of sight: a drag meant to pan the slice would misplace it."""
        return is_movable(self._workspace) and (self._workspace.has_slices or self._layers.view == "overview")

    @property
    def _edge(self) -> float:
        match, grid = self._workspace.match, self._frame.grid
        if self._layers.view in WIDE and match and (shown := match.pictures.get("overview")):
            return _EDGE_ON_OVERVIEW * len(shown.data) * shown.step
        return _EDGE * grid.width if grid else 1.0

    @property
    def _is_held(self) -> bool:
        """napari has no public sign of a shape that is under the mouse."""
        return bool(getattr(self.layer, "_is_moving", False) or getattr(self.layer, "_is_creating", False))

    def _write(self) -> None:
        view = field_of_view(self._workspace)
        assert view is not None
        corners = (view.row, view.column) + view.radius * _CORNERS
        self._dropped = None
        with self._writing():
            if (layer := self.layer) is None:
                style = {"edge_width": self._edge, "visible": self._layers.is_over_view("field_of_view"), **VIEW_STYLE}
                layer = self._layers.ensure("field_of_view", Shapes, [corners], shape_type="ellipse", **style)
                self.chooser.choose(layer)
            else:
                selected, layer.selected_data, layer.data = bool(layer.selected_data), set(), []
                self._frame.place(layer)
                layer.add_ellipses([corners], edge_width=self._edge, **VIEW_STYLE)
                layer.selected_data = {0} if selected else set()
            layer.editable = self._is_editable
