"""OME-Zarr 0.4. Coarser levels halve the slices and keep the rows, so that each row can be written on its own."""

import json
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import zarr
from numcodecs import Blosc

from napari_localtomo.core.arrays import Array, Image
from napari_localtomo.core.grid import SliceGrid
from napari_localtomo.scans.own_files import VOLUME_MARK
from napari_localtomo.volume.outputs.about import About, Volume

_COARSEST, _TILE = 256, 1024


def create(path: Path, about: About, uncertainty: Array) -> None:
    root, widths = zarr.create_group(path, zarr_format=2), _widths(about.grid.width)
    layout: dict[str, Any] = {"dtype": "float32", "fill_value": np.nan, "compressors": Blosc("lz4", 3)}
    layout["chunk_key_encoding"] = {"name": "v2", "separator": "/"}
    for level, width in enumerate(widths):
        tile = min(width, _TILE)
        root.create_array(str(level), shape=(len(about.rows), width, width), chunks=(1, tile, tile), **layout)
    root.create_array("uncertainty", shape=uncertainty.shape, **layout)[:] = uncertainty
    pixel, unit = about.grid.pixel_size or 1.0, {"unit": "micrometer"} if about.grid.pixel_size else {}
    datasets = [
        {
            "path": str(level),
            "coordinateTransformations": [
                {"type": "scale", "scale": [about.row_pitch, *[pixel * 2**level] * 2]},
                {
                    "type": "translation",
                    "translation": [about.rows.start * about.row_pitch, *[pixel * (2**level - 1) / 2] * 2],
                },
            ],
        }
        for level in range(len(widths))
    ]
    axes = [{"name": name, "type": "space", **unit} for name in "zyx"]
    multiscale: dict[str, Any] = {
        "version": "0.4",
        "name": "corrected",
        "type": "mean",
        "axes": axes,
        "datasets": datasets,
    }
    root.attrs.update({"multiscales": [multiscale], VOLUME_MARK: about.to_json()})
    # Beside the attributes, not in them: with 3-D labels it is large, and every viewer reads those.
    (path / "recipe.json").write_text(about.recipe, encoding="utf-8")


def write(path: Path, rows: range, row: int, image: Image, grid: SliceGrid) -> None:
    for level, width in enumerate(_widths(grid.width)):
        if level:
            pairs = image[: 2 * width : 2, : 2 * width] + image[1 : 2 * width : 2, : 2 * width]
            image = pairs[:, ::2] + pairs[:, 1::2]
            image /= 4
        zarr.open_array(path / str(level), mode="r+", zarr_format=2)[row - rows.start] = image


def holds(path: Path) -> bool:
    return (path / ".zattrs").is_file() and VOLUME_MARK.encode() in (path / ".zattrs").read_bytes()


def open(path: Path) -> Volume:
    attributes = json.loads((path / ".zattrs").read_bytes())
    about = About.from_json(attributes[VOLUME_MARK], (path / "recipe.json").read_text(encoding="utf-8"))
    names = [dataset["path"] for dataset in attributes["multiscales"][0]["datasets"]]
    *levels, uncertainty = (da.from_zarr(zarr.open_array(path / name, mode="r")) for name in [*names, "uncertainty"])
    return Volume(about, levels, uncertainty)


def _widths(width: int) -> list[int]:
    widths = [width, width // 2]
    while widths[-1] > _COARSEST:
        widths.append(widths[-1] // 2)
    return widths
