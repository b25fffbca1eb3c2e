"""The table of Ω's pieces: a row per shape, then one per label."""

from collections.abc import Sequence

from magicgui.widgets import Table
from psygnal import Signal
from qtpy.QtCore import Qt
from qtpy.QtGui import QBrush, QColor
from qtpy.QtWidgets import QAbstractItemView, QHeaderView, QSizePolicy, QStyledItemDelegate, QTableWidgetItem

from napari_localtomo.core.arrays import Array
from napari_localtomo.core.grid import SliceGrid
from napari_localtomo.region.known_region import KnownRegion
from napari_localtomo.region.verdicts import Verdict, describe_verdict

_COLUMNS = {
    "u₀": "The known value. Click to type; 0 is air.",
    "?": "Uniform, value unknown: the shape constrains flatness only, and its value is measured.",
    "↕": "Holds on all detector rows, as a capillary does. Otherwise the shape belongs to this row alone.",
    "px": "Pixels within the field of view.",
    "FBP": "Mean ± standard deviation of the padded FBP.",
    "Check": "The value predicted without this shape's u₀; for a shape of unknown value, its measurement.",
}
_VALUE, _UNKNOWN, _ALL_ROWS, _PIXELS, _FBP, _CHECK = range(len(_COLUMNS))
_VISIBLE_ROWS = 4
# napari's dark theme draws an empty tick box in the table's own colour.
_STYLE = """QTableView, QHeaderView::section {font-size: 8pt} QHeaderView::section {padding: 1px}
QTableView::indicator:unchecked {border: 1px solid #8a93a0; width: 10px; height: 10px}"""


def compact(value: float, digits: int) -> str:
    """The shorter of a number's plain and exponent forms."""
    mantissa, _, exponent = f"{value:.{digits - 1}e}".partition("e")
    plain = f"{float(f'{value:.{digits}g}'):g}".replace("e-0", "e-")
    return min(plain, f"{mantissa}e{int(exponent or 0)}", key=len)


class RegionTable:
    typed = Signal(int, str)
    """A row, and the text typed as its value."""
    marked = Signal(int, bool)
    """A row, and whether its value is now unknown."""
    extended = Signal(int, bool)
    """A row, and whether its shape now holds on all detector rows."""

    def __init__(self) -> None:
        self.widget = Table({"data": [], "index": [], "columns": list(_COLUMNS)}, visible=False)
        self.native = table = self.widget.native
        self.names: list[str] = []
        table.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        table.horizontalHeader().setSectionResizeMode(_FBP, QHeaderView.ResizeMode.Stretch)
        table.setStyleSheet(_STYLE)
        table.horizontalHeader().setMinimumSectionSize(20)
        table.verticalHeader().setDefaultSectionSize(table.fontMetrics().height() + 6)
        table.setEditTriggers(QAbstractItemView.EditTrigger.AllEditTriggers)
        table.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        table.setWordWrap(False)
        # magicgui's delegate rounds what it shows to four decimals.
        table.setItemDelegate(QStyledItemDelegate(table))
        for index, tooltip in enumerate(_COLUMNS.values()):
            table.horizontalHeaderItem(index).setToolTip(tooltip)
        table.itemChanged.connect(self._on_edit)
        table.horizontalScrollBar().rangeChanged.connect(self._fit)

    def show_region(self, known: KnownRegion, unit: str, *, has_rows: bool) -> None:
        shapes = range(1, len(known.shapes) + 1)
        self.names = [f"shape {number}" for number in shapes] + [f"label {number}" for number in known.label_values]
        self.native.setRowCount(len(self.names))
        self.native.setVerticalHeaderLabels([*map(str, shapes), *(f"L{number}" for number in known.label_values)])
        self.native.horizontalHeaderItem(_VALUE).setText(f"u₀ {unit}")
        for index, value in enumerate(known.values):
            typed = value is not None and known.value_image is None
            text = f"{value:.6g}" if typed else "unknown" if value is None else "image"
            self._put(index, _VALUE, text, editable=typed)
            self._put(index, _UNKNOWN, "", checked=value is None)
            everywhere = known.shapes[index].row is None if index < len(known.shapes) else None
            self._put(index, _ALL_ROWS, "", checked=everywhere)
        self.native.setColumnHidden(_ALL_ROWS, not has_rows)
        self.widget.visible = bool(self.names)
        self._fit()

    def show_survey(self, samples: Sequence[Array]) -> None:
        for index, values in enumerate(samples[: len(self.names)]):
            self._put(index, _PIXELS, str(len(values)))
            self._put(
                index,
                _FBP,
                f"{compact(values.mean(), 3)} ± {compact(values.std(), 1)}" if len(values) else "outside the view",
            )

    def show_verdicts(self, verdicts: Sequence[Verdict], grid: SliceGrid | None) -> None:
        by_name = {verdict.name: verdict for verdict in verdicts}
        for index, name in enumerate(self.names):
            if (verdict := by_name.get(name)) is None or grid is None:
                self._put(index, _CHECK, "")
                continue
            text = compact(verdict.estimate / grid.per_pixel, 3)
            tooltip = describe_verdict(verdict, grid.per_pixel, grid.value_unit)
            self._put(index, _CHECK, f"⚠ {text}" if verdict.flag else text, tooltip=tooltip, alarm=bool(verdict.flag))

    def _fit(self, *_: int) -> None:
        table, bar = self.native, self.native.horizontalScrollBar()
        height = min(len(self.names), _VISIBLE_ROWS) * table.verticalHeader().defaultSectionSize()
        height += table.horizontalHeader().sizeHint().height() + bar.sizeHint().height() * (bar.maximum() > 0)
        table.setFixedHeight(height + 2 * table.frameWidth() + 2)

    def _put(
        self,
        index: int,
        column: int,
        text: str,
        *,
        editable: bool = False,
        checked: bool | None = None,
        tooltip: str = "",
        alarm: bool = False,
    ) -> None:
        self.native.blockSignals(True)
        if (item := self.native.item(index, column)) is None:
            self.native.setItem(index, column, item := QTableWidgetItem())
        flags = Qt.ItemFlag.ItemIsEnabled | (Qt.ItemFlag.ItemIsEditable if editable else Qt.ItemFlag.NoItemFlags)
        if checked is not None:
            flags |= Qt.ItemFlag.ItemIsUserCheckable
            item.setCheckState(Qt.CheckState.Checked if checked else Qt.CheckState.Unchecked)
        else:
            item.setData(Qt.ItemDataRole.CheckStateRole, None)
        item.setFlags(flags)
        item.setText(text)
        item.setToolTip(tooltip)
        item.setBackground(QBrush(QColor(230, 80, 50, 110)) if alarm else QBrush())
        self.native.blockSignals(False)

    def _on_edit(self, item: QTableWidgetItem) -> None:
        if item.column() == _VALUE:
            self.typed.emit(item.row(), item.text())
        else:
            signal = self.marked if item.column() == _UNKNOWN else self.extended
            signal.emit(item.row(), item.checkState() == Qt.CheckState.Checked)
