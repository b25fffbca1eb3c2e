"""Time a correction and a redraw beside those of an earlier commit, taking turns in the same run.

python benchmarks/beside.py [--commit d8c3212] [--columns 2048] [--views 1800] [--repeats 3]
"""

import argparse
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np
from speed import make_case

ROOT = Path(__file__).parents[1]
# A process for each turn, so that nothing is carried over. It uses the public interface alone.
TIMED = """
import json, sys, timeit
import numpy as np
from napari_localtomo import correct, prepare

sinogram, mask = np.load(sys.argv[1]).values()
correct(sinogram[::20, ::20], None)  # imports are not timed
whole = timeit.timeit(lambda: correct(sinogram, mask, 0), number=1)
prepared = prepare(sinogram)
print(json.dumps([whole, min(timeit.repeat(lambda: prepared.correct(mask, 0), number=1, repeat=5))]))
"""


def source_of(commit, folder):
    """The package's source as it was at a commit, unpacked into a folder."""
    archive = subprocess.check_output(["git", "archive", commit, "src"], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    return folder / "src"


def run_on(source, program, *arguments):
    """What a program prints, as JSON, when it imports the package from this source."""
    environment = {**os.environ, "PYTHONPATH": str(source)}
    return json.loads(subprocess.check_output([sys.executable, "-c", program, *arguments], env=environment))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--commit", default="d8c3212")
    parser.add_argument("--columns", type=int, default=2048)
    parser.add_argument("--views", type=int, default=1800)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        sources = source_of(arguments.commit, Path(folder)), ROOT / "src"
        np.savez(case := Path(folder) / "case.npz", *make_case(arguments.columns, arguments.views))
        turns = [[run_on(source, TIMED, case) for source in sources] for _ in range(arguments.repeats)]
    print(f"| Task | {arguments.commit} (s) | Now (s) | Ratio |\n|---|---:|---:|---:|")
    for task, (before, now) in zip(("Whole correction", "Redraw"), np.min(turns, axis=0).T, strict=True):
        print(f"| {task} | {before:.3g} | {now:.3g} | {now / before:.2f} |")


if __name__ == "__main__":
    main()
