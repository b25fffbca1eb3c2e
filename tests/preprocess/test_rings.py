import numpy as np
import pytest
from scipy import ndimage

from napari_localtomo import padded_fbp
from napari_localtomo.core.geometry import disc, even_angles
from napari_localtomo.phantoms import Ellipse, project
from napari_localtomo.preprocess.rings import remove_rings

ANGLES, WIDTH, DENSITY = even_angles(300), 270, 0.005
COLUMNS = np.arange(WIDTH)


@pytest.fixture(scope="module")
def sound(foam):
    return np.float32(project(foam, ANGLES, WIDTH) + np.random.default_rng(0).normal(0, 0.005, (300, WIDTH)))


def rms(values):
    return np.sqrt(np.mean(values**2))


FAULTS = {
    "narrow": lambda views: views + np.where(COLUMNS % 17 == 8, 0.05, 0) * (-1) ** COLUMNS,
    "everywhere": lambda views: views + np.random.default_rng(1).normal(0, 0.02, WIDTH),
    "wide": lambda views: views + 0.3 * (np.abs(COLUMNS - 150) < 6),
    "dead": lambda views: np.where(np.abs(COLUMNS - 100) < 2, 3, views),
    "unresponsive": lambda views: np.where(COLUMNS == 100, 0.1 * views + 1, views),
    "flickering": lambda views: views + (COLUMNS == 100) * np.random.default_rng(1).normal(0, 0.3, (300, 1)),
    "nonlinear": lambda views: views + (COLUMNS == 100) * np.maximum(views - np.median(views[:, 100]), 0),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_most_of_each_kind_of_stripe_is_removed(sound, prepared, fault):
    striped = np.float32(FAULTS[fault](sound))
    cleaned = prepared(striped, ANGLES, {"stripes": "all"})[0].sinogram
    assert rms(cleaned - sound) < 0.5 * rms(striped - sound)


@pytest.mark.parametrize("fault", ["none", "dead"])
def test_ring_removal_adds_no_cupping(sound, fault):
    views = np.float32(FAULTS.get(fault, np.copy)(sound))
    change = padded_fbp(remove_rings(views, ANGLES, 11) - sound)
    assert rms(ndimage.gaussian_filter(change, 13)[disc(WIDTH, 120)]) < 0.003 * DENSITY


def test_a_tube_near_the_axis_keeps_its_density(sound):
    tube = project([Ellipse(DENSITY, 0, 6, 30, 30), Ellipse(-DENSITY, 0, 6, 26, 26)], ANGLES, WIDTH)
    wall = disc(WIDTH, 29, 0, 6) & ~disc(WIDTH, 27, 0, 6)
    image = padded_fbp(remove_rings(np.float32(sound + tube), ANGLES, 11) - sound)
    assert image[wall].mean() == pytest.approx(DENSITY, rel=0.1)


def test_the_order_of_the_views_does_not_matter(sound):
    views, order = np.float32(FAULTS["narrow"](sound)), np.random.default_rng(2).permutation(300)
    np.testing.assert_array_equal(remove_rings(views[order], ANGLES[order], 11), remove_rings(views, ANGLES, 11)[order])


@pytest.mark.parametrize("views", [2, 16, 300])
def test_a_blank_row_stays_blank(views):
    assert not remove_rings(np.zeros((views, 32), np.float32), even_angles(views), 11).any()
