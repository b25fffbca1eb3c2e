"""The sample's outline, as a Shapes layer with one shape."""

import numpy as np
from napari.layers import Shapes

from napari_localtomo.core.errors import InputError
from napari_localtomo.plugin.layers.own import OwnLayers
from napari_localtomo.plugin.layers.roles import OUTLINE_STYLE
from napari_localtomo.plugin.region.binding import Binding
from napari_localtomo.plugin.workspace.outline import draw_outline, outline_figure
from napari_localtomo.plugin.workspace.region import Figure, points
from napari_localtomo.plugin.workspace.state import Workspace
from napari_localtomo.plugin.workspace.units import transformed

_UNMOVED = 0.1  # detector pixels; more than float32 or another binning rounds off, and than a stray click leaves
_EDGE = 1 / 100  # of the slice's width; it is mostly seen from afar


class OutlineBinding(Binding):
    """Deleting the shape removes the outline. Deleting the layer does not, since no Undo would bring it back."""

    def __init__(self, workspace: Workspace, layers: OwnLayers) -> None:
        super().__init__(workspace, layers, lambda layer: False, "Outline", "")
        self._typed: Figure | None = None
        """The workspace's outline, when the layer and the workspace last had the same."""
        self._drawn: Figure | None = None
        """The layer's shape then. A drawn ellipse stays one, although its text is a polygon."""
        self._is_behind = False
        """Whether the outline is still to be written, so that what the layer shows is no edit."""

    @property
    def reach(self) -> float:
        """How far the outline goes from the axis, down or across, in detector pixels."""
        return float(np.abs(self._drawn.vertices).max()) if self._drawn else 0.0

    def drawing_layer(self) -> Shapes:
        """The Shapes layer, made if there is none."""
        if self.layer is None:
            assert self._frame.grid is not None
            style = {"edge_width": _EDGE * self._frame.grid.width, "visible": self._layers.is_over_view("outline")}
            with self._writing():
                self.chooser.choose(self._layers.ensure("outline", Shapes, ndim=2, **style, **OUTLINE_STYLE))
            self._write()
        return self.layer

    def release(self) -> None:
        super().release()
        self._typed, self._drawn, self._is_behind = None, None, False

    def show(self) -> None:
        try:
            typed = outline_figure(self._workspace)
        except InputError:
            return  # the last shape stays while the text is mended
        if not _same(typed, self._typed):
            self._typed = self._drawn = typed
            if self.layer is not None:
                self._write()
            elif typed:
                self.drawing_layer()
        elif self._is_behind and self.layer is not None:
            self._write()

    def read(self) -> None:
        if (layer := self.layer) is None or self._is_behind:
            return
        # Each outline sets the method up anew, so the mouse must let go first. napari has no public sign of that.
        if getattr(layer, "_is_creating", False) or getattr(layer, "_is_moving", False):
            self.schedule()
            return
        matrix = self._frame.to_sample(layer)
        figures = [Figure(kind, points(data, matrix)) for kind, data in zip(layer.shape_type, layer.data, strict=True)]
        sized = [figure for figure in figures if np.ptp(figure.vertices, axis=0).max() > _UNMOVED]
        newest = sized[-1] if sized else None
        is_taken = not _same(newest, self._drawn) and self._take(newest)
        if len(figures) != bool(self._drawn) or not _same(newest, self._drawn):
            self._write()
        if is_taken and newest and layer.mode.startswith("add_"):
            layer.mode, layer.selected_data = "select", {0}

    def _take(self, figure: Figure | None) -> bool:
        # The workspace's change must not write the rounded outline over the shape that is being worked on.
        with self._workspace.changed.blocked():
            is_taken = draw_outline(self._workspace, figure)
        if is_taken:
            self._typed, self._drawn = outline_figure(self._workspace), figure
            self._workspace.changed.emit()
        return is_taken

    def _write(self) -> None:
        layer = self.layer
        assert layer is not None
        self._is_behind = not self._layers.can_add_shapes
        if self._is_behind:
            return
        with self._writing():
            layer.selected_data, layer.data = set(), []
            if figure := self._drawn:
                vertices = transformed(np.array(figure.vertices), np.linalg.inv(self._frame.to_sample(layer)))
                layer.add([vertices], shape_type=[figure.kind])


def _same(one: Figure | None, other: Figure | None) -> bool:
    if one is None or other is None:
        return one is other
    is_alike = (one.kind, len(one.vertices)) == (other.kind, len(other.vertices))
    return is_alike and np.allclose(one.vertices, other.vertices, rtol=0, atol=_UNMOVED)
