"""Opening an overview, and reading its slices as they are needed."""

import math
from os import PathLike
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from scipy import ndimage

from napari_localtomo.core.arrays import Array, Image
from napari_localtomo.core.errors import InputError
from napari_localtomo.core.geometry import unusable
from napari_localtomo.overview.scanned import ScannedSlices, has_even_view_sums
from napari_localtomo.scans import Scan, open_scan, scan_from_array
from napari_localtomo.scans.slices import open_slices

KINDS = ("scan", "slices")
_KEPT_PLANES = 6  # a fit of the height goes to and fro among about this many


class _Slices(Protocol):
    @property
    def shape(self) -> tuple[int, int, int]: ...
    @property
    def dtype(self) -> np.dtype[Any]: ...
    @property
    def paths(self) -> tuple[Path, ...]: ...
    @property
    def summary(self) -> str: ...
    @property
    def pixel_size(self) -> float | None: ...
    def plane(self, index: int) -> Array: ...


class Overview:
    """Slices of the whole sample. No file stays open, so an overview can be pickled."""

    def __init__(self, slices: _Slices, kind: str, binning: int = 1) -> None:
        self._slices, self.kind = slices, kind
        self.count, self.shape = slices.shape[0], (slices.shape[1], slices.shape[2])
        self.binning = binning
        """Detector columns to a pixel. Slices stay one detector row apart."""
        self.pixel_size = slices.pixel_size
        """Of a binned pixel, in µm, or None."""
        self.has_offset = slices.dtype.kind in "iu"
        """Whether the values are stored as whole numbers, whose zero means nothing."""
        self.paths = tuple(slices.paths)
        self.summary = f"Taken as {'a scan' if kind == 'scan' else 'reconstructed slices'}: {slices.summary}"
        self._planes: dict[int, Image] = {}

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_planes": {}}

    def plane(self, height: float = 0) -> Image:
        """The slice at a height, interpolated between the stored ones. It must not be written to."""
        if not -0.5 <= height <= self.count - 0.5:
            raise InputError(f"The overview has no slice {height:g}. Give a height from 0 to {self.count - 1}.")
        height = min(max(float(height), 0.0), self.count - 1)
        below, share = math.floor(height), height % 1
        if not share:
            return self._stored(below)
        return self._stored(below) * np.float32(1 - share) + self._stored(below + 1) * np.float32(share)

    def _stored(self, index: int) -> Image:
        # The dictionary is replaced and never changed, since threads share it.
        plane = self._planes.get(index)
        if plane is None:
            plane = _repaired(self._slices.plane(index))
        others = [item for item in self._planes.items() if item[0] != index]
        self._planes = dict([*others[1 - _KEPT_PLANES :], (index, plane)])
        return plane


def open_overview(source: Any, kind: str | None = None) -> Overview:
    """Open a path or an array as a "scan" or as "slices". With None, a file is judged and an array is slices."""
    if kind not in (None, *KINDS):
        raise InputError(f"An overview is not of the kind {kind!r}. Choose scan or slices.")
    if not isinstance(source, str | PathLike):
        if kind == "scan":
            return _from_scan(scan_from_array(source))
        return Overview(open_slices(source), "slices")
    path = Path(source).expanduser()
    if kind == "scan":
        return _from_scan(open_scan(path))
    try:
        slices = open_slices(path)
    except InputError as refusal:
        if kind == "slices":
            raise
        try:
            return _from_scan(open_scan(path))
        except InputError as error:
            if str(error) == str(refusal):
                raise
            raise InputError(f"The overview is not read as a scan: {error} Nor as slices: {refusal}") from error
    if kind is None and slices.shape[0] == 1 and has_even_view_sums(slices.plane(0)):
        return _from_scan(open_scan(path))
    return Overview(slices, "slices")


def _from_scan(scan: Scan) -> Overview:
    slices = ScannedSlices(scan)
    return Overview(slices, "scan", slices.binning)


def _repaired(stored: Array) -> Image:
    """Missing values are a mask, and so 0, where they reach a corner. Elsewhere they take their neighbour's value."""
    with np.errstate(over="ignore"):
        plane = np.array(stored, np.float32)
    missing = unusable(plane)
    if missing.any():
        labels = ndimage.label(missing)[0]
        masked = missing & np.isin(labels, labels[[0, 0, -1, -1], [0, -1, 0, -1]])
        if (missing & ~masked).any():
            plane = plane[tuple(ndimage.distance_transform_edt(missing, return_distances=False, return_indices=True))]
        plane[masked] = 0
    plane.flags.writeable = False
    return plane
