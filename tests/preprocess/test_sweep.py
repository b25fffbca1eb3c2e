import numpy as np
import pytest

from napari_localtomo import InputError
from napari_localtomo.core.geometry import disc, even_angles
from napari_localtomo.phantoms import draw, project
from napari_localtomo.preprocess.axis.sweep import center_sweep
from napari_localtomo.recon.fbp import FbpOptions

HALF, FULL = even_angles(300), np.arange(600) * np.pi / 300


@pytest.mark.parametrize(("angles", "width", "center"), [(HALF, 360, 180.3), (HALF, 901, 430.0), (FULL, 200, 25.3)])
def test_the_trial_at_the_true_centre_shows_the_sample(foam, prepared, angles, width, center):
    _, views = prepared(project(foam, angles, width, center), angles, center=center - 2)
    slices = center_sweep(views, FbpOptions(), [0, 1, 2, 3])
    size = slices.shape[1]
    errors = (slices - draw(foam, size))[:, disc(size, 140)].std(axis=1)
    assert size <= 768
    assert errors.argmin() == 2
    assert errors[2] < 0.05 * 0.005


def test_a_trial_off_the_detector_is_refused(prepared):
    with pytest.raises(InputError, match="narrower range"):
        center_sweep(prepared(np.ones((300, 64)), HALF)[1], FbpOptions(), [40])
