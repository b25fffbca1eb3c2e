import numpy as np
import pytest
from skimage.transform import iradon

from napari_localtomo.core.geometry import disc, even_angles
from napari_localtomo.overview.sample import sample_of
from napari_localtomo.phantoms import Ellipse, draw, project

SIZE = 301
MOUNTED = [Ellipse(1, 10, -15, 90, 75, 0.4), Ellipse(-1, 20, 0, 20, 15), Ellipse(0.03, 0, 0, 135, 135)]


def noisy(image, sigma=0.02):
    return image + np.random.default_rng(0).normal(0, sigma, image.shape)


def grey(image):
    return np.round(9000 + 20000 * image).astype(np.uint16)


@pytest.mark.parametrize(
    ("stored", "unit"),
    [
        (lambda x: x, 1),
        (lambda x: noisy(x, 0.05) + 0.02, 1),
        (lambda x: np.where(disc(SIZE, 150), noisy(x) - 0.03, 0), 1),
        (lambda x: grey(noisy(x)), 20000),
        (lambda x: grey(noisy(x)) * disc(SIZE, 0.97 * 150), 20000),
        (lambda x: np.round(40 + 150 * noisy(x)).astype(np.uint8)[5:-5], 150),
    ],
)
def test_the_mass_is_that_of_the_sample_and_its_faint_mount(stored, unit):
    truth = draw(MOUNTED, SIZE)
    sample = sample_of(stored(truth))
    assert sample.image.sum() / unit == pytest.approx(truth.sum(), rel=0.003)
    assert sample.uncovered == 0


def test_what_fbp_leaves_in_the_corners_is_removed():
    angles = even_angles(200)
    plane = iradon(project(MOUNTED, angles, SIZE).T, np.degrees(angles), SIZE, circle=False)
    mass = draw(MOUNTED, SIZE).sum()
    assert plane.sum() > 1.02 * mass
    assert sample_of(plane).image.sum() == pytest.approx(mass, rel=0.002)


def test_sample_in_the_corners_is_kept():
    truth = draw([Ellipse(1, 0, 0, 60, 185, np.pi / 4), Ellipse(0.5, 130, 130, 12, 12)], SIZE)
    sample = sample_of(noisy(truth))
    assert sample.image.sum() == pytest.approx(truth.sum(), rel=0.003)
    assert sample.uncovered == 0


def test_the_border_that_the_sample_crosses_is_measured():
    # The two circles, of one radius and as far apart, share a third of their rims.
    plane = noisy(draw([Ellipse(1, 0, 150, 150, 150)], SIZE)) * disc(SIZE, 150)
    assert sample_of(plane).uncovered == pytest.approx(1 / 3, abs=0.02)


def test_nothing_is_subtracted_from_floats_without_air():
    plane = noisy(1 + draw([Ellipse(2, 10, 0, 40, 30)], SIZE)).astype(np.float32)
    sample = sample_of(plane)
    assert (sample.image == plane).all()
    assert sample.uncovered == 1
