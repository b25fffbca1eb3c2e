"""The list of a series' scans."""

import re
from collections.abc import Iterable
from pathlib import Path

from psygnal import Signal
from qtpy.QtWidgets import QAbstractItemView, QListWidget, QListWidgetItem

from napari_localtomo.core.errors import InputError
from napari_localtomo.plugin.widgets.dialogs import ask_for_files, ask_for_folder
from napari_localtomo.plugin.widgets.parts import Button, MenuButton, fitting, literal, wrapped
from napari_localtomo.plugin.workspace.state import Workspace


class ScanList:
    changed = Signal()

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self.paths: list[Path] = []
        self.native = QListWidget()
        self.native.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
        self.native.setStyleSheet("QListWidget::item {padding: 0; margin: 0; min-height: 0}")
        self.native.setFixedHeight(fitting(4, 8) * self.native.fontMetrics().height() + 6)
        self.native.itemSelectionChanged.connect(self._explain)
        self.widget = wrapped(self.native)
        sources = {
            "Files…": lambda: self.add(ask_for_files(self.native, "Add scans to the series")),
            "A folder that is one scan…": self._add_folder,
            "Each folder within a folder…": self._add_folders,
        }
        self.adder = MenuButton("Add scans", "Choose the scans. Add the open one too, if it is one of them.", sources)
        self.remover = Button("Remove", "Take the selected scans off the list.", self._remove)
        self._explain()

    def add(self, paths: Iterable[Path]) -> None:
        self._show(list(dict.fromkeys([*self.paths, *sorted(paths, key=_in_order)])))

    def _add_folder(self) -> None:
        if folder := ask_for_folder(self.native, "Add a folder of frames or slices"):
            self.add([folder])

    def _add_folders(self) -> None:
        if parent := ask_for_folder(self.native, "Add each folder within this one"):
            with self._workspace.reporting():
                folders = [path for path in parent.iterdir() if path.is_dir() and not path.name.startswith(".")]
                if not folders:
                    raise InputError(f"{parent} has no folders in it. For files, choose Add scans > Files.")
                self.add(folders)

    def _remove(self) -> None:
        selected = {index.row() for index in self.native.selectedIndexes()}
        self._show([path for line, path in enumerate(self.paths) if line not in selected])

    def _show(self, paths: list[Path]) -> None:
        self.paths = paths
        self.native.clear()
        for path in paths:
            QListWidgetItem(str(Path(*path.parts[-2:])), self.native).setToolTip(literal(str(path)))
        self._explain()
        self.changed.emit()

    def _explain(self) -> None:
        self.remover.block(None if self.native.selectedIndexes() else "Select scans in the list first.")


def _in_order(path: Path) -> list[str | int]:
    """Scan 9 comes before scan 10."""
    return [int(part) if index % 2 else part for index, part in enumerate(re.split(r"(\d+)", str(path)))]
