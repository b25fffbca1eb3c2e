"""One NeXus HDF5 file.

HDF5 takes one writer at a time. So the volume is one contiguous block of the file, laid out in advance, and workers
write their slices into it as plain bytes.
"""

import json
import os
from functools import partial
from pathlib import Path

import dask.array as da
import h5py
import numpy as np

from napari_localtomo.core.arrays import Array, Image
from napari_localtomo.core.grid import SliceGrid
from napari_localtomo.scans.own_files import VOLUME_MARK
from napari_localtomo.storage.nexus import add_note, image_group, start_entry
from napari_localtomo.volume.outputs.about import VERSION, About, Volume

_DATA = "entry/corrected/data"


def create(path: Path, about: About, uncertainty: Array) -> None:
    grid, layout = about.grid, h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    layout.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    # Through a Python file, so that a full disk is an ordinary OSError.
    with path.open("w+b") as stream, h5py.File(stream, "w") as file:
        file.attrs[VOLUME_MARK] = VERSION
        entry = start_entry(file, about.recipe)
        add_note(entry["process"], "report", about.to_text())
        for name, size in (("uncertainty", uncertainty.shape[1]), ("corrected", grid.width)):
            group = image_group(entry, name, size, grid, grid.width / size)
            group.attrs["axes"], group["z"] = ["z", "y", "x"], np.array(about.rows) * about.row_pitch
            group["z"].attrs["units"] = group["y"].attrs["units"]
            content = {"data": uncertainty} if name == "uncertainty" else {"dcpl": layout, "fill_time": "never"}
            data = group.create_dataset("data", (len(about.rows), size, size), "<f4", **content)
            data.attrs["units"] = grid.value_unit


def write(path: Path, rows: range, row: int, image: Image, grid: SliceGrid) -> None:
    with h5py.File(path, locking=False) as file:
        start = file[_DATA].id.get_offset()
    with path.open("r+b") as stream:
        stream.seek(start + (row - rows.start) * image.nbytes)
        stream.write(image.astype("<f4", copy=False).data)
        stream.flush()
        os.fsync(stream.fileno())


def holds(path: Path) -> bool:
    try:
        with h5py.File(path, locking=False) as file:
            return VOLUME_MARK in file.attrs
    except OSError:
        return False


def open(path: Path) -> Volume:
    with h5py.File(path, locking=False) as file:
        process = file["entry/process"]
        about = About.from_json(json.loads(process["report/data"][()]), process["recipe/data"].asstr()[()])
        uncertainty, (count, width, _) = file["entry/uncertainty/data"][()], file[_DATA].shape
    chunks = (1,) * count, (width,), (width,)
    return Volume(
        about, [da.map_blocks(partial(_read, path), chunks=chunks, meta=np.empty((0, 0, 0), np.float32))], uncertainty
    )


def _read(path: Path, block_id: tuple[int, ...] = (0,)) -> Array:
    with h5py.File(path, locking=False) as file:
        return np.asarray(file[_DATA][block_id[0]][None])
