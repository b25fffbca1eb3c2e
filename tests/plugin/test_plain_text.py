"""The user's names are shown as they are, though Qt takes any text that looks like HTML for HTML."""

import sys

import pytest
from qtpy.QtCore import Qt, QTimer
from qtpy.QtGui import QTextDocument
from qtpy.QtWidgets import QApplication, QFileDialog, QLineEdit, QMessageBox, QWidget

from napari_localtomo.plugin.widgets.dialogs import ask_for_file, ask_where
from napari_localtomo.plugin.widgets.parts import Button

NAME = "<h1>a &lt; b<img src=x>.h5"


@pytest.mark.skipif(sys.platform == "win32", reason="no file can have such a name")
@pytest.mark.parametrize("saving", [True, False], ids=["replace", "not found"])
def test_a_file_dialog_s_message_is_plain(qtbot, tmp_path, monkeypatch, saving):
    monkeypatch.chdir(tmp_path)
    qtbot.addWidget(parent := QWidget())
    shown = []
    if saving:
        (tmp_path / NAME).touch()

    def choose():
        dialog = parent.findChild(QFileDialog)
        dialog.setDirectory(str(tmp_path))
        dialog.findChild(QLineEdit, "fileNameEdit").setText(NAME)
        QTimer.singleShot(0, read)
        dialog.accept()
        dialog.reject()

    def read():
        if isinstance(box := QApplication.activeModalWidget(), QMessageBox):
            shown.append((NAME in box.text(), box.textFormat()))
            box.done(0)

    QApplication.setAttribute(Qt.ApplicationAttribute.AA_DontUseNativeDialogs)
    QTimer.singleShot(0, choose)
    assert (ask_where(parent, "Save", "x", {"NeXus": "h5"}) if saving else ask_for_file(parent, "Open")) is None
    assert shown == [(True, Qt.TextFormat.PlainText)]


@pytest.mark.parametrize("tell", [Button.describe, Button.block])
def test_a_tooltip_shows_a_name_as_it_is(qtbot, tell):
    button, page = Button("Same", "Take the settings.", lambda: None), QTextDocument()
    tell(button, f"{NAME} had no Ω.")
    page.setHtml(button.native.toolTip())
    assert page.toPlainText() == f"{NAME} had no Ω."


def test_a_field_browses_with_that_dialog(user, tmp_path, monkeypatch):
    monkeypatch.setattr("napari_localtomo.plugin.widgets.fields.ask_for_file", lambda *_, start: tmp_path / "flats.tif")
    user.controls.fields["reading", "flats"].widget.choose_btn.native.click()
    assert user.workspace.settings.entries["reading", "flats"] == str(tmp_path / "flats.tif")
