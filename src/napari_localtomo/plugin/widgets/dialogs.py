"""File dialogs."""

from pathlib import Path

from qtpy.QtCore import QChildEvent, Qt
from qtpy.QtWidgets import QFileDialog, QMessageBox, QWidget


class _FileDialog(QFileDialog):
    """Qt's own messages, such as the question before replacing a file, would render the file's name as HTML."""

    def childEvent(self, event: QChildEvent) -> None:
        if event.polished() and isinstance(box := event.child(), QMessageBox):
            box.setTextFormat(Qt.TextFormat.PlainText)
        super().childEvent(event)

    def ask_for_all(self) -> list[Path]:
        paths = list(map(Path, self.selectedFiles())) if self.exec() else []
        self.deleteLater()
        return paths

    def ask(self) -> Path | None:
        return next(iter(self.ask_for_all()), None)


def ask_for_file(parent: QWidget, title: str, kinds: str = "", start: str = "") -> Path | None:
    dialog = _FileDialog(parent, title, start, kinds)
    dialog.setFileMode(QFileDialog.FileMode.ExistingFile)
    return dialog.ask()


def ask_for_files(parent: QWidget, title: str) -> list[Path]:
    dialog = _FileDialog(parent, title)
    dialog.setFileMode(QFileDialog.FileMode.ExistingFiles)
    return dialog.ask_for_all()


def ask_for_folder(parent: QWidget, title: str) -> Path | None:
    dialog = _FileDialog(parent, title)
    dialog.setFileMode(QFileDialog.FileMode.Directory)
    dialog.setOption(QFileDialog.Option.ShowDirsOnly)
    return dialog.ask()


def ask_where(parent: QWidget, title: str, name: str, kinds: dict[str, str]) -> Path | None:
    """A path to save to; `kinds` maps descriptions to suffixes. Asks before replacing a file."""
    suffixes = {f"{description} (*{'.' * bool(suffix)}{suffix})": suffix for description, suffix in kinds.items()}
    dialog = _FileDialog(parent, title, "", ";;".join(suffixes))
    dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    # The dialog adds the suffix itself, so that its question is about the file that would really be replaced.
    dialog.setDefaultSuffix(next(iter(kinds.values())))
    dialog.filterSelected.connect(lambda chosen: dialog.setDefaultSuffix(suffixes[chosen]))
    dialog.selectFile(name)
    return dialog.ask()
