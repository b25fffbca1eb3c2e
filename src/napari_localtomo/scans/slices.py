"""Slices that other software reconstructed, read one at a time."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from napari_localtomo.core.arrays import Array
from napari_localtomo.core.errors import InputError
from napari_localtomo.scans.slice_sources import Source, Squeezed, in_folder, in_hdf5, in_image, in_zarr
from napari_localtomo.scans.stacks import reading


class Slices:
    """(count, height, width). It holds no file open."""

    def __init__(self, source: Source) -> None:
        self._source, self.paths, self.findings = source, source.paths, source.findings
        first, second, width = source.stack.shape
        count, height = (second, first) if source.slice_axis else (first, second)
        self.shape, self.dtype = (count, height, width), source.stack.dtype.newbyteorder("=")
        self.pixel_size = source.stated.pixel_size
        """In µm."""
        self.value_range = source.stated.value_range
        """The true values of the integer type's least and greatest grey level."""
        self.unit = source.stated.unit
        self.summary = f"{count} slice{'s' * (count != 1)} of {height} x {width} pixels, {self.dtype.name}"
        values = "{:g} to {:g}".format(*self.value_range) if self.value_range else "not stated"
        self.account: tuple[str, ...] = (
            f"Slices: {source.name}",
            f"Pixel size: {f'{self.pixel_size:g} µm' if self.pixel_size else 'not stated'}",
            f"Unit: {self.unit or 'not stated'}",
            *([] if self.dtype.kind == "f" else [f"Range of the grey levels: {values}"]),
        )

    def plane(self, index: int) -> Array:
        source = self._source
        if not 0 <= index < self.shape[0]:
            raise InputError(f"{source.name} has no slice {index}. Choose one from 0 to {self.shape[0] - 1}.")
        with reading(source.name):
            if source.slice_axis:
                plane = source.stack.read(np.arange(self.shape[1]), slice(index, index + 1))[:, 0]
            else:
                plane = source.stack.read(np.array([index]), slice(None))[0]
        return plane.astype(plane.dtype.newbyteorder("="), copy=False)


def open_slices(source: Any, data_path: str | None = None) -> Slices:
    """A file, a folder, an array or a pyramid of arrays. `data_path` is a dataset, or in a folder a pattern."""
    if not isinstance(source, str | Path):
        if isinstance(source, Sequence) and len(source) and len(getattr(source[0], "shape", ())) > 1:
            if len(source) > 1 and source[0].shape == source[1].shape:
                raise InputError("The list holds images of one size, not a pyramid. Stack them into one array.")
            source = source[0]
        return Slices(
            Source(Squeezed(source if hasattr(source, "dtype") else np.asarray(source), "The image"), (), "The image")
        )
    path = Path(source).expanduser().absolute()
    with reading(path.name):
        if not path.exists():
            raise InputError(f"{path} does not exist. Check the name.")
        if any((path / name).is_file() for name in (".zgroup", ".zarray", "zarr.json")):
            return Slices(in_zarr(path, data_path))
        if path.is_dir():
            return Slices(in_folder(path, data_path))
        return Slices(in_hdf5(path, data_path) if h5py.is_hdf5(path) else in_image(path))
