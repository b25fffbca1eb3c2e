import csv
import threading

import numpy as np
import pytest
import tifffile

from napari_localtomo import padded_fbp
from napari_localtomo.core.geometry import disc

RESULTS = {"Padded FBP", "Corrected", "Correction", "Extended image", "Profile lines", "Profile curves"}


def names(user):
    return [layer.name for layer in user.viewer.layers]


def worker_threads():
    return [thread for thread in threading.enumerate() if thread.name == "localtomo"]


def start_long_run(user, steps=1_000_000):
    user.fbp()
    user.draw(-18, -14, 8)
    user.set("method", "iterative")
    user.set("iterations", steps)
    user.set("backend", "astra-cpu")
    user.press(user.panel.correct.button, wait=False)
    user.qtbot.waitUntil(lambda: user.panel.progress.value > 0, timeout=30_000)
    assert user.bench.worker.busy


def test_controls_that_cannot_act_yet_say_why(user):
    for button in (user.panel.fbp.button, user.panel.correct.button, user.panel.compare.save_button):
        assert not button.enabled
        assert "first" in button.tooltip


@pytest.mark.parametrize("method", ["direct", "iterative"])
def test_from_a_dropped_file_to_a_saved_slice(user, method):
    user.viewer.open(user.path, plugin="napari-localtomo")
    user.settle()
    assert "120 views" in user.panel.data.account.value
    user.press(user.panel.fbp.button)
    assert "on fourier" in user.panel.fbp.note.value or "on astra-cuda" in user.panel.fbp.note.value
    assert user.viewer.layers.selection.active.mode == "add_ellipse"
    user.draw(-18, -14, 8)
    user.set("method", method)
    user.set("extended_size", 190)
    user.press(user.panel.correct.button)

    assert set(names(user)) >= RESULTS
    assert names(user).count("Sinogram") == 1
    assert user.error("Corrected") < 0.05 < 0.15 < user.error("Padded FBP")
    difference = user.layer("Corrected").data - user.layer("Padded FBP").data
    np.testing.assert_allclose(user.layer("Correction").data, difference, atol=1e-7)
    for name in ("Corrected", "Extended image"):
        middle = (len(user.layer(name).data) - 1) / 2
        assert user.layer(name).data_to_world((middle, middle)) == pytest.approx((47.5, 47.5))

    user.panel.compare.save(user.folder / "out.tif")
    user.settle()
    saved = tifffile.imread(user.folder / "out.tif")
    assert saved.dtype == np.float32
    np.testing.assert_array_equal(saved, user.layer("Corrected").data)


@pytest.mark.parametrize("sample", ["shepp-logan", "porous"])
def test_a_sample_opens_with_its_region_and_is_corrected_towards_its_truth(user, sample):
    user.viewer.open_sample("napari-localtomo", sample)
    user.settle()
    user.press(user.panel.correct.button)
    truth = user.layer("Truth").data
    inside = disc(len(truth), 0.4 * len(truth))
    before, after = (abs(np.mean((user.layer(name).data - truth)[inside])) for name in ("Padded FBP", "Corrected"))
    assert after < before / 4
    assert "assumed" not in user.panel.data.account.value
    assert "Truth" in user.panel.compare.profiles.plot.legend.text()


def test_any_image_layer_can_be_the_sinogram(user):
    layer = user.viewer.add_image(user.sinogram, name="mine")
    user.panel.data.layer.choose(layer)
    user.settle()
    user.press(user.panel.fbp.button)
    np.testing.assert_allclose(user.layer("Padded FBP").data, padded_fbp(user.sinogram), atol=1e-6)
    assert not layer.visible


def test_running_again_updates_renamed_layers_in_place_and_remakes_deleted_ones(user):
    user.correct()
    corrected, count = user.layer("Corrected"), len(user.viewer.layers)
    corrected.name = "mine"
    user.viewer.layers.move(user.viewer.layers.index(corrected), 0)
    user.press(user.panel.compare.keep)
    first = corrected.data.copy()
    for name in ("Padded FBP", "Correction", "Profile lines"):
        user.viewer.layers.remove(name)
    user.type_value(0, "0.002")
    user.press(user.panel.correct.button)
    assert len(user.viewer.layers) == count + 1
    assert (corrected.data - first)[29, 33] == pytest.approx(0.002, rel=0.1)
    np.testing.assert_array_equal(next(x for x in user.viewer.layers if x.name.startswith("Kept")).data, first)


def test_flip_split_and_shared_contrast(user):
    user.correct()
    fbp, corrected = user.layer("Padded FBP"), user.layer("Corrected")
    assert (fbp.visible, corrected.visible) == (False, True)
    user.press(user.panel.compare.flip)
    assert (fbp.visible, corrected.visible) == (True, False)
    fbp.contrast_limits = 0.001, 0.007
    assert corrected.contrast_limits == pytest.approx([0.001, 0.007])
    user.panel.compare.look_at("split")
    user.panel.compare.split.value = 25
    np.testing.assert_array_equal(user.layer("FBP | corrected").data, np.c_[fbp.data[:, :24], corrected.data[:, 24:]])


def test_profiles_start_on_the_middle_row_and_column_and_follow_the_line(user):
    user.correct()
    profiles, image = user.panel.compare.profiles, user.layer("Corrected").data
    assert {*profiles.current[0].points[:, 0], *profiles.current[1].points[:, 1]} == {48}
    curves_before = np.vstack(user.layer("Profile curves").data)
    user.layer("Profile lines").data = [np.array([[30, 20], [30, 70]])]
    profiles.reference.choose(user.viewer.add_image(user.truth, name="=cmd|x"))
    user.settle()
    plotted = profiles.plot.plots[0].listDataItems()
    assert any(np.allclose(item.yData, image[30, 20:71]) for item in plotted)
    assert not np.array_equal(np.vstack(user.layer("Profile curves").data), curves_before)

    profiles.export(user.folder / "profiles.csv")
    with (user.folder / "profiles.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    np.testing.assert_allclose([float(row["Corrected (1/px)"]) for row in rows], image[30, 20:71], rtol=1e-6)
    np.testing.assert_allclose([float(row["'=cmd|x (1/px)"]) for row in rows], user.truth[30, 20:71], atol=1e-8)


def test_without_a_region_the_result_is_labelled_not_quantitative(user):
    user.fbp()
    user.press(user.panel.correct.button)
    assert "Ω is empty" in user.message
    user.bench.unconstrained.value = True
    user.settle()
    user.press(user.panel.correct.button)
    assert "Corrected (not quantitative)" in names(user)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"extended_size": 50}, "N₂ = 50 is below"),
        ({"sigma": 1, "spacing": 9}, "too large for σ"),
        ({"sigma": "1,5"}, "point for decimals"),
        ({"center": 2559.5}, "2559.5"),
        ({"angle_range": "0 3.14"}, "Radians may have been taken for degrees"),
    ],
)
def test_an_error_is_told_in_words_and_changes_no_layer(user, settings, cause):
    user.set("method", "iterative")
    user.correct()
    before = [(layer, layer.data) for layer in user.viewer.layers if isinstance(layer.data, np.ndarray)]
    for name, value in settings.items():
        user.field(name).widget.native.setText(str(value))
    user.press(user.panel.correct.button)
    assert cause in user.message
    assert "Traceback" not in user.message
    assert all(layer in user.viewer.layers and layer.data is data for layer, data in before)
    assert user.layer("Known region").nshapes == 1


def test_a_broken_file_leaves_the_open_scan_usable(user):
    user.correct()
    before = names(user)
    (user.folder / "broken.tif").write_bytes(b"not an image")
    user.open(user.folder / "broken.tif")
    assert "broken.tif" in user.message
    user.press(user.panel.correct.button)
    assert (user.message, names(user)) == ("", before)


def test_cancel_stops_the_thread_and_adds_no_layer(user):
    start_long_run(user, 20_000)
    before = names(user)
    user.press(user.panel.cancel)
    assert (user.message, names(user)) == ("Cancelled.", before)
    user.qtbot.waitUntil(lambda: not worker_threads())


def test_all_layers_may_be_deleted_during_a_run(user):
    start_long_run(user, 300)
    user.viewer.layers.clear()
    user.settle()
    assert user.message == ""
    assert user.error("Corrected") < 0.15


def test_closing_the_viewer_stops_the_run(user):
    start_long_run(user, 20_000)
    user.viewer.close()
    user.qtbot.waitUntil(lambda: not worker_threads(), timeout=10_000)
    user.qtbot.wait(50)
    assert len(user.viewer.layers) == 0
    # The fixture closes the viewer again, which napari does not allow.
    object.__setattr__(user.viewer, "close", lambda: None)


def test_closing_the_panel_stops_the_run_and_takes_the_plot_away(user):
    user.correct()
    user.set("method", "iterative")
    user.set("iterations", 20_000)
    user.press(user.panel.correct.button, wait=False)
    user.viewer.window.remove_dock_widget(user.dock)
    user.qtbot.waitUntil(lambda: not worker_threads(), timeout=10_000)
    assert "Profiles" not in user.viewer.window.dock_widgets


def test_a_wide_profile_is_the_mean_over_a_square(user):
    user.correct()
    user.layer("Profile lines").data = [np.array([[30, 20], [30, 70]])]
    user.panel.compare.profiles.plot.width_box.setValue(5)
    user.settle()
    curve = user.panel.compare.profiles.current[0].curves["Corrected"]
    assert curve[23] == pytest.approx(user.layer("Corrected").data[28:33, 41:46].mean(), rel=1e-5)
