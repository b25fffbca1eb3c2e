"""A volume's settings and its work folder, as every task sees them."""

import io
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from napari_localtomo.core.arrays import Array
from napari_localtomo.core.files import atomic
from napari_localtomo.core.geometry import Geometry, offsets
from napari_localtomo.core.grid import SliceGrid
from napari_localtomo.methods.protocol import MethodOptions
from napari_localtomo.preprocess.phase import paganin
from napari_localtomo.region.pieces import Piece, within_view
from napari_localtomo.scans import Scan
from napari_localtomo.volume.records import Record, from_arrays, to_arrays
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

    @cached_property
    def method(self) -> MethodOptions:
        return self.recipe.correction.in_pixels(self.grid)

    @property
    def unfinished(self) -> Path:
        """The output, until it is whole and takes its real name."""
        return self.folder / UNFINISHED

    @property
    def blur(self) -> float:
        """The length of Paganin's filter, in slice pixels."""
        kernel = paganin(self.scan, self.recipe.phase, self.recipe.detector)
        return kernel.length / self.grid.binning if kernel else 0.0

    def pieces(self, row: int) -> list[Piece]:
        """Ω on one row, within the field of view."""
        pieces = self.recipe.known.pieces(self.grid, row) if self.recipe.known else []
        return [piece for piece in within_view(pieces, self.geometry) if len(piece.rows)]

    def has(self, kind: type, row: int) -> bool:
        return self._path(kind, row).exists()

    def save(self, row: int, record: object) -> None:
        path = self._path(type(record), row)
        # Not with parents: a task that outlives its run must not bring the folder back.
        path.parent.mkdir(exist_ok=True)
        buffer = io.BytesIO()
        np.savez(buffer, **to_arrays(record))
        with atomic(path) as partial:
            partial.write_bytes(buffer.getbuffer())

    def load(self, kind: type[Record], row: int) -> Record:
        with np.load(self._path(kind, row)) as file:
            return from_arrays(kind, file)

    def drop(self, kind: type, row: int) -> None:
        self._path(kind, row).unlink(missing_ok=True)

    def _path(self, kind: type, row: int) -> Path:
        return self.folder / kind.__name__.lower() / f"{row}.npz"
