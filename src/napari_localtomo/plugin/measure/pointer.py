"""The corrected value under the pointer, whichever layer is selected."""

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QLabel, QSizePolicy

from napari_localtomo.plugin.display import Display
from napari_localtomo.plugin.region.columns import compact


class PointerValue(QLabel):
    def __init__(self, display: Display) -> None:
        super().__init__()
        self._display = display
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.setToolTip("One pixel, with its noise. For a number to quote, draw an area on the Measure tab.")
        self._is_outdated = False
        display.pointed.connect(self.refresh)
        display.shown.connect(self._on_shown)

    def _on_shown(self) -> None:
        self._is_outdated = self._display.workspace.outdated
        self.refresh()

    def refresh(self) -> None:
        readings = self._display.workspace.readings
        place = self._display.pointer if readings else None
        if readings and place and (found := readings.at(*place)):
            # The error map leaves out noise, so beside one pixel's value it would claim far too much.
            what, text = "Corrected", compact(found[0], 4)
            if self._display.layers.view == "uncertainty" and found[1] is not None:
                what, text = "Uncertainty", compact(found[1], 2)
            where = f"row {round(place[0])}, column {round(place[1])}"
            what = "Out of date" if self._is_outdated else what
            self.setText(f"{what}: {text} {readings.values.grid.value_unit} at {where}")
        else:
            self.setText("Point at the slice to read its corrected value." if readings else "")
