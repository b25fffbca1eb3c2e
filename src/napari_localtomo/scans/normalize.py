"""From the counts of one detector row to line integrals, with bad pixels repaired."""

from dataclasses import dataclass

import numpy as np

from napari_localtomo.core.arrays import Array, Mask, Sinogram
from napari_localtomo.core.errors import InputError
from napari_localtomo.core.findings import Finding
from napari_localtomo.core.geometry import LARGEST_VALUE, unusable
from napari_localtomo.scans.defects import brightness, fill_views, runs, stuck_columns, weak_columns, without_beam
from napari_localtomo.scans.raw import listed

MAX_NAN_SHARE = 0.05
MAX_DEAD_SHARE = 0.5
MAX_BLANK_SHARE = 0.1
_SAFE_SHARE = 0.02  # of the views, or of the scattered pixels, can be interpolated without harm to the values
_SAFE_GAP = 3  # columns; a wider gap hides details that its neighbours do not see
_UNLIT = 0.02  # of the usual flat: behind the slits


@dataclass(frozen=True, eq=False)
class Repairs:
    """What was interpolated in one row."""

    pixels: int
    """All of them, those of the columns and views below included."""
    columns: Mask
    views: Mask
    unlit: Mask
    """Columns that the beam hardly reaches."""

    def findings(self) -> list[Finding]:
        found, views, columns = [], self.views, self.columns
        if views.any():
            many = bool(views.mean() > _SAFE_SHARE)
            text = f"Views without beam were interpolated from their neighbours: {_named(runs(views))}."
            remedy = f" They are {views.mean():.0%} of the scan, so expect streaks, or scan again."
            found.append(Finding(text + remedy * many, warning=many))
        missing = runs(columns | self.unlit)
        edges = [run for run in missing if run[0] == 0 or run[1] == len(columns)]
        wide = [run for run in missing if run[1] - run[0] > _SAFE_GAP]
        if outside := [run for run in wide if run in edges]:
            text = f"Columns {_named(outside)} get next to no beam. Crop them with 'Columns' (--columns)."
            found.append(Finding(text, warning=True))
        if gaps := [run for run in wide if run not in edges]:
            text = (
                f"Columns {_named(gaps)} measured next to nothing, as in a gap between detector modules; what was "
                "missing is interpolated. Do not trust the slice on the rings that they pass through."
            )
            found.append(Finding(text, warning=True))
        if narrow := [run for run in runs(columns) if run[1] - run[0] <= _SAFE_GAP]:
            found.append(Finding(f"Dead or weak columns were interpolated: {_named(narrow)}."))
        rest = np.count_nonzero(~views) * np.count_nonzero(~columns)
        if scattered := int(self.pixels - (len(views) * len(columns) - rest)):
            text = f"{scattered} bad pixel{'s' * (scattered > 1)} repaired in this row."
            many = bool(scattered > _SAFE_SHARE * rest) and not outside
            remedy = " So many lower the values: check the darks (--darks), and that the sample lets the beam through."
            found.append(Finding(text + remedy * many, warning=many))
        return found


def _named(spans: list[list[int]]) -> str:
    return listed([f"{first} to {stop - 1}" if stop > first + 1 else str(first) for first, stop in spans])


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
    stored: Array, flat: Array | float | None, dark: Array | float, exposures: Array | None, angles: Array, row: int
) -> tuple[Sinogram, Repairs]:
    """-log((stored - dark) / (flat - dark) / exposures), or without a flat the stored values; and the repairs."""
    blank, unlit = np.zeros(len(stored), bool), np.zeros(stored.shape[1], bool)
    with np.errstate(all="ignore"):
        lines = stored.astype(np.float32, order="C")
        missing = np.count_nonzero(unusable(lines)) if stored.dtype.kind == "f" else 0
        if missing > MAX_NAN_SHARE * lines.size:
            raise InputError(
                f"Row {row} has {missing} NaN or infinite values ({missing / lines.size:.0%}), too many to repair. "
                "Choose another row, or check how the file was made."
            )
        dead = stuck_columns(stored)
        if flat is not None:
            gain = np.full(unlit.shape, flat - dark, np.float32)
            gain[~np.isfinite(gain)] = 0
            lines -= np.asarray(dark, np.float32)
            lines /= np.where(gain > 0, gain, np.float32(np.nan))
            np.negative(np.log(lines, out=lines), out=lines)
            if exposures is not None:
                lines += np.log(exposures, dtype=np.float32)[:, None]
            dead |= weak_columns(lines, gain)
            blank, unlit = without_beam(brightness(lines), angles), gain < _UNLIT * np.median(gain)
    if not (dead.any() or blank.any()) and -LARGEST_VALUE < lines.min() <= lines.max() < LARGEST_VALUE:
        return lines, Repairs(0, dead, blank, unlit)
    bad = unusable(lines)
    bad[:, np.flatnonzero(dead)] = bad[np.flatnonzero(blank)] = True
    count = int(np.count_nonzero(bad))
    if count > MAX_DEAD_SHARE * lines.size:
        raise InputError(
            f"In row {row}, {count / lines.size:.0%} of the pixels, or of their flats, are not above the dark level. "
            "Choose another row, or check the flats, the darks and the kind of values."
        )
    if count:
        blank[:], dead[:] = bad.all(axis=1), bad.all(axis=0)
        _repair(lines, bad, blank, angles, row)
    return lines, Repairs(count, dead, blank, unlit)


def _repair(lines: Sinogram, bad: Mask, blank: Mask, angles: Array, row: int) -> None:
    """Interpolate along each view, and a blank view between the nearest in angle."""
    if blank.sum() > MAX_BLANK_SHARE * len(lines):
        raise InputError(
            f"{blank.sum()} of {len(lines)} views are blank in row {row}, from view {blank.argmax()} on. "
            "Check that the scan had beam throughout, and was completed and copied whole."
        )
    for view in np.flatnonzero(bad.any(axis=1) & ~blank):
        holes, good = np.flatnonzero(bad[view]), np.flatnonzero(~bad[view])
        lines[view, holes] = np.interp(holes, good, lines[view, good])
    fill_views(lines, blank, angles)
