"""The angles in a table or a log that names them: in a column's heading, or in each line."""

import csv
import re

import numpy as np

from napari_localtomo.core.arrays import Array
from napari_localtomo.core.errors import InputError
from napari_localtomo.scans.raw import StoredAngles, listed
from napari_localtomo.scans.units import angle_unit

NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?|[+-]?(nan|inf)", re.IGNORECASE)
UNIT = re.compile(r"(?<=[\d.]) ?(°(?! ?[CF]\b)|(deg(rees?)?|rad(ians?)?)\b)", re.IGNORECASE)
_TEMPERATURE = re.compile(r"(°|(?<![a-z])deg(rees?)?)[ _]?(c|f|k|celsius)\b", re.IGNORECASE)
_NAMES = r"angles?|thetas?|θ|phi|φ|omega|ω|s?rot|rotation|winkel"
_ANGLE = re.compile(_NAMES)
_OTHER = re.compile(
    r"index|idx|number|no|nr|counts?|counter|time|timestamp|date|exposure|temp|temperature|furnace|monitor|current"
    r"|speed|velocity|step|increment|error|offset|tilt|pitch|roll"
)
_LABELLED = re.compile(
    rf"(?<![a-z])(?:{_NAMES})(?P<before>[ _]?[(\[]?(?:°|deg(?:rees?)?|rad(?:ians?)?)[)\]]?)? *[:=]\s*"
    r"(?P<value>[^\s;|]*)(?P<after> (?:°|deg(?:rees?)?|rad(?:ians?)?)\b)?",
    re.IGNORECASE,
)
_SUMMARY = re.compile(r"\W*(total|sum|mean|average)\b", re.IGNORECASE)
_LEAST_LINES = 3  # fewer are settings, such as a start angle and an end angle
_HEADING_WITHIN = 200  # lines
_SAME_MOTOR = 0.01  # of the range: a motor's target and its readback


def _words(label: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label).lower())


def unit_in(text: str) -> str | None:
    """The unit of angles that a text mentions. Degrees Celsius are none."""
    return angle_unit(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", _TEMPERATURE.sub("", text)))


def is_other(label: str) -> bool:
    """Whether a heading names something that is not the views' angle."""
    return bool(_TEMPERATURE.search(label)) or any(map(_OTHER.fullmatch, _words(label)))


def _names_angle(text: str) -> bool:
    return any(map(_ANGLE.fullmatch, _words(text)))


def angle_columns(labels: list[str]) -> list[int]:
    """The headings that name an angle in a whole word or, failing those, its unit."""
    possible = [k for k, label in enumerate(labels) if not is_other(label)]
    named = [k for k in possible if _names_angle(labels[k])]
    return named or [k for k in possible if unit_in(labels[k])]


def named_angles(lines: list[str], name: str) -> StoredAngles | None:
    """None where no angles are named."""
    return _from_labels(lines, name) or _from_table(lines, name)


def _from_labels(lines: list[str], name: str) -> StoredAngles | None:
    """Lines such as IMAT's `Projection: 1  angle: 0.3152  Monitor 3 before: 4729337`."""
    content = [(number, line) for number, line in enumerate(lines, 1) if not line.lstrip().startswith("#")]
    found = [(number, line, matches) for number, line in content if (matches := list(_LABELLED.finditer(line)))]
    if len(found) < _LEAST_LINES or 2 * len(found) < sum(bool(re.search(r"\d", line)) for _, line in content):
        return None
    cells = []
    for number, line, matches in found:
        # The word just before a label may change its meaning, as in "tilt angle".
        matches = [m for m in matches if not is_other(re.split(r"[^\w ]|  |\d", line[: m.start()])[-1])]
        if len(matches) > 1:
            raise InputError(f"Line {number} of {name} names several angles. Keep only the rotation's.")
        if matches:
            value = matches[0]["value"].strip(",\"'")
            decimal_comma = ";" in line or line.strip(", ").count(",") == value.count(",") == 1
            cells.append((number, value if decimal_comma else value.split(",")[0].strip("\"'")))
    if not cells:
        return None
    return StoredAngles(_numbers(cells, lines, name), name, unit_in(found[0][2][0][0]))


def _from_table(lines: list[str], name: str) -> StoredAngles | None:
    # The last heading, because a title above it may mention angles too.
    for start in reversed(range(min(len(lines), _HEADING_WITHIN))):
        heading = lines[start].lstrip("#% ")
        if not angle_columns(_words(heading)) and "°" not in heading:
            continue
        for delimiter in ("\t", ";", "|", ",", " "):
            labels = _split(heading, delimiter)
            if len(labels) < 2 or any(NUMBER.fullmatch(UNIT.sub("", label)) for label in labels):
                continue
            above = _split(lines[start - 1], delimiter) if start else []
            if len(above) == len(labels) and _names_angle(lines[start - 1]) and not _names_angle(heading):
                continue  # a row of units
            if found := _read_columns(lines, start, delimiter, labels, name):
                return StoredAngles(found.values, name, found.unit or unit_in(" ".join(lines[:start])))
    return None


def _split(line: str, delimiter: str) -> list[str]:
    """Empty cells keep their place: an index column often has no heading."""
    if delimiter == " ":
        return re.split(r"\s+(?![\s(\[°]|(?:deg|rad)\b)", line.strip())
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]
    except csv.Error:
        return []


def _read_columns(lines: list[str], start: int, delimiter: str, labels: list[str], name: str) -> StoredAngles | None:
    candidates = angle_columns(labels)
    if not candidates:
        return None
    rows = [
        (number, _split(line.split(" #")[0], delimiter))
        for number, line in enumerate(lines[start + 1 :], start + 2)
        if line.strip(' \t,;|"-=') and not line.lstrip().startswith("#")
    ]
    if rows and _SUMMARY.match(lines[rows[-1][0] - 1]):
        rows.pop()
    if not rows or not _aligned([cells for _, cells in rows], len(labels), delimiter):
        return None
    columns = {}
    for k in candidates:
        cells = [(number, row[k] if k < len(row) else "") for number, row in rows]
        unit = unit_in(cells[0][1]) or unit_in(labels[k])
        if unit_in(cells[0][1]) and not re.search(r"\d", cells[0][1]):  # a row of units
            cells = cells[1:]
        if 2 * sum(bool(NUMBER.fullmatch(UNIT.sub("", cell))) for _, cell in cells) > len(cells):
            columns[labels[k], k] = StoredAngles(_numbers(cells, lines, name), name, unit)
    if not columns:
        return None
    moving = {key: column for key, column in columns.items() if np.ptp(column.values) != 0} or columns
    first, *others = moving.values()
    if not all(_same_angles(first, other) for other in others):
        names = listed([label for label, _ in moving])
        raise InputError(f"{name} has several columns of angles: {names}. Keep only the rotation's.")
    return first


def _aligned(rows: list[list[str]], width: int, delimiter: str) -> bool:
    """Whether the cells lie under their headings. A space or a comma may also be part of a cell."""
    if delimiter == " ":
        return all(len(row) == width for row in rows)
    if 2 * sum(len(row) > 1 for row in rows) <= len(rows):
        return False
    decimal_points = any(re.search(r"\d\.\d", cell) for row in rows for cell in row)
    return delimiter != "," or decimal_points or not any(any(row[width:]) for row in rows)


def _same_angles(first: StoredAngles, second: StoredAngles) -> bool:
    a, b = (np.degrees(column.values) if column.unit == "radians" else column.values for column in (first, second))
    return bool(a.shape == b.shape and np.abs(a - b).max() <= _SAME_MOTOR * np.ptp(a))


def _numbers(cells: list[tuple[int, str]], lines: list[str], name: str) -> Array:
    values = []
    for number, cell in cells:
        if not NUMBER.fullmatch(text := UNIT.sub("", cell)):
            raise not_an_angle(number, lines[number - 1].strip(), name)
        values.append(float(text.replace(",", ".")))
    return np.array(values)


def not_an_angle(number: int, line: str, name: str) -> InputError:
    return InputError(f"Line {number} of {name}, {line[:40]!r}, is not an angle. Correct or remove it.")
