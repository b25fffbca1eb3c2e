import numpy as np
import pytest
from skimage import draw

from napari_localtomo.core.grid import SliceGrid
from napari_localtomo.region.known_region import KnownRegion, Shape


def mask(shape, width=80):
    image = np.zeros((width, width), bool)
    image[shape.pixels(width)] = True
    return image


@pytest.mark.parametrize("middle", [(40.3, 35.6), (2.2, 77.1)])
def test_a_rotated_ellipse_covers_the_pixels_that_scikit_image_gives(middle):
    turn = 0.6
    down, across = 20 * np.array([np.cos(turn), np.sin(turn)]), 9 * np.array([-np.sin(turn), np.cos(turn)])
    corners = tuple(tuple(middle + a * down + b * across) for a, b in ((-1, -1), (-1, 1), (1, 1), (1, -1)))
    expected = np.zeros((80, 80), bool)
    expected[draw.ellipse(*middle, 20, 9, shape=(80, 80), rotation=turn)] = True
    np.testing.assert_array_equal(mask(Shape("ellipse", corners, 0)), expected)


def test_a_concave_polygon_has_its_area():
    corner = ((9.5, 9.5), (9.5, 49.5), (19.5, 49.5), (19.5, 19.5), (39.5, 19.5), (39.5, 9.5))
    assert mask(Shape("polygon", corner, 0)).sum() == 400 + 200


@pytest.mark.parametrize("kind", ["ellipse", "polygon"])
@pytest.mark.parametrize("at", [-500, 1e12])
def test_a_shape_off_the_slice_covers_nothing(kind, at):
    assert not mask(Shape(kind, Shape.disc(at, at, 5, 0).vertices, 0)).any()


def test_values_are_converted_to_attenuation_per_pixel():
    (piece,) = KnownRegion((Shape.disc(10, 10, 3, 2.0),)).pieces(SliceGrid(32, 16, pixel_size=5), 0)
    assert piece.values == pytest.approx(1e-3)
