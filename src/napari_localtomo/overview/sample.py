"""The sample in an overview's slice: its values over those of air, without the slice's corners."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from napari_localtomo.core.arrays import Array, Image, Mask
from napari_localtomo.core.geometry import offsets

_BORDER = 0.03  # of the radius: the width of the band in which air is looked for
_SMOOTHING = 1 / 200  # of the width; it brings the noise well below a faint mount, and leaves thin gaps of air
_SMALLEST_MASK = 0.75  # of the inscribed disc's radius; an off-centre axis shrinks the field of view this much
_SLIGHT_OFFSET = 0.15  # of the sample's level; a float slice whose border is further from 0 shows no air
_NOTICEABLE = 0.25  # of the smoothed air's median deviation; a float slice's level is not measured more closely
_MATERIAL = 0.1  # of the sample's level; FBP leaves streaks and haze in air that stay below it
_LEAST_AIR = 0.05  # of the border; less than this is a pore or a dark fringe
_LARGEST_ATTENUATION = 100  # in any usual unit; larger values are grey levels
_SECTORS = 180


@dataclass(frozen=True, eq=False)
class Sample:
    image: Image
    """The slice with air at 0. Noise in the air stays, since it adds no mass."""
    uncovered: float
    """The share of the overview's border that is sample rather than air."""


def sample_of(plane: Array, has_offset: bool | None = None) -> Sample:
    """`has_offset` says that the values are grey levels, whose zero means nothing. None judges by the values."""
    plane = np.asarray(plane, np.float32)
    if has_offset is None:
        has_offset = bool(np.abs(plane).max() > _LARGEST_ATTENUATION or (plane == plane.round()).all())
    y, x = offsets(plane.shape[0])[:, None], offsets(plane.shape[1])
    distance, inscribed = np.hypot(y, x), min(plane.shape) / 2
    masked_at = _mask_radius(plane, distance, inscribed)
    radius, width = masked_at or inscribed, max(2.0, _BORDER * inscribed)
    disc = distance <= radius
    measured = disc if masked_at else np.ones_like(disc)
    rim, frame = disc & (distance > radius - width), np.ones_like(disc)
    frame[round(width) : -round(width), round(width) : -round(width)] = False
    # Only a square slice has corners that its views did not all see.
    is_round = bool(masked_at) or abs(plane.shape[0] - plane.shape[1]) <= 1
    trusted = disc if is_round else measured
    smooth = _smoothed(plane, trusted)
    air = _air_level(plane, smooth, trusted, rim if is_round else frame, has_offset)
    image = plane - np.float32(air)
    threshold = _MATERIAL * _level(smooth[trusted] - air)
    material = smooth - air > threshold
    kept, border = trusted, rim if is_round else frame
    if is_round and not masked_at:
        outer = _smoothed(image, ~disc)
        material = np.where(disc, material, outer > threshold)
        kept, border = disc | _real_corners(outer, material, disc, rim, threshold), frame
    return Sample(np.where(kept, image, np.float32(0)), float((material & kept)[border].mean()))


def _mask_radius(plane: Image, distance: Array, inscribed: float) -> float | None:
    """The radius beyond which a constant was written over the slice, if one was."""
    varies = plane != plane[0, 0]
    if not varies.any():
        return None
    radius = float(distance[varies].max())
    if not _SMALLEST_MASK * inscribed < radius < inscribed + 2:
        return None
    # A mask's middle may be half a pixel off. Its edge is a circle and abrupt, whereas a sample in clean air fades.
    edge, inner = ((radius - depth - 1 < distance) & (distance <= radius - depth) for depth in (0, 3))
    if varies[(radius - 2.5 < distance) & (distance <= radius - 1.5)].mean() < 0.9:
        return None
    outermost, within = (np.abs(plane[ring & varies] - plane[0, 0]).mean() for ring in (edge, inner | edge))
    if radius < inscribed - 2 and outermost < 0.75 * within:
        return None
    return float(distance[~varies & (distance > radius - 1.5)].min(initial=radius + 1)) - 1e-3


def _smoothed(plane: Image, where: Mask) -> Array:
    size = max(3, 2 * round(1.5 * _SMOOTHING * min(plane.shape)) + 1)
    weights = where.astype(np.float32)
    return ndimage.uniform_filter(plane * weights, size) / ndimage.uniform_filter(weights, size).clip(1e-3)


def _level(values: Array) -> float:
    """The value of the sample's bulk: half of the mass is denser, however small the sample or bright its specks."""
    ordered = np.sort(values[:: max(1, len(values) // 50_000)].clip(0))
    mass = np.cumsum(ordered, dtype=float)
    return float(ordered[np.searchsorted(mass, mass[-1] / 2)])


def _air_level(plane: Image, smooth: Array, trusted: Mask, border: Mask, has_offset: bool) -> float:
    """The mean of the darkest plateau on the border, if that can be air."""
    values, raw = smooth[border], plane[border]
    level = float(np.quantile(values, _LEAST_AIR))
    contrast = _level(smooth[trusted] - level)
    # Where air is scarce, its scatter shows only in the darkest values.
    spread = max(level - float(np.quantile(values, _LEAST_AIR / 5)), 1e-3 * contrast)
    scatter = 1.4826 * float(np.median(np.abs(raw - values))) / max(3, 3 * _SMOOTHING * min(plane.shape))
    reach = min(max(4 * spread, 3 * scatter), _MATERIAL * contrast + 3 * scatter)
    for _ in range(8):
        plateau = np.abs(values - level) <= max(reach, np.abs(values - level).min())
        level = float(np.median(values[plateau]))
    # A mean is finer than a median of whole numbers, and a narrow one leaves out streaks and fringes.
    deviations = np.abs(values - level)
    usual = float(np.median(deviations[plateau]))
    level = float(values[deviations <= 4 * usual].mean(dtype=float))
    if not has_offset:
        is_flat = spread < 3 * scatter + _MATERIAL / 4 * contrast and plateau.mean() > 2 * _LEAST_AIR
        return level if is_flat and _NOTICEABLE * usual < abs(level) < _SLIGHT_OFFSET * contrast else 0.0
    # Without air at the border, the darkest that there is, a pore, stands in for it.
    darkest = float(np.quantile(smooth[trusted], 0.005))
    return level if level - darkest < 2 * _SLIGHT_OFFSET * contrast + 4 * scatter else darkest


def _real_corners(outer: Array, material: Mask, disc: Mask, rim: Mask, threshold: float) -> Mask:
    """What is sample beyond the inscribed disc: it goes on from the rim, or it stands in corners of clean air."""
    margin = 2 * max(2, round(3 * _SMOOTHING * len(disc))) + 1
    near_material = ndimage.maximum_filter(material, margin)
    if material[rim].mean() > 0.5:
        return ~disc
    empty = ~near_material & ~disc
    if empty.sum() > 0.5 * (~disc).sum() and abs(outer[empty].mean()) < 0.1 * threshold:
        return near_material
    azimuth = np.arctan2(offsets(disc.shape[0])[:, None], offsets(disc.shape[1]))
    sector = (azimuth * (_SECTORS / (2 * np.pi)) % _SECTORS).astype(int) % _SECTORS
    crosses = np.bincount(sector[rim], material[rim], _SECTORS) > 0.5 * np.bincount(sector[rim], minlength=_SECTORS)
    return near_material & ndimage.maximum_filter1d(crosses, 5, mode="wrap")[sector]
