"""Finding the text file or the log, in or beside a scan, that holds its angles."""

import re
from pathlib import Path

import numpy as np

from napari_localtomo.core.errors import InputError
from napari_localtomo.scans.angle_text import read_angle_file, read_angle_log
from napari_localtomo.scans.raw import RawScan, StoredAngles, choice_needed, listed

_WORDS = r"(angles?|thetas?|deg(rees)?|rad(ians)?)"
_TABLES = ".txt", ".csv", ".tsv", ".dat"
_MOST_LOGS = 20  # that are opened


def _folders(path: Path) -> list[Path]:
    return [path, path.parent] if path.is_dir() else [path.parent]


def _stem(path: Path) -> str:
    return re.escape(path.name if path.is_dir() else path.stem)


def sidecars(path: Path) -> list[Path]:
    """The text files that are named as this scan's angles or, failing those, as angles at all."""
    for folder in _folders(path):
        files = sorted(file for file in folder.glob("*") if file.suffix.lower() in _TABLES)
        for pattern in (rf"{_stem(path)}([ _.-]{_WORDS})+", rf"(angles?|thetas?)([ _.-]{_WORDS})*"):
            if found := [file for file in files if re.fullmatch(pattern, file.stem, re.IGNORECASE)]:
                return found
    return []


def add_sidecar(raw: RawScan, path: Path) -> None:
    found = {file: read_angle_file(file) for file in _only(sidecars(path), path)} or _fitting_logs(raw, path)
    for file in _only(list(found), path):
        raw.angles = StoredAngles(found[file].values, f"{file.name} beside the scan", found[file].unit)
        raw.paths.append(file)
        raw.account.detected["angles_file"] = file.name


def _only(files: list[Path], path: Path) -> list[Path]:
    if len(files) > 1:
        names = listed([file.name for file in files])
        raise choice_needed(
            f"Several files beside {path.name} may hold its angles", "angles_file", f"to one of {names}"
        )
    return files


def _logs(path: Path) -> list[Path]:
    """The text files in the scan's folder, and those beside it that carry its name and no other scan's."""
    # IMAT writes Tomo_log.csv or TomoIMAT00010675_Flower_log.txt beside Tomo; Tomo2_log.csv is another scan's.
    own = re.compile(rf"{_stem(path)}((?![ _.-]?\d).*log)?|log", re.IGNORECASE)
    return [
        file
        for folder in _folders(path)
        for file in sorted(folder.glob("*"))
        if file.suffix.lower() in (*_TABLES, ".log") and (folder == path or own.fullmatch(file.stem))
    ][:_MOST_LOGS]


def _fitting_logs(raw: RawScan, path: Path) -> dict[Path, StoredAngles]:
    """The logs that name an angle for each view. Copies of one list count once."""
    frames, rows, _ = raw.data.shape
    counts = {frames} if path.is_dir() else {frames, rows}  # a file may hold sinograms
    if raw.keys is not None:
        counts.add(int(np.count_nonzero(raw.keys == 0)))
    fitting: dict[Path, StoredAngles] = {}
    unfit = []
    for file in _logs(path):
        try:
            stored = read_angle_log(file)
        except InputError:
            continue
        if stored is None or np.ptp(stored.values) == 0:  # flats and darks have logs too
            continue
        if len(stored.values) not in counts:
            unfit.append(f"{file.name} lists {len(stored.values)} angles")
        elif not any(np.array_equal(stored.values, other.values) for other in fitting.values()):
            fitting[file] = stored
    if unfit and not fitting:
        raw.account.warn(
            f"{unfit[0]}, which is not one for each view, so they are not used. If views are missing, the others are "
            "not evenly spaced: set 'Angles file' (--angles-file) to a list of their angles."
        )
    return fitting
