"""Each view's angle: from a range, from the scan, from a file beside it, or from the views."""

from collections.abc import Callable

import numpy as np

from napari_localtomo.core.arrays import Array, Sinogram
from napari_localtomo.core.errors import InputError
from napari_localtomo.core.geometry import MAX_GAP
from napari_localtomo.scans.angle_files import add_sidecar, sidecars
from napari_localtomo.scans.options import ReadOptions
from napari_localtomo.scans.raw import Account, RawScan, StoredAngles, choice_needed
from napari_localtomo.scans.turns import Turn, find_turn

__all__ = ["add_sidecar", "sidecars", "view_angles"]

_TWO_TURNS = 4.1 * np.pi
_MANY_VIEWS, _LEAST_ANGLES = 24, 6  # fewer angles leave a gap that cannot be reconstructed
_SAME_DIRECTION = 1e-3  # degrees
_WEDGE = 5  # degrees; a narrower gap is bridged by its neighbours' weights
_WIDE_GAP = 4.5  # times the 90th percentile of the gaps, which random angles seldom reach


def view_angles(
    raw: RawScan, options: ReadOptions, views: Array, frames: int, account: Account, sinogram: Callable[[], Sinogram]
) -> Array:
    """Radians for the frames with the indices `views`. `sinogram` reads the middle row, or raises InputError."""
    if raw.angles is None:
        if raw.missing_frame:
            raise choice_needed(raw.missing_frame, "angles_file", "to the remaining frames' angles, or restore it")
        angles = _even_angles(len(views), options, account, sinogram)
    else:
        values = _one_per_view(raw.angles, views, frames, options.skip_angles, account)
        if not np.isfinite(values).all():
            view = np.flatnonzero(~np.isfinite(values))[0]
            raise InputError(f"The angle of view {view} in {raw.angles.source} is {values[view]}. Correct it.")
        _require_turning(values, raw.angles.source)
        unit = _unit(raw.angles, float(np.ptp(values)), options.angle_unit)
        angles = np.radians(values) if unit == "degrees" else values
        first, last = np.degrees([angles.min(), angles.max()])
        if abs(first) > 720:  # a stage that counts its turns
            first, last = first % 360, first % 360 + last - first
        how = "" if options.angle_unit or raw.angles.unit else f" ({unit} assumed)"
        account.tell(f"angles {first:.6g}° to {last:.6g}° from {raw.angles.source}{how}", brief=True)
        account.detected |= {"angle_range": f"{first:.6g} to {last:.6g}", "angle_unit": unit}
    _warn_of_gap(angles, account)
    # The unit is settled, so several turns are real and must not look like degrees further on.
    return angles % (2 * np.pi) if np.ptp(angles) > _TWO_TURNS else angles


def _even_angles(count: int, options: ReadOptions, account: Account, sinogram: Callable[[], Sinogram]) -> Array:
    first, last = options.angle_range or (0, 180)
    included, origin = options.end_included, "as given" if options.angle_range else "assumed"
    if options.angle_range is None and count > 1:
        turn = _turn_of(sinogram)
        included = included or turn.end_included
        last = 360 if turn.kind == "full" else 180
        origin = _report(turn, included, account)
    if count > 1:
        account.tell(
            f"angles {first:g}° to {last:g}° (end {'included' if included else 'excluded'}) {origin}", brief=True
        )
    end = ", end included" if included and options.angle_range is None else ""
    account.detected["angle_range"] = f"{first:g} to {last:g}{end}, {origin}"
    return np.radians(np.linspace(first, last, count, endpoint=included))


def _turn_of(sinogram: Callable[[], Sinogram]) -> Turn:
    try:
        return find_turn(sinogram())
    except InputError:  # other rows may be sound, and this one is refused when it is asked for
        return Turn("unclear")


def _report(turn: Turn, included: bool, account: Account) -> str:
    """Tell the user what the views show, and return where the range comes from."""
    if turn.kind == "other":
        problem = f"No angles are stored, and the views seem to cover about {turn.degrees:.0f}°, not half a turn"
        raise choice_needed(problem, "angle_range", "to the scan's range, or give a file of its angles", is_scan=True)
    if turn.kind == "unclear":
        account.warn(
            "No angles are stored, and the views do not show how far the sample turned, so 0° to 180° is assumed. "
            "If the scan's range is another, set 'Angles' (--angle-range)."
        )
        return "assumed"
    if turn.kind == "half":
        end = "repeats the first, mirrored" if turn.end_included else "leads on to the first one's mirror image"
        account.note(f"No angles are stored. The views show half a turn: the last {end}.")
        return "from the views" if turn.end_included else "assumed, as the views suggest"
    account.note(
        f"No angles are stored. The views show a full turn, with its end {'included' if included else 'excluded'}: "
        f"the second half mirrors the first about column {turn.center:.0f} or so."
    )
    return "from the views"


def _require_turning(values: Array, source: str) -> None:
    different = np.unique(values)
    if len(values) > 1 and len(different) == 1:
        problem = f"The angles in {source} are all {different[0]:g}"
    elif len(values) >= _MANY_VIEWS and len(different) < _LEAST_ANGLES:
        problem = f"The angles in {source} take only {len(different)} values for {len(values)} views"
    else:
        return
    raise choice_needed(problem, "angle_range", "to the scan's range, or give a file of its angles", is_scan=True)


def _warn_of_gap(angles: Array, account: Account) -> None:
    if len(angles) < 2:
        return
    directions = np.sort(np.degrees(angles) % 180)
    gaps = np.diff(directions, append=directions[0] + 180)
    # Uneven angles leave many wide gaps, and a wedge only one or two.
    usual = np.percentile(gaps[gaps > _SAME_DIRECTION], 90)
    if gaps.max() > min(max(_WEDGE, _WIDE_GAP * usual), np.degrees(MAX_GAP) + _SAME_DIRECTION):
        account.warn(
            f"The angles leave a gap of {gaps.max():.0f}° after {directions[gaps.argmax()]:.1f}°. This missing wedge "
            "smears edges and shifts the values. If the scan did cover half a turn, set 'Angles' (--angle-range)."
        )


def _unit(stored: StoredAngles, span: float, given: str | None) -> str:
    unit = given or stored.unit or ("degrees" if span > _TWO_TURNS else "radians")
    if unit == "radians" and (170 < span < 181 or 350 < span < 361):
        problem = f"The angles in {stored.source} span {span:.0f}, which suggests degrees, not radians"
        raise choice_needed(problem, "angle_unit", "to degrees")
    return unit


def _one_per_view(stored: StoredAngles, views: Array, frames: int, skip: int | None, account: Account) -> Array:
    values, count = stored.values, len(views)
    if not skip and len(values) in (frames, count):
        return values[views] if len(values) == frames else values
    problem = f"There are {len(values)} angles in {stored.source} for {count} views"
    if len(values) < count + (skip or 0):
        skipped = f", with {skip} skipped" if skip else ""
        raise choice_needed(problem + skipped, "angles_file", "to a file with one per view, or check the axis order")
    surplus, why = len(values) - count, ""
    if skip is None:
        # The stage stands still while flats and darks are taken, so their angles repeat those of the end views.
        moving = np.flatnonzero(np.abs(np.diff(values)) > 0.05 * np.ptp(values) / count)
        if not len(moving) or moving[-1] - moving[0] + 2 != count:
            raise choice_needed(problem, "skip_angles", f"to how many of the {surplus} extra come first, if any")
        skip, why = int(moving[0]), ", which repeat the end views'"
        account.detected["skip_angles"] = str(skip)
    account.tell(f"first {skip} and last {surplus - skip} of {len(values)} angles left out{why}", brief=True)
    return values[skip : skip + count]
