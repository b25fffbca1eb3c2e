import numpy as np
import pytest
from scipy import fft

from napari_localtomo.recon.filtering import MARGIN, ViewFilter, pad


@pytest.mark.parametrize("mode", ["edge", "taper", "zero", "reflect"])
@pytest.mark.parametrize(("width", "padding"), [(8, 4), (201, 0), (201, 100), (2048, 1024), (700, 3000)])
def test_the_filter_is_the_convolution_written_out(width, padding, mode):
    views = (2 + np.random.default_rng(0).normal(0, 0.03, (3, width)).cumsum(axis=1)).astype(np.float32)
    lags = np.arange(-MARGIN, width + MARGIN)[:, None] - np.arange(-padding, width + padding)
    kernel = np.where(lags % 2, -1 / (np.pi * np.maximum(np.abs(lags), 1)) ** 2, 0.25 * (lags == 0))
    exact = pad(views.astype(float), padding, mode) @ kernel.T
    length = 2 * fft.next_fast_len(width // 2 + 2 * MARGIN)
    filtered = fft.irfft(ViewFilter(width, padding, mode, "ram-lak", length)(views))
    np.testing.assert_allclose(filtered[:, : exact.shape[1]], exact, atol=2e-6)
    np.testing.assert_allclose(filtered[:, exact.shape[1] :], 0, atol=2e-6)
