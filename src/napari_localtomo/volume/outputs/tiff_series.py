"""A folder with a float32 TIFF per detector row."""

import io
import json
import os
import re
import struct
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from napari_localtomo.core.arrays import Array, Image
from napari_localtomo.core.grid import SliceGrid
from napari_localtomo.scans.own_files import PROGRAM, VOLUME_MARK
from napari_localtomo.storage.tiff import write_tiff
from napari_localtomo.volume.outputs.about import DAMAGE, About, Volume, row_pitch
from napari_localtomo.volume.outputs.raw import checksum_of_next, lazy_slices, put

# Not a TIFF, so that importing the folder as an image sequence takes the slices alone.
_UNCERTAINTY = "uncertainty.npy"
_RECIPE, _ABOUT = "recipe.json", f"{VOLUME_MARK}.json"
_SLICE = re.compile(r"slice_(\d{5,})\.tif")
_HEADER = 1024  # bytes within which a slice of ours names the program


def create(path: Path, about: About, uncertainty: Array) -> None:
    path.mkdir(exist_ok=True)
    np.save(path / _UNCERTAINTY, uncertainty)
    (path / _RECIPE).write_text(about.recipe, encoding="utf-8")
    (path / _ABOUT).write_text(about.as_stored(uncertainty), encoding="utf-8")


def is_laid_out(path: Path, about: About) -> bool:
    try:
        return about.is_stored(*_notes(path), np.load(path / _UNCERTAINTY))
    except DAMAGE:
        return False


def write(path: Path, rows: range, row: int, image: Image, grid: SliceGrid) -> int:
    before, after = _around_pixels(grid)
    return put(path / _name(row), before, np.ascontiguousarray(image, np.float32), after)


def checksum(path: Path, rows: range, row: int, grid: SliceGrid) -> int | None:
    try:
        with (path / _name(row)).open("rb", buffering=0) as file:
            return checksum_of_next(file, sum(map(len, _around_pixels(grid))) + 4 * grid.width**2)
    except OSError:
        return None


def holds(path: Path) -> bool:
    return (path / _ABOUT).is_file()


def open(path: Path) -> Volume:
    about = About.from_json(*_notes(path))
    missing = _missing(path, about.rows)
    read = partial(_read, path, about.rows)
    slices = lazy_slices(read, len(about.rows), about.grid.width, [row - about.rows.start for row in missing])
    return Volume(about, [slices], np.load(path / _UNCERTAINTY), missing)


def ownership(path: Path) -> Callable[[str], bool]:
    """Tells from the name of a file or folder within the series whether we wrote it."""
    rows = None
    with suppress(*DAMAGE):
        rows = range(*json.loads((path / _ABOUT).read_bytes())["rows"])

    def wrote(name: str) -> bool:
        if not (match := _SLICE.fullmatch(name)):
            return name in (_UNCERTAINTY, _RECIPE, _ABOUT)
        with suppress(OSError), (path / name).open("rb") as file:
            header = file.read(_HEADER)
            # A crash leaves zeros, or a stump too short to name the program.
            is_ruin = not any(header) or (len(header) < _HEADER and header[:2] in (b"II", b"MM"))
            is_slice = PROGRAM.encode() in header and b"quantitative=" not in header  # which a saved result has
            return (rows is None or int(match[1]) in rows) and (is_slice or is_ruin)
        return False

    return wrote


def _notes(path: Path) -> tuple[dict[str, Any], str]:
    return json.loads((path / _ABOUT).read_bytes()), (path / _RECIPE).read_text("utf-8")


@lru_cache(maxsize=8)
def _around_pixels(grid: SliceGrid) -> tuple[bytes, bytes]:
    """The bytes before and after the pixels, which are the same in every slice."""
    blank, buffer = np.zeros((grid.width,) * 2, np.float32), io.BytesIO()
    write_tiff(buffer, blank, grid, spacing=row_pitch(grid))
    buffer.seek(0)
    with tifffile.TiffFile(buffer) as file:
        start = file.pages.first.dataoffsets[0]
    content = buffer.getbuffer()
    return bytes(content[:start]), bytes(content[start + blank.nbytes :])


def _missing(path: Path, rows: range) -> list[int]:
    """Whole slices are of one size, so only one file of each size is opened."""
    whole: set[int] = set()
    missing = []
    for row in rows:
        try:
            size = os.path.getsize(name := f"{path}/{_name(row)}")  # noqa: PTH202
            if size not in whole and _end_of_pixels(name) <= size:
                whole.add(size)
        except (*DAMAGE, struct.error):
            size = -1
        if size not in whole:
            missing.append(row)
    return missing


def _end_of_pixels(name: str) -> int:
    with tifffile.TiffFile(name) as file:
        return int(max(np.add(file.pages.first.dataoffsets, file.pages.first.databytecounts)))


def _read(path: Path, rows: range, index: int) -> Array:
    return tifffile.imread(path / _name(rows[index]))


def _name(row: int) -> str:
    return f"slice_{row:05d}.tif"
