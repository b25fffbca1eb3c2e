"""The corrected value under the pointer, whichever layer is selected."""

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QLabel, QSizePolicy

from napari_localtomo.measure.areas import quoted
from napari_localtomo.plugin.display import Display


class PointerValue(QLabel):
    def __init__(self, display: Display) -> None:
        super().__init__()
        self._display = display
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.setToolTip("One pixel of the corrected slice. The error is of the remaining cupping, without noise.")
        display.pointed.connect(self.refresh)
        display.shown.connect(self.refresh)

    def refresh(self) -> None:
        readings = self._display.workspace.readings
        place = self._display.pointer if readings else None
        if readings and place and (found := readings.at(*place)):
            value = " ± ".join(filter(None, quoted(*found)))
            where = f"row {round(place[0])}, column {round(place[1])}"
            self.setText(f"Corrected: {value} {readings.values.grid.value_unit} at {where}")
        else:
            self.setText("Point at the slice to read its corrected value." if readings else "")
