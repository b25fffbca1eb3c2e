"""ASTRA's projectors. CUDA and CPU differ only in the projector's type, so CPU tests cover the GPU's code."""

import math
import threading
from contextlib import ExitStack
from typing import Any

import astra
import numpy as np

from napari_localtomo.core.arrays import Image, Sinogram
from napari_localtomo.core.errors import InputError
from napari_localtomo.recon.projectors.protocol import Rays

_CUDA_LOCKS: dict[int, threading.Lock] = {}
_device = threading.local()


class AstraProjector:
    """Each call makes and frees its own ASTRA objects, so none outlives an error or a cancelled run."""

    def __init__(self, rays: Rays, *, cuda: bool) -> None:
        self._rays, self._cuda = rays, cuda
        half = rays.size * rays.pixel_size / 2
        self._volume = astra.create_vol_geom(rays.size, rays.size, -half, half, -half, half)
        centred = astra.create_proj_geom("parallel", 1.0, rays.width, np.asarray(rays.angles, float))
        self._detector = astra.geom_postalignment(centred, (rays.width - 1) / 2 - rays.center)

    def project(self, image: Image) -> Sinogram:
        sinogram = np.zeros((len(self._rays.angles), self._rays.width), np.float32)
        self._run("FP", "VolumeDataId", np.require(image, np.float32, ("C", "W")), sinogram)
        return sinogram

    def backproject(self, sinogram: Sinogram) -> Image:
        image = np.zeros((self._rays.size, self._rays.size), np.float32)
        self._run("BP", "ReconstructionDataId", image, np.require(sinogram, np.float32, ("C", "W")))
        return image

    def _run(self, algorithm: str, image_key: str, image: Image, sinogram: Sinogram) -> None:
        # direct_FP and direct_BP would be shorter, but they return stale output when CUDA fails.
        with ExitStack() as stack:

            def own(module: Any, identifier: int) -> int:
                stack.callback(module.delete, identifier)
                return identifier

            kind, options = "linear", {}
            if self._cuda:
                # ASTRA's kernels share one angle table per device, so concurrent calls would corrupt each other.
                stack.enter_context(_CUDA_LOCKS.setdefault(getattr(_device, "index", 0), threading.Lock()))
                # The CUDA backprojector samples pixel centres, and would skip bins under a coarse pixel.
                kind, options = "cuda", {"VoxelSuperSampling": math.ceil(self._rays.pixel_size)}
                algorithm += "_CUDA"
            try:
                projector = astra.create_projector(kind, self._detector, self._volume, options)
                config = astra.astra_dict(algorithm)
                config["ProjectorId"] = own(astra.projector, projector)
                config["ProjectionDataId"] = own(astra.data2d, astra.data2d.link("-sino", self._detector, sinogram))
                config[image_key] = own(astra.data2d, astra.data2d.link("-vol", self._volume, image))
                astra.algorithm.run(own(astra.algorithm, astra.algorithm.create(config)))
            except astra.log.AstraError as error:
                raise InputError(f"ASTRA failed ({error}). Try the fourier backend.") from error


def gpu_count() -> int:
    # ASTRA has no count; it describes a device that is not there with an error text.
    return next(index for index in range(65) if index == 64 or "Invalid device" in astra.get_gpu_info(index))


def use_gpu(index: int) -> None:
    """Send this thread's CUDA work to one GPU."""
    astra.set_gpu_index(index)
    _device.index = index


def has_gpu() -> bool:
    return bool(astra.use_cuda())
