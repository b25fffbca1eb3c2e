"""What the pixels hold, judged once from a fixed sample of the scan."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from napari_localtomo.core.arrays import Array
from napari_localtomo.core.errors import InputError
from napari_localtomo.core.findings import Finding
from napari_localtomo.core.geometry import unusable
from napari_localtomo.scans.defects import SAMPLE_VIEWS, spread
from napari_localtomo.scans.stacks import Selection, Stack, read_all

MAX_LINE_INTEGRAL = 20  # no detector measures a transmission of exp(-20)
_MAX_TRANSMISSION = 1.2  # above 1 by noise and beam drift
_SAME = 0.02  # two levels that differ by less are not told apart
_NOISY = 1e-3  # of the values; less takes a million photons a pixel, or a simulation
_SLIGHT_SAG, _CLEAR_SAG = 1.0, 2.5  # inclusions bend the profiles of measured line integrals by up to 2
_FIXED = 0.6  # of the roughness; noise leaves a quarter in the mean of 16 views
_ASK = "set 'Values' (--values) to"


class Counts(NamedTuple):
    """The same rows of a scan's views, flats and darks, as they are stored."""

    views: Array
    flats: Array | None = None
    darks: Array | None = None


class Guess(NamedTuple):
    kind: str
    doubt: str = ""
    """A clause for the summary."""
    finding: Finding | None = None


def take_sample(views: Stack, flats: Stack | None = None, darks: Stack | None = None) -> Counts:
    """Up to three rows of a few views and of all flats and darks, with 0 for what is not finite."""
    count, height, _ = views.shape
    rows, failures = [], []
    chosen = sorted({height // 4, height // 2, 3 * height // 4})
    of_views = _row_reader(Selection(views, spread(count)), chosen)
    of_references = [None if stack is None else _row_reader(stack, chosen) for stack in (flats, darks)]
    for row in chosen:
        try:
            references = [None if read is None else _finite(read(row)) for read in of_references]
            rows.append(Counts(_finite(of_views(row)), *references))
        except InputError as error:  # one damaged row must not cost the others
            failures.append(error)
    if not rows:
        raise failures[0]
    alive = [counts for counts in rows if counts.views.any()] or rows
    return Counts._make(None if same[0] is None else np.concatenate(same, 1) for same in zip(*alive, strict=True))


def _row_reader(stack: Stack, rows: list[int]) -> Callable[[int], Array]:
    """Reads one of these rows. Frames that are decoded whole are decoded once for them all."""
    if stack.grain[0] == 1 and stack.grain[1] >= stack.shape[1] > 1:
        span, places = slice(rows[0], rows[-1] + 1), np.subtract(rows, rows[0])
        with suppress(InputError):  # some of the rows may be sound
            block = np.concatenate([stack.read(np.array([frame]), span)[:, places] for frame in range(stack.shape[0])])
            return lambda row: block[:, [rows.index(row)]]
    return lambda row: read_all(stack, slice(row, row + 1))


def _finite(values: Array) -> Array:
    return np.where(unusable(values.astype(float)), 0.0, values) if values.dtype.kind == "f" else values


def guess_values(stored: Array) -> Guess:
    """The likeliest kind of values in a sample of a scan without flats.

    Floats are taken as line integrals unless they show air, a level plateau at the brightest value, or are measured
    and shaped like transmission. Neither size nor bright edges decide alone: simulated line integrals can be as large
    as counts, and a truncated tube has bright edges too.
    """
    sample = stored.astype(float)
    left, inner, right = _parts(sample)
    air = max(left, right, key=np.median)
    level, middle = float(np.median(air)), float(np.median(inner))
    low, high = np.percentile(sample, [1, 99])
    if stored.dtype.kind in "iu":
        if not 0 <= level < 0.5 * middle:
            return Guess("counts")
        text = f"These integers are read as counts, but their edges are dark. If they are not, {_ASK} line-integrals."
        return Guess("counts", "the edges are dark, as in line integrals", Finding(text, warning=True))
    if low < -0.05 * high or middle <= 0 or low == high:
        return Guess("line-integrals")
    bright = level > (1 + _SAME) * middle
    if bright and abs(level - 1) < 0.05 and high <= _MAX_TRANSMISSION and _is_plateau(air):
        return Guess("transmission")
    whole = (sample == np.round(sample)).all()
    if bright and high > 100 and (whole or (high < 1.1 * level and middle < 0.9 * level and _is_plateau(air))):
        return Guess("counts")
    doubt = "the edges are bright, as in intensities" * bright
    if high <= _MAX_TRANSMISSION:
        return _guess_below_one(sample, doubt)
    if low > MAX_LINE_INTEGRAL and (whole or _has_pixel_gains(sample)):
        text = (
            f"The values are read as line integrals, but at up to {high:.0f} they look like a detector's counts. "
            f"If they are, {_ASK} counts, and give their flats with 'Flats' (--flats)."
        )
        return Guess("line-integrals", doubt, Finding(text, warning=True))
    return Guess("line-integrals", doubt)


def _guess_below_one(sample: Array, doubt: str) -> Guess:
    """A solid sample is thickest in the middle: there line integrals are highest, and transmission is lowest."""
    sag = _sag(sample.mean(axis=(0, 1)))
    if sag < -_SLIGHT_SAG:
        return Guess("line-integrals", doubt)
    left, inner, right = _parts(sample)
    if sag > _CLEAR_SAG and _is_noisy_like_transmission(np.concatenate([left, right], axis=1), inner):
        text = (
            "The values are read as transmission, as they lie below 1 and are lowest in the middle, but no air "
            f"confirms it. To settle it, {_ASK} transmission, or to line-integrals for a hollow sample."
        )
        return Guess("transmission", "no air is seen", Finding(text, warning=True))
    text = f"The values are read as line integrals, but may be transmission. To settle it, {_ASK} what they are."
    # Where the shape says nothing, custom does: sinograms are saved after the logarithm, but frames often before.
    return Guess("line-integrals", doubt, Finding(text, warning=bool(sag > _SLIGHT_SAG or sample.shape[1] > 1)))


def _sag(profile: Array) -> float:
    """How far the best parabola's middle lies below its ends, over the scatter of the profile about it."""
    across = np.linspace(-1, 1, len(profile))
    parabola = np.polyfit(across, profile, 2)
    return float(parabola[0] / (np.std(profile - np.polyval(parabola, across)) + _NOISY * abs(profile.mean())))


def _has_pixel_gains(sample: Array) -> bool:
    """Whether most of the roughness from column to column is the same in every view."""
    if len(sample) < SAMPLE_VIEWS or sample.shape[2] < 32:  # fewer agree by chance
        return False
    rough = np.diff(sample, 3)
    fixed = np.median(np.abs(rough.mean(axis=0)))
    return bool(fixed > _FIXED * np.median(np.abs(rough)) and fixed > 10 * _NOISY * np.median(sample))


def _parts(sample: Array) -> tuple[Array, Array, Array]:
    """The left edge, the middle third and the right edge."""
    width = sample.shape[2]
    edge = max(3, width // 20)
    return sample[..., :edge], sample[..., width // 3 : width - width // 3], sample[..., -edge:]


def _is_noisy_like_transmission(edges: Array, middle: Array) -> bool:
    """Whether there is noise, and it does not speak for line integrals.

    The variance of photon noise goes as the value for transmission, and as its exponential for line integrals.
    """
    if len(edges) < 2 or min(edges.shape[2], middle.shape[2]) < 3:
        return False
    # The change from view to view has no fixed pattern, and its second difference little of the sample.
    outer, inner = (np.median(np.abs(np.diff(np.diff(part, 2), axis=0))) for part in (edges, middle))
    high, low = np.median(edges), np.median(middle)
    if not min(outer, inner) > _NOISY * low or high <= 0:
        return False
    halfway = (np.log(high / low) + high - low) / 2
    error = 8 / np.sqrt(edges[..., 2:].size)  # about twice the scatter of the logarithm of the variances' ratio
    return bool(2 * np.log(outer / inner) > halfway - error)


def shows_air(sample: Array) -> bool:
    """Whether the brighter edge is level, and as bright as anything."""
    left, _, right = _parts(sample)
    air = max(left, right, key=np.median)
    return _is_plateau(air) and bool(np.median(air) > 0.97 * open_beam_level(sample))


def _is_plateau(block: Array) -> bool:
    """The same in every view and column, within 3 %."""
    profiles = np.median(block, axis=(0, 1)), np.median(block, axis=(1, 2))
    return all(np.ptp(np.percentile(profile, [5, 95])) < 0.03 * np.median(block) for profile in profiles)


def open_beam_level(sample: Array) -> float:
    """The counts in the brightest columns, which are air if the views have any."""
    return float(np.percentile(np.median(sample, axis=0), 95))
