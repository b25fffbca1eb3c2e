"""A folder with a float32 TIFF per detector row."""

import json
from pathlib import Path

import dask
import dask.array as da
import numpy as np
import tifffile

from napari_localtomo.core.arrays import Array, Image
from napari_localtomo.core.files import atomic
from napari_localtomo.core.grid import SliceGrid
from napari_localtomo.scans.own_files import VOLUME_MARK
from napari_localtomo.storage.tiff import write_tiff
from napari_localtomo.volume.outputs.about import About, Volume

# Not a TIFF, so that importing the folder as an image sequence takes the slices alone.
_UNCERTAINTY = "uncertainty.npy"


def create(path: Path, about: About, uncertainty: Array) -> None:
    path.mkdir()
    np.save(path / _UNCERTAINTY, uncertainty)
    (path / "recipe.json").write_text(about.recipe, encoding="utf-8")
    (path / f"{VOLUME_MARK}.json").write_text(about.to_text(), encoding="utf-8")


def write(path: Path, rows: range, row: int, image: Image, grid: SliceGrid) -> None:
    # Staged outside the series, where a killed writer's leftovers are removed with the work folder.
    with atomic(staged := path.with_name(_name(row))) as partial:
        write_tiff(partial, image, grid)
    staged.replace(path / staged.name)


def holds(path: Path) -> bool:
    return (path / f"{VOLUME_MARK}.json").is_file()


def open(path: Path) -> Volume:
    about = About.from_json(
        json.loads((path / f"{VOLUME_MARK}.json").read_bytes()), (path / "recipe.json").read_text("utf-8")
    )
    shape = (about.grid.width,) * 2
    slices = [
        da.from_delayed(dask.delayed(tifffile.imread)(path / _name(row)), shape, np.float32) for row in about.rows
    ]
    return Volume(about, [da.stack(slices)], np.load(path / _UNCERTAINTY))


def _name(row: int) -> str:
    return f"slice_{row:05d}.tif"
