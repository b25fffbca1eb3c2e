"""Commands that find the rotation axis."""

from dataclasses import replace

import numpy as np

from napari_localtomo.core.progress import Progress
from napari_localtomo.plugin.workspace.pictures import Picture, picture
from napari_localtomo.plugin.workspace.records import Message, Sweep
from napari_localtomo.plugin.workspace.settings import CENTER, as_text
from napari_localtomo.plugin.workspace.state import Workspace
from napari_localtomo.preprocess.axis.center import CenterEstimate
from napari_localtomo.preprocess.axis.sweep import center_sweep
from napari_localtomo.preprocess.axis.tilt import TiltEstimate
from napari_localtomo.preprocess.sinogram import PreparedSinogram

SHIFTS = np.arange(-10, 11) / 2  # of a sweep's trials, in slice pixels: an error under half a pixel is hard to see


def find_center(workspace: Workspace) -> None:
    def take(found: CenterEstimate) -> None:
        workspace.finds_center, workspace.estimate = True, found
        workspace.edit_settings(workspace.settings.with_value(CENTER, found.center))

    with workspace.command():
        pipeline, recipe = workspace.require_scan().pipeline, workspace.settings.with_value(CENTER, None).recipe()
        workspace.submit("axis", lambda progress: pipeline.center(recipe, progress), take)


def measure_tilt(workspace: Workspace) -> None:
    def take(found: TiltEstimate) -> None:
        workspace.finds_center, workspace.estimate = False, None
        settings = workspace.settings.with_value(CENTER, found.center)
        workspace.edit_settings(settings.with_value(("detector", "tilt"), found.tilt))
        tilt = f"Tilt {found.tilt:g}°" if found.tilt else "No significant tilt"
        workspace.tell(Message(found.doubt or f"{tilt}, measured on {len(found.rows)} rows.", bool(found.doubt)))

    with workspace.command():
        pipeline, recipe = workspace.require_scan().pipeline, workspace.settings.recipe()
        workspace.submit("axis", lambda progress: pipeline.tilt(recipe, progress), take)


def sweep(workspace: Workspace) -> None:
    """Reconstruct at centres round the present one or, while there is none, round the doubtful estimate."""

    def work(progress: Progress) -> Sweep:
        pipeline.scan(recipe)  # which refuses finished slices
        _, prepared = pipeline.prepare(recipe)
        assert isinstance(prepared, PreparedSinogram)
        images = center_sweep(prepared, recipe.fbp, SHIFTS, progress)
        limits = picture(images[len(images) // 2], 0.45 * images.shape[1]).limits
        centers = (prepared.recipe_center + SHIFTS * prepared.grid.binning).round(2)
        return Sweep(centers, [Picture(image, limits) for image in images])

    def keep(trials: Sweep) -> None:
        workspace.sweep = trials

    with workspace.command():
        pipeline, recipe = workspace.require_scan().pipeline, workspace.settings.recipe()
        if workspace.estimate and recipe.detector.center is None:
            recipe = replace(recipe, detector=replace(recipe.detector, center=workspace.estimate.center))
        workspace.submit("axis", work, keep)


def use_trial(workspace: Workspace, index: int) -> None:
    if trials := workspace.sweep:
        workspace.sweep = None
        workspace.enter(CENTER, as_text(float(trials.centers[index])))
        if workspace.slice is None:
            workspace.reconstruct()


def doubt(workspace: Workspace) -> str:
    """What there is to say against the estimate of the centre."""
    found = workspace.estimate
    if found is None or not found.doubt:
        return ""
    is_taken = bool(workspace.settings.entries[CENTER])
    return found.doubt + ("" if is_taken else f" Find gives {found.center:g}; until then the middle is used.")
