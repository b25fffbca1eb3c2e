import numpy as np
import pytest

from napari_localtomo import InputError
from napari_localtomo.core.geometry import make_geometry
from napari_localtomo.region.pieces import make_piece, pieces_from_mask, require_in_view, within_view

GEOMETRY = make_geometry((30, 16), None, None)
LABELS = np.zeros((16, 16), int)
LABELS[4:6, 4:7], LABELS[10, 9], LABELS[11, 10] = 3, 7, 7


def piece(name, *pixels):
    rows, columns = np.array(pixels, int).reshape(-1, 2).T
    return make_piece(name, rows, columns, np.arange(256).reshape(16, 16))


@pytest.mark.parametrize("dtype", [bool, float])
def test_a_binary_mask_splits_into_its_connected_parts(dtype):
    block, diagonal = pieces_from_mask((LABELS > 0).astype(dtype), 0.5, 16)
    assert block.values.tolist() == [0.5] * 6
    assert (diagonal.rows.tolist(), diagonal.columns.tolist()) == ([10, 11], [9, 10])


def test_labels_take_their_own_values():
    three, seven = pieces_from_mask(LABELS, {7: 2.0, 3: None}, 16)
    assert (three.name, three.values) == ("region 3", None)
    assert seven.values.tolist() == [2, 2]


def test_an_image_gives_each_pixel_its_value_and_may_be_nan_elsewhere():
    values = np.where(LABELS, np.arange(256).reshape(16, 16), np.nan)
    assert pieces_from_mask(LABELS, values, 16)[1].values.tolist() == [169, 186]


@pytest.mark.parametrize(
    ("mask", "values", "cause"),
    [
        (LABELS * 0, 0, "empty"),
        (LABELS[1:], 0, "16 x 16"),
        (LABELS / 2, 0, "boolean or integer"),
        (LABELS, None, "no value"),
        (LABELS, np.nan, "NaN"),
        (LABELS, "air", "must be a number"),
        (LABELS, [1, 2], "shape"),
        (LABELS, {3: 0}, "Label 7"),
        (LABELS > 0, {1: 0}, "boolean"),
    ],
)
def test_a_bad_region_names_its_cause(mask, values, cause):
    with pytest.raises(InputError, match=cause):
        pieces_from_mask(mask, values, 16)


def test_the_last_piece_wins_an_overlap_and_corners_are_cut_off():
    pieces = [piece("a", (8, 8)), piece("b", (0, 0), (8, 8), (8, 9)), piece("c", (8, 9))]
    assert [kept.values.tolist() for kept in within_view(pieces, GEOMETRY)] == [[], [136], [137]]


@pytest.mark.parametrize(("pixels", "cause"), [([(0, 0)], "outside the field of view"), ([], "is empty")])
def test_a_piece_that_misses_the_view_is_named(pixels, cause):
    with pytest.raises(InputError, match=f"stray.*{cause}"):
        require_in_view([piece("good", (8, 8)), piece("stray", *pixels)], GEOMETRY)
