"""Ω on its layers and in its table."""

import numpy as np
import pytest
from plugin.user import TRUTH, error_of

from napari_localtomo.core.geometry import disc


def omega(user):
    """u₀ on Ω and NaN elsewhere, as the correction would be given it."""
    user.settle()
    image, grid = np.full((96, 96), np.nan), user.workspace.grid
    for piece in user.workspace.region.known(grid, 0).pieces(grid, 0):
        image[piece.rows, piece.columns] = piece.values
    return image


def test_a_value_follows_its_shape_through_add_move_delete_and_undo(user):
    user.fbp()
    layer = user.layer("Known region")
    for line, (x, value) in enumerate([(-20, "0.00042"), (0, "2559.5"), (20, "-3e-5")]):
        user.draw(0, x, 5)
        assert user.cell(line, "u₀") == "0"
        user.type_value(line, value)
    layer.selected_data = {0}
    layer.remove_selected()
    layer.selected_data = {0}
    user.draw(25, 0, 5)
    assert [user.cell(line, "u₀") for line in range(3)] == ["2559.5", "-3e-05", "0"]
    layer.data = [vertices - (10, 0) for vertices in layer.data]
    assert omega(user)[[37, 37, 62], [47, 67, 47]].tolist() == [2559.5, -3e-5, 0]

    user.delete(1)
    assert (np.isnan(omega(user)[37, 67]), layer.nshapes, layer.text.values.tolist()) == (True, 2, ["1", "2"])
    user.press(user.controls.region.undo)
    assert (omega(user)[37, 67], layer.nshapes) == (-3e-5, 3)


def test_the_table_gives_statistics_and_refuses_a_value_that_is_no_number(user):
    user.fbp()
    user.draw(-18, -14, 8)
    values = user.layer("Padded FBP").data[disc(96, 8, -18, -14)]
    assert float(user.cell(0, "FBP")) == pytest.approx(values.mean(), rel=0.005)
    assert user.item(0, "FBP").toolTip().startswith(f"{len(values)} pixels")
    user.type_value(0, "0.5")
    for text in ("cheese", "nan"):
        user.type_value(0, text)
        assert (text in user.message, user.cell(0, "u₀")) == (True, "0.5")
    user.set("pixel_size", 2.5)
    assert user.cell(0, "u₀ (1/cm)") == "2000"
    user.type_value(0, "40")
    user.set("pixel_size", "")
    assert user.cell(0, "u₀ (1/px)") == "40 /cm"


def test_a_wrong_value_is_flagged_an_unknown_one_measured_and_a_covered_one_not_used(user):
    user.correct()
    user.draw(20, 16, 6)
    user.draw(-10, 20, 7)
    assert "Shape 3" in user.controls.region.note.value
    assert "contradicts" in user.controls.region.note.value
    assert [user.cell(line, "Predicted").startswith("⚠") for line in range(3)] == [False, False, True]
    user.tick(2, "uniform")
    user.settle()
    assert user.cell(2, "u₀") == "unknown"
    assert float(user.cell(2, "Corrected")) == pytest.approx(0.01, rel=0.01)
    assert "Shape 3 measures" in user.controls.region.note.value
    user.draw(20, 16, 7.5)
    assert user.cell(1, "Predicted") == "not used"


def test_a_stray_click_is_dropped_a_line_is_refused_and_a_layers_transform_is_heeded(user):
    user.fbp()
    user.draw(0, 0, 1e-4)
    assert user.layer("Known region").nshapes == 0
    user.layer("Known region").add_lines(np.array([[10, 10], [50, 50]]))
    user.settle()
    user.press(user.controls.correct.button)
    assert "line, which has no area" in user.message

    box = np.array([[0, 0], [0, 10], [4, 10], [4, 0]])
    layer = user.viewer.add_shapes([box], shape_type="rectangle", scale=(2, 3), rotate=90, translate=(60.5, 30.5))
    user.display.shapes.chooser.choose(layer)
    expected = np.zeros((96, 96), bool)
    expected[31:61, 31:39] = True
    np.testing.assert_array_equal(np.isfinite(omega(user)), expected)
    user.open()
    user.press(user.controls.discard)
    assert (layer.nshapes, layer.visible, user.workspace.region.is_empty) == (1, False, True)


def test_labels_take_a_value_each_and_an_image_can_give_the_values(user):
    user.fbp()
    coarse = np.zeros((48, 48), np.uint8)
    coarse[13:17, 15:19], coarse[22:26, 30:34] = 1, 7
    user.display.labels.chooser.choose(user.viewer.add_labels(coarse, scale=(2, 2), translate=(0.5, 0.5)))
    user.settle()
    user.type_value(1, "0.01")
    expected = np.choose(np.minimum(coarse, 2), [np.nan, 0, 0.01]).repeat(2, 0).repeat(2, 1)
    np.testing.assert_array_equal(omega(user), expected)
    user.press(user.controls.correct.button)
    assert error_of(user.layer("Corrected").data) < 0.06

    ramp = np.arange(96 * 96, dtype=np.float32).reshape(96, 96) * 1e-6
    user.display.values.chooser.choose(user.viewer.add_image(ramp))
    np.testing.assert_array_equal(omega(user), np.where(np.isnan(expected), np.nan, ramp))
    user.set("pixel_size", 2.5)
    np.testing.assert_allclose(omega(user), np.where(np.isnan(expected), np.nan, ramp), rtol=1e-6)

    user.delete(0)
    assert (np.isfinite(omega(user)).sum(), np.count_nonzero(coarse)) == (64, 32)


def test_find_similar_adds_the_other_pores_as_labels_to_paint_on(user):
    user.correct()
    user.press(user.controls.region.similar)
    labels = user.layer("Similar regions")
    assert labels.data[67, 63] == labels.data[61, 21] == 1
    assert np.abs(TRUTH[labels.data > 0]).max() < 1e-6
    labels.fill((67, 63), 0)
    user.settle()
    assert len(user.workspace.corrected.result.pieces[1].rows) == np.count_nonzero(labels.data)
    user.press(user.controls.region.undo)
    assert labels.data[67, 63] == 1


def test_a_tolerance_is_typed_with_the_value_and_shown_back_in_the_displayed_unit(user):
    user.fbp()
    user.draw(-18, -14, 8)
    for text in ("40 ± 2", "40+-2", "40 +- 5%"):
        user.type_value(0, "40")
        assert user.cell(0, "u₀") == "40"
        user.type_value(0, text)
        assert user.cell(0, "u₀") == "40 ± 2"
    user.type_value(0, "40 ± much")
    assert ("40 ± much" in user.message, user.cell(0, "u₀")) == (True, "40 ± 2")
    user.type_value(0, "0.01 ± 0.001")
    user.set("pixel_size", 2.5)
    assert user.cell(0, "u₀") == "40 ± 4"
