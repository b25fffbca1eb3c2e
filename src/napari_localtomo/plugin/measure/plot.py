"""The histogram's plot, with the threshold as a line to drag."""

from collections.abc import Callable
from html import escape

from qtpy.QtCore import Qt, QTimer

# pyqtgraph takes whichever Qt binding is already loaded, so it comes after qtpy.
import pyqtgraph as pg  # isort: skip

from napari_localtomo.measure.histogram import Histogram
from napari_localtomo.plugin.layers.roles import MASK_COLOR
from napari_localtomo.plugin.profiles.charts import CURVE_COLORS

_PACE = 100  # ms between the masks of a drag; each redraws the canvas, and the line must not wait for that


class HistogramPlot(pg.PlotWidget):
    def __init__(self, dragged: Callable[[float], None]) -> None:
        super().__init__(enableMenu=False)
        self._drawn: object = None
        self.setMouseEnabled(False, False)
        self.hideButtons()
        self.hideAxis("left")
        self.getAxis("bottom").enableAutoSIPrefix(False)
        before, after = CURVE_COLORS["Padded FBP"], CURVE_COLORS["Corrected"]
        self.corrected = self.plot(pen=after, fillLevel=0, brush=f"{after}50")
        self.fbp = self.plot(pen=before)
        self.line = pg.InfiniteLine(
            movable=True, pen=pg.mkPen(MASK_COLOR, width=3), hoverPen=pg.mkPen(MASK_COLOR, width=5)
        )
        self.line.setCursor(Qt.CursorShape.SizeHorCursor)
        self.timer = QTimer(singleShot=True, interval=_PACE)
        self.timer.timeout.connect(lambda: dragged(float(self.line.value())))
        self.line.sigDragged.connect(lambda: self.timer.isActive() or self.timer.start())
        self.addItem(self.line, ignoreBounds=True)

    def draw(self, histogram: Histogram | None, threshold: float | None, before: str, unit: str, *, dark: bool) -> None:
        """Without a threshold, the line waits at the suggested one."""
        if (subject := (histogram, before, unit, dark)) != self._drawn:
            self._drawn, ink, axis = subject, "#d0d4da" if dark else "#30343a", self.getAxis("bottom")
            self.setBackground("#101216" if dark else "#ffffff")
            axis.setPen(ink)
            axis.setTextPen(ink)
            keys = (f'<b style="color:{CURVE_COLORS[name]}">━</b> {name}' for name in (before, "Corrected"))
            axis.setLabel("&nbsp;&nbsp; ".join([*keys, escape(unit)]), color=ink)
            for curve in (self.corrected, self.fbp, self.line):
                curve.setVisible(histogram is not None)
            if histogram is not None:
                self.corrected.setData(histogram.centres, histogram.corrected)
                self.fbp.setData(histogram.centres, histogram.fbp)
                self.line.setBounds(histogram.edges[[0, -1]].tolist())
        if histogram is not None and not (self.line.moving or self.timer.isActive()):
            self.line.setValue(histogram.suggested if threshold is None else threshold)
