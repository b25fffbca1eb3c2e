"""A table with a line per item, whose columns say what they show of it and what an edit does."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from magicgui.widgets import Table
from qtpy.QtCore import QModelIndex, Qt
from qtpy.QtGui import QBrush, QColor, QFontMetrics
from qtpy.QtWidgets import (
    QAbstractItemView,
    QHeaderView,
    QLineEdit,
    QSizePolicy,
    QStyledItemDelegate,
    QTableWidgetItem,
    QWidget,
)

from napari_localtomo.plugin.widgets.parts import literal
from napari_localtomo.plugin.workspace.state import Workspace

T = TypeVar("T")
_POINTS, _MARGIN, _EDITOR_WIDTH = 8, 9, 190
# napari's dark theme draws an empty tick box in the table's own colour.
_STYLE = f"""QTableView, QHeaderView::section {{font-size: {_POINTS}pt}} QHeaderView::section {{padding: 0}}
QTableView::indicator:unchecked {{border: 1px solid #8a93a0; width: 10px; height: 10px}}"""


@dataclass(frozen=True)
class Cell:
    text: str = ""
    entry: str | None = None
    """What the editor starts from. None for a cell that cannot be typed in."""
    checked: bool | None = None
    """None for a cell without a tick box."""
    tooltip: str = ""
    alarm: bool = False


@dataclass(frozen=True)
class Column(Generic[T]):
    heading: str
    tooltip: str
    show: Callable[[Workspace, T], Cell]
    edit: Callable[[Workspace, T, Cell], None] | None = None
    press: Callable[[Workspace, T], None] | None = None
    needs_rows: bool = False
    stretches: bool = False


class _Editing(QStyledItemDelegate):
    """In place of magicgui's delegate, which rounds what it shows to four decimals."""

    def __init__(self, table: QWidget, equip: Callable[[QLineEdit], None] | None) -> None:
        super().__init__(table)
        self._equip = equip

    def createEditor(self, parent: QWidget, option: object, index: QModelIndex) -> QWidget:
        editor = QLineEdit(parent)
        editor.setStyleSheet(f"QLineEdit {{min-width: {_EDITOR_WIDTH}px; min-height: 0; padding: 0 2px}}")
        if self._equip:
            self._equip(editor)
        return editor

    def setEditorData(self, editor: QLineEdit, index: QModelIndex) -> None:
        # Qt asks again whenever the cell changes, as it does when a result comes in.
        if not editor.isModified():
            editor.setText(index.data(Qt.ItemDataRole.UserRole))
            editor.selectAll()

    def setModelData(self, editor: QLineEdit, model: object, index: QModelIndex) -> None:
        # What is shown is rounded, so a cell that was only visited must not be taken as typed.
        if editor.text() != index.data(Qt.ItemDataRole.UserRole):
            super().setModelData(editor, model, index)


class ItemTable(Generic[T]):
    """Its height is fixed, so that the buttons below it stay where they are."""

    def __init__(
        self,
        workspace: Workspace,
        columns: Sequence[Column[T]],
        lines: int,
        equip: Callable[[QLineEdit], None] | None = None,
    ) -> None:
        """`equip` is given each editor as it opens."""
        self._workspace, self._columns = workspace, columns
        self.items: list[T] = []
        self._cells: dict[tuple[int, int], Cell] = {}
        self.widget = Table({"data": [], "index": [], "columns": list(map(str, range(len(columns))))})
        self.native = table = self.widget.native
        header = table.horizontalHeader()
        header.setMinimumSectionSize(18)
        for index, column in enumerate(columns):
            mode = QHeaderView.ResizeMode.Stretch if column.stretches else QHeaderView.ResizeMode.Fixed
            header.setSectionResizeMode(index, mode)
            table.horizontalHeaderItem(index).setToolTip(column.tooltip)
        table.setStyleSheet(_STYLE)
        pitch = table.fontMetrics().height() + 3
        table.verticalHeader().setMinimumSectionSize(pitch)
        table.verticalHeader().setDefaultSectionSize(pitch)
        header.setFixedHeight(heading := max(column.heading.count("\n") + 1 for column in columns) * (pitch - 4) + 4)
        table.setFixedHeight(heading + lines * pitch + 2 * table.frameWidth() + 2)
        table.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        table.setEditTriggers(QAbstractItemView.EditTrigger.AllEditTriggers)
        table.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        table.setWordWrap(False)
        table.setItemDelegate(_Editing(table, equip))
        table.itemChanged.connect(self._on_edit)
        table.cellClicked.connect(self._on_click)

    def show(self, items: Sequence[T], numbers: Collection[str] = (), **words: str) -> None:
        """`words` fill in the headings."""
        workspace, table = self._workspace, self.native
        before, self.items = len(self.items), list(items)
        table.setRowCount(len(items))
        self._cells = {place: cell for place, cell in self._cells.items() if place[0] < len(items)}
        table.setVerticalHeaderLabels(list(numbers) or [str(line + 1) for line in range(len(items))])
        for index, column in enumerate(self._columns):
            table.horizontalHeaderItem(index).setText(column.heading.format(**words))
            table.setColumnHidden(index, column.needs_rows and workspace.row is None)
            for line, item in enumerate(items):
                self._put(line, index, column.show(workspace, item))
            if not column.stretches:
                self._fit(index)
        if len(items) == before + 1:
            table.scrollToBottom()

    def _fit(self, index: int) -> None:
        """Qt's own fit leaves margins that a narrow panel cannot spare."""
        table, font = self.native, self.native.font()
        font.setPointSize(_POINTS)
        advance = QFontMetrics(font).horizontalAdvance
        heading = max(map(advance, table.horizontalHeaderItem(index).text().split("\n")))
        cells = (advance(self._cells[line, index].text) + _MARGIN for line in range(len(self.items)))
        table.setColumnWidth(index, max(heading + _MARGIN - 3, *cells, 0))

    def _put(self, line: int, index: int, cell: Cell) -> None:
        if self._cells.get((line, index)) == cell:
            return
        self._cells[line, index] = cell
        self.native.blockSignals(True)
        if (item := self.native.item(line, index)) is None:
            self.native.setItem(line, index, item := QTableWidgetItem())
        flags = Qt.ItemFlag.ItemIsEnabled
        if cell.entry is not None:
            flags |= Qt.ItemFlag.ItemIsEditable
        if cell.checked is not None:
            flags |= Qt.ItemFlag.ItemIsUserCheckable
            item.setCheckState(Qt.CheckState.Checked if cell.checked else Qt.CheckState.Unchecked)
        else:
            item.setData(Qt.ItemDataRole.CheckStateRole, None)
        item.setFlags(flags)
        item.setText(cell.text)
        item.setData(Qt.ItemDataRole.UserRole, cell.entry)
        item.setToolTip(literal(cell.tooltip))
        item.setBackground(QBrush(QColor(230, 80, 50, 110)) if cell.alarm else QBrush())
        self.native.blockSignals(False)

    def _on_edit(self, item: QTableWidgetItem) -> None:
        line, index, workspace = item.row(), item.column(), self._workspace
        self._cells.pop((line, index), None)
        entered, column = Cell(item.text(), checked=item.checkState() == Qt.CheckState.Checked), self._columns[index]
        with workspace.reporting():
            if column.edit:
                column.edit(workspace, self.items[line], entered)
        # An entry that was refused, or that changed nothing, is still in the cell.
        if line < len(self.items):
            self._put(line, index, column.show(workspace, self.items[line]))

    def _on_click(self, line: int, index: int) -> None:
        if press := self._columns[index].press:
            press(self._workspace, self.items[line])
