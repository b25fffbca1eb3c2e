import warnings

import numpy as np
import pytest

from napari_localtomo import InputError, find_center, open_scan
from napari_localtomo.phantoms import Ellipse, project
from napari_localtomo.preprocess.axis.center import CenterWarning, estimate_center

pytestmark = pytest.mark.filterwarnings("error::napari_localtomo.preprocess.axis.center.CenterWarning")
HALF, FULL = np.arange(300) * np.pi / 300, np.arange(400) * np.pi / 200
ANGLES = {
    "half turn": HALF,
    "half turn, end included": np.linspace(0, np.pi, 301),
    "backwards": -HALF,
    "unwrapped": HALF + 292.18,
    "shuffled": np.random.default_rng(0).permutation(HALF),
    "uneven": HALF + np.random.default_rng(1).uniform(-0.004, 0.004, 300),
    "repeated": np.repeat(HALF, 2),
    "three quarters": FULL[:300],
    "full turn": FULL,
    "full turn, end included": np.linspace(0, 2 * np.pi, 400),
    "golden angle": np.arange(400) * np.pi * (3 - np.sqrt(5)) % (2 * np.pi),
}


def spoiled(sinogram):
    """With noise, stripes, beam drift and one bad column."""
    rng = np.random.default_rng(5)
    views, width = sinogram.shape
    stripes = rng.normal(0, 0.005, width) + 0.3 * (np.arange(width) == 40)
    return sinogram + rng.normal(0, 0.008, (views, width)) + stripes + rng.normal(0, 0.02, (views, 1))


@pytest.mark.parametrize("name", ANGLES)
@pytest.mark.parametrize(("width", "center"), [(128, 70.3), (127, 57.75)])
def test_the_centre_of_a_truncated_noisy_striped_scan_is_found(foam, name, width, center):
    sinogram = spoiled(project(foam, ANGLES[name], width, center))
    assert find_center(sinogram, angles=ANGLES[name]) == pytest.approx(center, abs=0.5)


@pytest.mark.parametrize("width", [400, 401])
def test_the_middle_of_a_whole_scan_is_counted_from_column_zero(foam, width):
    assert find_center(project(foam, HALF, width)) == pytest.approx((width - 1) / 2, abs=0.1)


@pytest.mark.parametrize(("angles", "center"), [(HALF, 35.4), (HALF, 160.0), (FULL, 14.3), (FULL, 182.6)])
def test_an_axis_far_from_the_middle_is_found(foam, angles, center):
    assert find_center(project(foam, angles, 200, center), angles=angles) == pytest.approx(center, abs=0.5)


def test_features_that_all_move_one_way_do_not_pull_the_centre():
    angles = np.arange(120) * np.pi / 120
    rods = [Ellipse(0.01, 150, x, 3, 3) for x in (-40, -22, 5, 13, 37)]
    assert find_center(project(rods, angles, 160, 81.0)) == pytest.approx(81, abs=0.3)


@pytest.mark.parametrize("angles", [HALF, FULL])
@pytest.mark.parametrize("center", [-25, 150])
def test_an_axis_off_the_detector_is_doubted(foam, angles, center):
    with pytest.warns(CenterWarning, match="uncertain"):
        find_center(spoiled(project(foam, angles, 128, center)), angles=angles)


@pytest.mark.parametrize("angles", [HALF, FULL, np.arange(6) * np.pi / 6])
@pytest.mark.parametrize("noise", [0, 1])
@pytest.mark.parametrize("width", [8, 128])
def test_a_scan_without_a_sample_is_doubted(angles, noise, width):
    with pytest.warns(CenterWarning):
        center = find_center(np.random.default_rng(0).normal(1, noise, (len(angles), width)), angles=angles)
    assert 0 <= center < width


@pytest.mark.parametrize(
    ("angles", "cause"), [(np.degrees(HALF), "degrees"), (np.r_[np.nan, HALF[1:]], "nan"), (HALF[1:], "299 angles")]
)
def test_bad_angles_are_refused(angles, cause):
    with pytest.raises(InputError, match=cause):
        find_center(np.ones((300, 64)), angles=angles)


@pytest.mark.parametrize("angles", [HALF, FULL])
@pytest.mark.parametrize("kind", ["steady", "stuck", "passing"])
@pytest.mark.parametrize("columns", [2, 7])
def test_a_strong_stripe_is_not_taken_for_the_axis(foam, angles, kind, columns):
    sinogram = spoiled(project(foam, angles, 128, 70.3))
    stripe = sinogram[:, 48 : 48 + columns]
    if kind == "stuck":
        stripe[:] = 2.5
    else:
        stripe[slice(None) if kind == "steady" else slice(60, -60)] += 0.8
    assert find_center(sinogram, angles=angles) == pytest.approx(70.3, abs=0.5)


@pytest.mark.parametrize("angles", [HALF, FULL])
def test_a_rod_on_the_axis_is_centred_by_its_shadow_and_not_by_a_stripe(angles):
    sinogram = spoiled(project([Ellipse(0.01, 0, 0, 60, 60)], angles, 200, 106.3))
    sinogram[:, 70:75] += 0.4
    assert find_center(sinogram, angles=angles) == pytest.approx(106.3, abs=0.3)


@pytest.mark.parametrize(("true", "given", "looks"), [(FULL, FULL / 2, "a full turn"), (HALF, 2 * HALF, "half a turn")])
def test_a_wrong_range_of_angles_is_named(foam, true, given, looks):
    with pytest.warns(CenterWarning, match=f"look like {looks}.*--angle-range"):
        find_center(spoiled(project(foam, true, 128, 70.3)), angles=given)


@pytest.mark.parametrize("angles", [np.zeros(300), np.radians(HALF)])
def test_angles_that_hardly_change_are_refused(foam, angles):
    with pytest.raises(InputError, match="angles span"):
        estimate_center(project(foam, HALF, 128), angles)


@pytest.mark.parametrize("angles", [HALF, FULL])
def test_the_search_reports_progress(foam, angles):
    fractions = []
    estimate_center(project(foam, angles, 128), angles, lambda fraction, stage: fractions.append(fraction))
    assert fractions == sorted(fractions)
    assert 0.5 < fractions[-1] <= 1


@pytest.mark.parametrize("cropped", [False, True])
@pytest.mark.parametrize(
    ("name", "reading", "center"),
    [
        ("tooth.h5", {}, 296),
        ("cylinder-360.tiff", {"angle_range": (0, 360)}, 460.25),
        ("rods", {"angle_range": (0, 360), "end_included": True}, 399.25),
        ("dead-pixels-360.tif", {"angle_range": (0, 360), "end_included": True}, 244.75),
        ("grain", {"angle_range": (-88.2, 91.8), "end_included": True}, 85.75),
        ("dendrite-local.tif", {"angle_range": (0, 180)}, 627.75),
    ],
)
def test_measured_centres_are_found(measured, name, reading, center, cropped):
    scan = open_scan(measured(name), **reading)
    _, rows, width = scan.shape
    first, stop = (width // 3, 2 * width // 3) if cropped else (0, width)
    faint = name.startswith("dendrite")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore" if faint else "error", CenterWarning)
        found = first + find_center(scan.sinogram(rows // 2)[:, first:stop], angles=scan.angles)
    assert found == pytest.approx(center, abs=3 if faint and cropped else 1.5)
