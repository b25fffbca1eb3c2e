"""The panel's own layers. The user may rename, reorder or delete any of them at any moment."""

from collections.abc import Callable
from functools import cache
from typing import Any
from weakref import WeakValueDictionary

import napari
import numpy as np
from napari.layers import Image, Layer, Shapes

from napari_localtomo.plugin.frame import WorldTransform
from napari_localtomo.plugin.pictures import Picture
from napari_localtomo.plugin.roles import ROLE

NAMES = {  # by role, from the bottom of the layer list to the top
    "sinogram": "Sinogram",
    "truth": "Truth",
    "values": "Known values",
    "extended": "Extended image",
    "fbp": "Padded FBP",
    "corrected": "Corrected",
    "split": "FBP | corrected",
    "correction": "Correction",
    "uncertainty": "Uncertainty",
    "sweep": "Centre sweep",
    "volume": "Corrected volume",
    "volume_uncertainty": "Volume uncertainty",
    "outline": "Field of view",
    "curves": "Profile curves",
    "lines": "Profile lines",
    "similar": "Similar regions",
    "region": "Known region",
}
RESULTS = ("corrected", "split", "correction", "uncertainty", "extended")
VIEWS = ("sinogram", "fbp", *RESULTS, "sweep", "volume", "volume_uncertainty")
_UNANNOTATED = ("sinogram", "sweep", "volume", "volume_uncertainty")
_COLORMAPS = {"correction": "viridis", "uncertainty": "magma"}


class SliceLayers:
    """Finds, updates in place, or makes again the layer of each role."""

    def __init__(self, viewer: napari.Viewer) -> None:
        self.viewer, self.frame = viewer, WorldTransform()
        self.view: str | None = None
        self._own: WeakValueDictionary[str, Layer] = WeakValueDictionary()
        viewer.layers.events.inserted.connect(self.share_unit)

    def close(self) -> None:
        self.viewer.layers.events.inserted.disconnect(self.share_unit)

    def share_unit(self, event: Any = None) -> None:
        """Bring layers without a unit into the frame: napari draws no scale bar over mixed units."""
        if self.frame.grid and self.frame.grid.pixel_size:
            for layer in self.viewer.layers:
                if str(layer.units[-1]) == "pixel":
                    self.frame.follow(layer)

    def get(self, role: str) -> Layer | None:
        layer = self._own.get(role)
        return layer if layer is not None and layer in self.viewer.layers else None

    def take(self, role: str, layer: Layer) -> None:
        """Make an existing layer the one of this role, in place of any other."""
        if self.get(role) is not layer:
            (self.set_aside if role == "region" else self.remove)(role)
        self._own[role] = layer

    def set_aside(self, *roles: str) -> None:
        """Give up layers that are being replaced, keeping those that hold the user's work."""
        for role in roles:
            if (layer := self.get(role)) is not None and len(layer.data):
                layer.name, layer.visible = f"{layer.name} (earlier)", False
                del self._own[role]
        self.remove(*roles)

    def remove(self, *roles: str) -> None:
        for role in roles:
            if (layer := self.get(role)) is not None:
                self.viewer.layers.remove(layer)

    def ensure(self, role: str, make: Callable[..., Layer], *data: Any, **options: Any) -> Layer:
        """The layer of this role, made in its place in the list if it is not there. The selection is kept."""
        if (layer := self.get(role)) is not None:
            return layer
        layer = make(*data, **{"name": NAMES[role], "metadata": {ROLE: role}, **self.frame.placement(), **options})
        self.frame.follow(layer)
        layers, active = self.viewer.layers, self.viewer.layers.selection.active
        later = list(NAMES)[list(NAMES).index(role) + 1 :]
        # Images go under every annotation, the user's included, so that they never hide a shape.
        above = [self.get(name) for name in later] + [
            other for other in layers if isinstance(layer, Image) and not isinstance(other, Image)
        ]
        mode = active.mode if active is not None else None
        place = min((layers.index(other) for other in above if other is not None), default=len(layers))
        # Appended and then moved, because Qt's layer list complains of an insertion that changes the world's extent.
        layers.append(layer)
        layers.move(len(layers) - 1, place)
        if active is not None:
            layers.selection.active, active.mode = active, mode
        self._own[role] = layer
        return layer

    def show(self, role: str, picture: Picture, *, new_contrast: bool) -> Layer:
        placement = self.frame.placement(None if role == "sinogram" else len(picture.data), picture.step)
        if (layer := self.get(role)) is None:
            style = {"colormap": _COLORMAPS.get(role, "gray"), "visible": role == self.view, **placement}
            layer = self.ensure(role, Image, picture.data, contrast_limits=picture.limits, **style)
            new_contrast = True
        else:
            if layer.data is not picture.data:
                layer.data = picture.data
            for name in ("scale", "translate"):
                if not np.allclose(getattr(layer, name), placement[name]):
                    setattr(layer, name, placement[name])
        if new_contrast:
            set_contrast(layer, picture.limits)
        return layer

    def look_at(self, view: str) -> None:
        """Show one of the images, and hide the others."""
        self.view = view
        for role in VIEWS:
            if (layer := self.get(role)) is not None and layer.visible != (role == view):
                layer.visible = role == view
        if view in _COLORMAPS and (layer := self.get(view)) is not None:
            layer.colorbar.position = "top_left"
            layer.colorbar.visible = True  # not before: it is slow to make
        for role in ("outline", "curves", "lines", "similar", "region"):
            if (layer := self.get(role)) is not None and layer.visible != self.is_over_view(role):
                layer.visible = self.is_over_view(role)

    def is_over_view(self, role: str) -> bool:
        """Whether an annotation suits the image in view. It belongs to one row, so not to a volume."""
        return self.view not in _UNANNOTATED and (self.view, role) != ("extended", "curves")

    def zoom(self, *, with_curves: bool = False) -> None:
        """Fill the canvas with the image in view, and with the curves beside it if the canvas is wide enough."""
        if (image := self.get(self.view or "fbp")) is None:
            return
        curves, (height, width) = self.get("curves"), self.viewer.canvas.size
        if curves is None or not (curves.nshapes and curves.visible):
            self.viewer.fit_to_view(layers=[image])
        elif with_curves or width > 1.4 * height:
            self.viewer.fit_to_view(layers=[image, curves])
        else:
            self.viewer.fit_to_view(layers=[image])
            # Just far enough to the side that no chart is cut in half.
            camera, (left, right) = self.viewer.scene.camera, image.extent.world[:, -1]
            camera.center = (
                *camera.center[:2],
                min(camera.center[2], 1.04 * right - 0.04 * left - width / camera.zoom / 2),
            )

    def outline(self) -> None:
        """Draw the field of view."""
        grid = self.frame.grid
        assert grid is not None
        self.remove("outline")
        corners = grid.middle + grid.radius * np.array([(-1, -1), (-1, 1), (1, 1), (1, -1)])
        style = {"edge_color": "#4fc3f7", "face_color": "transparent", "edge_width": grid.width / 400}
        self.ensure("outline", Shapes, [corners], shape_type="ellipse", **style).editable = False


@cache
def warm_up() -> None:
    """Call on a worker thread: napari imports and compiles code for its first layers, which takes seconds."""
    Image(np.eye(8, dtype=np.float32))
    Shapes(ndim=2)


def set_contrast(layer: Layer, limits: tuple[float, float]) -> None:
    low, high = limits
    # napari clips each new limit to the slider's range, so the range is widened first and narrowed last.
    old = layer.contrast_limits_range
    layer.contrast_limits_range = min(old[0], 2 * low - high), max(old[1], 2 * high - low)
    layer.contrast_limits = limits
    layer.contrast_limits_range = 2 * low - high, 2 * high - low
