"""Small scans with their truth, for tests of the whole product."""

import h5py
import numpy as np

from napari_localtomo.core.geometry import even_angles
from napari_localtomo.phantoms import Ellipse, project

WIDTH, DENSITY = 96, 0.01
PORES = [(-18, -14, 11), (20, 16, 9), (14, -26, 7)]  # y, x, radius from the axis
SAMPLE = [Ellipse(DENSITY, 6, -4, 85, 80), *(Ellipse(-DENSITY, y, x, r, r) for y, x, r in PORES)]
DISC = ["--known-disc", "29.5", "33.5", "8", "0"]


def write_exchange(path, lines):
    """(views, rows, columns) line integrals over half a turn, as a Data Exchange file of counts."""
    with h5py.File(path, "w") as file:
        file["exchange/data"] = (100 + 50_000 * np.exp(-lines)).round().astype(np.uint16)
        file["exchange/data_white"] = np.full((2, *lines.shape[1:]), 50_100, np.uint16)
        file["exchange/data_dark"] = np.full((2, *lines.shape[1:]), 100, np.uint16)
        file["exchange/theta"] = np.degrees(even_angles(len(lines)))
    return path


def write_scan(path, rows=3, center=None):
    return write_exchange(path, np.stack([project(SAMPLE, even_angles(120), WIDTH, center)] * rows, axis=1))
