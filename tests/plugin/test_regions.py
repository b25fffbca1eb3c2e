import numpy as np
import pytest

from napari_localtomo.core.geometry import disc


def omega(user):
    """u₀ on Ω and NaN elsewhere, as the correction would be given it."""
    image = np.full((96, 96), np.nan)
    for piece in user.bench.full_recipe().known.pieces(user.bench.layers.frame.grid, 0):
        image[piece.rows, piece.columns] = piece.values
    return image


def test_a_value_follows_its_shape_through_add_and_delete(user):
    user.fbp()
    layer = user.layer("Known region")
    for index, (x, value) in enumerate([(-20, "0.00042"), (0, "2559.5"), (20, "-3e-5")]):
        user.draw(0, x, 5)
        assert user.cell(index, "u₀") == "0"
        user.type_value(index, value)
    layer.selected_data = {0}
    layer.remove_selected()
    layer.selected_data = {0}
    user.draw(25, 0, 5)
    assert [user.cell(index, "u₀") for index in range(3)] == ["2559.5", "-3e-05", "0"]
    assert omega(user)[[47, 47, 72], [47, 67, 47]].tolist() == [2559.5, -3e-5, 0]


def test_the_table_gives_pixel_count_and_fbp_statistics(user):
    user.fbp()
    user.draw(-18, -14, 8)
    values = user.layer("Padded FBP").data[disc(96, 8, -18, -14)]
    assert user.cell(0, "px") == str(len(values))
    mean, spread = map(float, user.cell(0, "FBP").split("±"))
    assert (mean, spread) == (pytest.approx(values.mean(), rel=0.005), pytest.approx(values.std(), rel=0.35))


def test_a_value_that_is_no_number_is_refused_and_the_old_one_kept(user):
    user.fbp()
    user.draw(0, 0, 5)
    user.type_value(0, "0.5")
    for text in ("air", "nan"):
        user.type_value(0, text)
        assert text in user.message
        assert user.cell(0, "u₀") == "0.5"


def test_shapes_are_read_through_their_layers_rotation_scale_and_translation(user):
    user.fbp()
    box = np.array([[0, 0], [0, 10], [4, 10], [4, 0]])
    layer = user.viewer.add_shapes([box], shape_type="rectangle", scale=(2, 3), rotate=90, translate=(60.5, 30.5))
    user.bench.regions.shapes.choose(layer)
    expected = np.zeros((96, 96), bool)
    expected[31:61, 31:39] = True
    np.testing.assert_array_equal(np.isfinite(omega(user)), expected)


def test_a_line_is_refused_as_a_region_and_a_stray_click_is_dropped(user):
    user.fbp()
    user.draw(0, 0, 1e-4)
    assert user.layer("Known region").nshapes == 0
    user.layer("Known region").add_lines(np.array([[10, 10], [50, 50]]))
    user.press(user.panel.correct.button)
    assert "line, which has no area" in user.message


def test_labels_take_a_value_each_and_an_image_can_give_the_values(user):
    user.fbp()
    coarse = np.zeros((48, 48), np.uint8)
    coarse[13:17, 15:19], coarse[22:26, 30:34] = 1, 7
    user.bench.regions.labels.choose(user.viewer.add_labels(coarse, scale=(2, 2), translate=(0.5, 0.5)))
    user.settle()
    user.type_value(1, "0.01")
    expected = np.choose(np.minimum(coarse, 2), [np.nan, 0, 0.01]).repeat(2, 0).repeat(2, 1)
    np.testing.assert_array_equal(omega(user), expected)
    user.press(user.panel.correct.button)
    assert user.error("Corrected") < 0.06

    ramp = np.arange(96 * 96, dtype=np.float32).reshape(96, 96)
    user.bench.regions.values.choose(user.viewer.add_image(ramp))
    np.testing.assert_array_equal(omega(user), np.where(np.isnan(expected), np.nan, ramp))


def test_shapes_stay_on_the_sample_when_the_detector_is_cropped(user):
    user.fbp()
    user.draw(-18, -14, 8)
    user.set("columns", "8 88")
    (piece,) = user.bench.full_recipe().known.pieces(user.bench.layers.frame.grid, 0)
    assert (piece.rows.mean(), piece.columns.mean()) == pytest.approx((39.5 - 18, 39.5 - 14))


def test_opening_a_sample_sets_the_users_shapes_aside_and_drops_the_last_scans_labels(user):
    user.correct()
    user.press(user.panel.region.similar)
    user.panel.data.open_sample("Shepp-Logan")
    user.settle()
    assert user.layer("Known region (earlier)").nshapes == 1
    assert user.bench.full_recipe().known.values == [75]


def test_values_are_never_silently_read_in_another_unit(user):
    user.fbp()
    user.draw(-10, 20, 6)
    user.type_value(0, "0.01")
    user.bench.regions.values.choose(user.viewer.add_image(user.truth))
    user.set("pixel_size", 2.5)
    assert omega(user)[37, 67] == pytest.approx(0.01)

    user.bench.regions.values.choose(None)
    user.fbp()  # the same file afresh, so without the pixel size
    assert (user.cell(0, "u₀ 1/px"), "were in 1/cm" in user.message) == ("unknown", True)
