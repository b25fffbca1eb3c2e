"""ASTRA's projectors. CUDA and CPU differ only in the projector's type, so CPU tests cover the GPU's code."""

import itertools
import math
import threading
import weakref
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from typing import Any

import astra
import numpy as np

from napari_localtomo.core.arrays import Image, Sinogram
from napari_localtomo.recon.projectors.protocol import ProjectorFailure, Rays

_MOST_GPUS = 64  # ends the search, should ASTRA reword its error


class AstraProjector:
    """On the CPU, or at each call on the least busy of the GPUs that `gpus` then names.

    ASTRA parses the detector's geometry, holding the GIL, for every projector and sinogram that it is given. So these
    are made once, and freed with this object. Threads that call at the same time get a sinogram each.
    """

    def __init__(self, rays: Rays, gpus: Callable[[], Sequence[int]] | None = None) -> None:
        self._rays, self._gpus = rays, gpus
        half = rays.size * rays.pixel_size / 2
        self._volume = astra.create_vol_geom(rays.size, rays.size, -half, half, -half, half)
        centred = astra.create_proj_geom("parallel", 1.0, rays.width, np.asarray(rays.angles, float))
        self._detector = astra.geom_postalignment(centred, (rays.width - 1) / 2 - rays.center)
        self._idle: list[tuple[int, Sinogram]] = []
        self._lasting = ExitStack()
        # Not at exit, when a daemon thread may still be projecting.
        weakref.finalize(self, self._lasting.close).atexit = False
        # The CUDA backprojector samples pixel centres, and would skip bins under a coarse pixel.
        kind, options = ("cuda", {"VoxelSuperSampling": math.ceil(rays.pixel_size)}) if gpus else ("linear", {})
        with _explained():
            projector = astra.create_projector(kind, self._detector, self._volume, options)
        self._projector = _own(self._lasting, astra.projector, projector)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._rays, self._gpus)  # ASTRA's identifiers mean nothing to a copy

    def project(self, image: Image) -> Sinogram:
        with self._sinogram() as (identifier, views):
            views.fill(0)
            self._run("FP", "VolumeDataId", np.require(image, np.float32, ("C", "W")), identifier)
            return views.copy()

    def backproject(self, sinogram: Sinogram) -> Image:
        image = np.zeros((self._rays.size, self._rays.size), np.float32)
        with self._sinogram() as (identifier, views):
            views[:] = sinogram.reshape(views.shape)  # which, unlike broadcasting, refuses a single view
            self._run("BP", "ReconstructionDataId", image, identifier)
        return image

    @contextmanager
    def _sinogram(self) -> Iterator[tuple[int, Sinogram]]:
        try:
            linked = self._idle.pop()
        except IndexError:
            views = np.empty((len(self._rays.angles), self._rays.width), np.float32)
            with _explained():
                linked = _own(self._lasting, astra.data2d, astra.data2d.link("-sino", self._detector, views)), views
        try:
            yield linked
        finally:
            self._idle.append(linked)

    def _run(self, name: str, image_key: str, image: Image, sinogram: int) -> None:
        # direct_FP and direct_BP would be shorter, but they return stale output when CUDA fails.
        with ExitStack() as stack:
            config = astra.astra_dict(f"{name}_CUDA" if self._gpus else name)
            gpu, lock = stack.enter_context(_turns.book(self._gpus())) if self._gpus else (None, nullcontext())
            if gpu is not None:
                config["option"] = {"GPUindex": gpu}
            config["ProjectorId"], config["ProjectionDataId"] = self._projector, sinogram
            with _explained(gpu):
                config[image_key] = _own(stack, astra.data2d, astra.data2d.link("-vol", self._volume, image))
                algorithm = _own(stack, astra.algorithm, astra.algorithm.create(config))
                with lock:
                    astra.algorithm.run(algorithm)


class _Turns:
    """A process's kernels share one table of angles on each GPU, so they take turns, or they would corrupt it."""

    def __init__(self) -> None:
        self._guard = threading.Lock()
        self._locks: dict[int, threading.Lock] = {}
        self._queued: Counter[int] = Counter()
        self._served: Counter[int] = Counter()

    @contextmanager
    def book(self, gpus: Sequence[int]) -> Iterator[tuple[int, AbstractContextManager[Any]]]:
        """The GPU with the shortest queue, and the lock to hold while its kernel runs."""
        with self._guard:
            gpu = min(gpus, key=lambda gpu: (self._queued[gpu], self._served[gpu]))
            self._queued[gpu] += 1
            self._served[gpu] += 1
            lock = self._locks.setdefault(gpu, threading.Lock())
        try:
            yield gpu, lock
        finally:
            with self._guard:
                self._queued[gpu] -= 1


_turns = _Turns()


def gpu_names() -> list[str]:
    """What ASTRA calls each GPU. Unlike its `use_cuda`, this takes no memory on the first one."""
    if not astra.astra.has_feature("cuda"):
        return []
    # ASTRA has no count; it describes a device that is not there with an error text.
    names = (astra.get_gpu_info(index) for index in range(_MOST_GPUS))
    return list(itertools.takewhile(lambda name: "Invalid device" not in name, names))


def _own(stack: ExitStack, module: Any, identifier: int) -> int:
    stack.callback(module.delete, identifier)
    return identifier


@contextmanager
def _explained(gpu: int | None = None) -> Iterator[None]:
    try:
        yield
    except astra.log.AstraError as error:
        if gpu is None:
            raise ProjectorFailure(f"ASTRA failed ({error}). Choose the fourier backend.") from error
        raise ProjectorFailure(
            f"GPU {gpu} failed ({error}). Free its memory and try again, or choose the fourier backend."
        ) from error
