"""FITS files, in which many neutron cameras save their frames."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from napari_localtomo.core.arrays import Array
from napari_localtomo.core.errors import InputError
from napari_localtomo.scans.stacks import BY_ROW, Unreadable, reading, stack_shape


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
            # However small the compressed tiles are, astropy fetches them all.
            tile = getattr(image, "tile_shape", None)
            self.grain = BY_ROW if tile is None else (int((1, *tile)[-3]), *self.shape[1:])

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
            return np.stack([self._rows(image, int(frame), rows) for frame in frames])

    def _rows(self, image: Any, frame: int, rows: slice) -> Array:
        def section(rows: slice) -> Array | InputError:
            try:
                with reading(self._path.name):
                    return image.section[(*self._leading, frame, rows, slice(None))[-len(image.shape) :]]
            except InputError as error:
                return error

        if not isinstance(part := section(rows), InputError):
            return part
        if self.grain == BY_ROW:
            raise part
        step = int(image.tile_shape[-2])
        first, stop, _ = rows.indices(self.shape[1])
        tops = range(first - first % step, stop, step)
        bad = [top for top in tops if isinstance(section(slice(top, top + 1)), InputError)] or list(tops)
        run = next((k for k, top in enumerate(bad) if top != bad[0] + k * step), len(bad))
        raise Unreadable(str(part), range(bad[0], bad[0] + run * step)) from part
