"""The table of Ω's parts: a line per shape, then one per label."""

from magicgui.widgets import Table
from qtpy.QtCore import Qt
from qtpy.QtGui import QBrush, QColor
from qtpy.QtWidgets import QAbstractItemView, QHeaderView, QSizePolicy, QStyledItemDelegate, QTableWidgetItem

from napari_localtomo.plugin.region.columns import COLUMNS, Cell
from napari_localtomo.plugin.widgets.parts import literal
from napari_localtomo.plugin.workspace.region import Part
from napari_localtomo.plugin.workspace.state import Workspace
from napari_localtomo.preprocess.slices import STORED_UNIT

_VISIBLE_ROWS = 4  # more would push Run off a small screen
# napari's dark theme draws an empty tick box in the table's own colour.
_STYLE = """QTableView, QHeaderView::section {font-size: 8pt} QHeaderView::section {padding: 1px}
QTableView::indicator:unchecked {border: 1px solid #8a93a0; width: 10px; height: 10px}"""


class RegionTable:
    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self.parts: list[Part] = []
        self._cells: dict[tuple[int, int], Cell] = {}
        self.widget = Table({"data": [], "index": [], "columns": list(map(str, range(len(COLUMNS))))}, visible=False)
        self.native = table = self.widget.native
        header = table.horizontalHeader()
        header.setMinimumSectionSize(18)
        for index, column in enumerate(COLUMNS):
            mode = QHeaderView.ResizeMode.Stretch if column.stretches else QHeaderView.ResizeMode.ResizeToContents
            header.setSectionResizeMode(index, mode)
            table.horizontalHeaderItem(index).setToolTip(column.tooltip)
        table.setStyleSheet(_STYLE)
        table.verticalHeader().setDefaultSectionSize(table.fontMetrics().height() + 6)
        table.setEditTriggers(QAbstractItemView.EditTrigger.AllEditTriggers)
        table.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        table.setWordWrap(False)
        # magicgui's delegate rounds what it shows to four decimals.
        table.setItemDelegate(QStyledItemDelegate(table))
        table.itemChanged.connect(self._on_edit)
        table.cellClicked.connect(self._on_click)
        table.horizontalScrollBar().rangeChanged.connect(self._fit)

    def refresh(self) -> None:
        workspace, table, grid = self._workspace, self.native, self._workspace.grid
        before, self.parts = len(self.parts), workspace.region.parts(workspace.row) if grid else []
        table.setRowCount(len(self.parts))
        self._cells = {place: cell for place, cell in self._cells.items() if place[0] < len(self.parts)}
        table.setVerticalHeaderLabels([part.name.replace("shape ", "").replace("label ", "L") for part in self.parts])
        unit = grid.value_unit if grid and grid.value_unit != STORED_UNIT else "value"
        words = {"unit": unit if grid else "", "before": "Original" if workspace.has_slices else "FBP"}
        for index, column in enumerate(COLUMNS):
            table.horizontalHeaderItem(index).setText(column.heading.format(**words))
            table.setColumnHidden(index, column.needs_rows and workspace.row is None)
            for line, part in enumerate(self.parts):
                self._put(line, index, column.show(workspace, part))
        self.widget.visible = bool(self.parts)
        self._fit()
        if len(self.parts) == before + 1:
            table.scrollToBottom()

    def _fit(self, *_: int) -> None:
        table, bar = self.native, self.native.horizontalScrollBar()
        height = min(len(self.parts), _VISIBLE_ROWS) * table.verticalHeader().defaultSectionSize()
        height += table.horizontalHeader().sizeHint().height() + bar.sizeHint().height() * (bar.maximum() > 0)
        table.setFixedHeight(height + 2 * table.frameWidth() + 2)

    def _put(self, line: int, index: int, cell: Cell) -> None:
        # Writing to a cell would wipe out what the user is typing into it.
        if self._cells.get((line, index)) == cell:
            return
        self._cells[line, index] = cell
        self.native.blockSignals(True)
        if (item := self.native.item(line, index)) is None:
            self.native.setItem(line, index, item := QTableWidgetItem())
        flags = Qt.ItemFlag.ItemIsEnabled | (Qt.ItemFlag.ItemIsEditable if cell.editable else Qt.ItemFlag.NoItemFlags)
        if cell.checked is not None:
            flags |= Qt.ItemFlag.ItemIsUserCheckable
            item.setCheckState(Qt.CheckState.Checked if cell.checked else Qt.CheckState.Unchecked)
        else:
            item.setData(Qt.ItemDataRole.CheckStateRole, None)
        item.setFlags(flags)
        item.setText(cell.text)
        item.setToolTip(literal(cell.tooltip))
        item.setBackground(QBrush(QColor(230, 80, 50, 110)) if cell.alarm else QBrush())
        self.native.blockSignals(False)

    def _on_edit(self, item: QTableWidgetItem) -> None:
        line, index, workspace = item.row(), item.column(), self._workspace
        self._cells.pop((line, index), None)
        entered = Cell(item.text(), checked=item.checkState() == Qt.CheckState.Checked)
        with workspace.reporting():
            if edit := COLUMNS[index].edit:
                workspace.edit_region(edit(workspace, self.parts[line], entered))
        self.refresh()

    def _on_click(self, line: int, index: int) -> None:
        if press := COLUMNS[index].press:
            self._workspace.edit_region(press(self._workspace, self.parts[line]))
