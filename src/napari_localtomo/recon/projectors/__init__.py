"""The choice of projector."""

from functools import cache

import numpy as np

from napari_localtomo.core.errors import InputError
from napari_localtomo.core.geometry import even_angles, offsets
from napari_localtomo.recon.projectors.fourier import FourierProjector
from napari_localtomo.recon.projectors.protocol import Projector, Rays

__all__ = [
    "BACKENDS",
    "Projector",
    "Rays",
    "claim_gpu",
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
        return _astra_fault() or _cuda_fault()
    return _astra_fault() if backend == "astra-cpu" else None


def make_projector(backend: str, rays: Rays) -> Projector:
    """A projector on a backend that `resolve_backend` returned."""
    if backend == "fourier":
        return FourierProjector(rays)
    from napari_localtomo.recon.projectors.astra import AstraProjector

    return AstraProjector(rays, cuda=backend == "astra-cuda")


def claim_gpu(backend: str, worker: int) -> None:
    """Give the calling thread, which is the so-manyth worker on its computer, a GPU of its own while they last."""
    if resolve_backend(backend) == "astra-cuda":
        from napari_localtomo.recon.projectors.astra import gpu_count, use_gpu

        if (count := gpu_count()) > 1:
            use_gpu(worker % count)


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


@cache
def _cuda_fault() -> str | None:
    from napari_localtomo.recon.projectors.astra import has_gpu

    if not has_gpu():
        return "no CUDA GPU was found"
    rays = Rays(even_angles(48), width=64, center=30.25, size=64)
    cuda, cpu = make_projector("astra-cuda", rays), make_projector("astra-cpu", rays)
    y, x = offsets(64)[:, None], offsets(64)
    image = np.exp(-((y - 9) ** 2 + (x + 5) ** 2) / 50).astype(np.float32)
    sinogram = cpu.project(image)
    try:
        pairs = (cuda.project(image), sinogram), (cuda.backproject(sinogram), cpu.backproject(sinogram))
    except InputError as error:
        return f"the GPU failed a self-test ({error.__cause__})"
    if not all(np.linalg.norm(ours - truth) < 0.05 * np.linalg.norm(truth) for ours, truth in pairs):
        return "the GPU's projections disagree with the CPU's"
    return None
