"""The small things that the workspace holds beside its results."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from napari_localtomo.core.arrays import Array
from napari_localtomo.measure.table import Measured
from napari_localtomo.plugin.workspace.measures import Measures
from napari_localtomo.plugin.workspace.pictures import Picture
from napari_localtomo.plugin.workspace.region import Region
from napari_localtomo.plugin.workspace.runs import Results
from napari_localtomo.plugin.workspace.settings import Settings
from napari_localtomo.series.names import scan_names
from napari_localtomo.workflow.pipeline import Pipeline


@dataclass(frozen=True)
class Message:
    text: str = ""
    is_error: bool = False
    option: str = ""
    """The reading option that would settle it, if there is one."""


@dataclass(frozen=True, eq=False)
class Opened:
    """A scan, with all that the workspace starts from on it."""

    name: str
    pipeline: Pipeline
    settings: Settings
    results: Results | None
    """None for a file that cannot be read until an option is set."""
    region: Region
    finds_center: bool = False
    truth: Array | None = None
    """A generated sample's, in attenuation per detector pixel."""
    message: Message = Message()
    may_be_slices: bool = False
    """Whether it was opened as a scan, and seems to be reconstructed already."""
    measures: Measures = field(default_factory=Measures)

    @property
    def title(self) -> str:
        """As a series would name it. A saved result has its scan's."""
        return scan_names([self.pipeline.path])[0] if self.pipeline.path else self.name

    def file_name(self, what: str) -> str:
        """To propose in a dialog, which takes all after a dot for the suffix."""
        return re.sub(r"[^\w+-]+", "_", f"{self.title}_{what}")


@dataclass(frozen=True, eq=False)
class LastScan:
    """What the scan before this one was left with."""

    name: str
    settings: Settings
    row: int | None
    """None where it had only one."""
    region: Region
    finds_center: bool
    held_images: Mapping[str, Any]
    measures: Measures


@dataclass(frozen=True, eq=False)
class Sweep:
    centers: Array
    trials: list[Picture]


@dataclass(frozen=True, eq=False)
class ShownFrame:
    kind: str
    index: int
    counts: Mapping[str, int]
    """Of each kind of frame that the scan has."""
    angle: float | None
    """A projection's, in degrees."""
    picture: Picture


@dataclass(frozen=True, eq=False)
class StoredVolume:
    layers: list[Any]
    """As napari's layer data."""
    rows: range | None
    """The open scan's detector rows that it has. None for a volume of another scan."""


@dataclass(frozen=True)
class VolumeStatus:
    message: Message = Message()
    in_the_way: Path | None = None
    """An output that may be replaced if the user says so."""


@dataclass(frozen=True)
class SeriesStatus:
    message: Message = Message()
    is_in_the_way: bool = False
    """Whether other results are in the folder, and may be replaced if the user says so."""
    measured: tuple[Measured, ...] = ()
