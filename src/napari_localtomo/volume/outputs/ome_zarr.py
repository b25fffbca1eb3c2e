"""OME-Zarr 0.4. Coarser levels halve the slices and keep the rows, so that each row can be written on its own.

Zarr lays the arrays out and reads them. The chunks are written as plain files, which takes a fraction of its time.
"""

import io
import json
import os
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import zarr
from numcodecs import Blosc

from napari_localtomo.core.arrays import Array, Image
from napari_localtomo.core.grid import SliceGrid
from napari_localtomo.scans.own_files import VOLUME_MARK
from napari_localtomo.volume.outputs.about import DAMAGE, About, Volume
from napari_localtomo.volume.outputs.raw import checksum_of_next, lazy_slices, put

_COARSEST, _TILE = 256, 1024
# Noisy slices shrink to 60 %, by their exponents and their empty corners. Higher levels gain nothing.
_CODEC = Blosc("lz4", 3)
_BAND = 64  # lines of a coarser level made at a time, so that their sums stay in the processor's cache
_BLOSC_HEADER = 16  # bytes, of which the last four are the chunk's length
_EVERY_CHUNK_SINCE = 3  # earlier versions of the format leave out a chunk that is all NaN
_UNCERTAINTY, _RECIPE = "uncertainty", "recipe.json"
_IN_ARRAY = re.compile(r"(\d+|uncertainty)/(\.zarray|\.zattrs|(\d+/){0,2}|\d+/\d+/\d+)")
# Zarr writes a file under such a name first, and a killed run leaves it.
_ZARR_TEMPORARY = re.compile(r"\.[0-9a-f]{32}\.partial$")


def create(path: Path, about: About, uncertainty: Array) -> None:
    root = zarr.create_group(path, zarr_format=2)
    layout: dict[str, Any] = {"dtype": "<f4", "fill_value": np.nan, "compressors": _CODEC, "order": "C"}
    layout |= {"chunk_key_encoding": {"name": "v2", "separator": "/"}, "config": {"write_empty_chunks": True}}
    for level, width in enumerate(_widths(about.grid.width)):
        tile = _tile(width)
        root.create_array(str(level), shape=(len(about.rows), width, width), chunks=(1, tile, tile), **layout)
    root.create_array(_UNCERTAINTY, shape=uncertainty.shape, **layout)[:] = uncertainty
    root.attrs.update({"multiscales": _multiscales(about), VOLUME_MARK: json.loads(about.as_stored(uncertainty))})
    # Beside the attributes, not in them: with 3-D labels it is large, and every viewer reads those.
    (path / _RECIPE).write_text(about.recipe, encoding="utf-8")


def is_laid_out(path: Path, about: About) -> bool:
    try:
        attributes = dict(zarr.open_group(path, mode="r", zarr_format=2).attrs)
        entry: Any = attributes[VOLUME_MARK]
        arrays = {width: _array(path / str(level)) for level, width in enumerate(_widths(about.grid.width))}
        return (
            attributes["multiscales"] == _multiscales(about)
            and about.is_stored(entry, (path / _RECIPE).read_text("utf-8"), _uncertainty(path, entry["version"]))
            and all(
                (array.shape, array.chunks) == ((len(about.rows), width, width), (1, _tile(width), _tile(width)))
                for width, array in arrays.items()
            )
        )
    except DAMAGE:
        return False


def write(path: Path, rows: range, row: int, image: Image, grid: SliceGrid) -> int:
    image, total = np.asarray(image, "<f4"), 0
    for level, width in enumerate(_widths(grid.width)):
        if level:
            image = _halved(image)
        tile, folder = _tile(width), f"{path}/{level}/{row - rows.start}"
        _make(folder)
        for y, top in enumerate(range(0, width, tile)):
            _make(f"{folder}/{y}")
            for x, left in enumerate(range(0, width, tile)):
                part = image[top : top + tile, left : left + tile]
                if part.shape != (tile, tile):
                    part = np.pad(part, [(0, tile - size) for size in part.shape], constant_values=np.nan)
                total = put(f"{folder}/{y}/{x}", _CODEC.encode(np.ascontiguousarray(part)), start=total)
    return total


def checksum(path: Path, rows: range, row: int, grid: SliceGrid) -> int | None:
    total: int | None = 0
    try:
        for level, width in enumerate(_widths(grid.width)):
            for name in _chunks(f"{path}/{level}/{row - rows.start}", (width, width), (_tile(width),) * 2):
                with io.FileIO(name) as file:
                    if total is None or not (size := _whole_size(file)):
                        return None
                    file.seek(0)
                    total = checksum_of_next(file, size, total)
    except OSError:
        return None
    return total


def holds(path: Path) -> bool:
    return (path / ".zattrs").is_file() and VOLUME_MARK.encode() in (path / ".zattrs").read_bytes()


def open(path: Path) -> Volume:
    attributes = json.loads((path / ".zattrs").read_bytes())
    entry = attributes[VOLUME_MARK]
    about = About.from_json(entry, (path / _RECIPE).read_text(encoding="utf-8"))
    arrays = {dataset["path"]: _array(path / dataset["path"]) for dataset in attributes["multiscales"][0]["datasets"]}
    may_lack = about.report.faults if entry["version"] < _EVERY_CHUNK_SINCE else {}
    layouts = [
        (f"{path}/{name}", array.shape[1:], array.chunks[1:]) for name, array in arrays.items() if _is_as_written(array)
    ]
    missing = [
        index
        for index, row in enumerate(about.rows)
        if not all(
            _is_whole(name, row in may_lack)
            for folder, shape, chunks in layouts
            for name in _chunks(f"{folder}/{index}", shape, chunks)
        )
    ]
    levels = [_lazy(array, frozenset(missing)) for array in arrays.values()]
    return Volume(about, levels, _uncertainty(path, entry["version"]), [about.rows[index] for index in missing])


def ownership(path: Path) -> Callable[[str], bool]:
    """Tells from the name of a file or folder within the volume whether we wrote it. A folder's ends in a slash."""
    levels = None
    with suppress(*DAMAGE):
        levels = len(_widths(json.loads((path / ".zattrs").read_bytes())[VOLUME_MARK]["grid"]["width"]))

    def wrote(name: str) -> bool:
        name = _ZARR_TEMPORARY.sub("", name)
        if match := _IN_ARRAY.fullmatch(name):
            return match[1] == _UNCERTAINTY or levels is None or int(match[1]) < levels
        return name in (".zgroup", ".zattrs", _RECIPE)

    return wrote


def _multiscales(about: About) -> list[dict[str, Any]]:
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
        for level in range(len(_widths(about.grid.width)))
    ]
    axes = [{"name": name, "type": "space", **unit} for name in "zyx"]
    return [{"version": "0.4", "name": "corrected", "type": "mean", "axes": axes, "datasets": datasets}]


def _widths(width: int) -> list[int]:
    widths = [width, width // 2]
    while widths[-1] > _COARSEST:
        widths.append(widths[-1] // 2)
    return widths


def _tile(width: int) -> int:
    """The width is shared out evenly, because a chunk at the edge is stored at full size."""
    return -(-width // -(-width // _TILE))


def _halved(image: Image) -> Image:
    width = len(image) // 2
    half = np.empty((width, width), image.dtype)
    for top in range(0, width, _BAND):
        band = image[2 * top : 2 * min(top + _BAND, width), : 2 * width]
        pairs = band[::2] + band[1::2]
        np.add(pairs[:, ::2], pairs[:, 1::2], out=half[top : top + _BAND])
    half *= 0.25
    return half


def _make(folder: str) -> None:
    """Not with parents: a task that outlives its run must not bring the volume back."""
    with suppress(FileExistsError):
        os.mkdir(folder)  # noqa: PTH102


def _chunks(folder: str, shape: tuple[int, ...], chunk: tuple[int, ...]) -> Iterator[str]:
    counts = (map(str, range(-(-size // step))) for size, step in zip(shape, chunk, strict=True))
    return ("/".join((folder, *index)) for index in product(*counts))


def _whole_size(file: io.FileIO) -> int:
    """A chunk's size if it is what its header says, and otherwise 0."""
    header, size = file.read(_BLOSC_HEADER), os.fstat(file.fileno()).st_size
    return size if len(header) == _BLOSC_HEADER and int.from_bytes(header[-4:], "little") == size else 0


def _is_whole(name: str, may_be_absent: bool) -> bool:
    try:
        with io.FileIO(name) as file:
            return bool(_whole_size(file))
    except FileNotFoundError:
        return may_be_absent


def _is_as_written(array: zarr.Array, by_row: bool = True) -> bool:
    """Only Zarr can judge the chunks of an array that another program has packed anew."""
    stored: Any = array.metadata
    is_split = array.chunks[0] == 1 or not by_row
    return is_split and stored.dimension_separator == "/" and isinstance(stored.compressor, Blosc)


def _array(path: Path) -> zarr.Array:
    return zarr.open_array(path, mode="r", zarr_format=2)


def _uncertainty(path: Path, version: int) -> Array:
    array = _array(path / _UNCERTAINTY)
    names = _chunks(f"{path}/{_UNCERTAINTY}", array.shape, array.chunks)
    if _is_as_written(array, by_row=False) and not all(_is_whole(name, version < _EVERY_CHUNK_SINCE) for name in names):
        raise ValueError("its uncertainty is missing or cut short")
    return np.asarray(array[:])


def _lazy(array: zarr.Array, missing: frozenset[int]) -> Any:
    if not missing:
        return da.from_zarr(array)
    return lazy_slices(array.__getitem__, array.shape[0], array.shape[1], missing)  # type: ignore[arg-type]
