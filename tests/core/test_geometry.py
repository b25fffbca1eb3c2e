import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from napari_localtomo import InputError
from napari_localtomo.core.geometry import as_sinogram, even_angles, make_geometry

seeds = st.integers(0, 2**32 - 1)


def weights(angles):
    return make_geometry((len(angles), 32), angles, None).weights


def jittered(seed, views=40):
    return even_angles(views) + np.random.default_rng(seed).uniform(-0.4, 0.4, views) * np.pi / views


@given(seeds)
def test_weights_integrate_over_half_a_turn(seed):
    angles = jittered(seed, 200) + 0.3 * np.sin(2 * even_angles(200))
    assert weights(angles).sum() == pytest.approx(np.pi)
    assert weights(angles) @ np.cos(angles) ** 2 == pytest.approx(np.pi / 2, rel=2e-3)


@given(seeds)
def test_a_weight_depends_on_neither_order_nor_half_turns(seed):
    angles, rng = jittered(seed), np.random.default_rng(seed)
    order = rng.permutation(40)
    moved = angles[order] + np.pi * rng.integers(-1, 2, 40)
    np.testing.assert_allclose(weights(moved), weights(angles)[order], atol=1e-12)


@given(st.integers(16, 65), st.floats(0.25, 0.75), st.floats(0, 2 * np.pi))
def test_the_field_of_view_falls_on_the_detector_at_any_angle(width, share, angle):
    geometry = make_geometry((30, width), None, share * (width - 1))
    y, x = np.argwhere(geometry.field_of_view).T - (width - 1) / 2
    gap = width / 2 - np.abs(geometry.center + x * np.cos(angle) - y * np.sin(angle) - (width - 1) / 2)
    assert 0 <= gap.min() < 1.5


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_views_at_0_and_180_degrees_count_once(dtype):
    shares = weights(np.linspace(0, np.pi, 91, dtype=dtype)) * 90 / np.pi
    np.testing.assert_allclose(shares, [0.5, *[1] * 89, 0.5], rtol=1e-4)


def test_repeated_views_share_their_interval():
    shares = weights(np.append(even_angles(30), [0, 0])) * 30 / np.pi
    np.testing.assert_allclose(shares[[0, 1, 30, 31]], [1 / 3, 1, 1 / 3, 1 / 3])


@pytest.mark.parametrize(
    ("angles", "center", "cause"),
    [
        (np.arange(60) * 3.0, None, "degrees"),
        (np.radians(even_angles(60)), None, "taken for degrees"),
        (even_angles(60) / 2, None, "gap of 9"),
        (even_angles(59), None, "59 angles"),
        (np.append(even_angles(59), np.nan), None, "view 59 is nan"),
        (["north"] * 60, None, "must be numbers"),
        (None, 40, "centre 40"),
        (None, np.nan, "centre nan"),
        (None, "middle", "centre must be one number"),
    ],
)
def test_bad_geometry_names_its_cause(angles, center, cause):
    with pytest.raises(InputError, match=cause):
        make_geometry((60, 32), angles, center)


@pytest.mark.parametrize(
    ("sinogram", "cause"),
    [
        (np.ones((4, 9, 9)), "2-D"),
        (np.ones((9, 9), complex), "real numbers"),
        (np.ones((9, 3)), "at least"),
        (np.where(np.arange(81).reshape(9, 9) == 21, np.nan, 1), "view 2, column 3"),
        (np.full((9, 9), 1e300), "infinite"),
        (np.ma.masked_equal(np.eye(9), 1), "9 NaN"),
        (np.broadcast_to(1.0, (10, 10**6)), "beyond the limit"),
    ],
)
def test_a_bad_sinogram_names_its_cause(sinogram, cause):
    with pytest.raises(InputError, match=cause):
        as_sinogram(sinogram)
