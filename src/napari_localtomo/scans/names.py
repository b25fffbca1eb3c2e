"""What the numbers in file names say: which files form a series, their order, their angles and their repeats."""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

_WHOLE = re.compile(r"[0-9]+")
# A hyphen is a sign only where it cannot be the separator itself.
_DECIMAL = re.compile(r"(?:(?<![^_ =])-)?[0-9]+(?:[.,p][0-9]+)?")
_THOUSANDTHS = re.compile(r"_([0-9]{3})_([0-9]{3})_[0-9]+\.[a-z]+$")  # Oak Ridge writes 12.5° as 012_500
_STAMP = re.compile(
    r"(?<![0-9a-su-z])(20[0-9]{2}([-_.]?)[01][0-9]\2[0-3][0-9]([0-9]{4,9})?|[0-9]{2}[-.][0-9]{2}[-.]20[0-9]{2}"
    r"|[0-2][0-9]([-_.:h]?)[0-5][0-9](?:\4|m)[0-5][0-9](?=[^0-9].*[0-9]|s))(?![0-9])"
    r"|(?<=20[0-9]{6}[-_t])[0-2][0-9][0-5][0-9][0-5][0-9](?![0-9])"
    r"|(?<=20[0-9]{2}-[0-9]{2}-[0-9]{2}[-_t ])[0-2][0-9][-_.:][0-5][0-9][-_.:][0-5][0-9](?![0-9])"
)
_FEWEST_VIEWS = 6
_MOST_REPEATS = 16  # more frames under one number are a scan of their own
_ONE_SCAN = (150, 361)  # degrees; a number that is not called an angle is one only if it spans a half or a full turn


@dataclass(frozen=True, eq=False)
class Numbered:
    """The files of one series, in the order taken."""

    files: list[Path]
    counter: list[int] | None = None
    """Each file's number. Exposures that repeat one view share it."""
    degrees: list[float] | None = None


def natural(path: Path) -> list[str | int]:
    """The key that sorts 2 before 10."""
    return [int(part) if k % 2 else part for k, part in enumerate(re.split(r"([0-9]+)", str(path).lower()))]


def _name(file: Path) -> str:
    return file.name.lower().replace(".tiff", ".tif")


def _by(keys: Iterable[Hashable], files: list[Path]) -> list[list[Path]]:
    parts = defaultdict(list)
    for key, file in zip(keys, files, strict=True):
        parts[key].append(file)
    return list(parts.values())


def split_series(files: list[Path]) -> list[Numbered]:
    """Files whose names differ only in their numbers are one series, unless a number tells scans apart."""
    found = []
    for alike in _by((_DECIMAL.sub("#", _name(file)) for file in files), files):
        if by_angle := _with_angles(alike):
            found += by_angle
        else:
            for part in _by((_WHOLE.sub("#", _name(file)) for file in alike), alike):
                found += _counted(part)
    return found


def _with_angles(files: list[Path]) -> list[Numbered]:
    names = [_name(file) for file in files]
    pairs = [match for name in names if (match := _THOUSANDTHS.search(name))]
    if len(pairs) == len(names) and max(int(match[2]) for match in pairs) >= 100:
        names = [f"{name[: match.end(1)]}.{name[match.start(2) :]}" for name, match in zip(names, pairs, strict=True)]
    columns = list(zip(*(_DECIMAL.finditer(_STAMP.sub("@", name)) for name in names), strict=False))
    at = next((k for k, column in enumerate(columns) if _are_angles(column)), None)
    if at is None:
        return []
    degrees = [_value(match[0]) for match in columns[at]]
    others = [[_value(match[0]) for match in column] for column in columns[:at] + columns[at + 1 :]]
    for label in others[:at]:
        if 1 < len(set(label)) <= len(files) // max(_FEWEST_VIEWS, _MOST_REPEATS):  # scan1_12.5 and scan2_12.5
            return [series for part in _by(label, files) for series in split_series(part)]
    counter = next((column for column in reversed(others) if len(set(column)) == len(files)), degrees)
    order = np.argsort(counter, kind="stable")
    return [Numbered([files[k] for k in order], degrees=[degrees[k] for k in order])]


def _value(text: str) -> float:
    return float(re.sub("[,p]", ".", text))


def _are_angles(column: tuple[re.Match[str], ...]) -> bool:
    values = [_value(match[0]) for match in column]
    if len(set(values)) < _FEWEST_VIEWS:
        return False
    before, after = column[0].string[: column[0].start()], column[0].string[column[0].end() :]
    span = max(values) - min(values)
    fractional = not all(match[0].isdigit() for match in column)
    if re.match("[ _]?(deg|°)", after) or (fractional and re.search("(angle|theta|grtomo|golden)[ _=-]?$", before)):
        return span > 4 * np.pi  # a smaller span may be radians
    in_other_unit = after[:1].isalpha()
    return fractional and not in_other_unit and _ONE_SCAN[0] <= span <= _ONE_SCAN[1] and abs(min(values)) <= 360


def _columns(names: list[str]) -> list[list[int]]:
    """The numbers that vary from name to name."""
    numbers = ([int(digits) for digits in _WHOLE.findall(name)] for name in names)
    return [list(column) for column in zip(*numbers, strict=False) if len(set(column)) > 1]


def _counted(files: list[Path]) -> list[Numbered]:
    names = [_name(file) for file in files]
    undated = [_STAMP.sub("@", name) for name in names]
    # A counter of six digits looks like a time of day for a while, and then no longer.
    is_dated = len({_WHOLE.sub("#", name) for name in undated}) == 1 and "@" in undated[0]
    columns = _columns(undated if is_dated else names)
    if not columns:
        return [Numbered(files)]
    if unique := [column for column in columns if len(set(column)) == len(files)]:
        counter = min(unique, key=lambda column: max(column) - min(column))
        order = np.argsort(counter)
        for label in columns[: columns.index(counter)]:
            runs = 1 + sum(label[a] != label[b] for a, b in pairwise(order))
            if runs == len(set(label)) <= max(2, len(files) // _MOST_REPEATS) < len(files):  # scan1_099, scan2_100
                return [series for part in _by(label, files) for series in _counted(part)]
        return [Numbered([files[k] for k in order], sorted(counter))]
    if len(columns) == 1:  # only the dates tell the files apart: a scan begins where the counter does
        starts = np.cumsum([0, *(b < a for a, b in pairwise(columns[0]))])
        if starts[-1]:
            return [series for part in _by(starts.tolist(), files) for series in _counted(part)]
    parts = _by(columns[0], files)
    if max(map(len, parts)) <= min(_MOST_REPEATS, len(parts) // 2) and len(parts) >= _FEWEST_VIEWS:
        order = np.argsort(columns[0], kind="stable")
        return [Numbered([files[k] for k in order], sorted(columns[0]))]
    if len(parts) == 1 or len(columns) == 1:
        return [Numbered(files)]
    return [series for part in parts for series in _counted(part)]  # scan1_0001 and scan2_0001
