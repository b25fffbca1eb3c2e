"""The panel as a whole: from a file to a result, its fields, and its closing."""

import h5py
import numpy as np
import pytest
import tifffile
from plugin.user import SINOGRAM, error_of, wait_until
from qtpy.QtCore import QPoint, QPointF, Qt
from qtpy.QtGui import QWheelEvent
from qtpy.QtWidgets import QApplication
from scenes import write_scan

from napari_localtomo import padded_fbp
from napari_localtomo.core.geometry import disc
from napari_localtomo.plugin.panel import DOCK_NAME, Panel
from napari_localtomo.plugin.workspace.saving import save_result

RESULTS = {"Padded FBP", "Corrected", "Correction", "Extended image", "Profile lines", "Profile curves"}


def start_held_run(user, gate):
    user.fbp()
    user.draw(-18, -14, 8)
    gate.hold()
    user.press(user.controls.correct.button, wait=False)
    wait_until(lambda: user.controls.progress.native.format() == "Held")


def test_every_option_has_a_field_and_controls_that_cannot_act_yet_say_why(user):
    assert all(user.controls.isAncestorOf(field.widget.native) for field in user.controls.fields.values())
    for button in (user.controls.fbp.button, user.controls.correct.button, user.controls.compare.save):
        assert (button.enabled, "first" in button.tooltip) == (False, True)


def test_from_a_dropped_file_to_a_saved_slice(user):
    user.viewer.open(user.path, plugin="napari-localtomo")
    user.settle()
    assert ("120 views" in user.controls.data.account.value, user.names) == (True, ["Sinogram"])
    assert user.controls.fbp.sweep.enabled
    user.press(user.controls.fbp.button)
    assert "96 pixels wide" in user.controls.fbp.note.value
    assert user.viewer.layers.selection.active.mode == "add_ellipse"
    user.draw(-18, -14, 8)
    user.press(user.controls.correct.button)

    assert set(user.names) >= RESULTS
    assert error_of(user.layer("Corrected").data) < 0.05 < 0.15 < error_of(user.layer("Padded FBP").data)
    difference = user.layer("Corrected").data - user.layer("Padded FBP").data
    np.testing.assert_allclose(user.layer("Correction").data, difference, atol=1e-7)
    for name in ("Corrected", "Extended image"):
        middle = (len(user.layer(name).data) - 1) / 2
        assert user.layer(name).data_to_world((middle, middle)) == pytest.approx((47.5, 47.5))
    assert (
        user.field("extended_size").box.native.placeholderText() == f"auto ({len(user.layer('Extended image').data)})"
    )

    save_result(user.workspace, user.folder / "out.tif")
    user.settle()
    np.testing.assert_array_equal(tifffile.imread(user.folder / "out.tif"), user.layer("Corrected").data)

    user.set("method", "iterative")
    user.set("iterations", 5)
    assert "Press Run" in user.controls.correct.note.value
    user.controls.correct.unconstrained.value = True
    user.press(user.controls.correct.button)
    assert ("Corrected (not quantitative)" in user.visible, "Uncertainty" in user.names) == (True, False)


@pytest.mark.parametrize("sample", ["shepp-logan", "porous"])
def test_a_sample_is_corrected_towards_its_truth_in_any_unit(user, sample):
    user.viewer.open_sample("napari-localtomo", sample)
    user.settle()
    user.press(user.controls.correct.button)
    per_pixel = user.layer("Truth").data
    user.set("pixel_size", 2.5)
    truth = user.layer("Truth").data
    np.testing.assert_allclose(truth, per_pixel / 2.5e-4, rtol=1e-6)
    inside = disc(len(truth), 0.4 * len(truth))
    before, after = (abs(np.mean((user.layer(name).data - truth)[inside])) for name in ("Padded FBP", "Corrected"))
    assert after < before / 4
    assert (tuple(user.layer("Truth").scale), user.viewer.canvas.overlays.scale_bar.visible) == ((2.5, 2.5), True)
    assert "assumed" not in user.controls.data.account.value
    curves = user.controls.compare.profiles.current[0].curves
    assert np.mean(curves["Truth"]) == pytest.approx(np.mean(curves["Corrected"]), rel=0.1)


def test_any_image_layer_can_be_the_sinogram(user):
    user.controls.data.layer.choose(user.viewer.add_image(SINOGRAM, name="mine"))
    user.settle()
    user.set("center", "")
    user.press(user.controls.fbp.button)
    np.testing.assert_allclose(user.layer("Padded FBP").data, padded_fbp(SINOGRAM), atol=1e-6)
    assert "mine" not in user.visible


def test_the_next_scan_is_asked_about_starts_clean_and_offers_the_last_settings(docked):
    user = docked
    controls = user.controls
    user.correct()
    user.set("pixel_size", 2.5)
    user.press(controls.compare.keep)
    before = user.names
    user.viewer.open(write_scan(user.folder / "next.h5"), plugin="napari-localtomo")
    user.settle()
    assert (user.names, controls.question.value) == (
        before,
        "The corrected slice (scan.tif) is not saved. Open next.h5?",
    )
    user.press(controls.discard)
    assert [name for name in user.names if name != "Sinogram"] == ["Kept: scan, direct method"]
    assert ("Profiles" in user.viewer.window.dock_widgets, user.field("pixel_size").box.value) == (False, "")
    user.press(controls.data.same_settings)
    assert (user.field("pixel_size").box.value, controls.region.table.items) == ("2.5", [])
    assert user.viewer.layers.selection.active.mode == "add_ellipse"


def test_a_dropped_result_restores_the_layers_and_the_fields(user):
    user.correct()
    user.set("pixel_size", 2.5)
    user.press(user.controls.region.similar)
    names, expected = set(user.names), user.layer("Corrected").data
    for name in ("result.h5", "result.tif"):
        save_result(user.workspace, user.folder / name)
    user.settle()
    user.open()
    user.viewer.open(user.folder / "result.h5", plugin="napari-localtomo")
    user.settle()
    assert (user.message, set(user.names), user.field("pixel_size").box.value) == ("", names, "2.5")
    np.testing.assert_allclose(user.layer("Corrected").data, expected, atol=1e-4)
    assert not (user.workspace.stale or user.workspace.unsaved)
    user.path.unlink()
    user.open(user.folder / "result.tif")
    assert user.visible == {"Saved slice"}


def test_fields_show_what_the_file_has_what_is_missing_and_what_is_mistyped(user):
    with h5py.File(user.folder / "two.h5", "w") as file:
        file["a"] = file["b"] = np.stack([SINOGRAM] * 2, axis=1)
    user.open(user.folder / "two.h5")
    assert not user.controls.data.fold.native.isHidden()
    with h5py.File(path := write_scan(user.folder / "scan.h5"), "a") as file:
        file["measurement/instrument/monochromator/energy"] = 25.0
        file["measurement/instrument/monochromator/energy"].attrs["units"] = "keV"
    user.open(path)
    assert user.field("energy").box.native.placeholderText() == "25"
    user.set("sigma", "1,5")
    user.press(user.controls.correct.button)
    assert ("point for decimals" in user.message, user.field("sigma").box.value) == (True, "1,5")
    assert "background" in user.field("sigma").box.native.styleSheet()


def test_the_wheel_changes_no_field(user):
    user.open(write_scan(user.folder / "scan.h5"))
    before = user.workspace.settings
    for widget in (user.field("method").widget, user.field("filter").widget, user.controls.data.row):
        at, buttons = QPointF(5, 5), (Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier)
        event = QWheelEvent(at, at, QPoint(), QPoint(0, -120), *buttons, Qt.ScrollPhase.NoScrollPhase, False)
        QApplication.sendEvent(widget.native, event)
    assert user.workspace.settings == before


def test_cancel_stops_the_run_and_adds_no_layer(user, gate):
    start_held_run(user, gate)
    before = user.names
    user.press(user.controls.cancel)
    assert (user.message, user.names) == ("Cancelled.", before)


def test_all_layers_may_be_deleted_during_a_run(user, gate):
    start_held_run(user, gate)
    user.viewer.layers.clear()
    wait_until(lambda: user.workspace.region.is_empty)
    gate.open()
    user.settle()
    assert (user.message, error_of(user.layer("Corrected").data) < 0.05) == ("", True)
    user.press(user.controls.region.undo)
    assert (user.layer("Known region").nshapes, user.workspace.stale) == (1, False)


def test_closing_the_viewer_stops_the_run(docked, gate):
    user = docked
    start_held_run(user, gate)
    user.viewer.close()
    wait_until(lambda: not user.workspace.busy)
    assert user.names == []
    # The fixture closes the viewer again, which napari does not allow.
    object.__setattr__(user.viewer, "close", lambda: None)


def test_a_closed_panel_stops_its_run_and_comes_back_with_all_its_work(docked, gate):
    user = docked
    user.correct()
    layers = list(user.viewer.layers)
    gate.hold()
    user.type_value(0, "0.002", wait=False)
    gate.wait()
    user.close_panel()
    user.settle()
    assert "Profiles" not in user.viewer.window.dock_widgets
    gate.open()
    user.open_panel()
    user.press(user.controls.correct.button)
    assert (list(user.viewer.layers), user.cell(0, "u₀")) == (layers, "0.002")
    assert user.layer("Corrected").data[29, 33] == pytest.approx(0.002, abs=2e-4)

    # The Plugins menu has another name for the dock than `add_plugin_dock_widget` has.
    user.viewer.window.add_dock_widget(second := Panel(user.viewer), name=DOCK_NAME)
    assert set(user.viewer.window.dock_widgets) == {DOCK_NAME, "Profiles"}
    assert second.isAncestorOf(user.controls)
