import numpy as np
import pytest

from napari_localtomo import InputError, padded_fbp
from napari_localtomo.core.geometry import disc, even_angles
from napari_localtomo.phantoms import Ellipse, draw, project

HALF, FULL = even_angles(200), np.arange(600) * np.pi / 300
TURNS = {
    "even": FULL,
    "odd": np.arange(601) * 2 * np.pi / 601,
    "end included": np.linspace(0, 2 * np.pi, 601),
    "uneven and shuffled": np.random.default_rng(0).permutation(FULL + 0.004 * np.sin(np.arange(600) ** 2.0)) - 40,
}


def reconstructed(views):
    return padded_fbp(views.sinogram, angles=views.geometry.angles, center=views.geometry.center)


def test_the_centre_counts_from_the_uncropped_detector(foam, prepared):
    _, views = prepared(project(foam, HALF, 200), HALF, columns=(50, 170))
    assert views.detector_center == 99.5
    np.testing.assert_allclose(views.sinogram, project(foam, HALF, 120, views.geometry.center), atol=1e-5)


@pytest.mark.parametrize("binning", [2, 3])
def test_binning_keeps_the_centre_and_the_values_per_centimetre(prepared, binning):
    rod = Ellipse(0.01, 12, -6, 50, 40)  # 20 per cm in pixels of 5 µm
    sinogram = project([rod], HALF, 161, 77.3)
    _, views = prepared(sinogram, HALF, center=77.3, columns=(4, 161), binning=binning, file_pixel_size=5)
    coarse = Ellipse(0.01 * binning, *np.array([12, -6, 50, 40]) / binning)
    exact = project([coarse], HALF, views.grid.width, views.geometry.center)
    np.testing.assert_allclose(views.sinogram, exact, atol=1e-5)
    inside = reconstructed(views)[disc(views.grid.width, 20 / binning)]
    assert inside.mean() / views.grid.per_pixel == pytest.approx(20, rel=0.01)


def test_a_typed_pixel_size_overrides_the_file(prepared):
    assert prepared(np.ones((200, 64)), HALF, file_pixel_size=5, pixel_size=2, binning=2)[1].grid.pixel_size == 4


@pytest.mark.parametrize("name", TURNS)
@pytest.mark.parametrize("center", [20.3, 170.0])
def test_half_acquisition_is_stitched_into_the_views_of_a_wider_detector(foam, prepared, name, center):
    _, views = prepared(project(foam, TURNS[name], 190, center), TURNS[name], center=center)
    assert views.grid.radius > 168
    exact = project(foam, views.geometry.angles, views.grid.width, views.geometry.center)
    assert np.sqrt(np.mean((views.sinogram - exact) ** 2)) < 0.003
    error = reconstructed(views) - draw(foam, views.grid.width)
    assert abs(error[disc(views.grid.width, 140)].mean()) < 0.005 * 0.005


def test_a_difference_between_the_two_halves_leaves_no_step(prepared):
    sinogram = np.zeros((600, 100)) + (np.arange(600) >= 300)[:, None]
    _, views = prepared(sinogram, FULL, center=20.0)
    assert np.ptp(views.sinogram[5]) == pytest.approx(1)
    assert np.abs(np.diff(views.sinogram)).max() < 0.05


@pytest.mark.parametrize(
    ("angles", "options"),
    [(FULL, {"center": 90}), (HALF, {"center": 20}), (FULL, {"center": 20, "half_acquisition": "off"})],
)
def test_other_scans_are_left_alone(foam, prepared, angles, options):
    sinogram = project(foam, angles, 190)
    np.testing.assert_array_equal(prepared(sinogram, angles, **options)[1].sinogram, sinogram)


@pytest.mark.parametrize(("center", "tilted"), [(95.0, 97.4), (20.3, 22.9), (20.3, 17.2), (62.0, 64.0)])
def test_a_rows_own_centre_keeps_the_grid(foam, prepared, center, tilted):
    sinogram = project(foam, FULL, 190, tilted)
    _, views = prepared(sinogram, FULL, center=center, row_center=tilted)
    assert views.grid == prepared(sinogram, FULL, center=center)[1].grid
    exact = project(foam, views.geometry.angles, views.grid.width, views.geometry.center)
    assert np.sqrt(np.mean((views.sinogram - exact)[:, 4:-4] ** 2)) < 0.003


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"columns": (10, 90)}, "not a range"),
        ({"columns": (40, 64)}, "outside columns"),
        ({"center": 1}, "no field of view"),
        ({"binning": 16}, "Bin less"),
        ({"half_acquisition": "stitch"}, "360°"),
    ],
)
def test_impossible_settings_are_refused(prepared, options, cause):
    with pytest.raises(InputError, match=cause):
        prepared(np.ones((200, 64)), HALF, **options)
