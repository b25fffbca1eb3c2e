"""Quantitative local tomography from a region of known value.

The public interface is the names in `__all__`, with the attributes that docs/python.md lists. Submodules are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.2.0"
__all__ = ["Correction", "InputError", "correct", "correct_image", "find_center", "open_scan", "padded_fbp", "prepare"]

if TYPE_CHECKING:
    from napari_localtomo.api import correct, correct_image, prepare
    from napari_localtomo.core.errors import InputError
    from napari_localtomo.methods.correction import Correction
    from napari_localtomo.preprocess.axis.center import find_center
    from napari_localtomo.recon.fbp import padded_fbp
    from napari_localtomo.scans import open_scan

_HOMES = {
    "Correction": "methods.correction",
    "InputError": "core.errors",
    "correct": "api",
    "correct_image": "api",
    "find_center": "preprocess.axis.center",
    "open_scan": "scans",
    "padded_fbp": "recon.fbp",
    "prepare": "api",
}


def __getattr__(name: str) -> Any:
    # napari imports this package to find its manifest, so the numerics load on first use only.
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
