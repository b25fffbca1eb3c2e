"""What a compressed scan, with a chunk per frame, costs a volume beyond a contiguous one.

python benchmarks/reading.py [--columns 512] [--views 450] [--rows 320] [--filter gzip] [--repeats 3]

The allowance is the contiguous scan's time plus one pass of h5py over the compressed frames. Each turn is a new
process, whose imports are not timed.
"""

import argparse
import shutil
import tempfile
from pathlib import Path

import h5py
import hdf5plugin
import numpy as np
from beside import ROOT, run_on

from napari_localtomo.core.geometry import even_angles
from napari_localtomo.core.resources import threads
from napari_localtomo.phantoms import porous_sample

FILTERS = {
    "gzip": {"compression": "gzip", "compression_opts": 1, "shuffle": True},
    "bitshuffle": hdf5plugin.Bitshuffle(),
    "zstd": hdf5plugin.Zstd(),
}
VOLUME = """
import json, sys, time
from pathlib import Path
from napari_localtomo.volume.run import correct_volume
from napari_localtomo.workflow.recipe import Recipe

wall, cpu = time.perf_counter(), time.process_time()
correct_volume(Path(sys.argv[1]), Recipe(), Path(sys.argv[1]).with_name("out.zarr"))
wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
# Not ru_maxrss, which begins at the parent's peak.
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(json.dumps([wall, cpu, int(peak.split()[1]) / 1e6]))
"""
ONE_PASS = """
import json, sys, time
import h5py, hdf5plugin

wall, cpu = time.perf_counter(), time.process_time()
with h5py.File(sys.argv[1]) as file:
    for name in ("data", "data_white", "data_dark"):
        for frame in file["exchange"][name]:
            pass
print(json.dumps([time.perf_counter() - wall, time.process_time() - cpu, 0]))
"""


def write_scan(path, sinogram, rows, compression=None):
    """The same section on every row, each with its own noise."""
    rng, columns = np.random.default_rng(0), sinogram.shape[1]
    means = {"data": 50_000 * np.exp(-sinogram), "data_white": [50_000] * 10, "data_dark": [100] * 10}
    layout = {"chunks": (1, rows, columns), **compression} if compression else {}
    with h5py.File(path, "w") as file:
        for name, frames in means.items():
            data = file.create_dataset(f"exchange/{name}", (len(frames), rows, columns), np.uint16, **layout)
            for index, counts in enumerate(frames):
                noise = np.sqrt(counts) * rng.standard_normal((rows, columns), np.float32)
                data[index] = (counts + noise).astype(np.uint16)
        file["exchange/theta"] = np.degrees(even_angles(len(sinogram)))
    return path


def timed(program, scan):
    figures = run_on(ROOT / "src", program, scan)
    shutil.rmtree(scan.with_name("out.zarr"), ignore_errors=True)
    return figures


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--columns", type=int, default=512)
    parser.add_argument("--views", type=int, default=450)
    parser.add_argument("--rows", type=int, default=320, help="memory is compared with a tenth as many")
    parser.add_argument("--filter", choices=FILTERS, default="gzip")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--folder", help="where the scans and the volume are written")
    arguments = parser.parse_args()
    sinogram, rows = porous_sample(arguments.columns, arguments.views).sinogram, arguments.rows
    with tempfile.TemporaryDirectory(dir=arguments.folder) as name:
        plain = write_scan(Path(name) / "plain.h5", sinogram, rows)
        packed = write_scan(Path(name) / "packed.h5", sinogram, rows, FILTERS[arguments.filter])
        short = write_scan(Path(name) / "short.h5", sinogram, rows // 10, FILTERS[arguments.filter])
        runs = {
            "Contiguous": (VOLUME, plain),
            "One decoding pass": (ONE_PASS, packed),
            "Compressed": (VOLUME, packed),
            "Compressed, a tenth of the rows": (VOLUME, short),
        }
        medians = np.median([[timed(*run) for run in runs.values()] for _ in range(arguments.repeats)], axis=0)
    print(f"{arguments.columns} columns x {arguments.views} views x {rows} rows, {arguments.filter}, {threads()} cores")
    print("\n| Median | Seconds | CPU seconds | Peak memory (GB) |\n|---|---:|---:|---:|")
    for name, (wall, cpu, peak) in zip(runs, medians, strict=True):
        print(f"| {name} | {wall:.2f} | {cpu:.2f} | {f'{peak:.3f}' if peak else ''} |")
    contiguous, one_pass, compressed, few_rows = medians
    wall, cpu, _ = compressed / (contiguous + one_pass)
    print(f"\nCompressed over contiguous plus one pass: {wall:.2f} in time, {cpu:.2f} in CPU time")
    print(f"Peak memory at ten times the rows: {compressed[2] / few_rows[2]:.2f}")


if __name__ == "__main__":
    main()
