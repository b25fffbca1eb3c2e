"""The overview in register with a slice, as pictures and in words. These are made on the worker's thread."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy import ndimage

from napari_localtomo.core.arrays import Image
from napari_localtomo.core.errors import InputError
from napari_localtomo.core.geometry import disc, offsets
from napari_localtomo.core.progress import Progress
from napari_localtomo.methods.direct.overview import drawn
from napari_localtomo.methods.located import Located
from napari_localtomo.overview.sample import sample_of
from napari_localtomo.plugin.workspace.pictures import Picture, picture
from napari_localtomo.workflow.pipeline import Pipeline
from napari_localtomo.workflow.results import SliceResult

_MOST_PIXELS = 1280
_TILES = 8  # across the checkerboard: edges cross many seams, and a tile still holds a feature
_ROOM = 1.05


@dataclass(frozen=True, eq=False)
class Match:
    """Where a slice lies in its overview or, in `fault`, why it could not be looked for."""

    located: Located | None = None
    rivals: int = 0
    """The other places that fit about as well."""
    zoom: float = 1.0
    """As it is typed: of unbinned pixels."""
    summary: str = ""
    pictures: Mapping[str, Picture] = field(default_factory=dict)
    fault: InputError | None = None


def find_match(pipeline: Pipeline, slice_: SliceResult, before: Match | None, progress: Progress) -> Match | None:
    """The place that the slice's correction took, or else the best. `before` only saves drawing it again."""
    if not slice_.recipe.overview.overview:
        return None
    try:
        places = pipeline.located(slice_.recipe, progress)
    except InputError as error:
        return Match(fault=error)
    fit = slice_.correction and slice_.correction.overview
    located = next((place for place in places if fit and place.placement == fit.placement), places[0])
    return before if before and before.located is located else _match(pipeline, slice_, located, len(places) - 1)


def saved_match(pipeline: Pipeline, saved: SliceResult) -> Match | None:
    """The place that a saved correction took, without a search."""
    if not saved.correction or not (fit := saved.correction.overview):
        return None
    try:
        overview = pipeline.overview(saved.recipe)
        sample = sample_of(overview.plane(fit.placement.height or 0), overview.has_offset)
    except InputError as error:
        return Match(fault=error)
    return _match(pipeline, saved, Located(fit.placement, fit.correlation, bool(fit.scale), sample.image, 0), 0)


def _match(pipeline: Pipeline, slice_: SliceResult, located: Located, rivals: int) -> Match:
    overview, zoom = pipeline.overview(slice_.recipe), located.placement.zoom
    assert zoom
    pictures = {"overview": _whole(located, zoom, slice_.grid.radius), "checker": _checkerboard(located, slice_)}
    return Match(located, rivals, zoom * slice_.grid.binning / overview.binning, overview.summary, pictures)


def _whole(located: Located, zoom: float, radius: float) -> Picture:
    """All of the sample, turned as the slice is, with the axis in the middle."""
    rows, columns = 4 * np.argwhere(located.image[::4, ::4]).T
    farthest = np.hypot(rows - located.placement.row, columns - located.placement.column).max(initial=0)
    width = 2 * _ROOM * max(zoom * farthest, radius)
    step = max(zoom / 2, width / _MOST_PIXELS)  # resampling on the overview's own pixel size would blur it
    return picture(drawn(located, 1, offsets(int(width / step)) * step), step=step)


def _checkerboard(located: Located, slice_: SliceResult) -> Picture:
    """Tiles of the two in turn. The overview takes the slice's contrast and cupping, so only misplacement shows."""
    grid = slice_.grid
    step = -(-grid.width // _MOST_PIXELS)
    axis = offsets(grid.width // step) * step
    size, seen = len(axis), disc(len(axis), grid.radius / step - 1)
    nearest = np.rint(axis + grid.middle).astype(int)
    own, other = slice_.fbp[np.ix_(nearest, nearest)], drawn(located, 1, axis)

    def smooth(image: Image, window: float = size / 4) -> Image:
        means = [ndimage.uniform_filter(part.astype(np.float32), round(window)) for part in (image * seen, seen)]
        return means[0] / means[1].clip(1e-3)

    blurred = smooth(own, max(1.0, (located.placement.zoom or 1) / step))
    detail = other - smooth(other)
    gain = (blurred - smooth(own))[seen].std() / (detail[seen].std() or 1)
    tile = np.arange(size) * _TILES // size
    both = np.where((tile[:, None] + tile) % 2, smooth(own) + gain * detail, own) * seen
    return picture(both.astype(np.float32), 0.92 * grid.radius / step, step)
