"""Scans of several rows."""

from pathlib import Path

import numpy as np
import pytest
from plugin.user import TRUTH
from scenes import write_scan

from napari_localtomo.core.geometry import disc


@pytest.fixture(autouse=True)
def scan(user):
    user.path = write_scan(user.folder / "scan.h5", rows=6)


def go_to(user, row):
    user.controls.data.row.value = row
    user.settle()


def test_each_row_shows_its_own_region_and_one_without_any_its_fbp_to_draw_on(user):
    user.correct()
    user.press(user.controls.region.similar)
    go_to(user, 0)
    assert ({"Padded FBP", "Corrected"} & user.visible, user.message) == ({"Padded FBP"}, "")
    assert (user.layer("Known region").nshapes, user.layer("Similar regions").data.any()) == (0, False)
    assert "Drawn on rows: 3" in user.controls.region.note.value
    assert user.controls.areas.note.value.startswith("This row has no known region")
    user.draw(20, 16, 6)
    assert ("Corrected" in user.visible, user.workspace.corrected.result.recipe.row) == (True, 0)
    user.tick(0, "rows")
    go_to(user, 3)
    assert (user.layer("Known region").nshapes, user.layer("Similar regions").data[67, 63]) == (2, 1)
    assert (user.workspace.corrected.result.recipe.row, user.workspace.stale) == (3, False)


def test_the_scale_bar_suits_a_frame_and_is_hidden_over_another_scans_slice(user):
    user.open()
    user.set("binning", 2)
    user.set("pixel_size", 5)
    user.press(user.controls.fbp.button)
    user.press(user.controls.data.pager.open)
    assert user.layer("Frame").scale.tolist() == [5, 5]
    user.open(Path(__file__).parents[1] / "storage" / "released" / "result-1.tif")
    assert ("Saved slice" in user.visible, user.viewer.canvas.overlays.scale_bar.visible) == (True, False)
    user.display.look_at("fbp")
    assert user.viewer.canvas.overlays.scale_bar.visible


def test_a_3d_labels_layer_gives_a_volume_that_opens_lazily(user):
    user.fbp()
    labels = np.zeros((6, 96, 96), np.uint8)
    labels[0] = disc(96, 8, -18, -14)
    user.display.labels.chooser.choose(user.viewer.add_labels(labels))
    user.settle()
    assert (user.viewer.dims.point[0], user.controls.region.table.items) == (3, [])
    user.viewer.dims.set_point(0, 0)
    user.settle()
    assert (user.workspace.slice.raw.row, user.item(0, "FBP").toolTip().split()[0]) == (0, str(labels.sum()))
    user.controls.volume.run(user.folder / "out.zarr")
    user.settle()
    assert user.controls.volume.note.value == "Wrote out.zarr."
    layer = user.layer("Corrected volume")
    assert (layer.visible, layer.multiscale, isinstance(layer.data[0], np.ndarray)) == (True, True, False)
    assert abs(np.median((np.asarray(layer.data[0][5]) - TRUTH)[disc(96, 40)])) < 1e-4

    user.viewer.layers.clear()
    user.viewer.open(user.folder / "out.zarr", plugin="napari-localtomo")
    user.settle()
    assert user.layer("Corrected volume").data[0].shape == (6, 96, 96)


def test_after_a_volume_the_slider_and_the_panel_are_on_the_same_row(user):
    def slider_row():
        return 1 + round(user.layer("Corrected volume").world_to_data(user.viewer.dims.point)[0])

    user.correct()
    user.set("pixel_size", 2.5)
    user.set("rows", "1-6")
    go_to(user, 4)
    user.controls.volume.run(user.folder / "out.h5")
    user.settle()
    assert (user.visible, slider_row(), user.workspace.row) == ({"Corrected volume"}, 4, 4)
    user.viewer.dims.set_point(0, 2 * 2.5)
    user.press(user.controls.region.tools[0])
    user.draw(20, 16, 6)
    assert (user.workspace.region.rows, user.controls.data.row.value, "Corrected" in user.visible) == ([2, 3], 2, True)
    go_to(user, 5)
    assert slider_row() == 5
    user.viewer.dims.ndisplay = 3
    user.display.look_at("extended")
    user.viewer.dims.ndisplay = 2
    user.display.look_at("volume")
    go_to(user, 0)
    assert "Corrected volume" not in user.visible
    user.display.look_at("volume")
    user.settle()
    assert (user.visible, slider_row(), user.workspace.row) == ({"Corrected volume"}, 1, 1)
