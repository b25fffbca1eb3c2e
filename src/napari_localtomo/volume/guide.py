"""Where each row of a volume lies in its overview."""

from dataclasses import dataclass, replace

from napari_localtomo.core.arrays import Image
from napari_localtomo.core.progress import Progress, portion
from napari_localtomo.methods.located import Located, locate
from napari_localtomo.overview.placement import Placement
from napari_localtomo.overview.source import Overview
from napari_localtomo.workflow.pipeline import Pipeline
from napari_localtomo.workflow.recipe import Recipe

_TRUSTED_SLICES = 8  # between two rows, from which their measured heights give a better step than the pixel sizes


@dataclass(frozen=True, eq=False)
class Guide:
    overview: Overview
    row: int
    placement: Placement
    """That of `row`."""
    step: float = 0.0
    """The overview's slices for each row. It is negative where the overview is upside down."""

    def locate(self, row: int, fbp: Image, radius: float) -> list[Located]:
        start = self.placement
        if start.height is not None:
            start = replace(start, height=start.height + self.step * (row - self.row))
            if not -1 < (start.height or 0) < self.overview.count:
                return []
        assert start.zoom
        return locate(fbp, radius, self.overview, start.zoom, start)


def find_guide(pipeline: Pipeline, recipe: Recipe, rows: range, progress: Progress) -> Guide | None:
    """From the recipe's row, or the middle one, and from a second row that tells which way is up."""
    if not recipe.overview.overview:
        return None
    row = rows[len(rows) // 2] if recipe.row is None else recipe.row
    result = pipeline.correct(replace(recipe, row=row, known=None), portion(progress, 0, 0.8))
    assert result.correction
    overview, fit = pipeline.overview(recipe), result.correction.overview
    placement = fit.placement if fit else pipeline.located(result.recipe)[0].placement  # no fit: it is not truncated
    guide, margin = Guide(overview, row, placement), len(rows) // 8
    far = max(rows[margin], rows[-1 - margin], key=lambda other: abs(other - row))
    if placement.height is None or far == row:
        return guide
    assert placement.zoom
    step = overview.binning / (placement.zoom * result.grid.binning)
    fbp = pipeline.reconstruct(replace(recipe, row=far), portion(progress, 0.8, 1)).fbp
    found = {way: replace(guide, step=way).locate(far, fbp, result.grid.radius) for way in (step, -step)}
    if not (tried := [(places[0], way) for way, places in found.items() if places]):
        return replace(guide, step=step)
    best, step = max(tried, key=lambda pair: pair[0].correlation)
    rise = (best.placement.height or 0) - placement.height
    if best.is_good and (abs(rise) > _TRUSTED_SLICES or rise * step * (far - row) < 0):
        step = rise / (far - row)
    return replace(guide, step=step)
