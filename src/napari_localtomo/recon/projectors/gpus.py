"""Which GPUs a thread uses. None is used before it has passed the self-test."""

import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache

from napari_localtomo.recon.projectors.protocol import ProjectorFailure
from napari_localtomo.recon.projectors.self_test import TOLERANCE, projection_error

_PLACES: ContextVar[tuple[int, ...]] = ContextVar("gpu_places", default=(0,))
_TESTING = threading.Lock()


@cache
def names() -> tuple[str, ...]:
    """Of the GPUs that this process can see."""
    try:
        from napari_localtomo.recon.projectors.astra import gpu_names
    except (ImportError, OSError):
        return ()
    return tuple(gpu_names())


@contextmanager
def sharing(places: Iterable[int]) -> Iterator[None]:
    """Spread this thread's CUDA work over the GPUs at these places, which count round and round the computer's."""
    token = _PLACES.set(tuple(places))
    try:
        yield
    finally:
        _PLACES.reset(token)


def usable() -> list[int]:
    """This thread's GPUs. The next sound one stands in for one that is faulty."""
    count, found = len(names()), set()
    for place in _PLACES.get():
        in_turn = ((place + step) % count for step in range(count))
        found.add(next((gpu for gpu in in_turn if not fault(gpu)), None))
    return sorted(gpu for gpu in found if gpu is not None)


def why_none() -> str | None:
    """Why this thread has no GPU to use, if so."""
    if not names():
        return "no CUDA GPU was found"
    return None if usable() else f"GPU 0 {fault(0)}"


def required() -> list[int]:
    if reason := why_none():
        raise ProjectorFailure(f"The astra-cuda backend cannot run: {reason}. Choose auto or fourier.")
    return usable()


def fault(gpu: int) -> str | None:
    """What a GPU did wrong in the self-test, to follow its name."""
    with _TESTING:
        return _fault(gpu)


@cache
def _fault(gpu: int) -> str | None:
    from napari_localtomo.recon.projectors.astra import AstraProjector

    try:
        error = projection_error(lambda rays: AstraProjector(rays, lambda: [gpu]))
    except ProjectorFailure as failure:
        return f"failed a self-test ({failure.__cause__})"
    return f"disagrees with exact projections by {error:.1%}" if error > TOLERANCE else None
