"""What every projector must do."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from backends import every_backend

from napari_localtomo.core.geometry import offsets
from napari_localtomo.recon.projectors import Rays, make_projector

ANGLES = np.random.default_rng(0).uniform(-np.pi, np.pi, 40)


def blob(size, pixel_size, y=-7.0, x=11.0, sigma=6.0):
    axis = offsets(size) * pixel_size
    return np.exp(-((axis[:, None] - y) ** 2 + (axis - x) ** 2) / (2 * sigma**2)).astype(np.float32)


@every_backend
@pytest.mark.parametrize(("size", "pixel_size"), [(80, 1), (81, 1), (120, 0.67), (41, 2)])
@pytest.mark.parametrize(("width", "center"), [(90, 44.5), (31, 12.3)])
def test_a_gaussian_projects_to_its_analytic_line_integrals(backend, size, pixel_size, width, center):
    sinogram = make_projector(backend, Rays(ANGLES, width, center, size, pixel_size)).project(blob(size, pixel_size))
    distance = np.arange(width) - (center + 11 * np.cos(ANGLES) + 7 * np.sin(ANGLES))[:, None]
    peak = 6 * np.sqrt(2 * np.pi)
    np.testing.assert_allclose(sinogram, peak * np.exp(-(distance**2) / 72), atol=0.016 * peak)


@every_backend
@pytest.mark.parametrize(("size", "pixel_size"), [(48, 1), (33, 1.5)])
def test_backprojection_is_the_transpose(backend, size, pixel_size):
    projector = make_projector(backend, Rays(ANGLES, 37, 17.2, size, pixel_size))
    # CUDA's pair matches on smooth images only.
    exact = backend != "astra-cuda"
    image = np.random.default_rng(1).normal(size=(size, size)).astype(np.float32) if exact else blob(size, pixel_size)
    sinogram = projector.project(image)
    assert np.vdot(image, projector.backproject(sinogram)) == pytest.approx(
        np.vdot(sinogram, sinogram), rel=1e-4 if exact else 0.05
    )


@every_backend
def test_threads_may_share_a_projector_and_inputs_may_be_read_only(backend):
    projector, image = make_projector(backend, Rays(ANGLES, 64, 31.5, 64)), blob(64, 1)
    images = [np.broadcast_to((scale * image).T, image.shape) for scale in range(1, 17)]
    with ThreadPoolExecutor(4) as pool:
        sinograms = list(pool.map(projector.project, images))
    for scale, sinogram in enumerate(sinograms, 1):
        np.testing.assert_allclose(sinogram / scale, sinograms[0], atol=0.01)
