"""Paging through a scan's projections, flats and darks, as they are stored."""

import numpy as np

from napari_localtomo.core.errors import InputError
from napari_localtomo.core.progress import Progress
from napari_localtomo.core.resources import require_memory
from napari_localtomo.plugin.workspace.pictures import picture
from napari_localtomo.plugin.workspace.records import ShownFrame
from napari_localtomo.plugin.workspace.state import Workspace


def show_frame(workspace: Workspace, kind: str = "projections", index: int = 0) -> None:
    """Read one frame. An index beyond the last gives the last."""

    def work(progress: Progress) -> ShownFrame:
        scan = pipeline.scan(recipe)
        stacks = scan.frames()
        if kind not in stacks:
            raise InputError(f"No {kind} are used with this scan. If it has some, name them under 'more'.")
        count, rows, columns = stacks[kind].shape
        require_memory(16 * rows * columns, "One frame", "Bin the data.")
        at = min(index, count - 1)
        image = stacks[kind].read(np.array([at]), slice(None))[0].astype(np.float32)
        angle = float(np.degrees(scan.angles[at])) if kind == "projections" else None
        return ShownFrame(kind, at, {name: stack.shape[0] for name, stack in stacks.items()}, angle, picture(image))

    def keep(frame: ShownFrame) -> None:
        workspace.frame = frame

    with workspace.command():
        pipeline, recipe = workspace.require_scan().pipeline, workspace.settings.recipe()
        # Dragging the slider is a stream of requests, which must neither starve each other nor stop a run.
        workspace.submit("frame", work, keep, interrupt=False)


def close_frames(workspace: Workspace) -> None:
    with workspace.command():
        workspace.frame = None
