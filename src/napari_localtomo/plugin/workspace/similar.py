"""The command that adds to Ω the other areas of one material."""

from dataclasses import replace

from napari_localtomo.core.arrays import Mask
from napari_localtomo.core.errors import InputError
from napari_localtomo.core.grid import SliceGrid
from napari_localtomo.core.progress import Progress
from napari_localtomo.plugin.workspace.region import Part
from napari_localtomo.plugin.workspace.state import Workspace


def find_similar(workspace: Workspace, part: Part) -> None:
    def work(progress: Progress) -> tuple[Mask, SliceGrid]:
        grid = pipeline.prepare(recipe)[1].grid
        return pipeline.similar(replace(recipe, known=region.known(grid, row)), part.name, progress), grid

    def add(result: tuple[Mask, SliceGrid]) -> None:
        found, grid = result
        if not found.any():
            raise InputError(f"No other area is like {part.name} and wide enough to keep clear of its edges.")
        workspace.edit_region(workspace.region.with_area(row, found, grid, part.given))

    with workspace.command():
        if workspace.settings.unconstrained:
            raise InputError("Find similar needs Ω. Untick 'Without Ω' in step 4.")
        pipeline, recipe = workspace.require_scan().pipeline, workspace.settings.recipe()
        region, row = workspace.region, workspace.row
        workspace.submit("similar", work, add)
