"""What came of a series, as the lines of a table and as remarks."""

from collections.abc import Sequence
from dataclasses import dataclass

from napari_localtomo.measure.areas import quoted
from napari_localtomo.measure.table import Measured
from napari_localtomo.plugin.widgets.table import Cell, Column


@dataclass(frozen=True)
class Line:
    scan: Measured
    name: str
    value: str


def lines(scans: Sequence[Measured]) -> list[Line]:
    """At least one for each scan."""
    found = []
    for scan in scans:
        own = [
            Line(scan, area.name, f"{' ± '.join(filter(None, quoted(area.mean, area.error)))} {scan.unit}")
            for area in scan.areas
            if area.pixels
        ]
        if scan.fraction:
            own.append(Line(scan, "Below threshold", scan.fraction.describe()))
        found += own or [Line(scan, "", "failed" if scan.failure else "corrected")]
    return found


def remarks(scans: Sequence[Measured]) -> str:
    """Failures first. A warning that many scans share is given once."""
    said: dict[str, list[str]] = {}
    for scan in sorted(scans, key=lambda scan: not scan.failure):
        for text in _remarks(scan):
            said.setdefault(text, []).append(scan.scan)
    return "\n".join(
        f"• {'All scans' if len(names) == len(scans) > 1 else ', '.join(names)}: {text}" for text, names in said.items()
    )


def _remarks(scan: Measured) -> list[str]:
    return [f"Failed. {scan.failure}"] if scan.failure else scan.warnings


def _show_scan(line: Line) -> Cell:
    said = _remarks(line.scan)
    return Cell("⚠ " * bool(said) + line.scan.scan, tooltip="\n".join([line.scan.scan, *said]), alarm=bool(said))


COLUMNS: tuple[Column[Line], ...] = (
    Column("Scan", "Point at a name for its warnings.", lambda workspace, line: _show_scan(line), stretches=True),
    Column(
        "Measured",
        "The areas and the threshold of the Measure tab.",
        lambda workspace, line: Cell(line.name, tooltip=line.name),
        stretches=True,
    ),
    Column("Value", "A mean with its error, or a fraction with its range.", lambda workspace, line: Cell(line.value)),
)
