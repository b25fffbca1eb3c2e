"""Tables as CSV that spreadsheets read properly."""

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path

from napari_localtomo.core.files import atomic, check_output


def save_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]], mark: str) -> None:
    """It replaces only an earlier table of its kind, whose first line starts with `mark`."""

    def is_ours(path: Path) -> bool:
        with path.open("rb") as file:
            return file.read(100).startswith(mark.encode("utf-8-sig"))

    check_output(path, overwrite=True, is_ours=is_ours)
    # The byte-order mark is what makes spreadsheets read µ and accents properly.
    with atomic(path) as partial, partial.open("w", newline="", encoding="utf-8-sig") as file:
        writer = csv.writer(file)
        writer.writerow(header)
        writer.writerows(rows)


def as_text(name: str) -> str:
    """A user's text, marked so that a spreadsheet cannot take it for a formula."""
    return f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@")) or name.startswith(("\t", "\r")) else name
