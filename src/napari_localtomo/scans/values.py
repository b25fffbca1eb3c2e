"""What the pixels hold, judged once from a fixed sample of the scan."""

import numpy as np

from napari_localtomo.core.arrays import Array
from napari_localtomo.core.errors import InputError
from napari_localtomo.core.geometry import unusable
from napari_localtomo.scans.stacks import Stack

_SAMPLE_VIEWS = 16
_MAX_TRANSMISSION = 1.2  # above 1 by noise and beam drift


def take_sample(stack: Stack) -> Array:
    """(views, rows, columns) from a few views and up to three rows, with 0 for what is not finite."""
    views, rows, _ = stack.shape
    frames = np.unique(np.linspace(0, views - 1, _SAMPLE_VIEWS).astype(int))
    parts, failures = [], []
    for row in sorted({rows // 4, rows // 2, 3 * rows // 4}):
        try:
            parts.append(stack.read(frames, slice(row, row + 1)).astype(float))
        except InputError as error:  # one damaged row must not cost the others
            failures.append(error)
    if not parts:
        raise failures[0]
    sample = np.concatenate(parts, axis=1)
    sample[unusable(sample)] = 0
    alive = sample.any(axis=(0, 2))
    return sample[:, alive] if alive.any() else sample


def guess_values(sample: Array, dtype: np.dtype) -> tuple[str, str]:
    """The likeliest kind of values in a scan without flats, and a doubt about it if there is one.

    Floats are taken as line integrals unless they show air, a level plateau at the brightest value. Neither size nor
    bright edges decide: simulated line integrals can be as large as counts, and a truncated tube has bright edges too.
    """
    width = sample.shape[2]
    edge = max(2, width // 20)
    air = max(sample[..., :edge], sample[..., -edge:], key=np.median)
    level, middle = float(np.median(air)), float(np.median(sample[..., width // 3 : width - width // 3]))
    low, high = np.percentile(sample, [1, 99])
    if dtype.kind in "iu":
        return "counts", "the edges are dark, as in line integrals" if level < 0.5 * middle else ""
    if low < -0.05 * high or level <= 1.02 * middle or middle <= 0:
        return "line-integrals", ""
    if abs(level - 1) < 0.05 and high <= _MAX_TRANSMISSION and _is_plateau(air):
        return "transmission", ""
    if high > 100 and (
        (sample == np.round(sample)).all() or (high < 1.1 * level and middle < 0.9 * level and _is_plateau(air))
    ):
        return "counts", ""
    return "line-integrals", "the edges are bright, as in intensities"


def _is_plateau(block: Array) -> bool:
    """The same in every view and column, within 3 %."""
    profiles = np.median(block, axis=(0, 1)), np.median(block, axis=(1, 2))
    return all(np.ptp(np.percentile(profile, [5, 95])) < 0.03 * np.median(block) for profile in profiles)


def open_beam_level(sample: Array) -> float:
    """The counts in the brightest columns, which are air if the views have any."""
    return float(np.percentile(np.median(sample, axis=0), 95))
