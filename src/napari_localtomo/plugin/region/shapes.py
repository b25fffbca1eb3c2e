"""The shapes of Ω on this row, and the measured areas, each as a Shapes layer that holds their outlines only."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from napari.layers import Layer, Shapes

from napari_localtomo.plugin.layers.own import OwnLayers
from napari_localtomo.plugin.layers.roles import AREA_STYLE, REGION_STYLE, ROLE
from napari_localtomo.plugin.region.binding import Binding
from napari_localtomo.plugin.workspace.region import Figure, points
from napari_localtomo.plugin.workspace.state import Workspace
from napari_localtomo.plugin.workspace.units import transformed

_LONGEST_CAPTION = 24
_UNMOVED = 0.01  # detector pixels; napari rounds vertices to float32, and a stray click leaves a shape of this size


def _accepts(layer: Layer) -> bool:
    return isinstance(layer, Shapes) and layer.ndim == 2 and layer.metadata.get(ROLE, "region") == "region"


class FiguresBinding(Binding):
    """Figures that keep their identity as others come and go."""

    _role: str
    _style: Mapping[str, Any]
    _ink: str

    def __init__(
        self, workspace: Workspace, layers: OwnLayers, accepts: Callable[[Layer], bool], label: str, tooltip: str
    ) -> None:
        super().__init__(workspace, layers, accepts, label, tooltip)
        self._agreed: list[Figure] = []
        """The figures, when the layer and the workspace last had the same."""
        self._in_layer: list[Figure] = []
        """Those of them that have not been deleted since. napari adds new shapes at the end."""
        self._is_behind = False
        """Whether figures are still to be written, so that what the layer shows is no edit."""

    def _wanted(self) -> list[Figure]:
        """The workspace's."""
        raise NotImplementedError

    def _captions(self, figures: list[Figure]) -> list[str]:
        raise NotImplementedError

    def _send(self, figures: list[Figure], gesture: object) -> None:
        raise NotImplementedError

    @property
    def selected(self) -> int:
        return 0 if self.layer is None else min(self.layer.selected_data, default=0)

    def select(self, index: int) -> None:
        if self.layer is not None and index < self.layer.nshapes:
            self.layer.selected_data = {index}

    def drawing_layer(self) -> Shapes:
        """The Shapes layer, made if there is none."""
        if self.layer is None:
            assert self._frame.grid is not None
            style = {"edge_width": self._frame.grid.width / 250, "visible": self._layers.is_over_view(self._role)}
            with self._writing():
                self.chooser.choose(self._layers.ensure(self._role, Shapes, ndim=2, **style, **self._style))
            self._write(self._wanted())
        return self.layer

    def release(self) -> None:
        super().release()
        self._agreed, self._in_layer, self._is_behind = [], [], False

    def show(self) -> None:
        if (figures := self._wanted()) != self._agreed or self._is_behind:
            if self.layer is None:
                self.drawing_layer()
            else:
                self._write(figures)
        self._caption()

    def read(self) -> None:
        layer = self.layer
        if self._is_behind:
            return
        # napari has no public sign of a shape that is still under the mouse.
        if getattr(layer, "_is_creating", False):
            self.schedule()
            return
        if self._is_new_choice:
            self._is_new_choice, self._in_layer = False, []
        figures = [] if layer is None else self._figures(layer)
        if figures != self._agreed:
            moved = [figure.identity for figure in figures if figure not in self._agreed]
            is_drag = {figure.identity for figure in figures} == {figure.identity for figure in self._agreed}
            self._agree(figures)
            self._send(figures, ("drag", moved) if is_drag else None)

    def _figures(self, layer: Shapes) -> list[Figure]:
        matrix = self._frame.to_sample(layer)
        sizes = [np.ptp(transformed(vertices, matrix), axis=0).max() for vertices in layer.data]
        if specks := [index for index, size in enumerate(sizes) if size < _UNMOVED]:
            layer.remove(specks)
        figures = [Figure(kind, points(data, matrix)) for kind, data in zip(layer.shape_type, layer.data, strict=True)]
        for index, (now, before) in enumerate(zip(figures, self._in_layer, strict=False)):
            is_alike = (now.kind, len(now.vertices)) == (before.kind, len(before.vertices))
            is_unmoved = is_alike and np.allclose(now.vertices, before.vertices, rtol=0, atol=_UNMOVED)
            figures[index] = before if is_unmoved else replace(now, identity=before.identity)
        return figures

    def _write(self, figures: list[Figure]) -> None:
        layer = self.layer
        assert layer is not None
        self._is_behind = not self._layers.can_add_shapes
        if self._is_behind:
            return
        matrix = np.linalg.inv(self._frame.to_sample(layer))
        with self._writing():
            layer.data = []
            if figures:
                vertices = [transformed(np.array(figure.vertices), matrix) for figure in figures]
                layer.add(vertices, shape_type=[figure.kind for figure in figures])
        self._is_new_choice = False
        self._agree(figures)
        self._caption()

    def _agree(self, figures: list[Figure]) -> None:
        self._agreed, self._in_layer = figures, list(figures)

    def _caption(self) -> None:
        layer, captions = self.layer, self._captions(self._agreed)
        # The layer may already have a shape that is not read yet.
        if (
            layer is not None
            and 0 < len(captions) == layer.nshapes
            and np.ravel(layer.text.values).tolist() != captions
        ):
            with self._writing():
                string = {"array": captions, "default": ""}
                layer.text = {"string": string, "color": self._ink, "size": 10, "anchor": "center"}

    def _on_event(self, event: Any) -> None:
        if event.type == "data" and event.action == "removed":
            kept = (figure for index, figure in enumerate(self._in_layer) if index not in event.data_indices)
            self._in_layer = list(kept)[: event.source.nshapes]
        super()._on_event(event)


class ShapesBinding(FiguresBinding):
    _role, _style, _ink = "region", REGION_STYLE, "#ff9d00"

    def __init__(self, workspace: Workspace, layers: OwnLayers) -> None:
        super().__init__(workspace, layers, _accepts, "Shapes", "The Shapes layer that outlines Ω.")

    def _wanted(self) -> list[Figure]:
        return self._workspace.region.figures(self._workspace.row)

    def _captions(self, figures: list[Figure]) -> list[str]:
        return [str(number) for number in range(1, len(figures) + 1)]

    def _send(self, figures: list[Figure], gesture: object) -> None:
        self._workspace.edit_region(self._workspace.region.with_figures(self._workspace.row, figures), gesture)


class AreasBinding(FiguresBinding):
    """Deleting a shape removes its area. Deleting the layer does not, since no Undo would bring them back."""

    _role, _style, _ink = "areas", AREA_STYLE, "#1f6bff"

    def __init__(self, workspace: Workspace, layers: OwnLayers) -> None:
        super().__init__(workspace, layers, lambda layer: False, "Areas", "")

    def read(self) -> None:
        if self.layer is not None:
            super().read()

    def _wanted(self) -> list[Figure]:
        return [area.figure for area in self._workspace.measures.on(self._workspace.row)]

    def _captions(self, figures: list[Figure]) -> list[str]:
        names = {area.figure.identity: area.name for area in self._workspace.measures.areas}
        return [names.get(figure.identity, "")[:_LONGEST_CAPTION] for figure in figures]

    def _send(self, figures: list[Figure], gesture: object) -> None:
        self._workspace.edit_measures(self._workspace.measures.with_figures(self._workspace.row, figures))
