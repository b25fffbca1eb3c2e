"""The FBP beside its correction: one grey scale, a split image, and copies to keep."""

from typing import Any

import numpy as np
from napari.layers import Image, Layer

from napari_localtomo.plugin.layers.own import OwnLayers, set_contrast
from napari_localtomo.plugin.layers.roles import KEPT, ROLE, UNIT
from napari_localtomo.plugin.workspace.pictures import Picture
from napari_localtomo.plugin.workspace.units import Unit

_COMPARED = ("corrected", "fbp", "split")


class Comparison:
    def __init__(self, layers: OwnLayers) -> None:
        self._layers = layers
        self._is_shared = self._is_matching = False

    def share_contrast(self, is_shared: bool) -> None:
        self._is_shared = is_shared
        for role in _COMPARED:
            if (layer := self._layers.get(role)) is not None:
                layer.events.contrast_limits.connect(self._on_contrast)
        self._match(self._layers.get("corrected"))

    def draw_split(self, fraction: float) -> None:
        fbp, corrected = self._layers.get("fbp"), self._layers.get("corrected")
        if fbp is not None and corrected is not None and self._layers.view == "split":
            cut = round(fraction * len(fbp.data))
            both = np.hstack([fbp.data[:, :cut], corrected.data[:, cut:]])
            self._layers.show("split", Picture(both, tuple(corrected.contrast_limits)), new_contrast=False)

    def keep(self, shown: Picture, name: str) -> Layer:
        layers, frame, original = self._layers.viewer.layers, self._layers.frame, self._layers.get("corrected")
        assert frame.grid is not None
        kept = Image(
            shown.data,
            name=f"Kept: {name}",
            metadata={ROLE: KEPT, UNIT: Unit.measured_on(frame.grid)},
            contrast_limits=shown.limits if original is None else original.contrast_limits,
            visible=False,
            **frame.placement(len(shown.data)),
        )
        layers.insert(0 if original is None else layers.index(original) + 1, kept)
        frame.follow(kept)
        return kept

    def _on_contrast(self, event: Any) -> None:
        self._match(event.source)

    def _match(self, leader: Layer | None) -> None:
        if leader is None or self._is_matching or not self._is_shared:
            return
        self._is_matching = True
        try:
            for role in _COMPARED:
                layer = self._layers.get(role)
                if layer is not None and layer.contrast_limits != leader.contrast_limits:
                    set_contrast(layer, leader.contrast_limits)
        finally:
            self._is_matching = False
