import numpy as np
import pytest
from scipy import ndimage

from napari_localtomo import InputError, open_scan, padded_fbp
from napari_localtomo.core.geometry import disc, even_angles
from napari_localtomo.phantoms import project
from napari_localtomo.preprocess.drift import find_air

ANGLES = even_angles(300)
BEAM = np.linspace(1, 0.9, 300) + 0.02 * np.sin(np.arange(300))
DRIFT = -np.log(BEAM)[:, None]


def test_zingers_are_replaced_and_counted_and_nothing_else_changes(foam, prepared):
    rng = np.random.default_rng(0)
    angles = rng.permutation(ANGLES)
    true = (project(foam, angles, 128) + rng.normal(0, 0.005, (300, 128))).astype(np.float32)
    hit = np.zeros(true.shape, bool)
    hit[np.argsort(angles)[::10], rng.integers(0, 128, 30)] = True
    hit[np.argsort(angles)[15], 60:63] = True
    cleaned, _ = prepared(true - hit, angles, {"zingers": True})
    assert np.abs(cleaned.sinogram - true).max() < 0.1
    np.testing.assert_array_equal(cleaned.sinogram[~hit], true[~hit])
    assert "33 of" in cleaned.notes[0]


def test_a_monitor_is_used_unless_drift_is_off(foam, prepared):
    true = project(foam, ANGLES, 128)
    np.testing.assert_allclose(prepared(true + DRIFT, ANGLES, monitor=BEAM)[0].sinogram, true, atol=1e-5)
    np.testing.assert_array_equal(prepared(true, ANGLES, {"drift": "off"}, monitor=BEAM)[0].sinogram, true)


@pytest.mark.parametrize("air", [None, (0, 20)])
@pytest.mark.parametrize("width", [400, 260])
def test_drift_is_measured_on_air_even_where_that_is_cropped_away(foam, prepared, air, width):
    true = project(foam, ANGLES, width, 200)
    cleaning = {"drift": "air", "air_columns": air}
    cleaned, _ = prepared(true + DRIFT, ANGLES, cleaning, columns=(150, 250), center=200)
    np.testing.assert_allclose(cleaned.sinogram, true[:, 150:250], atol=1e-5)


@pytest.mark.parametrize("width", [100, 280, 310])
def test_a_truncated_scan_is_not_normalised_on_its_sample(foam, prepared, width):
    with pytest.raises(InputError, match="No columns of air"):
        prepared(project(foam, ANGLES, width), ANGLES, {"drift": "air"})


@pytest.mark.parametrize(("name", "shadow"), [("tooth.h5", (120, 425)), ("rods", (130, 665))])
def test_air_is_found_beside_measured_samples_and_not_within_them(measured, name, shadow):
    sinogram = open_scan(measured(name)).sinogram(0)
    air = find_air(sinogram)
    assert air.sum() > 50
    assert not air[slice(*shadow)].any()
    with pytest.raises(InputError, match="No columns of air"):
        find_air(sinogram[:, 230:400])


def test_stripe_removal_weakens_rings_and_adds_no_cupping(foam, prepared):
    true = project(foam, ANGLES, 270)
    stripes = np.where(np.arange(270) % 17 == 0, 0.05, 0) * (-1) ** np.arange(270)
    striped, unstriped = (
        prepared(views, ANGLES, {"stripes": "sorting"})[0].sinogram for views in (true + stripes, true)
    )
    assert np.std(striped - true) < 0.5 * np.std(stripes)
    cupping = ndimage.gaussian_filter(padded_fbp(unstriped - true), 8)[disc(270, 120)]
    assert np.sqrt(np.mean(cupping**2)) < 0.002 * 0.005


@pytest.mark.parametrize(
    ("cleaning", "cause"),
    [
        ({"drift": "monitor"}, "no beam monitor"),
        ({"drift": "air", "air_columns": (60, 70)}, "Air columns 60 to 70"),
        ({"stripes": "sorting", "stripe_size": 51}, "too large"),
    ],
)
def test_impossible_cleaning_is_refused(prepared, cleaning, cause):
    with pytest.raises(InputError, match=cause):
        prepared(np.ones((300, 64)), ANGLES, cleaning)
