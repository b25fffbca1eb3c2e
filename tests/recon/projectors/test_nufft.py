import numpy as np
import pytest

from napari_localtomo.recon.projectors.nufft import Nufft


@pytest.mark.parametrize("size", [1, 8, 63, 200, 2049])
def test_both_directions_match_the_sums_written_out(size):
    rng = np.random.default_rng(0)
    rows, columns = rng.uniform(-7, 7, (2, 50)).astype(np.float32)
    amplitudes = (rng.normal(size=50) + 1j * rng.normal(size=50)).astype(np.complex64)
    image = rng.normal(size=(size, size)).astype(np.float32)
    down, across = (np.exp(1j * np.outer(np.arange(size) - size // 2, k)) for k in (rows, columns))
    nufft = Nufft(size, rows, columns, 1)
    for ours, exact in (
        (nufft.to_image(amplitudes.copy()), (down * amplitudes @ across.T).real),
        (nufft.to_amplitudes(image), np.sum(down.conj() * (image @ across.conj()), axis=0)),
    ):
        assert np.linalg.norm(ours - exact) < 1e-3 * np.linalg.norm(exact)
