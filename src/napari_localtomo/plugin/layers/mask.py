"""One side of the threshold, as a Labels layer."""

from napari.layers import Labels
from napari.utils.colormaps import CyclicLabelColormap

from napari_localtomo.core.arrays import Array
from napari_localtomo.plugin.layers.own import OwnLayers
from napari_localtomo.plugin.layers.roles import MASK_COLOR
from napari_localtomo.plugin.workspace.state import Workspace


class MaskLayer:
    def __init__(self, workspace: Workspace, layers: OwnLayers) -> None:
        self._workspace, self._layers = workspace, layers
        self._drawn: Array | None = None

    def draw(self) -> None:
        """A deleted layer comes back with the next mask."""
        workspace, layers, readings = self._workspace, self._layers, self._workspace.readings
        mask = readings.mask if readings else None
        is_coming = mask is None and workspace.measures.threshold and workspace.corrected
        if mask is self._drawn or is_coming:
            return
        self._drawn = mask
        if mask is None:
            layers.remove("mask")
        elif (layer := layers.get("mask")) is None:
            # For a direct colormap napari would compile code, and hold the window for a second or two.
            colormap, visible = CyclicLabelColormap(colors=["transparent", MASK_COLOR]), layers.is_over_view("mask")
            layers.ensure("mask", Labels, mask, colormap=colormap, opacity=0.35, visible=visible).editable = False
        else:
            layer.data = mask
            if tuple(layer.scale) != layers.frame.placement()["scale"] or any(layer.translate):
                layers.frame.place(layer)
            layer.editable = False
