import os
import subprocess
import sys
from pathlib import Path


def test_a_random_walk_in_a_drawn_window_ends_on_the_slice_that_its_recipe_gives():
    """In a process of its own, because what it guards against includes a segmentation fault."""
    walk = subprocess.run(
        [sys.executable, "-m", "plugin.walk", "1", "27"],
        cwd=Path(__file__).parents[1],
        env={**os.environ, "NAPARI_CONFIG": "", "PYTHONUTF8": "1"},
        capture_output=True,
        encoding="utf-8",
    )
    assert walk.returncode == 0, walk.stdout + walk.stderr
    assert " 0 slices compared" not in walk.stdout
