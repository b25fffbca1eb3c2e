from dataclasses import replace

import numpy as np
import pytest
from plugin.user import TRUTH
from scenes import write_scan

from napari_localtomo.core.geometry import disc
from napari_localtomo.plugin.workspace import opening, saving
from napari_localtomo.plugin.workspace.rasters import Raster
from napari_localtomo.plugin.workspace.similar import find_similar
from napari_localtomo.plugin.workspace.state import Workspace
from napari_localtomo.plugin.workspace.units import slice_to_sample


def paint(desk, labels):
    raster = Raster.of_labels(labels.astype(np.uint8), slice_to_sample(desk.workspace.grid))
    desk.do(Workspace.edit_region, replace(desk.workspace.region, labels={None: raster}))


def test_pixel_size_and_binning_keep_shapes_and_values_on_the_same_material(desk):
    desk.fbp()
    desk.draw(-8, 18, 6)
    desk.give(0, 0.01)
    desk.run()
    desk.set("pixel_size", "2.5")
    assert desk.values == [pytest.approx(40)]
    desk.set("binning", "2")
    assert desk.image[17:23, 30:36].mean() == pytest.approx(40, rel=0.01)
    (piece,) = desk.workspace.corrected.result.pieces
    assert (piece.rows.mean(), piece.columns.mean()) == pytest.approx((23.5 - 4, 23.5 + 9), abs=0.2)
    desk.set("pixel_size", "")
    assert (desk.values, desk.message, desk.workspace.stale) == ([0.02], "", False)


def test_shapes_and_labels_stay_on_the_sample_through_a_crop_and_lose_nothing(desk):
    desk.correct()
    paint(desk, labels := disc(96, 5, 20, 16))
    desk.set("columns", "8-88")
    middles = [(piece.rows.mean(), piece.columns.mean()) for piece in desk.workspace.corrected.result.pieces]
    np.testing.assert_allclose(middles, [(39.5 - 18, 39.5 - 14), (39.5 + 20, 39.5 + 16)])
    desk.set("binning", "2")
    desk.set("columns", "")
    desk.set("binning", "")
    assert len(desk.workspace.corrected.result.pieces[1].rows) == labels.sum()


def test_a_value_in_1_per_cm_outlasts_a_new_pixel_size_and_is_never_read_per_pixel(desk):
    desk.fbp()
    desk.set("pixel_size", "5")
    paint(desk, disc(96, 6, -8, 18))
    desk.give(0, 40)
    desk.set("pixel_size", "2.5")
    desk.run()
    assert desk.image[39, 65] == pytest.approx(40, rel=0.02)
    desk.set("pixel_size", "")
    assert "label 1 is in 1/cm" in desk.message
    assert desk.workspace.corrected is None

    desk.open(write_scan(desk.folder / "next.h5", rows=1))
    desk.do(opening.answer, discard=True)
    assert desk.workspace.region.label_values == {}
    desk.do(opening.reuse_last_scan, with_region=True)
    desk.run()
    assert "label 1 is in 1/cm" in desk.message


def test_undo_brings_back_a_deleted_shape_or_label_with_its_value(desk):
    desk.correct()
    paint(desk, disc(96, 6, -8, 18) * 3 + disc(96, 5, 20, 16) * 7)
    desk.give(1, 0.01)
    desk.settle()
    before = desk.image
    for _ in range(2):
        desk.do(Workspace.edit_region, desk.workspace.region.without(desk.parts[0], None))
    assert [part.name for part in desk.parts] == ["label 7"]
    desk.do(Workspace.undo)
    desk.do(Workspace.undo)
    assert desk.values == [0, 0.01, 0]
    np.testing.assert_allclose(desk.image, before, atol=1e-7)


def test_similar_areas_and_shapes_belong_to_their_row_unless_marked_for_all(desk):
    desk.path = write_scan(desk.folder / "scan.h5", rows=6)
    desk.correct()
    desk.do(find_similar, desk.parts[0])
    found = np.asarray(desk.workspace.region.labels_on(3).plane)
    assert found[67, 63] == found[61, 21] == 1
    assert np.abs(TRUTH[found > 0]).max() < 1e-6
    desk.draw(-10, 20, 6)
    desk.give(1, 0.01)
    desk.do(Workspace.edit_region, desk.workspace.region.with_shape(desk.parts[1], row=None))
    desk.do(Workspace.set_row, 1)
    desk.draw(20, 16, 6)
    known = desk.workspace.corrected.result.recipe.known
    assert (desk.values, set(known.labels)) == ([0.01, 0], {3})
    assert {(shape.row, shape.value) for shape in known.shapes} == {(3, 0), (None, 0.01), (1, 0)}
    desk.do(Workspace.set_row, 3)
    assert [piece.name for piece in desk.workspace.corrected.result.pieces] == ["shape 1", "shape 2", "label 1"]


def test_a_tolerance_keeps_its_unit_widens_the_uncertainty_and_reaches_similar_areas_and_recipes(desk):
    desk.correct()
    workspace, firm = desk.workspace, desk.workspace.corrected.pictures["uncertainty"].data[30, 34]
    paint(desk, disc(96, 4, 14, -26))
    desk.do(Workspace.edit_region, workspace.region.with_given(desk.parts[0], tolerance=0.0005))
    desk.do(find_similar, desk.parts[0])
    assert [part.given.tolerance for part in desk.parts] == [0.0005, 0, 0.0005]
    desk.do(Workspace.edit_region, workspace.region.without(desk.parts[1], None))
    assert workspace.corrected.pictures["uncertainty"].data[30, 34] > 2 * firm

    desk.set("pixel_size", "2.5")
    assert workspace.corrected.result.recipe.known.tolerances == pytest.approx([2, 2])
    desk.do(saving.save_recipe, desk.folder / "recipe.json")
    desk.open(desk.folder / "recipe.json")
    assert [part.given.tolerance for part in desk.parts] == pytest.approx([2, 2])
    desk.set("pixel_size", "")
    assert "shape 1 is in 1/cm" in desk.message
