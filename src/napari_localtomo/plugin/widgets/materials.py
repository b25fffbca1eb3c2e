"""Help with typing a material."""

from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtGui import QKeyEvent
from qtpy.QtWidgets import QApplication, QCompleter, QLineEdit

from napari_localtomo.core.materials import is_material
from napari_localtomo.plugin.workspace.materials import COMMON, load_tables


def offer_materials(box: QLineEdit) -> None:
    completer = QCompleter(list(COMMON), box)
    completer.setCaseSensitivity(Qt.CaseSensitivity.CaseInsensitive)
    box.setCompleter(completer)
    # Qt only fills the box in, or closes the list, and would wait for another Enter.
    completer.activated.connect(lambda: _enter(box))
    completer.popup().installEventFilter(_TypedInFull(box))
    box.textEdited.connect(lambda text: is_material(text) and load_tables())


def _enter(box: QLineEdit) -> None:
    QApplication.postEvent(box, QKeyEvent(QEvent.Type.KeyPress, Qt.Key.Key_Return, Qt.KeyboardModifier.NoModifier))


class _TypedInFull(QObject):
    """Passes Enter on to the box while the list is open and none of its names is chosen."""

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        is_enter = event.type() == QEvent.Type.KeyPress and event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter)
        if not is_enter or watched.currentIndex().isValid():
            return False
        watched.hide()
        _enter(self.parent())
        return True
