"""The images and the profiles, under what napari lets the user do to them."""

import csv

import numpy as np
import pytest
from napari.layers._layer_actions import _duplicate_layer
from plugin.user import TRUTH


def test_running_again_updates_renamed_layers_in_place_and_remakes_deleted_ones(user):
    user.correct()
    corrected, count = user.layer("Corrected"), len(user.viewer.layers)
    corrected.name = "mine"
    user.viewer.layers.move(user.viewer.layers.index(corrected), 0)
    user.press(user.controls.compare.keep)
    first = corrected.data.copy()
    for name in ("Padded FBP", "Correction", "Profile lines"):
        user.viewer.layers.remove(name)
    user.type_value(0, "0.002")
    user.press(user.controls.correct.button)
    assert len(user.viewer.layers) == count + 1
    assert (corrected.data - first)[29, 33] == pytest.approx(0.002, rel=0.1)
    np.testing.assert_array_equal(next(x for x in user.viewer.layers if x.name.startswith("Kept")).data, first)
    user.set("center", 46)
    assert (user.workspace.stale, corrected.data is user.workspace.corrected.pictures["corrected"].data) == (
        False,
        True,
    )


def test_a_crop_fills_the_canvas_again(user):
    user.correct()
    before = user.viewer.scene.camera.zoom
    user.set("columns", "8-88")
    assert user.viewer.scene.camera.zoom == pytest.approx(before * 96 / 80, rel=0.03)


def test_flip_split_sweep_and_shared_contrast(user):
    user.correct()
    fbp, corrected, step = user.layer("Padded FBP"), user.layer("Corrected"), user.controls.fbp
    assert (fbp.visible, corrected.visible) == (False, True)
    user.press(user.controls.compare.flip)
    assert (fbp.visible, corrected.visible) == (True, False)
    fbp.contrast_limits = 0.001, 0.007
    assert corrected.contrast_limits == pytest.approx([0.001, 0.007])
    user.display.look_at("split")
    user.controls.compare.split.value = 25
    np.testing.assert_array_equal(user.layer("FBP | corrected").data, np.c_[fbp.data[:, :24], corrected.data[:, 24:]])
    assert "FBP | corrected" in user.visible
    user.press(step.sweep)
    step.trial.value = 12
    assert (user.visible, user.layer("Centre sweep").data is user.workspace.sweep.trials[12].data) == (
        {"Centre sweep"},
        True,
    )
    center = float(step.trial_center.value)
    user.press(step.use)
    assert (float(user.field("center").box.value), "Centre sweep" in user.names) == (center, False)
    assert corrected.visible


def test_duplicates_the_grid_and_the_3d_view_leave_show_in_charge(user):
    user.correct()
    annotated = user.visible
    user.viewer.layers.selection.active = user.layer("Corrected")
    _duplicate_layer(user.viewer.layers)
    user.settle()
    assert user.visible == annotated
    user.layer("Corrected copy").visible = True
    user.press(user.controls.compare.flip)
    assert user.visible == annotated ^ {"Corrected", "Padded FBP"}

    user.viewer.canvas.grid.enabled = True
    user.press(user.controls.correct.button)
    assert user.visible == {"Padded FBP", "Corrected"}
    user.viewer.canvas.grid.enabled = False
    assert user.visible == annotated

    user.viewer.dims.ndisplay = 3
    user.display.look_at("extended")
    user.set("binning", 2)
    user.delete(0)
    user.press(user.controls.region.undo)
    assert (user.message, user.layer("Corrected").data.shape) == ("", (48, 48))
    user.press(user.controls.region.tools[0])
    assert (user.viewer.dims.ndisplay, user.layer("Known region").mode) == (2, "add_ellipse")
    assert (user.layer("Known region").nshapes, user.workspace.stale) == (1, False)


def test_profiles_follow_the_result_the_line_and_the_width(docked):
    user = docked
    user.correct()
    user.type_value(0, "0.002")
    profiles, image = user.controls.compare.profiles, user.layer("Corrected").data
    assert {*profiles.current[0].points[:, 0], *profiles.current[1].points[:, 1]} == {48}
    low, high = (edge.yData for edge in profiles.plot.bands[0].curves)
    np.testing.assert_allclose(high - low, 4 * profiles.current[0].uncertainty)
    assert (high > low).all()
    curves_before = np.vstack(user.layer("Profile curves").data)
    user.layer("Profile lines").data = [np.array([[30, 20], [30, 70]])]
    profiles.reference.choose(user.viewer.add_image(TRUTH, name="=cmd|x"))
    user.settle()
    assert any(np.allclose(item.yData, image[30, 20:71]) for item in profiles.plot.plots[0].listDataItems())
    assert not np.array_equal(np.vstack(user.layer("Profile curves").data), curves_before)

    profiles.export(user.folder / "profiles.csv")
    with (user.folder / "profiles.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    np.testing.assert_allclose([float(row["Corrected (1/px)"]) for row in rows], image[30, 20:71], rtol=1e-6)
    np.testing.assert_allclose([float(row["'=cmd|x (1/px)"]) for row in rows], TRUTH[30, 20:71], atol=1e-8)

    profiles.plot.width_box.setValue(5)
    user.settle()
    assert profiles.current[0].curves["Corrected"][23] == pytest.approx(image[28:33, 41:46].mean(), rel=1e-5)
