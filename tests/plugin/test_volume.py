import numpy as np
import pytest
from qtpy.QtCore import Qt
from scenes import write_scan

from napari_localtomo.core.geometry import disc


@pytest.fixture
def scan(user):
    user.path = write_scan(user.folder / "scan.h5", rows=6)


def go_to(user, row):
    user.bench.row.value = row
    user.settle()


def test_shapes_and_similar_areas_belong_to_their_row_unless_marked_for_all(user, scan):
    user.correct()
    user.press(user.panel.region.similar)
    user.draw(-10, 20, 6)
    user.type_value(1, "0.01")
    user.panel.region.table.native.item(1, 2).setCheckState(Qt.CheckState.Checked)
    user.settle()
    go_to(user, 1)
    assert (user.layer("Known region").nshapes, user.cell(0, "u₀")) == (1, "0.01")
    assert not user.layer("Similar regions").data.any()
    user.draw(20, 16, 6)
    known = user.bench.full_recipe().known
    assert {(shape.row, shape.value) for shape in known.shapes} == {(3, 0), (None, 0.01), (1, 0)}
    go_to(user, 3)
    assert user.layer("Known region").nshapes == 2
    assert user.layer("Similar regions").data[67, 63] == 1
    assert (user.bench.corrected.recipe.row, user.bench.stale, user.message) == (3, False, "")


def test_a_3d_labels_layer_gives_a_volume_that_opens_lazily(user, scan):
    user.fbp()
    labels = np.zeros((6, 96, 96), np.uint8)
    labels[0] = disc(96, 8, -18, -14)
    user.bench.regions.labels.choose(user.viewer.add_labels(labels))
    user.viewer.dims.set_point(0, 4)
    user.settle()
    assert user.bench.loaded.row == 4
    user.panel.volume.run(user.folder / "out.zarr")
    user.settle()
    assert user.panel.volume.note.value == "Wrote out.zarr."
    layer = user.layer("Corrected volume")
    assert (layer.visible, layer.multiscale, isinstance(layer.data[0], np.ndarray)) == (True, True, False)
    assert abs(np.median((np.asarray(layer.data[0][5]) - user.truth)[disc(96, 40)])) < 1e-4

    user.viewer.layers.clear()
    user.viewer.open(user.folder / "out.zarr", plugin="napari-localtomo")
    assert user.layer("Corrected volume").data[0].shape == (6, 96, 96)


def test_a_cancelled_volume_leaves_no_output_and_resumes(user, scan):
    user.correct()
    step, output = user.panel.volume, user.folder / "out.h5"
    step.run(output)
    user.qtbot.waitUntil(lambda: step.progress.value > 0, timeout=60_000)
    user.press(step.cancel)
    assert not output.exists()
    step.run(output)
    user.settle()
    np.testing.assert_allclose(user.layer("Corrected volume").data[3], user.layer("Corrected").data, atol=2e-4)


def test_on_a_row_without_shapes_its_fbp_is_shown_to_draw_on(user, scan):
    user.correct()
    go_to(user, 0)
    assert (user.layer("Padded FBP").visible, user.layer("Corrected").visible, user.message) == (True, False, "")
    assert "Drawn on rows: 3" in user.panel.region.note.value
    user.draw(20, 16, 6)
    assert (user.layer("Corrected").visible, user.bench.corrected.recipe.row) == (True, 0)
