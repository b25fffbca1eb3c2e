import numpy as np
import pytest
from scipy.spatial.distance import pdist
from skimage import data, transform

from napari_localtomo import phantoms
from napari_localtomo.core.geometry import disc, even_angles
from napari_localtomo.phantoms import Ellipse

TILTED = [Ellipse(2, -9, 14, 6, 19, 0.6)]


def test_every_view_holds_the_mass_of_the_ellipse():
    sinogram = phantoms.project(TILTED, even_angles(20), 90, 41.3)
    np.testing.assert_allclose(sinogram.sum(axis=1), 2 * np.pi * 6 * 19, rtol=1e-5)


def test_projections_match_scikit_images_of_the_drawing():
    angles = even_angles(30)
    theirs = transform.radon(phantoms.draw(TILTED, 91), np.degrees(angles)).T
    assert np.linalg.norm(phantoms.project(TILTED, angles, 91) - theirs) < 0.02 * np.linalg.norm(theirs)


def test_a_narrow_detector_sees_the_middle_of_a_wide_one():
    head, angles = phantoms.shepp_logan(), even_angles(12)
    np.testing.assert_allclose(
        phantoms.project(head, angles, 60), phantoms.project(head, angles, 300)[:, 120:180], rtol=1e-5
    )


def test_the_head_is_scikit_images_shepp_logan():
    difference = phantoms.draw(phantoms.shepp_logan(400, 1), 400) - data.shepp_logan_phantom()
    assert np.mean(np.abs(difference) > 0.05) < 0.03


def test_pores_stay_apart_and_within_reach():
    discs = phantoms.pores(np.random.default_rng(0), 50, (2, 9), 40)
    first, second = np.triu_indices(len(discs), 1)
    assert len(discs) > 20
    assert (pdist(discs[:, :2]) > discs[first, 2] + discs[second, 2]).all()
    assert (np.hypot(discs[:, 0], discs[:, 1]) + discs[:, 2] < 50).all()


@pytest.mark.parametrize("make", [phantoms.shepp_logan_sample, lambda: phantoms.porous_sample(128, 60)])
def test_a_sample_is_truncated_and_has_its_stated_values(make):
    sample = make()
    width = len(sample.truth)
    assert sample.sinogram[:, [0, -1]].min() > 0.1 * sample.sinogram.mean()
    for row, column, radius, value in sample.known_discs:
        known = disc(width, radius, row - (width - 1) / 2, column - (width - 1) / 2)
        np.testing.assert_allclose(sample.truth[known], value, atol=1e-5 * sample.truth.max())
