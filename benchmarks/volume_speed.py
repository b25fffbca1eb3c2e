"""Time a volume's row, from raw counts to the written OME-Zarr, beside an earlier commit that takes turns with it.

python benchmarks/volume_speed.py [--commit d8c3212] [--columns 2048] [--views 1800] [--rows 96] [--repeats 3]

Ω is three discs on one row in twenty. Each turn is a new process, whose imports are not timed.
"""

import argparse
import json
import os
import shutil
import tempfile
from pathlib import Path

import h5py
import numpy as np
from beside import ROOT, run_on, source_of

from napari_localtomo.core.geometry import even_angles
from napari_localtomo.core.resources import threads
from napari_localtomo.phantoms import porous_sample

TIMED = """
import json, resource, sys, time
from dataclasses import replace
from pathlib import Path
from napari_localtomo.volume.run import correct_volume
try:
    from napari_localtomo.region.known_region import KnownRegion, Shape
    from napari_localtomo.workflow.recipe import Recipe
except ImportError:  # where the first release has them
    from napari_localtomo.recipe import Recipe
    from napari_localtomo.shapes import KnownRegion, Shape

scan, rows, discs = Path(sys.argv[1]), int(sys.argv[2]), json.loads(sys.argv[3])
shapes = tuple(replace(Shape.disc(*disc), row=row) for row in range(10, rows, 20) for disc in discs)
wall, cpu = time.perf_counter(), time.process_time()
correct_volume(scan, Recipe(known=KnownRegion(shapes)), scan.with_name("out.zarr"))
wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
print(json.dumps([wall / rows, cpu / rows, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6]))
"""


def write_scan(path, sinogram, rows):
    """The same section on every row, each with its own noise."""
    rng, (views, columns) = np.random.default_rng(0), sinogram.shape
    with h5py.File(path, "w") as file:
        data = file.create_dataset("exchange/data", (views, rows, columns), np.uint16)
        for view, counts in enumerate(50_000 * np.exp(-sinogram)):
            data[view] = counts + np.sqrt(counts) * rng.standard_normal((rows, columns), np.float32)
        file["exchange/data_white"] = np.full((10, rows, columns), 50_000, np.uint16)
        file["exchange/data_dark"] = np.zeros((10, rows, columns), np.uint16)
        file["exchange/theta"] = np.degrees(even_angles(views))


def timed(source, scan, rows, discs):
    figures = run_on(source, TIMED, scan, str(rows), json.dumps(discs))
    shutil.rmtree(scan.with_name("out.zarr"))
    return figures


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--commit", default="d8c3212")
    parser.add_argument("--columns", type=int, default=2048)
    parser.add_argument("--views", type=int, default=1800)
    parser.add_argument("--rows", type=int, default=96)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--folder", help="where the scan and the volume are written")
    arguments = parser.parse_args()
    # Left to itself, the first release loses its limit on BLAS's threads in some runs, which would flatter the ratio.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    sample = porous_sample(arguments.columns, arguments.views)
    with tempfile.TemporaryDirectory(dir=arguments.folder) as folder:
        write_scan(scan := Path(folder) / "scan.h5", sample.sinogram, arguments.rows)
        sources = source_of(arguments.commit, Path(folder)), ROOT / "src"
        turns = np.array(
            [
                [timed(source, scan, arguments.rows, sample.known_discs) for source in sources]
                for _ in range(arguments.repeats)
            ]
        )
    print(f"{arguments.columns} columns x {arguments.views} views x {arguments.rows} rows, {threads()} cores\n")
    print(f"| Median (least to most) | {arguments.commit} | Now | Ratio |\n|---|---:|---:|---:|")
    for name, pair in zip(("Seconds per row", "CPU seconds per row", "Peak memory (GB)"), turns.T, strict=True):
        before, now = (f"{np.median(values):.3g} ({values.min():.3g} to {values.max():.3g})" for values in pair)
        print(f"| {name} | {before} | {now} | {np.median(pair[1]) / np.median(pair[0]):.2f} |")


if __name__ == "__main__":
    main()
