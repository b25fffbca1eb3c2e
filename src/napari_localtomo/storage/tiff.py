"""A slice as a float32 TIFF that Fiji opens at the right pixel size, with its recipe under Image > Show Info."""

import struct
from collections.abc import Sequence
from pathlib import Path
from typing import IO, Any

import tifffile

from napari_localtomo.core.arrays import Image
from napari_localtomo.core.errors import InputError
from napari_localtomo.core.grid import SliceGrid
from napari_localtomo.scans.own_files import PROGRAM, SOFTWARE


def write_tiff(
    path: Path | IO[bytes],
    image: Image,
    grid: SliceGrid,
    recipe: str = "",
    *,
    quantitative: bool = True,
    warnings: Sequence[str] = (),
    spacing: float | None = None,
) -> None:
    """Write an image that is already in the displayed unit. `spacing` is that of a series, in its pixels' unit."""
    metadata: dict[str, Any] = {"value_unit": grid.value_unit}
    if spacing:
        metadata["spacing"] = spacing
    if recipe:
        metadata.update(Info=recipe, quantitative=quantitative)
    if warnings:
        # ImageJ's description is ASCII, with a line per entry.
        metadata["warnings"] = " ".join(warnings).encode("ascii", "backslashreplace").decode().replace("\n", " ")
    scale: dict[str, Any] = {}
    if grid.pixel_size:
        metadata["unit"], scale["resolution"] = "micron", (1 / grid.pixel_size,) * 2
    tifffile.imwrite(path, image, imagej=True, metadata=metadata, software=SOFTWARE, **scale)


def recipe_in_tiff(path: Path) -> str:
    try:
        with tifffile.TiffFile(path) as file:
            return str((file.imagej_metadata or {})["Info"])
    except (KeyError, ValueError) as error:
        raise InputError(f"{path.name} carries no recipe. Give a recipe, or a result saved by localtomo.") from error


def is_our_tiff(path: Path) -> bool:
    try:
        with tifffile.TiffFile(path) as file:
            return file.pages.first.software.startswith(PROGRAM)
    except (OSError, ValueError, IndexError, struct.error):
        return False


def read_saved_slice(path: Path) -> Image | None:
    """The image, in the unit in which it was saved, or None where the file is no TIFF of ours."""
    try:
        with tifffile.TiffFile(path) as file:
            return file.asarray() if file.pages.first.software.startswith(PROGRAM) else None
    except (OSError, ValueError, IndexError):
        return None
