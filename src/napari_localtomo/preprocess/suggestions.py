"""Which cleaning a row still needs, judged quickly from a sample of its views."""

import numpy as np
from scipy import ndimage

from napari_localtomo.core.arrays import Array, Sinogram
from napari_localtomo.core.findings import Doubt, Finding
from napari_localtomo.preprocess.options import CleanOptions
from napari_localtomo.preprocess.zingers import find_zingers

_LEAST_VIEWS, _LEAST_COLUMNS = 48, 32  # with fewer, the sample's own features pass for faults
_RUNS = 8  # of views; the sample's details move on from one run to the next, and stripes stay
_PER_RUN = 48  # views; enough to bring faint stripes out of the noise
_WINDOW = 11  # columns; its median passes over stripes up to five wide
_AGREEMENT = 0.2  # of the runs' finest detail; up to 0.05 in samples without stripes, from 0.24 with plain rings
_SIGNIFICANT = 5  # agreement times the root of the width, which chance keeps below 1
_FAINTEST = 5e-4  # of the range; a smooth sample agrees with itself in details fainter than this
_PLAIN, _STRONG = (2, 0.02), (5, 0.2)  # a lone stripe, in moving detail and in the range
_MIRRORED = 0.6  # of a profile's energy; stripes have no reason to come in pairs about one column

_ZINGER_VALUES = 80_000  # looked at, which takes some 30 ms
_ZINGER_DEVIATIONS = 6  # of the noise; far more than removal asks, so that only plain zingers count
_LEAST_ZINGERS = 5
_BRIGHT_OVER_DARK = 3  # a sample's fast, fine details give bright and dark spots alike
_STREAKS = 0.03  # the zingers' RMS in that of all that moves; samples without zingers reach 0.02
_SPOILT = 0.1  # the zingers' RMS in the range

_REMOVE_RINGS = "set Stripes to all (--stripes all)"
_REMOVE_ZINGERS = "turn on Zingers (--zingers)"


def cleaning_findings(sinogram: Sinogram, angles: Array, options: CleanOptions) -> list[Finding]:
    """Suggestions for a row that has been cleaned by `options`, and warnings where a fault spoils its values."""
    if len(sinogram) < _LEAST_VIEWS or sinogram.shape[1] < _LEAST_COLUMNS:
        return []
    order = np.argsort(angles, kind="stable")
    found = (
        None if options.stripes == "all" else _stripes(sinogram, order),
        None if options.zingers else _zingers(sinogram, order),
    )
    return [finding for finding in found if finding]


def sorting_doubts(sinogram: Sinogram, angles: Array) -> tuple[Doubt, ...]:
    """Judged before `sorting`, which leaves of a strong stripe a broad band that looks like the sample."""
    if len(sinogram) < _LEAST_VIEWS or sinogram.shape[1] < _LEAST_COLUMNS:
        return ()
    found = _stripes(sinogram, np.argsort(angles, kind="stable"))
    text = "Some stripes are too strong for sorting, and leave broad rings that spoil the slice's values."
    return (Doubt(f"{text} To remove them, {_REMOVE_RINGS}."),) if found and found.warning else ()


def _stripes(sinogram: Sinogram, order: Array) -> Finding | None:
    runs = np.array([sinogram[_spread(run, _PER_RUN)].mean(axis=0) for run in np.array_split(order, _RUNS)])
    views = sinogram[_spread(order, 2 * _RUNS)]
    span = float(np.ptp(np.percentile(views, [5, 95])))
    ranked = np.sort(_detail(runs, _WINDOW), axis=0)
    offsets = np.maximum(ranked[1], 0) + np.minimum(ranked[-2], 0)  # what all runs but one have in common
    moving = np.std(_detail(views, _WINDOW) - offsets)
    peak = 0 if _is_mirrored(offsets) else np.abs(offsets).max()
    if peak > max(_STRONG[0] * moving, _STRONG[1] * span):
        return Finding(
            "Some detector columns are far off in every view, and these stripes become rings that spoil the slice's "
            f"values. To remove them, {_REMOVE_RINGS}.",
            warning=True,
        )
    if peak > max(_PLAIN[0] * moving, _PLAIN[1] * span) or _has_fixed_pattern(runs, span):
        return Finding(f"The sinogram has stripes, which become rings in the slice. To remove them, {_REMOVE_RINGS}.")
    return None


def _has_fixed_pattern(runs: Array, span: float) -> bool:
    """Whether the steps from column to column are alike in runs of views that lie far apart."""
    steps = _detail(np.diff(runs), _WINDOW // 2 + 2)
    signs, width = np.sign(steps), steps.shape[1]
    agreement = np.mean([np.mean(signs * np.roll(signs, apart, axis=0)) for apart in range(2, _RUNS - 1)])
    pattern = np.median(steps, axis=0)
    return bool(
        agreement > max(_AGREEMENT, _SIGNIFICANT / np.sqrt(width))
        and np.median(np.abs(pattern)) > _FAINTEST * span
        and not _is_mirrored(_detail(runs, _WINDOW).mean(axis=0))
    )


def _is_mirrored(profile: Array) -> bool:
    """Whether the peaks come in pairs about a column in the middle half, as those of a tube around the axis do."""
    profile, width = ndimage.gaussian_filter1d(profile.astype(float), 1), len(profile)
    pairs = np.convolve(profile, profile)
    for apart in range(_WINDOW // 2 + 1):  # a lone stripe is its own mirror image
        pairs[apart : len(pairs) - apart : 2] -= (2 if apart else 1) * profile[: width - apart] * profile[apart:]
    return bool(pairs[width // 2 : -width // 2].max() > _MIRRORED * (profile @ profile))


def _zingers(sinogram: Sinogram, order: Array) -> Finding | None:
    places = _spread(np.arange(1, len(order) - 1), max(2 * _RUNS, _ZINGER_VALUES // sinogram.shape[1]))
    before, views, after = (sinogram[order[places + step]] for step in (-1, 0, 1))
    bright, expected = find_zingers(before, views, after, _ZINGER_DEVIATIONS)
    error = np.sqrt(np.mean((bright * (expected - views)) ** 2))
    moving = views - views.mean(axis=0)
    if bright.sum() < _LEAST_ZINGERS or error < _STREAKS * np.std(moving - moving.mean(axis=1, keepdims=True)):
        return None
    if bright.sum() < _BRIGHT_OVER_DARK * find_zingers(-before, -views, -after, _ZINGER_DEVIATIONS)[0].sum():
        return None
    seen = f"About 1 value in {1 / bright.mean():.0f} is a zinger, a bright spot that lasts for one view"
    if error > _SPOILT * np.ptp(np.percentile(expected, [1, 99])):
        return Finding(f"{seen}, and their streaks spoil the slice's values. To remove them, {_REMOVE_ZINGERS}.", True)
    return Finding(f"{seen} and becomes a streak in the slice. To remove them, {_REMOVE_ZINGERS}.")


def _detail(views: Array, window: int) -> Array:
    # SciPy's median is many times faster on a single line.
    return np.array([view - ndimage.median_filter(view, window, mode="nearest") for view in views])


def _spread(indices: Array, most: int) -> Array:
    return indices[np.linspace(0, len(indices) - 1, min(most, len(indices))).astype(int)]
