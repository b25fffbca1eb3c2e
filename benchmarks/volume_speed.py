"""Time a volume per row, beside our padded FBP in the same run, and measure its memory at two heights.

python benchmarks/volume_speed.py [--columns 2048] [--views 1800] [--rows 44] [--folder DIR]

It needs about 15 GB of disk at the defaults. Ω is three discs on one row in twenty.
"""

import argparse
import resource
import shutil
import tempfile
import time
import timeit
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path

import h5py
import numpy as np

from napari_localtomo import padded_fbp
from napari_localtomo.core.geometry import even_angles
from napari_localtomo.core.resources import threads
from napari_localtomo.phantoms import porous_sample
from napari_localtomo.region.known_region import KnownRegion, Shape
from napari_localtomo.scans import Scan
from napari_localtomo.volume.job import Job
from napari_localtomo.volume.outputs import ome_zarr
from napari_localtomo.volume.run import correct_volume
from napari_localtomo.workflow.recipe import Recipe, VolumeOptions


def write_scan(path, sinogram, rows):
    """The same section on every row, each with its own noise."""
    rng, (views, columns) = np.random.default_rng(0), sinogram.shape
    with h5py.File(path, "w") as file:
        data = file.create_dataset("exchange/data", (views, rows, columns), np.uint16)
        for view, counts in enumerate(50_000 * np.exp(-sinogram)):
            data[view] = counts + np.sqrt(counts) * rng.standard_normal((rows, columns), np.float32)
        file["exchange/data_white"] = np.full((1, rows, columns), 50_000, np.uint16)
        file["exchange/theta"] = np.degrees(even_angles(views))


def timed(function, spent):
    def wrapper(*arguments, **options):
        start = time.perf_counter()
        try:
            return function(*arguments, **options)
        finally:
            spent.append(time.perf_counter() - start)

    return wrapper


def run(scan, discs, rows):
    """Seconds per row in all, and in reading and writing; and the peak memory in GB."""
    spent = []
    for owner, name in ((Scan, "read_rows"), (Job, "save"), (Job, "load"), (Job, "drop"), (ome_zarr, "write")):
        setattr(owner, name, timed(getattr(owner, name), spent))
    shapes = tuple(replace(Shape.disc(*disc), row=row) for row in range(10, rows, 20) for disc in discs)
    recipe, output = Recipe(known=KnownRegion(shapes), volume=VolumeOptions(rows=(0, rows))), scan.with_name("out.zarr")
    seconds = timeit.timeit(lambda: correct_volume(scan, recipe, output, workers=threads()), number=1)
    shutil.rmtree(output)
    return seconds / rows, sum(spent) / threads() / rows, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--columns", type=int, default=2048)
    parser.add_argument("--views", type=int, default=1800)
    parser.add_argument("--rows", type=int, default=44, help="of the smaller volume; the larger has ten times as many")
    parser.add_argument("--folder")
    arguments = parser.parse_args()
    sample = porous_sample(arguments.columns, arguments.views)
    print(f"{arguments.columns} columns x {arguments.views} views, {threads()} cores\n")
    print("| Rows | Seconds per row | Without reading and writing | Over padded FBP | Peak memory (GB) |")
    print("|---:|---:|---:|---:|---:|")
    with tempfile.TemporaryDirectory(dir=arguments.folder) as folder:
        write_scan(scan := Path(folder) / "scan.h5", sample.sinogram, 10 * arguments.rows)
        for rows in (arguments.rows, 10 * arguments.rows):
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                total, moving, memory = pool.submit(run, scan, sample.known_discs, rows).result()
            fbp = np.median(timeit.repeat(lambda: padded_fbp(sample.sinogram), number=1, repeat=9))
            print(f"| {rows} | {total:.2f} | {total - moving:.2f} | {(total - moving) / fbp:.2f} | {memory:.2f} |")


if __name__ == "__main__":
    main()
