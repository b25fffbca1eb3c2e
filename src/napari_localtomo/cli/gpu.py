"""`localtomo gpu`: every GPU against exact truth and against the CPU, in accuracy and in time."""

import sys
import time

import numpy as np

from napari_localtomo.core.arrays import Image, Sinogram
from napari_localtomo.core.errors import InputError
from napari_localtomo.core.geometry import Geometry, even_angles, offsets
from napari_localtomo.core.resources import require_memory, require_sinogram_size, threads
from napari_localtomo.recon.fbp import FbpOptions, PaddedFbp
from napari_localtomo.recon.projectors import ProjectorFailure, Rays, gpus, is_available
from napari_localtomo.recon.projectors.self_test import TOLERANCE, gaussian, gaussian_views, image_error

NO_GPU, FAULTY_GPU = 4, 5
_SMALLEST = 128  # columns that hold the sample
_VIEWS_PER_COLUMN = 1800 / 2048
_SPOTS = (0.0, 0.05), (-0.3, 0.1), (0.15, -0.25), (0.2, 0.25)  # down and to the right of the axis, in slice widths
_SIGMA = 5.0  # pixels, however wide the slice, so that a shift of part of a bin shows
_REPEATS = 3  # the fastest counts, since the first run also sets up


def check_gpus(width: int) -> int:
    """Print a line for the CPU and for each GPU, and give the exit status."""
    if width < _SMALLEST:
        raise InputError(
            f"A slice of {width} columns is too small for the check. Give a --size of {_SMALLEST} or more."
        )
    if not gpus.names():
        cause = (
            "Check nvidia-smi and CUDA_VISIBLE_DEVICES, and on a cluster that the job asks for a GPU."
            if is_available("astra-cpu")
            else "The ASTRA toolbox, which drives it, is not installed or does not load."
        )
        print(f"localtomo: No CUDA GPU was found, so everything runs on the CPU. {cause}", file=sys.stderr)
        return NO_GPU
    geometry, sinogram, truth = _sample(width)
    print(f"Padded FBP of {len(sinogram)} views x {width} columns. An error may be up to {TOLERANCE:.1%}.", flush=True)
    on_cpu, cpu_seconds = _timed("fourier", geometry, sinogram)
    print(f"CPU, {threads()} threads: {cpu_seconds:.3f} s, error {image_error(on_cpu, truth):.2%}.", flush=True)
    faulty = []
    for gpu, name in enumerate(gpus.names()):
        print(name, flush=True)
        try:
            if fault := gpus.fault(gpu):
                raise ProjectorFailure(f"It {fault}, and is never used.")
            with gpus.sharing([gpu]):
                image, seconds = _timed("astra-cuda", geometry, sinogram)
            error, difference = image_error(image, truth), image_error(image, on_cpu)
            figures = f"{seconds:.3f} s, {cpu_seconds / seconds:.2g} times the CPU's speed, error {error:.2%}"
            figures += f", {difference:.2%} from the CPU's slice."
            if max(error, difference) > TOLERANCE:
                raise ProjectorFailure(f"{figures} Hide it with CUDA_VISIBLE_DEVICES, or choose the fourier backend.")
            print(f"  Passed: {figures}", flush=True)
        except ProjectorFailure as failure:
            print(f"  FAILED: {failure}", flush=True)
            faulty.append(str(gpu))
    if faulty:
        print(f"localtomo: GPU {', '.join(faulty)} failed. Please send these lines with a report.", file=sys.stderr)
    return FAULTY_GPU if faulty else 0


def _sample(width: int) -> tuple[Geometry, Sinogram, Image]:
    """Gaussian spots within the field of view, so that FBP gives the truth."""
    views = round(width * _VIEWS_PER_COLUMN)
    require_sinogram_size(views, width)
    require_memory(64 * width**2, f"A check at {width} columns", "Give a smaller --size.")
    rays = Rays(even_angles(views), width, width / 2 - 1.75, width)
    sinogram, truth = np.zeros((views, width), np.float32), np.zeros((width, width), np.float32)
    for y, x in np.array(_SPOTS) * width:
        sinogram += gaussian_views(rays, y, x, _SIGMA)
        truth += gaussian(np.hypot(offsets(width)[:, None] - y, offsets(width) - x), _SIGMA)
    sinogram[sinogram < 1e-12] = 0  # arithmetic on subnormal numbers would slow the CPU
    geometry = Geometry(rays.angles, width, rays.center)
    return geometry, sinogram, truth * geometry.field_of_view


def _timed(backend: str, geometry: Geometry, sinogram: Sinogram) -> tuple[Image, float]:
    fbp, seconds = PaddedFbp(geometry, FbpOptions(backend=backend)), []
    for _ in range(_REPEATS):
        start = time.perf_counter()
        image = fbp(sinogram)
        seconds.append(time.perf_counter() - start)
    return image, min(seconds)
