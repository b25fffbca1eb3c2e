"""One NeXus HDF5 file.

HDF5 takes one writer at a time. So the volume is one contiguous block of the file, laid out in advance, and workers
write their slices into it as plain bytes.
"""

import json
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from napari_localtomo.core import files
from napari_localtomo.core.arrays import Array, Image
from napari_localtomo.core.grid import SliceGrid
from napari_localtomo.scans.own_files import VOLUME_MARK
from napari_localtomo.storage.nexus import add_note, image_group, start_entry
from napari_localtomo.storage.unlocked import open_unlocked
from napari_localtomo.volume.outputs.about import DAMAGE, VERSION, About, Volume
from napari_localtomo.volume.outputs.raw import checksum_of_next, lazy_slices

_DATA, _UNCERTAINTY = "entry/corrected/data", "entry/uncertainty/data"


def create(path: Path, about: About, uncertainty: Array) -> None:
    grid = about.grid
    # Through a Python file, so that a full disk is an ordinary OSError, and no lock is needed.
    with path.open("w+b") as stream, h5py.File(stream, "w") as file:
        file.attrs[VOLUME_MARK] = VERSION
        entry = start_entry(file, about.recipe)
        add_note(entry["process"], "report", about.as_stored(uncertainty))
        for name, size in (("uncertainty", uncertainty.shape[1]), ("corrected", grid.width)):
            group = image_group(entry, name, size, grid, grid.width / size)
            group.attrs["axes"], group["z"] = ["z", "y", "x"], np.array(about.rows) * about.row_pitch
            group["z"].attrs["units"] = group["y"].attrs["units"]
            content = {"data": uncertainty} if name == "uncertainty" else {"fill_time": "never"}
            data = group.create_dataset("data", (len(about.rows), size, size), "<f4", **content)
            data.attrs["units"] = grid.value_unit
        # The first value written places the block. It comes last, so a file that is cut short loses only slices.
        file.flush()
        data[-1, -1, -1] = 0


def is_laid_out(path: Path, about: About) -> bool:
    try:
        with open_unlocked(path) as file:
            return (
                VOLUME_MARK in file.attrs
                and about.is_stored(*_notes(file), file[_UNCERTAINTY][()])
                and file[_DATA].shape == (len(about.rows), about.grid.width, about.grid.width)
                and np.array_equal(file["entry/corrected/z"], np.array(about.rows) * about.row_pitch)
            )
    except DAMAGE:
        return False


def write(path: Path, rows: range, row: int, image: Image, grid: SliceGrid) -> int:
    image, start = np.ascontiguousarray(image, "<f4"), _start(path)
    with path.open("r+b") as stream:
        stream.seek(start + (row - rows.start) * image.nbytes)
        stream.write(image.data)
    return files.checksum(image)


def checksum(path: Path, rows: range, row: int, grid: SliceGrid) -> int | None:
    try:
        with path.open("rb", buffering=0) as stream:
            stream.seek(_start(path) + (row - rows.start) * _bytes(grid))
            return checksum_of_next(stream, _bytes(grid))
    except DAMAGE:
        return None


def holds(path: Path) -> bool:
    try:
        with open_unlocked(path) as file:
            return VOLUME_MARK in file.attrs
    except DAMAGE:
        return False


def open(path: Path) -> Volume:
    with open_unlocked(path) as file:
        about, uncertainty = About.from_json(*_notes(file)), file[_UNCERTAINTY][()]
        start = file[_DATA].id.get_offset()  # None once another program has compressed it
    count = len(about.rows)
    whole = count if start is None else max(0, (path.stat().st_size - start) // _bytes(about.grid))
    slices = lazy_slices(partial(_read, path), count, about.grid.width, range(whole, count))
    return Volume(about, [slices], uncertainty, list(about.rows[whole:]))


def _notes(file: h5py.File) -> tuple[dict[str, Any], str]:
    process = file["entry/process"]
    return json.loads(process["report/data"][()]), process["recipe/data"].asstr()[()]


def _start(path: Path) -> int:
    with open_unlocked(path) as file:
        return int(h5py.h5d.open(file.id, _DATA.encode()).get_offset())


def _bytes(grid: SliceGrid) -> int:
    return 4 * grid.width**2


def _read(path: Path, index: int) -> Array:
    with open_unlocked(path) as file:
        return np.asarray(file[_DATA][index])
