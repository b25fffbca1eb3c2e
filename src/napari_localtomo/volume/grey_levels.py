"""The scale of a stack of grey levels, settled on one slice for the whole volume."""

from napari_localtomo.core.errors import InputError
from napari_localtomo.core.progress import Progress
from napari_localtomo.methods.direct.slice_method import LESS_SURE, SliceMethod, describe
from napari_localtomo.region.pieces import within_view
from napari_localtomo.workflow.recipe import Recipe
from napari_localtomo.workflow.slice_stack import Rescaling, SliceStack


def settle_scale(stack: SliceStack, recipe: Recipe, rows: range, progress: Progress) -> list[str]:
    """Sets the stack's rescaling, from the slice with the most known values. Returns what the user is told."""
    known, middle = recipe.known, rows[len(rows) // 2]
    if stack.has_zero or known is None:
        return [LESS_SURE]

    def count(values: list[float | None]) -> int:
        return len(set(values) - {None})

    row = max(sorted(known.rows | {middle}), key=lambda row: count(known.on(row).values))
    if count(known.on(row).values) < min(2, count(known.values)):
        raise InputError("Two known values calibrate grey levels only if they lie on one slice. Draw both on one.")
    pieces = within_view(known.pieces(stack.grid, row), stack.coverage)
    scale = SliceMethod(stack.prepared(row), recipe.correction, progress).grey_scale(pieces)
    stack.rescaling = Rescaling(scale.slope, scale.offset)
    return [str(describe(scale)), LESS_SURE]
