import numpy as np
import pytest
from scipy import ndimage

from napari_localtomo.core.filters import blurred, percentiles


@pytest.mark.parametrize("order", [(0, 0), (0, 1), (1, 0)])
def test_the_blur_is_scipys(order):
    image = np.random.default_rng(0).normal(size=(30, 41)).astype(np.float32)
    np.testing.assert_allclose(blurred(image, 1.7, order), ndimage.gaussian_filter(image, 1.7, order), atol=1e-6)


def test_the_percentiles_are_numpys():
    values = np.random.default_rng(0).normal(size=(7, 9))
    np.testing.assert_allclose(percentiles(values, [0, 1, 50, 100]), np.percentile(values, [0, 1, 50, 100]))
