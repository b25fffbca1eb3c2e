"""From the counts of one detector row to line integrals, with bad pixels repaired."""

import numpy as np

from napari_localtomo.core.arrays import Array, Sinogram
from napari_localtomo.core.errors import InputError
from napari_localtomo.core.geometry import unusable

MAX_NAN_SHARE = 0.05
MAX_DEAD_SHARE = 0.5
MAX_BLANK_SHARE = 0.02


def combine(frames: Array) -> Array:
    """The mean of each pixel's middle values over (frames, columns), which a zinger does not reach."""
    ordered = np.sort(frames.astype(np.float64, order="C"), axis=0)
    if len(ordered) == 2:
        low, high = ordered
        spread = np.nan_to_num(high - low, nan=np.inf)
        return np.where(spread > 8 * np.median(spread), low, (low + high) / 2)
    trim = max(1, len(ordered) // 4) if len(ordered) > 2 else 0
    return ordered[trim : len(ordered) - trim].mean(axis=0)


def line_integrals(
    stored: Array, flat: Array | float | None, dark: Array | float, angles: Array, row: int
) -> tuple[Sinogram, int]:
    """-log((stored - dark) / (flat - dark)), or without a flat the stored values; and how many were repaired."""
    with np.errstate(all="ignore"):
        lines = stored.astype(np.float32, order="C")
        missing = np.count_nonzero(unusable(lines))
        if missing > MAX_NAN_SHARE * lines.size:
            raise InputError(
                f"Row {row} has {missing} NaN or infinite values ({missing / lines.size:.0%}), too many to repair. "
                "Choose another row, or check how the file was made."
            )
        if flat is not None:
            gain = np.asarray(flat - dark, np.float32)
            lines -= np.asarray(dark, np.float32)
            lines /= np.where(gain > 0, gain, np.float32(np.nan))
            np.negative(np.log(lines, out=lines), out=lines)
    bad = unusable(lines)
    count = int(np.count_nonzero(bad))
    if count > MAX_DEAD_SHARE * lines.size:
        raise InputError(
            f"In row {row}, {count / lines.size:.0%} of the pixels, or of their flats, are not above the dark level. "
            "Choose another row, or check the flats, the darks and the kind of values."
        )
    if count:
        _repair(lines, bad, angles, row)
    return lines, count


def _repair(lines: Sinogram, bad: Array, angles: Array, row: int) -> None:
    """Interpolate along each view. A blank view takes the values of the nearest in angle."""
    blank = bad.all(axis=1)
    if blank.sum() > MAX_BLANK_SHARE * len(lines):
        raise InputError(
            f"{blank.sum()} of {len(lines)} views are blank in row {row}, from view {blank.argmax()} on. "
            "Check that the scan was completed and copied whole."
        )
    for view in np.flatnonzero(bad.any(axis=1) & ~blank):
        holes, good = np.flatnonzero(bad[view]), np.flatnonzero(~bad[view])
        lines[view, holes] = np.interp(holes, good, lines[view, good])
    for view in np.flatnonzero(blank):
        lines[view] = lines[np.where(blank, -np.inf, np.cos(angles - angles[view])).argmax()]
