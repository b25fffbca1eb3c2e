"""The sample's outline as a figure on the sample. The setting is its text, which a drawn figure is turned into."""

import numpy as np
from skimage.measure import approximate_polygon

from napari_localtomo.core.arrays import Array
from napari_localtomo.core.errors import InputError
from napari_localtomo.plugin.workspace.region import Figure
from napari_localtomo.plugin.workspace.settings import OUTLINE
from napari_localtomo.plugin.workspace.state import Workspace
from napari_localtomo.region.outline import Outline

_MOST_VERTICES = 32  # they follow a circle to 0.5 % of its radius, and an outline is only taken as approximate
_ROUND = 0.02  # an ellipse whose axes differ by less is a circle drawn by hand
_SQUARE = 1e-3  # the cosine of a corner that is a right angle but for float32
_WHOLE_PIXELS = 100  # from this width on, whole pixels are within 1 %
_CORNERS = (-1, -1), (-1, 1), (1, 1), (1, -1)


def outline_figure(workspace: Workspace) -> Figure | None:
    """The outline as it is typed, if there is one. It raises an InputError where that cannot be placed."""
    settings, grid = workspace.settings, workspace.grid
    if (outline := settings.value(OUTLINE)) is None or grid is None:
        return None
    # The slice may still have the last binning, while the text already has the new one.
    outline = outline.in_pixels(grid).scaled(grid.binning if outline.in_mm else settings.outline_binning)
    if outline.kind == "disc":
        kind, vertices = "ellipse", outline.numbers[0] / 2 * np.array(_CORNERS) + outline.middle
    else:
        kind, vertices = outline.kind, outline.offsets()
    return Figure(kind, tuple((y, x) for y, x in vertices.tolist()))


def draw_outline(workspace: Workspace, figure: Figure | None) -> bool:
    """Take a drawn figure as the outline, or None for no outline. One that is refused changes nothing."""
    try:
        text = "" if figure is None else str(_outline_of(figure, workspace.settings.outline_binning))
    except InputError as error:
        workspace.report(error)
        return False
    workspace.enter(OUTLINE, text)
    return True


def _outline_of(figure: Figure, binning: int) -> Outline:
    """In pixels, even where it was typed in mm: it was placed on the image, whatever the pixel size turns out to be."""
    if not figure.has_area:
        raise InputError(f"A {figure.kind} has no area, so it cannot be the outline. Draw a closed shape.")
    vertices = np.array(figure.vertices) / binning
    digits = 0 if np.ptp(vertices, axis=0).max() >= _WHOLE_PIXELS else 1

    def rounded(numbers: Array | list[float]) -> tuple[float, ...]:
        return tuple((np.round(numbers, digits).ravel() + 0.0).tolist())  # the sum turns -0 into 0

    if figure.kind in ("ellipse", "rectangle"):
        middle, sides = vertices.mean(axis=0), vertices[[1, 3]] - vertices[0]
        lengths = np.linalg.norm(sides, axis=1)
        is_square_cornered = abs(sides[0] @ sides[1]) <= _SQUARE * lengths.prod()
        if figure.kind == "rectangle" and is_square_cornered:
            upright = int(np.argmax(np.abs(sides[:, 0]) * lengths[::-1]))
            turn = (np.degrees(np.arctan2(sides[upright, 1], sides[upright, 0])) + 90) % 180 - 90
            return Outline("rectangle", rounded(lengths[[upright, 1 - upright]]), rounded(middle), round(turn, 1))
        if figure.kind == "ellipse":
            if is_square_cornered and np.ptp(lengths) <= _ROUND * lengths.max():
                return Outline("disc", rounded([lengths.mean()]), rounded(middle))
            angles = np.linspace(0, 2 * np.pi, _MOST_VERTICES, endpoint=False)
            vertices = middle + np.column_stack([np.cos(angles), np.sin(angles)]) @ sides / 2
    return Outline("polygon", rounded(_thinned(vertices)))


def _thinned(vertices: Array) -> Array:
    """The corners that matter most."""
    kept, tolerance = vertices, 1e-3 * np.ptp(vertices, axis=0).max()
    while len(kept) > _MOST_VERTICES:
        kept, tolerance = approximate_polygon(np.vstack([vertices, vertices[:1]]), tolerance)[:-1], 1.3 * tolerance
    return kept
