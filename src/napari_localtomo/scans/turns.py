"""How far the sample turned, told from the views alone. They are taken as evenly spaced and in order."""

from dataclasses import dataclass
from typing import Literal

from napari_localtomo.core.arrays import Sinogram
from napari_localtomo.core.geometry import MIN_COLUMNS
from napari_localtomo.scans.opposite_views import Match, best_match, exact_lag
from napari_localtomo.scans.seam import Seam, measure_seam

_LEAST_VIEWS = 16
# Correlations of the two halves' motion. Measured full turns pass the first; a half turn comes near it only if the
# sample is regular, like a lattice, and then its end views give it away.
_OPPOSITE, _NOT_OPPOSITE, _PERHAPS_OPPOSITE = 0.8, 0.7, 0.5
_OPPOSITE_ANYWHERE = 0.9  # more, since every lag is tried
_LAGS = 0.2, 0.8  # shares of the scan, so 900° to 225°; nearer the end, a half turn's own seam matches
_SYMMETRIC = 0.7  # the unmirrored correlation over the mirrored one
_JOINED, _LOOSELY_JOINED = 0.08, 0.5  # mismatches of the end views; the second holds where noise explains it
_NEIGHBOURS = 2.0  # the largest `Seam.step` of views that are one step apart
_REPEATED = 0.3  # the largest `Seam.repeat` of a view that was taken twice
_BETTER = 1.5  # a ratio of squared differences that noise alone seldom gives
_FINE_STEP = 0.5  # degrees; a noisy measured turn is found to about 0.3°
_NEAR_FULL = 1.5  # degrees either side of 360°, or two steps if that is more


@dataclass(frozen=True)
class Turn:
    kind: Literal["half", "full", "other", "unclear"]
    """`other` is plainly not half a turn, and not surely a full one."""
    end_included: bool = False
    degrees: float | None = None
    """For `other`, the likeliest range."""
    center: float | None = None
    """For `full`, roughly the axis's column."""


def find_turn(sinogram: Sinogram) -> Turn:
    if not _can_tell(sinogram):
        return Turn("unclear")
    halves = best_match(sinogram, 0.5, 0.5)
    mirrored, plain = measure_seam(sinogram, mirrored=True), measure_seam(sinogram, mirrored=False)
    if not _closes_after_half(mirrored, plain):
        if _is_opposite(halves, _OPPOSITE):
            return _full_turn(sinogram, halves, plain)
        anywhere = best_match(sinogram, *_LAGS)
        # One round grain that swings out and back matches itself at a long lag, but its ends join too.
        if (
            _is_opposite(anywhere, _OPPOSITE_ANYWHERE)
            and anywhere.lag < _LAGS[1] * len(sinogram)
            and not _joins(mirrored)
        ):
            return Turn("other", degrees=180 * len(sinogram) / exact_lag(sinogram, anywhere))
        if _is_opposite(halves, _PERHAPS_OPPOSITE) and plain.mismatch < mirrored.mismatch:
            return Turn("other", degrees=360)
    if _may_be_half(halves, mirrored, plain):
        return Turn("half", mirrored.repeat < _REPEATED)
    return Turn("unclear")


def shows_full_turn(sinogram: Sinogram) -> bool:
    """Whether the views plainly go all the way round. Quick where they do not."""
    return (
        _can_tell(sinogram)
        and _is_opposite(best_match(sinogram, 0.5, 0.5), _OPPOSITE)
        and not _closes_after_half(measure_seam(sinogram, mirrored=True), measure_seam(sinogram, mirrored=False))
    )


def shows_half_turn(sinogram: Sinogram) -> bool:
    """Whether the views plainly make half a turn. Quick where they make a full one."""
    return (
        _can_tell(sinogram)
        and best_match(sinogram, 0.5, 0.5).correlation < _OPPOSITE
        and _closes_after_half(measure_seam(sinogram, mirrored=True), measure_seam(sinogram, mirrored=False))
    )


def _can_tell(sinogram: Sinogram) -> bool:
    return len(sinogram) >= _LEAST_VIEWS and sinogram.shape[1] >= 2 * MIN_COLUMNS


def _is_opposite(match: Match, least: float) -> bool:
    return match.correlation >= least and match.unmirrored < _SYMMETRIC * match.correlation


def _closes_after_half(mirrored: Seam, plain: Seam) -> bool:
    """Whether the last view is the first one's mirror image, and does not follow on from it unmirrored."""
    return _joins(mirrored) and 4 * mirrored.mismatch < plain.mismatch and plain.step > _NEIGHBOURS


def _joins(seam: Seam) -> bool:
    return seam.mismatch < _JOINED and seam.step < _NEIGHBOURS


def _may_be_half(halves: Match, mirrored: Seam, plain: Seam) -> bool:
    if _closes_after_half(mirrored, plain):
        return True
    joined = mirrored.mismatch < (_LOOSELY_JOINED if mirrored.step < _NEIGHBOURS else _JOINED)
    open_ended = _BETTER * mirrored.mismatch < plain.mismatch and plain.step > _BETTER
    return joined and open_ended and halves.correlation < _NOT_OPPOSITE


def _full_turn(sinogram: Sinogram, halves: Match, plain: Seam) -> Turn:
    count = len(sinogram)
    steps = 2 * exact_lag(sinogram, halves)  # in 360°: as many as the views, or one fewer if the end is included
    if abs(count - 0.5 - steps) > max(2, _NEAR_FULL * count / 360):
        return Turn("other", degrees=360 * count / steps)
    # Where a step is finer than the measurement, a round step, such as 0.32°, is the better guide.
    round_step = 360 / count < _FINE_STEP and (360_000 % count == 0 or count % 100 == 0)
    return Turn("full", plain.repeat < _REPEATED or (steps < count - 0.5 and not round_step), center=halves.center)
