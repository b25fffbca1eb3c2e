"""The cores and memory that a computation may use."""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any

import psutil
from threadpoolctl import ThreadpoolController

from napari_localtomo.core import cgroups
from napari_localtomo.core.errors import InputError

MAX_COLUMNS = 32768
MAX_VIEWS = 200_000
_ONE_THREAD = ContextVar("one_thread", default=False)


def threads() -> int:
    """The cores given to this process. Schedulers and Dask workers narrow them through OMP_NUM_THREADS."""
    if _ONE_THREAD.get():
        return 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    cores = cgroups.cores_allowed(cores)
    asked = os.environ.get("OMP_NUM_THREADS", "")
    return min(cores, int(asked)) if asked.isdigit() and int(asked) > 0 else cores


class _BlasLimit:
    """BLAS's thread count belongs to the whole process, so overlapping users share one limit."""

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0
        self._controller: ThreadpoolController | None = None

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            self._controller = self._controller or ThreadpoolController()
            if not self._users:
                self._limit = _on_new_thread(partial(self._controller.limit, limits=1, user_api="blas"))
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    _on_new_thread(self._limit.restore_original_limits)


def _on_new_thread(call: Callable[[], Any]) -> Any:
    """threadpoolctl ignores all threads but the one that last set a limit, until that one lifts it or ends.

    The first user and the last are seldom the same thread. BLAS would then spin on every core beside the workers.
    """
    results = []
    thread = threading.Thread(target=lambda: results.append(call()))
    thread.start()
    thread.join()
    return results[0]


one_blas_thread = _BlasLimit()
"""For work on small matrices, where BLAS's threads only spin against each other and the projector's."""


@contextmanager
def single_threaded() -> Iterator[None]:
    """For one of many tasks that run side by side."""
    token = _ONE_THREAD.set(True)
    try:
        with one_blas_thread():
            yield
    finally:
        _ONE_THREAD.reset(token)


def available_memory() -> int:
    """The bytes that this process can still take: the computer's, or what a job's or container's limit leaves."""
    return cgroups.memory_left(int(psutil.virtual_memory().available))


def require_memory(size: float, what: str, remedy: str) -> None:
    """Refuse, before allocating, a step that needs `size` bytes when the computer does not have them."""
    free = available_memory()
    if size > free:
        raise InputError(f"{what} would need {size / 1e9:,.1f} GB of memory, and {free / 1e9:.1f} GB is free. {remedy}")


def require_sinogram_size(views: int, columns: int) -> None:
    """Refuse a sinogram beyond the stated limits."""
    if columns > MAX_COLUMNS or views > MAX_VIEWS:
        raise InputError(
            f"A sinogram of {views} views x {columns} columns is beyond the limit of {MAX_VIEWS} views x "
            f"{MAX_COLUMNS} columns. Check the axis order, or bin the data."
        )
    require_memory(16 * views * columns, f"A sinogram of {views} x {columns}", "Bin the data.")
