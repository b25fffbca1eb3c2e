"""What is settled before a volume's scan is read: its rows, its grid, and the room that it needs."""

import shutil

from napari_localtomo.api import check_method
from napari_localtomo.core.errors import InputError
from napari_localtomo.core.geometry import FieldOfView, Geometry
from napari_localtomo.core.grid import SliceGrid
from napari_localtomo.core.resources import available_memory, threads
from napari_localtomo.methods.direct.inference import THUMBNAIL_SIZE
from napari_localtomo.preprocess.rows import prepared_rows, rows_per_read
from napari_localtomo.preprocess.sinogram import lay_out
from napari_localtomo.recon.projectors import resolve_backend
from napari_localtomo.region.pieces import require_in_view
from napari_localtomo.scans import Scan
from napari_localtomo.volume.job import Job
from napari_localtomo.volume.unpacking import unpacked_bytes
from napari_localtomo.workflow.recipe import Recipe
from napari_localtomo.workflow.slice_stack import SliceStack

_MATRIX_BYTES = 0.9e6  # of a row's records beside its images: eleven covariances of the modes, and their vectors
_SLICES_AT_A_TIME = 16  # each is read by itself, so this only shares out the work
_LEVELS = 4 / 3  # an OME-Zarr's coarser levels add up to a third


def chosen_rows(scan: Scan | SliceStack, recipe: Recipe) -> tuple[range, range]:
    """The rows to write, and the rows to look at: those too that lead to the nearest row with Ω."""
    height, known = scan.shape[1], recipe.known
    rows = range(*(recipe.volume.rows or (0, height)))
    if not rows or rows.stop > height:
        raise InputError(f"Rows {rows.start} to {rows.stop} are not a range within the scan's 0 to {height}.")
    if known is None or recipe.overview.overview:
        return rows, rows
    drawn = {shape.row for shape in known.shapes if shape.value is not None}
    drawn |= set(known.labels) if any(value is not None for value in known.label_values.values()) else set()
    if not drawn:
        raise InputError("The known region Ω is empty, or has no value. Draw a shape of known value on some row.")
    keys = [row for row in drawn if row is not None]
    if keys and max(keys) >= height:
        raise InputError(f"Ω is drawn on row {max(keys)}, but this scan has {height} rows. Draw it on this scan.")
    if None in drawn or any(row in rows for row in keys):
        return rows, rows
    nearest = min(keys, key=lambda row: min(abs(row - rows[0]), abs(row - rows[-1])))
    return rows, range(min(nearest, rows.start), max(nearest + 1, rows.stop))


def checked_grid(scan: Scan | SliceStack, recipe: Recipe, *, local: bool) -> SliceGrid:
    """Check the settings, so that a mistake in them shows before the scan is read."""
    if recipe.correction.method != "direct":
        raise InputError("Volumes need the direct method, whose rows can borrow from each other. Choose that method.")
    geometry: FieldOfView
    if isinstance(scan, SliceStack):
        grid, geometry = scan.grid, scan.coverage
    else:
        if local:
            resolve_backend(recipe.fbp.backend)
        # The call checks the settings. Nothing is read unless its result is used.
        prepared_rows(scan, 0, 0, recipe.cleaning, recipe.phase, recipe.detector)
        grid = lay_out(scan, recipe.detector).grid
        geometry = Geometry(scan.angles, grid.width, grid.middle, grid.radius)
        check_method(geometry, recipe.correction.in_pixels(grid), has_overview=bool(recipe.overview.overview))
    if known := recipe.looked_up(grid, scan.energy).known:
        for key in {shape.row or 0 for shape in known.shapes} | {next(iter(known.labels), 0) or 0}:
            require_in_view(known.pieces(grid, key), geometry)
    return grid


def rows_at_a_time(scan: Scan | SliceStack, recipe: Recipe) -> int:
    return _SLICES_AT_A_TIME if isinstance(scan, SliceStack) else rows_per_read(scan, recipe.phase, recipe.detector)


def local_workers(job: Job) -> int:
    """As many as there are cores, and memory for."""
    views, _, columns = job.scan.shape
    block = rows_at_a_time(job.scan, job.recipe)
    each = 2e8 + 40 * job.grid.width**2 + (60 + 12 * block) * views * columns
    return max(1, min(threads(), int(0.8 * available_memory() / each)))


def disk_needed(job: Job, read: range) -> float:
    """The most bytes that a run holds at once. A row's FBP gives way to its slice, and the decoded frames to both."""
    image, thumbnail = 4 * job.grid.width**2, 4 * min(job.grid.width, THUMBNAIL_SIZE) ** 2
    growth = (_LEVELS - 1) * image * len(job.rows) if job.suffix.lower() == ".zarr" else 0
    at_work = threads() * image  # rows that have both their FBP and their slice
    return len(read) * (image + thumbnail + _MATRIX_BYTES) + max(growth + at_work, unpacked_bytes(job, read))


def require_disk(job: Job, read: range) -> None:
    needed, free = disk_needed(job, read), shutil.disk_usage(job.folder).free
    if needed > free:
        held = sum(path.stat().st_size for path in job.folder.rglob("*") if path.is_file())
        if needed - held > free:
            raise InputError(
                f"The volume needs {(needed - held) / 1e9:.1f} GB while it is made, and {free / 1e9:.1f} GB is free in "
                f"{job.folder.parents[1]}. Free some space, or choose another place."
            )
