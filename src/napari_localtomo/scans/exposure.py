"""How much beam each frame received: its exposure time, and the monitor."""

import numpy as np

from napari_localtomo.core.arrays import Array
from napari_localtomo.core.errors import InputError
from napari_localtomo.scans.defects import fill_views, without_beam
from napari_localtomo.scans.normalize import MAX_BLANK_SHARE, combine
from napari_localtomo.scans.options import ReadOptions
from napari_localtomo.scans.raw import Account, RawScan, References

_SAME_TIME = 0.01  # cameras report their times with some jitter


def relative_exposures(
    raw: RawScan, views: Array, frames: int, flats: References | None, options: ReadOptions, account: Account
) -> tuple[Array | None, Array | None]:
    """The views' and the flats' exposure times over the usual one of the flats, or None where they are all alike.

    `raw.exposures` lists the times of the scan's frames, then those of any flats that are stored apart from them.
    """
    times, count = raw.exposures, flats.stack.shape[0] if flats else 0
    if times is None or len(times) not in (frames, frames + count, len(views)):
        return None, None
    during = times[views] if len(times) >= frames else times
    keyed = raw.keys is not None and raw.flats is None and len(times) == len(raw.keys)
    of_flats = times[raw.keys == 1] if keyed else times[frames:]
    if options.flats is not None or len(of_flats) != count:
        of_flats = times[:0]
    both = np.concatenate([during, of_flats])
    if not (np.isfinite(both) & (both > 0)).all() or np.ptp(both) < _SAME_TIME * both.max():
        return None, None
    usual = np.median(of_flats if len(of_flats) else during)
    if len(of_flats):
        account.note(
            f"The views were exposed {np.median(during) / usual:.3g} times as long as the flats. "
            "Each frame is divided by its exposure time."
        )
    else:
        account.note("The views' exposure times differ. Each view is divided by its own.")
    return during / usual, of_flats / usual if len(of_flats) else None


def relative_monitor(
    raw: RawScan, views: Array, frames: int, exposures: Array | None, options: ReadOptions, account: Account
) -> Array | None:
    """Each view's beam intensity over that of the flats."""
    if raw.monitor is None:
        return None
    name, per_frame = account.detected["monitor_path"], len(raw.monitor) == frames
    if per_frame or len(raw.monitor) == len(views):
        during = raw.monitor[views] if per_frame else raw.monitor.copy()
        # Views without beam are interpolated, so their own readings no longer apply.
        order = np.arange(len(views))
        if (lost := without_beam(during, order)).mean() <= MAX_BLANK_SHARE:
            fill_views(during, lost, order)
        flats = raw.monitor[raw.keys == 1] if per_frame and raw.keys is not None and options.flats is None else []
        reference = combine(np.asarray(flats if len(flats) else during)[:, None])[0]
        if 0 < reference < np.inf and (np.isfinite(during) & (during > 0)).all():
            account.tell(f"monitor: {name}, relative to {'the flats' if len(flats) else 'its own mean'}")
            return _per_time(during / reference, exposures)
    if options.monitor_path:
        raise InputError(f"The monitor {name} does not hold one positive value per frame. Choose another dataset.")
    account.tell(f"not used: the monitor {name}, which does not hold one positive value per frame")
    del account.detected["monitor_path"]
    return None


def _per_time(monitor: Array, exposures: Array | None) -> Array:
    """A monitor that counts through the exposure, unlike a ring current, would apply its time a second time."""
    if exposures is None:
        return monitor
    return min(monitor, monitor / exposures, key=lambda ratios: np.abs(np.log(ratios)).mean())
