"""A volume's settings and its work folder, as every task sees them."""

import os
import uuid
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from napari_localtomo.core.arrays import Array, Image
from napari_localtomo.core.errors import InputError
from napari_localtomo.core.geometry import FieldOfView, Geometry, offsets
from napari_localtomo.core.grid import SliceGrid
from napari_localtomo.methods.protocol import MethodOptions
from napari_localtomo.preprocess.phase import paganin
from napari_localtomo.region.pieces import Piece, within_view
from napari_localtomo.scans import Scan
from napari_localtomo.volume.guide import Guide
from napari_localtomo.volume.identity import Stamp, require_unchanged
from napari_localtomo.volume.packing import Record, is_whole, pack, unpack
from napari_localtomo.workflow.recipe import Recipe
from napari_localtomo.workflow.slice_stack import SliceStack

WORK_SUFFIX, UNFINISHED = ".partial", "unfinished"


class DamagedWork(InputError):
    """A work file, or a slice of the unfinished output, is gone or is not as it was written."""


@dataclass(frozen=True, eq=False)
class Job:
    scan: Scan | SliceStack
    recipe: Recipe
    grid: SliceGrid
    rows: range
    """The detector rows of the output."""
    folder: Path
    """Every stage leaves a file per row here, whole or not at all. That is what lets a run resume."""
    suffix: str
    """Of the output, which decides its format."""
    stamps: tuple[Stamp, ...] | None = None
    """Of the `paths`, when the run began."""
    guide: Guide | None = None

    @property
    def paths(self) -> tuple[Path, ...]:
        return (*self.scan.paths, *(self.guide.overview.paths if self.guide else ()))

    @property
    def zero(self) -> float:
        """The value from which the work counts. Only grey levels need another than 0."""
        return self.scan.rescaling.zero if isinstance(self.scan, SliceStack) else 0.0

    @property
    def axis(self) -> Array:
        """The offsets of a slice's rows and columns, in radii of the field of view."""
        return offsets(self.grid.width) / self.grid.radius

    @cached_property
    def geometry(self) -> FieldOfView:
        """All rows share it."""
        if isinstance(self.scan, SliceStack):
            return self.scan.coverage
        return Geometry(self.scan.angles, self.grid.width, self.grid.middle, self.grid.radius)

    @cached_property
    def to_output(self) -> Image:
        """The factor from a slice's values to the output's."""
        return self.geometry.field_of_view.astype(np.float32) / np.float32(self.grid.per_pixel)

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
        kernel = isinstance(self.scan, Scan) and paganin(self.scan, self.recipe.phase, self.recipe.detector)
        return kernel.length / self.grid.binning if kernel else 0.0

    def pieces(self, row: int) -> list[Piece]:
        """Ω on one row, within the field of view."""
        pieces = self.recipe.known.pieces(self.grid, row) if self.recipe.known else []
        seen = [piece for piece in within_view(pieces, self.geometry) if len(piece.rows)] if pieces else []
        return [piece if piece.values is None else replace(piece, values=piece.values - self.zero) for piece in seen]

    def require_same_scan(self) -> None:
        if self.stamps is not None:
            require_unchanged(self.paths, self.stamps)

    def has(self, kind: type, row: int) -> bool:
        return self._path(kind, row).exists()

    def save(self, row: int, record: object) -> None:
        """It does not wait for the disk: what a power cut spoils fails its checksum, and is done again."""
        path = self._path(type(record), row)
        # Not with parents: a task that outlives its run must not bring the folder back.
        if not path.parent.is_dir():
            path.parent.mkdir(exist_ok=True)
        partial = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
        try:
            with partial.open("wb") as file:
                file.writelines(pack(record, _name(type(record), row)))
            partial.replace(path)
        except BaseException:
            partial.unlink(missing_ok=True)
            raise

    def load(self, kind: type[Record], row: int) -> Record:
        if (content := self._content(kind, row)) is None:
            raise DamagedWork(
                f"The work file {self._path(kind, row)} keeps being lost or damaged. Check the disk, and that nothing "
                "cleans that folder; the same command then resumes."
            )
        return unpack(kind, content)

    def check(self, kind: type, row: int) -> None:
        """Drop a record unless it is whole."""
        if self._content(kind, row) is None:
            self.drop(kind, row)

    def drop(self, kind: type, row: int) -> None:
        self._path(kind, row).unlink(missing_ok=True)

    def _content(self, kind: type, row: int) -> Array | None:
        with suppress(FileNotFoundError), self._path(kind, row).open("rb") as file:
            content = np.empty(os.fstat(file.fileno()).st_size, np.uint8)
            if file.readinto(content.data) == len(content) and is_whole(content, _name(kind, row)):
                return content
        return None

    def _path(self, kind: type, row: int) -> Path:
        return self.folder / _name(kind, row)


def _name(kind: type, row: int) -> str:
    return f"{kind.__name__.lower()}/{row}.record"
