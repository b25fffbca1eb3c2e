import numpy as np
import pytest

from napari_localtomo.core.errors import InputError
from napari_localtomo.overview.placement import Placement


@pytest.mark.parametrize("mirrored", [False, True])
def test_a_placement_mirrors_and_then_turns_anticlockwise(mirrored):
    local = np.arange(25).reshape(5, 5)
    overview = np.rot90(np.fliplr(local) if mirrored else local)
    rows, columns = Placement(2, 2, 90, mirrored, zoom=3).to_overview(*3 * (np.indices((5, 5)) - 2))
    assert (overview[rows.round().astype(int), columns.round().astype(int)] == local).all()


@pytest.mark.parametrize(
    ("text", "placement"),
    [
        ("212.5 180 turn 35 mirrored height 40", Placement(212.5, 180, 35, True, 40)),
        ("3 4 turn 0 unmirrored", Placement(3, 4)),
        ("3 4", Placement(3, 4, None, None)),
    ],
)
def test_words_keep_what_is_not_given_apart_from_zero(text, placement):
    assert Placement.parse(text) == placement
    assert str(placement) == text


@pytest.mark.parametrize(
    "text", ["", "3", "3 nan", "3 4 5", "3 4 turn", "3 4 turn 1 turn 2", "3 4 mirrored unmirrored"]
)
def test_other_words_are_refused(text):
    with pytest.raises(InputError, match="Give a row and a column"):
        Placement.parse(text)
