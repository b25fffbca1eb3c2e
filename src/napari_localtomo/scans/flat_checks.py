"""Whether flats and darks are what they are said to be. All arrays are (frames, rows, columns) samples of counts."""

import numpy as np

from napari_localtomo.core.arrays import Array, Mask
from napari_localtomo.scans.raw import Account

_LIT = 0.01  # of the open beam; less hardly changes a line integral
_DIM_FLAT = 0.25  # of the brighter flats; a decaying beam stays above
_STEADY = 1.3  # the ratio of flats beyond which their mean does not stand for the beam during the scan
_MAX_TRANSMISSION = 1.25  # drift of the beam and phase contrast stay below
_LIT_PATTERN = 0.05  # of the flats' pattern; an offset that passes through the pixels' gains shows less
_FEWEST_PIXELS = 60  # for the agreement of two patterns not to be chance


def _levels(frames: Array) -> Array:
    """Each frame's counts in its brighter part, which zingers do not reach."""
    return np.percentile(frames, 75, axis=(1, 2))


def unlit_darks(darks: Array, bright: Array, account: Account) -> Mask:
    """The darks that are neither empty nor much brighter than the darkest. `bright` are the flats, or the views."""
    kept = np.count_nonzero(darks, axis=(1, 2)) > 0
    if not kept.any():
        return ~kept
    levels = _levels(darks)
    lowest = levels[kept].min()
    noise = np.median(np.abs(np.diff(darks[np.flatnonzero(levels == lowest)[0]])))
    kept &= levels - lowest <= max(_LIT * (np.median(_levels(bright)) - lowest), noise, 1)
    if not kept.all():
        account.note(
            f"{np.count_nonzero(~kept)} of the {len(kept)} darks are empty or not dark, as if the shutter was still "
            "open. They are left out."
        )
    return kept


def lit_flats(gains: Array, account: Account) -> Mask:
    """The flats that had beam, from their counts above the dark."""
    levels = _levels(gains)
    usual = np.percentile(levels, 90, method="lower" if len(levels) > 2 else "higher")
    if usual <= 0:
        return np.ones(len(levels), bool)
    kept = levels >= _DIM_FLAT * usual
    if not kept.all():
        account.note(f"{np.count_nonzero(~kept)} of the {len(kept)} flats have next to no beam. They are left out.")
    low, high = np.percentile(levels[kept], [25, 75], method="nearest")
    if high > _STEADY * low:
        account.warn(
            f"The flats differ in brightness by a factor of {high / low:.2g}: the beam changed, or the sample is in "
            "some of them. Choose the sound ones with 'Flats' (--flats), or set 'Beam drift' (--drift)."
        )
    return kept


def check_darks(views: Array, dark: Array, gain: Array | None, account: Account) -> None:
    """Warn where even the darkest darks had beam: the views fall below them, or they show the flats' pattern."""
    noise = np.median(np.abs(np.diff(dark)))
    below = (views > 0) & (views < dark - max(5 * noise, 0.1 * np.median(dark), 5))
    if below.mean() > 0.05 or (gain is not None and _shows_pattern(dark, gain)):
        account.warn(
            "The darks are not dark: the shutter seems to have been open, or they are a sum of frames. "
            "Give other darks with 'Darks' (--darks), or none."
        )


def _shows_pattern(dark: Array, gain: Array) -> bool:
    steps, pattern = np.diff(dark), np.diff(gain)
    ratios = steps[pattern != 0] / pattern[pattern != 0]
    if len(ratios) < _FEWEST_PIXELS or np.median(dark) < _LIT_PATTERN * np.median(gain):
        return False
    return bool(np.mean(ratios > 0) > 0.75 and np.median(ratios) > _LIT_PATTERN)


def check_flats(signal: Array, gain: Array, account: Account) -> None:
    """Warn where the views are brighter than the open beam, both above the dark and per exposure time."""
    lit = gain > max(0.1 * np.median(gain), 0)
    if lit.any():
        ratio = np.percentile(np.median(signal, axis=0)[lit] / gain[lit], 90)
        # Counts of a few photons are often that high by chance.
        if ratio > _MAX_TRANSMISSION + 1 / np.sqrt(np.median(gain[lit])):
            account.warn(
                f"The views are up to {ratio:.2g} times as bright as the flats, so the attenuation is too low. "
                "Give flats of the same exposure and beam with 'Flats' (--flats)."
            )
