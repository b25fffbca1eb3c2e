from types import SimpleNamespace

import numpy as np
import pytest

from napari_localtomo.phantoms import Ellipse, pores
from napari_localtomo.preprocess.options import CleanOptions, DetectorOptions
from napari_localtomo.preprocess.sinogram import clean, prepare_sinogram


@pytest.fixture(scope="session")
def foam():
    """A porous disc of radius 150 and attenuation 0.005 per pixel, a little off the axis."""
    holes = pores(np.random.default_rng(3), 145, (3, 12), 90)
    return [Ellipse(0.005, 6, -9, 150, 150), *(Ellipse(-0.005, y + 6, x - 9, r, r) for y, x, r in holes)]


@pytest.fixture
def prepared():
    """Takes a sinogram through cleaning and `prepare_sinogram`, and gives both results."""

    def run(sinogram, angles, cleaning=None, *, monitor=None, file_pixel_size=None, row_center=None, **detector):
        shape = len(sinogram), 1, sinogram.shape[1]
        scan = SimpleNamespace(angles=angles, shape=shape, monitor=monitor, pixel_size=file_pixel_size)
        options = DetectorOptions(**detector)
        cleaned = clean(scan, sinogram, CleanOptions(**cleaning or {}), options)
        return cleaned, prepare_sinogram(scan, cleaned, options, row_center)

    return run
