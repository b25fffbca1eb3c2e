"""The last stage, which puts each row in the output, and the checks of the output and of the work before it."""

import numpy as np

from napari_localtomo.core.arrays import Array
from napari_localtomo.core.geometry import offsets
from napari_localtomo.methods.direct.modes import draw_correction
from napari_localtomo.volume import outputs
from napari_localtomo.volume.anchors import shared_modes
from napari_localtomo.volume.job import Job
from napari_localtomo.volume.reconstruction import Tick
from napari_localtomo.volume.records import ON_EACH_ROW, Fbp, Mapped, Smoothed, Uncorrected, Written

MAP_SIZE = 48  # the uncertainty is smooth, and is stored this many pixels wide


def write(job: Job, rows: list[int], tick: Tick) -> None:
    for row in rows:
        # A task that the cluster runs again may find rows done, and their FBP gone.
        if not job.has(Written, row):
            is_corrected = not job.has(Uncorrected, row)
            if is_corrected or job.load(Uncorrected, row).is_read:
                image = job.load(Fbp, row).image
                if is_corrected:
                    image += draw_correction(job.load(Smoothed, row).harmonics, job.axis)
                if job.zero:
                    image += np.float32(job.zero)
                image *= job.to_output
            else:
                image = np.full((job.grid.width,) * 2, np.nan, np.float32)
            job.save(row, Written(outputs.format_for(job.suffix).write(job.unfinished, job.rows, row, image, job.grid)))
        job.drop(Fbp, row)
        tick(1)


def check_output(job: Job, rows: list[int], tick: Tick) -> None:
    """Rows that the output does not hold as they were written no longer count as written."""
    stored = outputs.format_for(job.suffix).checksum
    for row in rows:
        if job.has(Written, row) and job.load(Written, row).checksum != stored(job.unfinished, job.rows, row, job.grid):
            job.drop(Written, row)
        tick(1)


def check_work(job: Job, rows: list[int], tick: Tick) -> None:
    """Drop what is damaged, so that it is done again."""
    for row in rows:
        for kind in ON_EACH_ROW:
            job.check(kind, row)
        check_output(job, [row], tick)


def map_uncertainty(job: Job, rows: list[int], tick: Tick) -> None:
    axis = _map_axis(job)
    tolerance = max(job.recipe.known.tolerances if job.recipe.known else (), default=0) * job.grid.per_pixel
    for row in rows:
        found = job.load(Smoothed, row)
        job.save(row, Mapped(shared_modes(job).deviation(found.weights.covariance, found.hidden, axis, tolerance)))
        tick(1)


def uncertainty(job: Job, corrected: set[int], complete: set[int]) -> Array:
    maps, axis = np.full((len(job.rows), MAP_SIZE, MAP_SIZE), np.nan, np.float32), _map_axis(job)
    for index, row in enumerate(job.rows):
        if row in corrected:
            maps[index] = job.load(Mapped, row).deviation
        elif row in complete:
            maps[index] = 0
    return maps * (np.hypot(axis[:, None], axis) < 1) / np.float32(job.grid.per_pixel)


def _map_axis(job: Job) -> Array:
    return offsets(MAP_SIZE) * job.grid.width / MAP_SIZE / job.grid.radius
