"""Help with typing a material."""

from functools import partial

from qtpy.QtCore import QEvent, Qt
from qtpy.QtGui import QKeyEvent
from qtpy.QtWidgets import QApplication, QCompleter, QLineEdit

from napari_localtomo.core.materials import is_material
from napari_localtomo.plugin.workspace.materials import COMMON, load_tables


def offer_materials(box: QLineEdit) -> None:
    completer = QCompleter(list(COMMON), box)
    completer.setCaseSensitivity(Qt.CaseSensitivity.CaseInsensitive)
    box.setCompleter(completer)
    # Qt only fills the box in, and would wait for another Enter.
    enter = partial(QKeyEvent, QEvent.Type.KeyPress, Qt.Key.Key_Return, Qt.KeyboardModifier.NoModifier)
    completer.activated.connect(lambda: QApplication.postEvent(box, enter()))
    box.textEdited.connect(lambda text: is_material(text) and load_tables())
