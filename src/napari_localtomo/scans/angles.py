"""Each view's angle: from a range, from the scan, from a file beside it, or assumed."""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from napari_localtomo.core.arrays import Array, Sinogram
from napari_localtomo.core.errors import InputError
from napari_localtomo.scans.angle_text import read_angle_file
from napari_localtomo.scans.options import ReadOptions
from napari_localtomo.scans.raw import Account, RawScan, StoredAngles, choice_needed, listed

_TWO_TURNS = 4.1 * np.pi
_WORDS = r"(angles?|thetas?|deg(rees)?|rad(ians)?)"


def sidecars(path: Path) -> list[Path]:
    """The text files that are named as this scan's angles or, failing those, as angles at all."""
    stem = re.escape(path.name if path.is_dir() else path.stem)
    for folder in [path, path.parent] if path.is_dir() else [path.parent]:
        files = sorted(file for file in folder.glob("*") if file.suffix.lower() in (".txt", ".csv", ".tsv", ".dat"))
        for pattern in (rf"{stem}([ _.-]{_WORDS})+", rf"(angles?|thetas?)([ _.-]{_WORDS})*"):
            if found := [file for file in files if re.fullmatch(pattern, file.stem, re.IGNORECASE)]:
                return found
    return []


def add_sidecar(raw: RawScan, path: Path) -> None:
    found = sidecars(path)
    if len(found) > 1:
        names = listed([file.name for file in found])
        raise choice_needed(
            f"Several files beside {path.name} may hold its angles", "angles_file", f"to one of {names}"
        )
    if found:
        stored = read_angle_file(found[0])
        raw.angles = StoredAngles(stored.values, f"{found[0].name} beside the scan", stored.unit)
        raw.paths.append(found[0])
        raw.account.detected["angles_file"] = found[0].name


def view_angles(
    raw: RawScan, options: ReadOptions, views: Array, frames: int, account: Account, sinogram: Callable[[], Sinogram]
) -> Array:
    """Radians for the frames with the indices `views`. `sinogram` reads the middle row, or raises InputError."""
    if raw.angles is None:
        if raw.missing_frame:
            raise choice_needed(raw.missing_frame, "angles_file", "to the remaining frames' angles, or restore it")
        first, last = options.angle_range or (0, 180)
        origin = "as given" if options.angle_range else "assumed"
        end = "included" if options.end_included else "excluded"
        if len(views) > 1:
            account.tell(f"angles {first:g}° to {last:g}° (end {end}) {origin}", brief=True)
        account.detected["angle_range"] = f"{first:g} to {last:g}, {origin}"
        angles = np.radians(np.linspace(first, last, len(views), endpoint=options.end_included))
    else:
        values = _one_per_view(raw.angles, views, frames, options.skip_angles, account)
        if not np.isfinite(values).all():
            view = np.flatnonzero(~np.isfinite(values))[0]
            raise InputError(f"The angle of view {view} in {raw.angles.source} is {values[view]}. Correct it.")
        unit = _unit(raw.angles, float(np.ptp(values)), options.angle_unit)
        angles = np.radians(values) if unit == "degrees" else values
        first, last = np.degrees([angles.min(), angles.max()])
        if abs(first) > 720:  # a stage that counts its turns
            first, last = first % 360, first % 360 + last - first
        how = "" if options.angle_unit or raw.angles.unit else f" ({unit} assumed)"
        account.tell(f"angles {first:.6g}° to {last:.6g}° from {raw.angles.source}{how}", brief=True)
        account.detected |= {"angle_range": f"{first:.6g} to {last:.6g}", "angle_unit": unit}
    # The unit is settled, so several turns are real and must not look like degrees further on.
    return angles % (2 * np.pi) if np.ptp(angles) > _TWO_TURNS else angles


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
