"""Tables as CSV that spreadsheets read properly."""

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path

from napari_localtomo.core.files import atomic, check_output


def check_table_path(path: Path, mark: str, *, overwrite: bool) -> None:
    """A table replaces only an earlier one of its kind, whose first line starts with `mark`."""

    def is_ours(path: Path) -> bool:
        with path.open("rb") as file:
            return file.read(100).startswith(mark.encode("utf-8-sig"))

    check_output(path, overwrite=overwrite, is_ours=is_ours)


def save_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]], mark: str) -> None:
    check_table_path(path, mark, overwrite=True)
    # The byte-order mark is what makes spreadsheets read µ and accents properly.
    with atomic(path) as partial, partial.open("w", newline="", encoding="utf-8-sig", errors="replace") as file:
        writer = csv.writer(file)
        writer.writerow(header)
        writer.writerows(rows)


def as_text(name: str) -> str:
    """A user's text, marked so that a spreadsheet cannot take it for a formula."""
    return f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@")) or name.startswith(("\t", "\r")) else name
