"""FITS files, in which many neutron cameras save their frames."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from napari_localtomo.core.arrays import Array
from napari_localtomo.core.errors import InputError
from napari_localtomo.scans.stacks import reading, stack_shape


class FitsStack:
    """The first image in the file, scaled by its BZERO and BSCALE, with its rows in the stored order."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with self._image() as image:
            self._leading = (0,) * max(0, len(image.shape) - 3)
            if any(size != 1 for size in image.shape[:-3]):
                stack_shape(image.shape, np.dtype(float), path.name)
            try:
                self.dtype = np.asarray(image.section[tuple(slice(size - 1, size) for size in image.shape)]).dtype
            except (ValueError, TypeError) as error:
                raise InputError(f"{path.name} is cut short. Copy it again.") from error
            self.shape = stack_shape(image.shape[-3:], self.dtype, path.name)

    @contextmanager
    def _image(self) -> Iterator[Any]:
        from astropy.io import fits  # slow to import, and few scans need it

        with reading(self._path.name), warnings.catch_warnings():
            # Cameras break the standard in harmless ways, and would be told off once per frame.
            warnings.filterwarnings("ignore", module="astropy")
            with fits.open(self._path, memmap=False) as file:
                image = next((part for part in file if part.is_image and len(part.shape) > 1), None)
                if image is None:
                    raise InputError(f"{self._path.name} holds no image. Choose the detector's frames.")
                yield image

    def read(self, frames: Array, rows: slice) -> Array:
        with self._image() as image:
            if len(image.shape) == 2:
                return np.array(image.section[rows, :])[None]
            return np.stack([image.section[(*self._leading, int(frame), rows, slice(None))] for frame in frames])
