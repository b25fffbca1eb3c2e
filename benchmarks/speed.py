"""Time one slice, beside the faster of Algotom's CPU FBP and DFI in the same run.

python benchmarks/speed.py [--columns 2048] [--views 1800] [--repeats 3] [--astra]
"""

import argparse
import resource
import timeit
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

from napari_localtomo import correct, padded_fbp, prepare
from napari_localtomo.core.geometry import disc, even_angles
from napari_localtomo.core.resources import threads
from napari_localtomo.methods.direct.blobs import blobs_for
from napari_localtomo.phantoms import porous_sample
from napari_localtomo.recon.projectors import resolve_backend

DIRECT = "Direct correction, with FBP, auto N₂ and uncertainty"


def make_case(columns, views):
    sample, middle = porous_sample(columns, views), (columns - 1) / 2
    discs = [disc(columns, radius, row - middle, column - middle) for row, column, radius, _ in sample.known_discs]
    return sample.sinogram, np.any(discs, axis=0)


def our_tasks(sinogram, mask):
    def direct():
        blobs_for.cache_clear()  # nothing is carried over from an earlier sinogram
        return correct(sinogram, mask, 0)

    return {"Padded FBP": lambda: padded_fbp(sinogram), DIRECT: direct}


def all_tasks(sinogram, mask, with_astra):
    from algotom.rec.reconstruction import dfi_reconstruction, fbp_reconstruction

    angles, center = even_angles(len(sinogram)), (sinogram.shape[1] - 1) / 2
    plain, prepared = {"filter_name": None, "apply_log": False}, prepare(sinogram)
    tasks = {
        "Algotom FBP": lambda: fbp_reconstruction(sinogram, center, angles, gpu=False, **plain),
        "Algotom DFI": lambda: dfi_reconstruction(sinogram, center, angles, **plain),
        **our_tasks(sinogram, mask),
        "Direct, again after Ω changes": lambda: prepared.correct(mask, 0),
        "Iterative correction, with FBP": lambda: correct(sinogram, mask, 0, method="iterative"),
    }
    if with_astra:
        tasks["ASTRA FBP (CPU)"] = lambda: astra_fbp(sinogram, angles)
    return tasks


def astra_fbp(sinogram, angles):
    import astra

    width = sinogram.shape[1]
    geometry = astra.create_proj_geom("parallel", 1.0, width, angles), astra.create_vol_geom(width, width)
    projector = astra.create_projector("linear", *geometry)
    try:
        return astra.OpTomo(projector).reconstruct("FBP", sinogram)
    finally:
        astra.projector.delete(projector)


def best_times(tasks, repeats):
    """Each task's best time in seconds. Tasks take turns, so that a busy moment does not fall on one alone."""
    rounds = [[timeit.timeit(task, number=1) for task in tasks.values()] for _ in range(repeats)]
    return dict(zip(tasks, np.min(rounds, axis=0), strict=True))


def alone(sinogram, mask, repeats):
    """Our times, and the peak memory in GB, of a process that does nothing else."""
    times = best_times(our_tasks(sinogram, mask), repeats)
    return times, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--columns", type=int, default=2048)
    parser.add_argument("--views", type=int, default=1800)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--astra", action="store_true", help="time ASTRA's CPU FBP too, which takes minutes")
    arguments = parser.parse_args()
    columns, views = arguments.columns, arguments.views
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        doubled, memory = pool.submit(alone, *make_case(2 * columns, 2 * views), arguments.repeats).result()
    best_times(all_tasks(*make_case(64, 60), arguments.astra), 1)  # imports and compilation are not timed
    seconds = best_times(all_tasks(*make_case(columns, views), arguments.astra), arguments.repeats)

    peer = min(seconds["Algotom FBP"], seconds["Algotom DFI"])
    print(f"{columns} columns x {views} views, {threads()} cores, {resolve_backend('auto')}\n")
    print("| Task | Seconds | Times faster than the better Algotom |\n|---|---:|---:|")
    for name, time in seconds.items():
        print(f"| {name} | {time:.3g} | {peer / time:.3g} |")
    print(f"\n{2 * columns} x {2 * views}, with a peak of {memory:.1f} GB:")
    for name, time in doubled.items():
        print(f"{name}: {time:.3g} s, {time / seconds[name]:.1f} times as long")


if __name__ == "__main__":
    main()
