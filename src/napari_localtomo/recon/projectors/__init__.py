"""The choice of projector."""

from functools import cache

from napari_localtomo.core.errors import InputError
from napari_localtomo.recon.projectors import gpus
from napari_localtomo.recon.projectors.fourier import FourierProjector
from napari_localtomo.recon.projectors.protocol import Projector, ProjectorFailure, Rays

__all__ = [
    "BACKENDS",
    "Projector",
    "ProjectorFailure",
    "Rays",
    "is_available",
    "make_projector",
    "resolve_backend",
    "view_batches",
]

BACKENDS = ("auto", "astra-cuda", "astra-cpu", "fourier")
_ASTRA_CPU_WORK = 2e8  # pixels x views in one uninterruptible ASTRA call: about a second


def resolve_backend(backend: str) -> str:
    """The backend that will really run: `auto` becomes CUDA where it passes a self-test, else Fourier."""
    if backend == "auto":
        return "astra-cuda" if is_available("astra-cuda") else "fourier"
    if fault := _fault(backend):
        raise InputError(f"The {backend} backend cannot run: {fault}. Choose auto or fourier.")
    return backend


def is_available(backend: str) -> bool:
    return not _fault(backend)


def _fault(backend: str) -> str | None:
    if backend == "astra-cuda":
        return _astra_fault() or gpus.why_none()
    return _astra_fault() if backend == "astra-cpu" else None


def make_projector(backend: str, rays: Rays) -> Projector:
    """A projector on a backend that `resolve_backend` returned."""
    if backend == "fourier":
        return FourierProjector(rays)
    from napari_localtomo.recon.projectors.astra import AstraProjector

    return AstraProjector(rays, gpus.required if backend == "astra-cuda" else None)


def view_batches(backend: str, views: int, size: int) -> list[slice]:
    """Runs of views short enough that a projection of a size x size image can be cancelled between them."""
    step = max(1, int(_ASTRA_CPU_WORK / size**2)) if backend == "astra-cpu" else views
    return [slice(first, first + step) for first in range(0, views, step)]


@cache
def _astra_fault() -> str | None:
    try:
        import napari_localtomo.recon.projectors.astra  # noqa: F401
    except (ImportError, OSError) as error:
        return f"the ASTRA toolbox is not installed or does not load ({error})"
    return None
