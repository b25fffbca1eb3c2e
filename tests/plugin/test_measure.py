"""The Measure tab, materials in Ω's table, and a panel whose buttons stay put."""

import pytest
from plugin.user import TRUTH, pause
from qtpy.QtCore import QPoint, Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QLineEdit

from napari_localtomo.core.geometry import disc
from napari_localtomo.measure.areas import Measurement
from napari_localtomo.measure.table import Measured
from napari_localtomo.plugin.series import outcome
from napari_localtomo.plugin.workspace import saving
from napari_localtomo.plugin.workspace.records import Message


def test_the_measure_tab_has_its_own_tool_table_and_mask(user):
    user.correct()
    step, corrected, layers = user.controls.areas, user.workspace.corrected, user.viewer.layers
    user.turn_to("Measure")
    assert (layers.selection.active.name, layers.selection.active.mode) == ("Measured areas", "add_ellipse")
    user.draw_area(-10, 20, 7)
    user.type_in(user.item(0, "Name", step), "solid")
    user.type_in(user.item(0, "Name", step), " ")
    assert ("needs a name" in user.message, user.cell(0, "Name", step)) == (True, "solid")
    assert float(user.cell(0, "Mean", step)) == pytest.approx(0.01, rel=0.05)
    layer = user.layer("Measured areas")
    layer.data = [layer.data[0] + (-8, -34)]
    user.settle()
    assert (abs(float(user.cell(0, "Mean", step))) < 5e-4, layer.text.values.tolist()) == (True, ["solid"])
    layers.remove(layer)
    user.settle()
    user.press(step.tools[3])
    assert (user.layer("Measured areas").nshapes, user.cell(0, "Name", step)) == (1, "solid")

    threshold, inside = user.controls.threshold, disc(96, 44)
    threshold.plot.line.setValue(0.005)
    threshold.plot.line.sigDragged.emit(threshold.plot.line)
    user.settle()
    mask = user.layer("Threshold mask")
    assert (threshold.threshold.value, mask in user.display.labels.chooser.widget.choices) == ("0.005", False)
    assert (mask.data == (TRUTH < 0.005))[inside].mean() > 0.99
    threshold.side.value = True
    user.enter(threshold.threshold, "much")
    user.settle()
    assert ("must be a number" in user.message, threshold.threshold.value) == (True, "0.005")
    assert (mask.data == (TRUTH >= 0.005))[inside].mean() > 0.99
    user.press(threshold.clear)
    user.turn_to("Correct")
    assert ("Threshold mask" in user.names, layers.selection.active.name) == (False, "Known region")
    assert user.workspace.corrected is corrected


def test_a_material_shows_its_number_and_the_pointer_the_corrected_value(user):
    user.correct()
    user.type_value(0, "water ± 2%")
    assert ("Give 'Energy'" in user.controls.region.note.value, user.cell(0, "u₀")) == (True, "water ± 2%")
    user.viewer.cursor.position = (37, 67)
    assert user.controls.pointer.text().startswith("Out of date")
    saving.save_measurements(user.workspace, user.folder / "table.csv")
    user.settle()
    assert "lacks your latest changes" in user.message
    user.set("energy", 30)
    user.set("pixel_size", 50)
    assert user.cell(0, "u₀") == "0.3756 (water ± 2%)"
    assert float(user.cell(0, "Corrected")) == pytest.approx(0.3756, rel=0.1)
    user.viewer.layers.selection.active = user.layer("Profile lines")
    user.viewer.cursor.position = (37 * 50, 67 * 50)
    _, value, *rest = user.controls.pointer.text().split()
    assert float(value) == pytest.approx(user.layer("Corrected").data[37, 67], abs=2e-3)
    assert " ".join(rest) == "1/cm at row 37, column 67"
    user.display.look_at("uncertainty")
    what, value, *_ = user.controls.pointer.text().split()
    assert (what, float(value)) == ("Uncertainty:", pytest.approx(user.layer("Uncertainty").data[37, 67], rel=0.06))
    user.viewer.cursor.position = (-50, 48 * 50)
    assert user.controls.pointer.text().startswith("Point at")
    user.set("delta_beta", "quartz")
    assert "δ/β of quartz is 80" in user.controls.fbp.note.value


def test_a_piece_that_grey_levels_are_calibrated_by_has_no_prediction(user):
    user.controls.data.open_sample("Reconstructed 16-bit slice")
    user.settle()
    user.press(user.controls.correct.button)
    pore, _, solid = (user.cell(line, "Predicted") for line in range(3))
    assert (abs(float(pore)) < 1, solid, user.controls.pages.name.toolTip()) == (
        True,
        "sets scale",
        "Reconstructed 16-bit slice",
    )
    user.delete(2)
    user.settle()
    assert not any(user.cell(line, "Predicted").startswith("sets") for line in range(2))


def test_one_enter_takes_a_material_that_is_typed_in_full(user):
    user.fbp()
    user.draw(-18, -14, 8)
    table = user.controls.region.table.native
    table.editItem(user.item(0, "u₀"))
    QTest.keyClicks(editor := table.findChildren(QLineEdit)[-1], "water")
    QTest.keyClick(editor.completer().popup(), Qt.Key.Key_Return)
    pause(20)
    assert user.cell(0, "u₀") == "water"


def test_the_grey_scale_follows_a_mistyped_value_and_edges_follow_a_crop(user):
    user.correct()
    layer, (edge,) = user.layer("Corrected"), user.layer("Known region").edge_width
    before = layer.contrast_limits
    user.type_value(0, "25")
    assert layer.contrast_limits[0] > 20
    user.type_value(0, "0")
    assert layer.contrast_limits == pytest.approx(before)
    user.set("columns", "16 80")
    assert user.layer("Known region").edge_width == pytest.approx([edge * 64 / 96])


def test_no_message_moves_a_button_and_a_long_one_can_be_read(user):
    controls = user.controls
    controls.resize(420, 660)
    controls.show()

    def places():
        pause(30)
        buttons = controls.fbp.button, controls.correct.button, controls.compare.save
        return [button.native.mapTo(controls, QPoint()) for button in buttons]

    before = places()
    user.fbp()
    user.draw(-18, -14, 8)
    for note in (controls.data.warnings, controls.fbp.doubt, controls.region.note, controls.correct.doubts):
        note.say("A long warning. " * 80, alarm=True)
    user.workspace.tell(Message("A long error. " * 20, True))
    assert places() == before
    room = (label := controls.data.warnings.native).parent()
    assert (room.rest.isVisible(), room.height() < label.height()) == (True, True)
    room.rest.click()
    assert room.height() > label.height()
    controls.hide()


def test_a_series_names_each_scan_with_its_values_and_says_a_shared_warning_once():
    area = Measurement("solid", 0, 50, 3.1234, 0.4, 0.03, 0.04)
    scans = [Measured(scan=name, unit="1/cm", areas=[area], warnings=["Rings."]) for name in "ab"]
    scans.append(Measured(scan="c", failure="It is empty."))
    assert [(line.scan.scan, line.value) for line in outcome.lines(scans)][1:] == [
        ("b", "3.123 ± 0.050 1/cm"),
        ("c", "failed"),
    ]
    assert outcome.remarks(scans) == "• c: Failed. It is empty.\n• a, b: Rings."
    assert outcome.remarks(scans[:2]) == "• All scans: Rings."
