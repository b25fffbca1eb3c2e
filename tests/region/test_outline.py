import numpy as np
import pytest

from napari_localtomo import InputError
from napari_localtomo.core.grid import SliceGrid
from napari_localtomo.methods.direct.body import SPOKES, polygon_radii
from napari_localtomo.methods.protocol import MethodOptions
from napari_localtomo.region.outline import Outline
from napari_localtomo.region.values import parse_value

GRID = SliceGrid(100, 50, pixel_size=10)


def extent(outline):
    return [*outline.offsets().min(axis=0), *outline.offsets().max(axis=0)]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("disc 400", [-200, -200, 200, 200]),
        ("Disc 4mm at 0.5, −0.25", [-150, -225, 250, 175]),
        ("rectangle 2 x 6 mm", [-100, -300, 100, 300]),
        ("rectangle 200x600 px at (10, 0) turned 90°", [-290, -100, 310, 100]),
        ("polygon -3e2 0 200 400 200 -100", [-300, -100, 200, 400]),
    ],
)
def test_a_typed_outline_lies_where_it_says_and_survives_being_written_down(text, expected):
    outline = Outline.parse(text)
    assert extent(outline.in_pixels(GRID)) == pytest.approx(expected)
    assert Outline.parse(str(outline)) == outline


def test_a_positive_turn_is_anticlockwise_on_the_screen():
    corners = Outline.parse("rectangle 2 600 turned 30").offsets()
    assert corners[corners[:, 1].argmax(), 0] == pytest.approx(-150, abs=1)  # the right end has gone up


@pytest.mark.parametrize(
    "text",
    ["", "400", "disc", "disc 4,5 mm", "rectangle 4,5", "disc 4 cm", "disc 4 µm", "disc 4 mm at 1 1 px", "disc 4 at 1",
     "square 4", "disc 4 at 1 1 at 2 2", "polygon 1 2 3", "disc -4", "disc 4 at 3 0", "disc 1e999", "at 1 1"],
)  # fmt: skip
def test_an_outline_that_is_unclear_is_refused(text):
    with pytest.raises(InputError, match="outline"):
        Outline.parse(text)


def test_spokes_end_on_the_polygon():
    radii = np.exp(polygon_radii(Outline.parse("rectangle 2 6 at -0.5 1").offsets()))
    quarter = len(SPOKES) // 4
    assert radii[::quarter] == pytest.approx([4, 1.5, 2, 0.5])  # right, up, left, down


@pytest.mark.parametrize(("typed", "pixels"), [("4.5 mm", 450), ("450", 450), ("450 px", 450), (450, 450)])
def test_the_extended_size_may_be_in_mm(typed, pixels):
    assert MethodOptions(extended_size=typed).in_pixels(GRID).extended_size == pixels


def test_mm_need_a_pixel_size():
    with pytest.raises(InputError, match="N₂ is in mm, but the pixel size is not known"):
        MethodOptions(extended_size="4 mm").in_pixels(SliceGrid(100, 50))


@pytest.mark.parametrize(
    ("text", "expected"), [("-3e-5", (-3e-5, 0)), ("40 ± 2", (40, 2)), ("40+-2", (40, 2)), ("-40 +/- 5%", (-40, 2))]
)
def test_a_known_value_may_have_a_tolerance(text, expected):
    assert parse_value(text) == pytest.approx(expected)


@pytest.mark.parametrize("text", ["air", "nan", "1,5", "4 ± -1", "4 ±", "4 ± inf"])
def test_a_known_value_that_is_unclear_is_refused(text):
    with pytest.raises(InputError):
        parse_value(text)
