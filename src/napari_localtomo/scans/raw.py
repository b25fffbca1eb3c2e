"""What a file holds, before any interpretation, and the account of how it is read."""

from dataclasses import dataclass, field
from pathlib import Path

from napari_localtomo.core.arrays import Array
from napari_localtomo.core.errors import AmbiguousInput
from napari_localtomo.core.findings import Finding
from napari_localtomo.scans.options import ReadOptions
from napari_localtomo.scans.stacks import Stack


@dataclass
class Account:
    """`lines` tell everything; `brief` holds the parts of the one-line summary, which omits no assumption."""

    lines: list[str] = field(default_factory=list)
    brief: list[str] = field(default_factory=list)
    detected: dict[str, str] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)

    def warn(self, text: str) -> None:
        """Of something that makes the values doubtful."""
        self.findings.append(Finding(text, warning=True))

    def note(self, text: str) -> None:
        """Of a repair, or of something found from the data."""
        self.findings.append(Finding(text))

    def tell(self, text: str, *, brief: bool = False) -> None:
        self.lines.append(f"{text[0].upper()}{text[1:]}.")
        if brief:
            self.brief.append(text)


@dataclass(frozen=True, eq=False)
class StoredAngles:
    values: Array
    source: str
    unit: str | None = None


@dataclass(frozen=True, eq=False)
class References:
    """Flats or darks."""

    stack: Stack
    source: str
    beside: bool = False
    """Whether they were found next to the scan, and not in it."""
    scale: float = 1.0
    """What the stored values are multiplied by: 1 / n for a sum of n frames."""


@dataclass(eq=False)
class RawScan:
    """Filled in by the reader of each format."""

    format: str
    data: Stack
    account: Account = field(default_factory=Account)
    paths: list[Path] = field(default_factory=list)
    order: str | None = None
    """The axis order, where the format fixes it."""
    keys: Array | None = None
    flats: References | None = None
    darks: References | None = None
    angles: StoredAngles | None = None
    monitor: Array | None = None
    missing_frame: str | None = None
    """Where a numbered series has a gap, so that its views cannot be taken as evenly spaced."""
    pixel_size: float | None = None
    energy: float | None = None
    distance: float | None = None
    dark_value: float | None = None
    """A stored dark level, for a scan without dark frames."""
    summed_darks: int | None = None
    """How many frames a file that holds a sum of darks was made of."""
    exposures: Array | None = None
    """Each frame's exposure time, in any one unit."""


def choice_needed(problem: str, option: str, advice: str, *, is_scan: bool = False) -> AmbiguousInput:
    """An error that names the option both as the panel and as Python do."""
    label = ReadOptions.described()[option][0].label
    return AmbiguousInput(f"{problem}. Set '{label}' ({option}) {advice}.", option, is_scan=is_scan)


def listed(names: list[str], limit: int = 6) -> str:
    return ", ".join(names[:limit]) + (f" and {len(names) - limit} more" if len(names) > limit else "")
