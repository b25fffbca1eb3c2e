"""Text files of angles, as people and spreadsheets save them."""

import codecs
import re
import unicodedata
from collections import Counter
from pathlib import Path

import numpy as np

from napari_localtomo.core.errors import InputError
from napari_localtomo.scans.angle_table import (
    NUMBER,
    UNIT,
    angle_columns,
    is_other,
    named_angles,
    not_an_angle,
    unit_in,
)
from napari_localtomo.scans.raw import StoredAngles
from napari_localtomo.scans.stacks import reading

MAX_BYTES = 32_000_000
_DATE = r"(\d{4}[-/]\d\d[-/]\d\d|\d\d?[./]\d\d?[./]\d{4})"
_CLOCK = r"\d\d?:\d\d:\d\d(\.\d+)?( ?[AP]M|Z|[+-]\d\d:\d\d)?"
_TIME = re.compile(
    rf"(?<![\d.])([A-Z][a-z]{{2}} [A-Z][a-z]{{2}} +\d\d? {_CLOCK} \d{{4}}|({_DATE}[ T])?{_CLOCK}|{_DATE}(?!\d))"
)
_STAMP = "<time>"  # stands for a date or a time, whose digits and spaces would pass for columns
_INDEX = re.compile(r"index|idx|frame|view|image|number|no\.?", re.IGNORECASE)


def _decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16")
    if b"\0" in data.rstrip(b"\0"):
        return data.decode("utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.decode("latin-1")  # digits are the same in every code page


def _cells(line: str, separator: str) -> list[str]:
    cells = (cell.strip(" \t\"'[]") for cell in re.split(separator, UNIT.sub("", line)))
    return [cell for cell in cells if cell]


def _separator(lines: list[str], heading: str) -> str:
    """A comma is decimal unless the file shows that it separates columns."""
    body = "\n".join(line.strip(",") for line in lines)
    if f"{_STAMP}," in body:
        return r"[,\s]+"
    if "," not in body or re.search(r"\d\.\d|, |,\"|\",", body) is None:
        if re.search(r"[;\t|]", body) or "," not in body or re.search(r"\d +[+-]?\d", body):
            return r"[;|\s]+"
        pairs = [line.strip(',"').split(",") for line in lines]
        if all(len(pair) <= 2 for pair in pairs) and not re.search(r"\w\"?, ?\"?\w", heading):
            firsts = [pair[0] for pair in pairs]
            counts = firsts in ([str(k + start) for k in range(len(pairs))] for start in (0, 1))
            # "0,0  1,2  2,4" is an index and whole angles, but "0,00  1,00  2,00" is angles alone.
            seconds = [pair[-1] for pair in pairs]
            if not counts or any(re.match(r"0\d", cell) for cell in seconds) or len(set(seconds)) < len(pairs) / 2:
                return r"\s+|,$"
    elif not re.search(r"\d\.\d", body) and re.search(r"[;\t|]", body):
        return r"[;|\s]+"
    # Commas inside quotes are decimal.
    return r'[;|\s]+|,(?=(?:[^"]*"[^"]*")*[^"]*$)' if '"' in body else r"[,;|\s]+"


def _lines(path: Path) -> list[str]:
    with reading(path.name):
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"{path.name} is too large to be a list of angles. Choose a text file of angles.")
        text = unicodedata.normalize("NFKC", _decode(path.read_bytes())).replace("−", "-")
    text = re.sub("[\ufeff\u200b\x1a\0]", "", text)
    return _TIME.sub(_STAMP, text).splitlines()


def read_angle_file(path: Path) -> StoredAngles:
    lines = _lines(path)
    return _named(lines, path) or _bare(lines, path)


def read_angle_log(path: Path) -> StoredAngles | None:
    """The angles in a file that may hold anything, if it names them as such."""
    return _named(_lines(path), path)


def _named(lines: list[str], path: Path) -> StoredAngles | None:
    found = named_angles(lines, path.name)
    return found and StoredAngles(found.values, path.name, found.unit or unit_in(path.stem))


def _bare(lines: list[str], path: Path) -> StoredAngles:
    """A list of numbers, or a table whose headings do not settle the column."""
    if lines and lines[0].strip() == ",0":  # the heading that pandas gives an unnamed series
        lines = ["index,angle", *lines[1:]]
    heading: list[str] = []
    body: list[tuple[int, str]] = []
    for number, line in enumerate(lines, 1):
        content = line.split("#")[0].strip()
        cells = _cells(content, r"[,;|\s]+")
        if cells and (body or all(map(NUMBER.fullmatch, cells)) or _is_record(cells)):
            body.append((number, content))
        elif not body and _cells(line, r"[,;#\s]+"):
            heading.append(line.strip("# \t"))
    if not body:
        raise InputError(f"{path.name} holds no angles. Give a text file with one number per line.")
    names = heading[-1] if heading else ""
    separator = _separator([line for _, line in body], names)
    table = [_cells(line, separator) for _, line in body]
    if len(table) == 1:
        table, body = [[cell] for cell in table[0]], body * len(table[0])
    # Most lines, not the first, say which columns hold numbers.
    kinds = Counter(tuple(k for k, cell in enumerate(cells) if NUMBER.fullmatch(cell)) for cells in table)
    numeric = kinds.most_common(1)[0][0]
    for (number, line), cells in zip(body, table, strict=True):
        if not numeric or numeric != tuple(k for k, cell in enumerate(cells) if NUMBER.fullmatch(cell)):
            raise not_an_angle(number, line, path.name)
    columns = {k: np.array([float(cells[k].replace(",", ".")) for cells in table]) for k in numeric}
    labels = _cells(names, r"[,;|\t]" if re.search(r"[,;|\t]", names) else r"\s+(?![(\[])")
    if numeric == (0,) and labels and _INDEX.fullmatch(labels[0]):
        raise InputError(f"{path.name} has numbers only in its column {labels[0]!r}. Add a column of angles.")
    labels = labels if len(labels) == min(map(len, table)) > 1 else []
    column = _angle_column(columns, labels, path)
    marks = " ".join(match[1] for match in UNIT.finditer(body[0][1]))
    units = (unit_in(place) for place in (marks, labels[column] if labels else "", " ".join(heading), path.stem))
    return StoredAngles(columns[column], path.name, next(filter(None, units), None))


def _is_record(cells: list[str]) -> bool:
    """Whether a line with more than numbers is a view's, which must not be skipped as a heading."""
    if cells[0] in ("0", "1") or all(NUMBER.fullmatch(cell.strip("()-")) for cell in cells):
        return True
    if cells[0] == _STAMP or re.search(r"\.(tiff?|edf|fits?)$", cells[0], re.IGNORECASE):
        return len(cells) > 1 and all(map(NUMBER.fullmatch, cells[1:]))
    return len(cells) > 1 and all(map(NUMBER.fullmatch, cells[:2]))


def _angle_column(columns: dict[int, np.ndarray], labels: list[str], path: Path) -> int:
    candidates = [k for k in angle_columns(labels) if k in columns]
    if len(candidates) != 1:
        candidates = [k for k in columns if not (labels and is_other(labels[k]))]
        if not candidates:
            raise InputError(f"No column of {path.name} is headed as angles. Head the right one 'angle'.")
        first = columns[candidates[0]]
        if len(candidates) == len(columns) > 1 and first[0] in (0, 1) and (np.diff(first) == 1).all():
            candidates = candidates[1:]  # an index
    if len(candidates) > 1:
        raise InputError(f"{path.name} has several columns of numbers. Head the right one 'angle', or keep only it.")
    return candidates[0]
