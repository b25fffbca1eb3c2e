import numpy as np
import pytest
from skimage.transform import iradon

from napari_localtomo.preprocess.view import View, find_view

ROWS, COLUMNS = np.mgrid[:128, :128]
NOISE = np.random.default_rng(0).normal(size=(128, 128))


@pytest.mark.parametrize("fill", [0, np.nan, 0.3])
@pytest.mark.parametrize("disc", [(63.5, 63.5, 64), (60, 66.5, 50.3), (40, 50, 80)])
def test_mask(fill, disc):
    view, _ = find_view(np.where(np.hypot(ROWS - disc[0], COLUMNS - disc[1]) < disc[2], NOISE, fill))
    assert (view.row, view.column, view.radius) == pytest.approx(disc, abs=0.3)


def test_rim_of_zero_padding():
    chords = np.sqrt(150**2 - (np.arange(91) - 45.0) ** 2)
    view, _ = find_view(iradon(np.tile(chords[:, None], 180), output_size=128, circle=False))
    assert (view.row, view.column, view.radius) == pytest.approx((64, 64, 45.5), abs=0.5)


@pytest.mark.parametrize("inner", [0, 36, 39])
def test_a_wall_is_no_rim(inner):
    distance = np.hypot(ROWS - 63.5, COLUMNS - 63.5)
    assert find_view(0.05 * NOISE + ((distance >= inner) & (distance < 40)))[0] == View(63.5, 63.5, 64)


def test_a_crop_is_a_guess():
    view, finding = find_view(NOISE[:60, :80])
    assert view == View(29.5, 39.5, 50)
    assert finding.warning
