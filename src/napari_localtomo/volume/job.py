"""A volume's settings and its work folder, as every task sees them."""

import io
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from napari_localtomo.core.arrays import Array
from napari_localtomo.core.files import atomic
from napari_localtomo.core.geometry import Geometry, offsets
from napari_localtomo.core.grid import SliceGrid
from napari_localtomo.scans import Scan
from napari_localtomo.workflow.recipe import Recipe

WORK_SUFFIX, UNFINISHED = ".partial", "unfinished"


@dataclass(frozen=True, eq=False)
class Job:
    scan: Scan
    recipe: Recipe
    grid: SliceGrid
    rows: range
    """The detector rows of the output."""
    folder: Path
    """Every stage leaves a file per row here, whole or not at all. That is what lets a run resume."""
    suffix: str
    """Of the output, which decides its format."""

    @property
    def axis(self) -> Array:
        """The offsets of a slice's rows and columns, in radii of the field of view."""
        return offsets(self.grid.width) / self.grid.radius

    @cached_property
    def geometry(self) -> Geometry:
        """For the field of view, which all rows share."""
        return Geometry(self.scan.angles, self.grid.width, self.grid.middle, self.grid.radius)

    @property
    def unfinished(self) -> Path:
        """The output, until it is whole and takes its real name."""
        return self.folder / UNFINISHED

    def has(self, stage: str, row: int) -> bool:
        return self._path(stage, row).exists()

    def save(self, stage: str, row: int, **arrays: Any) -> None:
        path = self._path(stage, row)
        # Not with parents: a task that outlives its run must not bring the folder back.
        path.parent.mkdir(exist_ok=True)
        buffer = io.BytesIO()
        np.savez(buffer, **arrays)
        with atomic(path) as partial:
            partial.write_bytes(buffer.getbuffer())

    def load(self, stage: str, row: int, *names: str) -> dict[str, Array]:
        """The saved arrays: all, or those of these names that are there."""
        with np.load(self._path(stage, row)) as file:
            return {name: file[name] for name in file.files if name in names or not names}

    def drop(self, stage: str, row: int) -> None:
        self._path(stage, row).unlink(missing_ok=True)

    def _path(self, stage: str, row: int) -> Path:
        return self.folder / stage / f"{row}.npz"
