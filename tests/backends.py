"""The backends as test parameters, skipped where this computer cannot run them."""

import pytest

from napari_localtomo import InputError
from napari_localtomo.recon.projectors import resolve_backend


def needs(backend):
    try:
        resolve_backend(backend)
    except InputError as error:
        return pytest.mark.skip(reason=str(error))
    return pytest.mark.skipif(False, reason="it can run")


every_backend = pytest.mark.parametrize(
    "backend", [pytest.param(name, marks=needs(name)) for name in ("fourier", "astra-cpu", "astra-cuda")]
)
