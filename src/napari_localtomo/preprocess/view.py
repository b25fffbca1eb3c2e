"""Where the field of view lies in a slice that other software reconstructed."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from napari_localtomo.core.arrays import Array
from napari_localtomo.core.findings import Finding

_FEWEST_POINTS = 12  # of a mask's edge; fewer fit any circle
_ON_CIRCLE = 0.75  # pixels; the edge of a disc of pixels strays by up to 0.5
_ROUND = 0.8  # of the edge lies on the circle; saturated pixels that touch the mask spoil the rest
_FILLED = 0.995  # of the pixels outside the circle have the mask's value
_RAYS = 180  # enough to average the sample away
_STEP = 0.25  # pixels between the samples of a ray
_NEAR, _FAR = 5, 15  # pixels from the rim: beyond a phase fringe, and within the tails of the ramp filter
_TAIL = 0.08  # of the rim's height, by which both sides fall from _NEAR to _FAR; a wall has flat sides
_SLOW = 0.15  # of that fall is repeated inside up to twice _FAR; the blur of a wall has died out there
_CLEAR = 10  # times the usual ripple of the radial profile, which noise does not reach
_SAME = 1.5  # pixels by which programs differ on the inscribed disc


@dataclass(frozen=True)
class View:
    """In the slice's zero-based pixels. A pixel is inside if its centre is nearer than `radius`."""

    row: float
    column: float
    radius: float


def find_view(image: Array) -> tuple[View, Finding]:
    """The field of view, and how it was found. The finding is a warning where it is a guess."""
    height, width = image.shape
    row, column, inscribed = (height - 1) / 2, (width - 1) / 2, min(height, width) / 2
    if view := _masked(image):
        return view, Finding(f"The field of view is the disc that the mask leaves, {2 * view.radius:.0f} pixels wide.")
    if view := _bright_rim(image):
        text = f"The field of view ends at the bright rim of zero padding, and is {2 * view.radius:.0f} pixels wide."
        is_usual = abs(view.radius - inscribed) <= _SAME
        return view, Finding(text if is_usual else f"{text} Check that this is no wall of the sample.", not is_usual)
    if height == width:
        text = "No mask or rim was found, so the field of view is taken as the inscribed disc."
        return View(row, column, inscribed), Finding(f"{text} Set it if the slice was cropped or the axis off-centre.")
    text = "The slice is not square and shows no rim, so it is taken as cut from the middle of the field of view."
    return View(row, column, float(np.hypot(height, width)) / 2), Finding(f"{text} Check the view, or set it.", True)


def _masked(image: Array) -> View | None:
    """The disc outside which all pixels have a corner's value."""
    for value in np.unique(image[[0, 0, -1, -1], [0, -1, 0, -1]]):
        mask = image == value if np.isfinite(value) else ~np.isfinite(image)
        if view := _disc_left_by(mask):
            return view
    return None


def _edge(mask: Array) -> Array:
    """(row, column) where each row leaves the mask, coming from either side."""
    rows = np.flatnonzero(~mask.all(axis=1))
    left, right = mask.argmin(axis=1)[rows], mask[:, ::-1].argmin(axis=1)[rows]
    points = np.c_[rows, left - 0.5][left > 0], np.c_[rows, mask.shape[1] - right - 0.5][right > 0]
    return np.concatenate(points)


def _disc_left_by(mask: Array) -> View | None:
    points = np.concatenate([_edge(mask), _edge(mask.T)[:, ::-1]])
    kept = np.ones(len(points), bool)
    for _ in range(8):
        if kept.sum() < _FEWEST_POINTS:
            return None
        some = points[kept]
        centre = np.linalg.lstsq(np.c_[2 * some, np.ones(len(some))], (some**2).sum(axis=1))[0][:2]
        distances = np.hypot(*(points - centre).T)
        radius = float(distances[kept].mean())
        misses = np.abs(distances - radius)
        kept = misses < max(_ON_CIRCLE, 2.5 * float(np.median(misses)))
    if np.mean(misses < _ON_CIRCLE) < _ROUND or radius > 2 * max(mask.shape):  # a straight border is no disc
        return None
    rows, columns = np.ogrid[: mask.shape[0], : mask.shape[1]]
    outside = mask[(columns - centre[1]) ** 2 > (radius + 1) ** 2 - (rows - centre[0]) ** 2]
    if not outside.size or outside.mean() < _FILLED:
        return None
    return View(round(float(centre[0]), 2), round(float(centre[1]), 2), round(radius, 2))


def _bright_rim(image: Array) -> View | None:
    """Zero padding makes a sharp crest at the rim, from which values fall slowly on both sides."""
    height, width = image.shape
    radii = np.arange(min(height, width) // 16, np.hypot(height, width) / 2, _STEP)
    angles = np.linspace(0, 2 * np.pi, _RAYS, endpoint=False)
    near, far = round(_NEAR / _STEP), round(_FAR / _STEP)
    values, best, found = np.asarray(image, np.float32), 0.0, None
    # Programs put the axis between the middle pixels, or on one of them.
    for row, column in dict.fromkeys([((height - 1) / 2, (width - 1) / 2), (height // 2, width // 2)]):
        places = row + np.outer(radii, np.sin(angles)), column + np.outer(radii, np.cos(angles))
        rays = ndimage.map_coordinates(values, places, order=1, cval=np.nan)
        seen = np.isfinite(rays)
        profile = np.where(seen, rays, 0).sum(axis=1) / np.maximum(seen.sum(axis=1), 1)
        profile = profile[: np.count_nonzero(seen.sum(axis=1) >= _FEWEST_POINTS)]
        crests = np.arange(2 * far, len(profile) - far)
        if not crests.size:
            continue
        heights = profile[crests] - (profile[crests - near] + profile[crests + near]) / 2
        at, rise = crests[heights.argmax()], float(heights.max())
        inner, outer = profile[at - near] - profile[at - far], profile[at + near] - profile[at + far]
        is_slow = profile[at - far] - profile[at - 2 * far] > _SLOW * inner
        is_sharp = profile[at] - max(profile[at - near], profile[at + near]) > max(inner, outer)
        stands_out = rise > _CLEAR * np.median(np.abs(heights))
        if rise > best and min(inner, outer) > _TAIL * rise and is_slow and is_sharp and stands_out:
            best, found = rise, View(float(row), float(column), float(radii[at]))
    return found
