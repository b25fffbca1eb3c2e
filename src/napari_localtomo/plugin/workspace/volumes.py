"""The command that corrects all rows, and a stored volume as lazy layer data."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_localtomo.core.errors import OutputExists, explain, explain_and_log
from napari_localtomo.core.progress import Progress
from napari_localtomo.plugin.layers.roles import NAMES, ROLE
from napari_localtomo.plugin.worker import Job
from napari_localtomo.plugin.workspace.pictures import picture
from napari_localtomo.plugin.workspace.records import Message, StoredVolume, VolumeStatus
from napari_localtomo.plugin.workspace.runs import Stage
from napari_localtomo.plugin.workspace.state import Workspace
from napari_localtomo.preprocess.sinogram import lay_out
from napari_localtomo.volume.outputs import Volume, open_volume
from napari_localtomo.workflow.pipeline import Pipeline
from napari_localtomo.workflow.slice_stack import SliceStack


def write_volume(workspace: Workspace, output: Path, *, overwrite: bool = False, scheduler: str | None = None) -> None:
    """It has a worker and a pipeline of its own, so that slices can be worked on meanwhile."""

    def work(progress: Progress) -> tuple[list[str], StoredVolume]:
        from napari_localtomo.volume.run import correct_volume

        source, recipe = scan.pipeline.source, request.recipe
        opened = Pipeline(source).opened(recipe)
        grid = opened.grid if isinstance(opened, SliceStack) else lay_out(opened, recipe.detector).grid
        recipe = replace(recipe, known=request.known(grid, recipe.row, whole=True), measuring=measures.measuring(grid))
        report = correct_volume(
            source, recipe, output, overwrite=overwrite, scheduler=scheduler, layers=request.images, progress=progress
        )
        volume = open_volume(output)
        return report.remarks(), StoredVolume(volume_layers(volume), volume.about.rows)

    def done(result: tuple[list[str], StoredVolume]) -> None:
        remarks, volume = result
        workspace.volume_status = VolumeStatus(Message(" ".join([f"Wrote {output.name}.", *remarks]), bool(remarks)))
        if workspace.scan is scan:
            workspace.volume, workspace.saved, workspace.saved_measures = volume, request, measures

    def failed(error: Exception) -> None:
        if isinstance(error, OutputExists) and workspace.scan is scan:
            workspace.volume_status = VolumeStatus(Message(f"{explain(error).split('. ')[0]}.", True), output)
        else:
            workspace.volume_status = VolumeStatus(Message(explain_and_log(error), True))

    with workspace.command():
        scan, request, measures = workspace.require_scan(), workspace.request(Stage.CORRECTED), workspace.measures
        workspace.volume_status = VolumeStatus()
        workspace.volume_worker.submit(Job("volume", work, done, failed))


def cancel_volume(workspace: Workspace) -> None:
    if workspace.volume_worker.has("volume"):
        with workspace.command():
            workspace.volume_worker.cancel()
            workspace.volume_status = VolumeStatus(Message("Cancelled. To resume, choose the same output again."))


def volume_layers(volume: Volume) -> list[Any]:
    about, grid = volume.about, volume.about.grid
    if volume.missing:
        warnings.warn(volume.damage, stacklevel=2)  # which napari shows as a notification
    unusual = {*about.report.empty, *about.report.faults, *volume.missing}
    typical = [index for index, row in enumerate(about.rows) if row not in unusual] or [0]
    lack = f" (damaged: lacks {len(volume.missing)} of {len(about.rows)} slices)" * bool(volume.missing)
    middle = typical[len(typical) // 2]

    def options(role: str, plane: np.ndarray, step: float) -> dict[str, Any]:
        pixel = grid.pixel_size or 1.0
        return {
            "name": NAMES[role] + lack * (role == "volume"),
            "metadata": {ROLE: role},
            "scale": (about.row_pitch, step * pixel, step * pixel),
            "translate": (about.rows.start * about.row_pitch, *[(step - 1) / 2 * pixel] * 2),
            "units": ("µm" if grid.pixel_size else "pixel",) * 3,
            # Given limits keep napari from reading the volume to find them.
            "contrast_limits": picture(plane, 0.92 * grid.radius * len(plane) / grid.width).limits,
        }

    levels, uncertainty = volume.levels, np.asarray(volume.uncertainty)
    doubt = options("volume_uncertainty", uncertainty[middle], grid.width / uncertainty.shape[1])
    return [
        (uncertainty, {**doubt, "colormap": "magma", "interpolation2d": "linear", "visible": False}, "image"),
        (levels if len(levels) > 1 else levels[0], options("volume", np.asarray(levels[-1][middle]), 1), "image"),
    ]
