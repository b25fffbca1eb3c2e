"""What a beamline's reader is given, and what it answers."""

import re
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Protocol

import numpy as np

from napari_localtomo.core.arrays import Array
from napari_localtomo.scans.groups import PERHAPS_FLATS, Group, own_words
from napari_localtomo.scans.names import Numbered, natural, split_series
from napari_localtomo.scans.patterns import matching_names
from napari_localtomo.scans.raw import choice_needed, listed

_SCAN_WORD = re.compile("tomo|proj|sino", re.IGNORECASE)
_DOMINANT = 5  # a series this many times longer than every other is taken as the scan


@dataclass(frozen=True)
class Listing:
    """The folder that was opened, with the series in it."""

    folder: Path
    groups: list[Group]
    pattern: str | None = None
    """The user's choice among them."""

    @cached_property
    def scan(self) -> Group:
        """The series that holds the projections, to judge by names and lengths alone."""
        folder, groups = self.folder, sorted(self.groups, key=lambda group: -len(group.files))
        names = listed([str(group) for group in groups])
        if self.pattern is not None:
            every = [file.relative_to(folder).as_posix() for group in groups for file in group.files]
            files = [folder / name for name in matching_names(every, self.pattern)]
            if not files:
                problem = f"No frame in {folder.name} matches {self.pattern}"
                raise choice_needed(problem, "data_path", f"to one of {names}")
            series = split_series(files := sorted(files, key=natural))
            return Group(series[0] if len(series) == 1 else Numbered(files), folder)
        plain = [group for group in groups if not group.role()]
        plain[1:] = [group for group in plain[1:] if not _serves(group, plain[0])]
        # A sample may be called "white_rock": with no other series, the longest is the scan whatever its name.
        if len(groups[0].files) > 1 and all(len(group.files) == 1 for group in plain):
            plain = [group for group in plain if group.stack.shape[0] > 1] or groups[:1]
        if not plain or (len(plain) > 1 and len(plain[0].files) < _DOMINANT * len(plain[1].files)):
            named = any(group.role() or _SCAN_WORD.search(f"{folder.name}/{group.pattern}") for group in groups)
            problem = f"It is not clear which frames of {folder.name} are the scan"
            raise choice_needed(problem, "data_path", f"to one of {names}", is_scan=named)
        return plain[0]


def _serves(group: Group, scan: Group) -> bool:
    return bool(group.role(scan.words)) or any(map(PERHAPS_FLATS.fullmatch, own_words(group.words, scan.words)))


@dataclass(eq=False)
class Layout:
    """Flats and darks that a reader does not name are looked for by the usual words."""

    beamline: str | None
    frames: Group
    flats: list[Group] = field(default_factory=list)
    darks: list[Group] = field(default_factory=list)
    log: Path | None = None
    """The file that states the rest."""
    keys: Array | None = None
    """Each frame's image key, as in NXtomo: 0 for a view, 1 a flat, 2 a dark, -1 an alignment view, 3 invalid."""
    degrees: Array | None = None
    """Each frame's angle."""
    planned_views: int | None = None
    summed_darks: int | None = None
    pixel_size: float | None = None
    """In µm."""
    energy: float | None = None
    """In keV."""
    distance: float | None = None
    """In mm."""


class Reader(Protocol):
    def __call__(self, listing: Listing) -> Layout | None:
        """None if the folder is not of this beamline."""


def positions(frames: Group, first: int = 0) -> Array:
    """Each frame's place in the acquisition, which a lost file does not shift. `first` is the first file's number."""
    counter, count = frames.series.counter, frames.stack.shape[0]
    if counter is None or len(set(counter)) != count:
        return np.arange(count)
    # The scan's name may end in a digit, which then leads every number: rock1 and 0007 make rock10007.
    numbers = np.array(counter)
    if numbers[0] >= 10_000:
        numbers -= numbers[0] // 10_000 * 10_000
    return numbers - min(first, numbers[0])
