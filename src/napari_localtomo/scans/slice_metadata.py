"""What the files of reconstructed slices state about their pixels and values."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from napari_localtomo.scans.hdf5 import text
from napari_localtomo.scans.units import in_unit

_UNITS = {"cm": "1/cm", "mm": "1/mm", "um": "1/µm", "µm": "1/µm", "px": "1/px", "pixel": "1/px"}


@dataclass(frozen=True)
class Stated:
    pixel_size: float | None = None
    value_range: tuple[float, float] | None = None
    unit: str | None = None


def value_unit(label: str) -> str | None:
    match = re.fullmatch(r"1/(\w+)|(\w+?)\^?(?:-1|⁻¹)", label.strip().lower().replace("μ", "µ"))
    return _UNITS.get(match[1] or match[2]) if match else None


def microns(length: float, unit: str) -> float | None:
    return in_unit(length, unit.replace("\\u00B5", "u"), "um") if 0 < length < np.inf else None


def _range(dtype: np.dtype, offset: float, slope: float) -> tuple[float, float] | None:
    if dtype.kind == "f" or not slope:
        return None
    return offset + slope * np.iinfo(dtype).min, offset + slope * np.iinfo(dtype).max


def from_attributes(attributes: Any, dtype: np.dtype, pixel_size: float | None) -> Stated:
    """Of an HDF5 dataset or a Zarr array."""
    offset, slope = (float(np.ravel(attributes.get(name, 0))[0]) for name in ("add_offset", "scale_factor"))
    return Stated(pixel_size, _range(dtype, offset, slope), value_unit(text(attributes.get("units", ""))))


def from_tiff(path: Path, dtype: np.dtype) -> Stated:
    """Only ImageJ's unit is believed: a resolution in inches is a default for printing."""
    with tifffile.TiffFile(path) as file:
        imagej, resolution = file.imagej_metadata or {}, file.pages.first.resolution[0]
    pixel_size = microns(1 / resolution, str(imagej.get("unit", ""))) if resolution else None
    is_line = imagej.get("cf") == 0 and dtype.kind == "u"
    value_range = _range(dtype, float(imagej.get("c0", 0)), float(imagej.get("c1", 0))) if is_line else None
    return Stated(pixel_size, value_range, value_unit(str(imagej.get("vunit", ""))))


def bruker_log(first_slice: Path) -> Path | None:
    """NRecon writes NAME_rec.log beside NAME_rec00000012.tif."""
    log = first_slice.with_name(f"{first_slice.stem.rstrip('0123456789')}.log")
    return log if log.stem.endswith("_rec") and log.is_file() else None


def from_bruker(log: Path, dtype: np.dtype) -> Stated:
    content = log.read_text("latin-1")

    def number(key: str) -> float:
        match = re.search(rf"^{re.escape(key)} *= *(-?[0-9]+(?:[.,][0-9]+)?) *$", content, re.MULTILINE)
        return float(match[1].replace(",", ".")) if match else np.nan

    low, high = (number(f"{end} for CS to Image Conversion") for end in ("Minimum", "Maximum"))
    pixel_size = microns(number("Pixel Size (um)"), "um")
    return Stated(pixel_size, (low, high), "1/mm") if low < high and dtype.kind == "u" else Stated(pixel_size)
