"""Slices at a series of trial centres, for choosing the axis by eye."""

from collections.abc import Sequence

import numpy as np

from napari_localtomo.core.arrays import Array
from napari_localtomo.core.errors import InputError
from napari_localtomo.core.geometry import MIN_COLUMNS, make_geometry
from napari_localtomo.core.progress import Progress, silent
from napari_localtomo.core.resources import require_memory
from napari_localtomo.preprocess.sinogram import PreparedSinogram
from napari_localtomo.recon.fbp import FbpOptions, PaddedFbp

MAX_SIZE = 768


def center_sweep(
    views: PreparedSinogram, options: FbpOptions, shifts: Sequence[float] | Array, progress: Progress = silent
) -> Array:
    """(trial, size, size) padded FBPs with the axis moved by each shift, in slice pixels.

    Each is centred on its axis. A wide detector is cropped round the axis, which changes the slices' cupping only.
    """
    width = views.geometry.width
    size = width if width <= MAX_SIZE else MAX_SIZE - width % 2  # the same parity keeps the slice's pixel grid
    require_memory(4 * len(shifts) * size**2, f"A sweep of {len(shifts)} centres", "Try fewer centres.")
    slices = np.empty((len(shifts), size, size), np.float32)
    for index, shift in enumerate(shifts):
        progress(index / len(shifts), "Trying centres")
        center = views.detector_center + shift * views.grid.binning
        trial = views.restitch(center) if views.restitch else views
        axis = trial.geometry.center + (0 if views.restitch else shift)
        if not MIN_COLUMNS / 2 <= axis + 0.5 <= width - MIN_COLUMNS / 2:
            raise InputError(f"The trial centre {center:g} leaves no field of view. Try a narrower range.")
        first = int(np.clip(round(axis - (size - 1) / 2), 0, width - size))
        sinogram = trial.sinogram[:, first : first + size]
        geometry = make_geometry(sinogram.shape, trial.geometry.angles, axis - first)
        slices[index] = PaddedFbp(geometry, options)(sinogram)
    return slices
