"""The docked plot of the profiles."""

from collections.abc import Callable, Sequence
from html import escape
from typing import Any

from qtpy.QtCore import QSize
from qtpy.QtWidgets import QHBoxLayout, QLabel, QPushButton, QSizePolicy, QSpinBox, QVBoxLayout, QWidget

# pyqtgraph takes whichever Qt binding is already loaded, so it comes after qtpy.
import pyqtgraph as pg  # isort: skip

from napari_localtomo.core.grid import SliceGrid
from napari_localtomo.plugin.profiles.charts import CURVE_COLORS, LINE_COLORS, REFERENCE_COLOR
from napari_localtomo.workflow.profiles import Profile

_BAND, _BAND_KEY = "#2f9bdb70", "#702f9bdb"  # pyqtgraph writes opacity last, and Qt first


def _pen(name: str) -> Any:
    # Dotted, so that a reference does not hide a corrected curve that matches it.
    return pg.mkPen(CURVE_COLORS[name]) if name in CURVE_COLORS else pg.mkPen(REFERENCE_COLOR, dash=[2, 3])


class ProfilePlot(QWidget):
    """A plot per line, side by side, under one legend."""

    def __init__(self, export: Callable[[], None]) -> None:
        super().__init__()
        self.legend = QLabel()
        self.legend.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.export_button = QPushButton("CSV…")
        self.export_button.clicked.connect(lambda: export())
        self.width_box = QSpinBox(minimum=0, maximum=101, suffix=" px", specialValueText="auto")
        self.width_box.setToolTip("Average the curves over squares this wide, against noise. 1 shows single pixels.")
        self.width_box.setMaximumWidth(120)
        self.graphs = pg.GraphicsLayoutWidget()
        self.graphs.ci.setContentsMargins(2, 6, 6, 6)
        self.plots: list[Any] = []
        self.bands: list[Any] = []
        self._curves: list[dict[str, Any]] = []
        self._built_for: object = None
        heading = QHBoxLayout()
        heading.addWidget(self.legend, stretch=1)
        heading.addWidget(QLabel("Averaging"))
        heading.addWidget(self.width_box)
        heading.addWidget(self.export_button)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(2, 2, 2, 2)
        layout.setSpacing(2)
        layout.addLayout(heading)
        layout.addWidget(self.graphs)
        self.setMinimumHeight(180)

    def sizeHint(self) -> QSize:
        return QSize(600, max(180, self.screen().availableGeometry().height() // 4))

    def averaging(self, automatic: int) -> int:
        """The width of the profiles, in slice pixels."""
        self.width_box.setSpecialValueText(f"auto ({automatic})")
        return int(self.width_box.value() or automatic)

    def draw(self, profiles: Sequence[Profile], grid: SliceGrid, *, dark: bool) -> None:
        names = list(profiles[0].curves) if profiles else []
        banded = any(profile.uncertainty is not None for profile in profiles)
        if (layout := (len(profiles), names, banded, grid.value_unit, dark)) != self._built_for:
            self._built_for = layout
            self._build(len(profiles), names, banded, grid, dark)
        for curves, band, profile in zip(self._curves, self.bands, profiles, strict=True):
            if profile.uncertainty is not None:
                for edge, sign in zip(band.curves, (-2, 2), strict=True):
                    edge.setData(profile.distance, profile.curves["Corrected"] + sign * profile.uncertainty)
            for name, values in profile.curves.items():
                curves[name].setData(profile.distance, values, connect="finite")

    def _build(self, count: int, names: list[str], banded: bool, grid: SliceGrid, dark: bool) -> None:
        ink = "#d0d4da" if dark else "#30343a"
        colors = {name: CURVE_COLORS.get(name, REFERENCE_COLOR) for name in names}
        entries = [f'<b style="color:{colors[name]}">━</b> {escape(name)}' for name in names]
        entries += [f'<span style="color:{_BAND_KEY}">█</span> ±2 errors'] * banded
        self.legend.setToolTip("The band is two standard deviations of the remaining cupping." * banded)
        self.legend.setText("&nbsp;&nbsp; ".join(entries))
        self.graphs.setBackground("#101216" if dark else "#ffffff")
        self.graphs.clear()
        self.plots, self.bands, self._curves = [], [], []
        for index in range(count):
            plot = self.graphs.addPlot(enableMenu=False)
            plot.showGrid(y=True, alpha=0.15)
            for side, text, color in (
                ("left", grid.value_unit, ink),
                ("bottom", f"along line {index + 1} ({grid.length_unit})", LINE_COLORS[index]),
            ):
                axis = plot.getAxis(side)
                axis.enableAutoSIPrefix(False)
                axis.setPen(ink)
                axis.setTextPen(ink)
                axis.setLabel(text, color=color)
            # Left to itself the axis fits its numbers only, and the unit runs into them.
            plot.getAxis("left").setWidth(self.fontMetrics().horizontalAdvance("-0.00000") + 18)
            self.bands.append(pg.FillBetweenItem(pg.PlotCurveItem(), pg.PlotCurveItem(), brush=_BAND))
            plot.addItem(self.bands[-1])
            self.plots.append(plot)
            self._curves.append({name: plot.plot(pen=_pen(name)) for name in names})
