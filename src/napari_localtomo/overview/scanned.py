"""The slices of an overview that comes as a scan, reconstructed as they are asked for."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from napari_localtomo.core.arrays import Array, Image
from napari_localtomo.core.errors import InputError
from napari_localtomo.preprocess.axis.center import estimate_center
from napari_localtomo.preprocess.options import CleanOptions, DetectorOptions
from napari_localtomo.preprocess.sinogram import Cleaned, clean, lay_out, prepare_sinogram
from napari_localtomo.recon.fbp import FbpOptions, PaddedFbp
from napari_localtomo.scans import Scan

_WIDEST = 1100  # pixels; an exterior needs no more than about 1024, and a few more are not worth halving
_CENTER_ROWS = (0.5, 0.3, 0.7)  # of the detector's height, tried in turn, since a row may miss the sample
_EVEN_SUMS = 0.05  # of their mean; beam drift and hardening vary a sinogram's view sums by less


class ScannedSlices:
    """A slice for each detector row. The centre is found on opening, since stitching makes the shape depend on it."""

    def __init__(self, scan: Scan) -> None:
        if scan.shape[0] == 1:
            raise InputError(f"An overview scan needs many views. This is {scan.account[0]}")
        self._scan, self.paths, self.dtype = scan, scan.paths, np.dtype(np.float32)
        center, doubt = self._center()
        detector = DetectorOptions(center=center)
        self.binning = math.ceil(lay_out(scan, detector).grid.width / _WIDEST)
        self._detector = replace(detector, binning=self.binning)
        layout = lay_out(scan, self._detector)
        self.shape, self.pixel_size = (scan.shape[1], layout.grid.width, layout.grid.width), layout.grid.pixel_size
        steps = [f"Centre {center:g}" + " (doubtful)" * doubt]
        steps += ["stitched"] * bool(layout.stitched) + [f"binned by {self.binning}"] * (self.binning > 1)
        self.summary = f"{scan.summary} {', '.join(steps)}."
        self._fbp: PaddedFbp | None = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_fbp": None}

    def plane(self, index: int) -> Image:
        prepared = prepare_sinogram(self._scan, self._cleaned(index), self._detector)
        if self._fbp is None:
            self._fbp = PaddedFbp(prepared.geometry, FbpOptions())
        return self._fbp(prepared.sinogram)

    def _cleaned(self, row: int) -> Cleaned:
        return clean(self._scan, self._scan.sinogram(row), CleanOptions(), DetectorOptions())

    def _center(self) -> tuple[float, bool]:
        """The axis, and whether it is in doubt."""
        doubtful = []
        for row in dict.fromkeys(int(share * self._scan.shape[1]) for share in _CENTER_ROWS):
            found = estimate_center(self._cleaned(row).sinogram, self._scan.angles)
            if not found.doubt:
                return round(found.center, 2), False
            doubtful.append(found.center)
        return round(float(np.median(doubtful)), 2), True


def has_even_view_sums(image: Array) -> bool:
    """Whether every row holds the same mass, as in the sinogram of a whole sample, but not in a slice of one."""
    values = np.nan_to_num(np.asarray(image, float), posinf=0, neginf=0)
    # Measured from the level at the sides, since an offset makes the sums of any image alike.
    sums = (values - np.median(values[:, [0, -1]])).sum(axis=1)
    mass = abs(sums.mean())
    # Texture that fills a slice has even sums too, but no shadow that stands out from the sides.
    return bool(sums.std() < _EVEN_SUMS * mass and mass > 0.2 * values.shape[1] * values.std() and _has_shadow(values))


def _has_shadow(values: Array) -> bool:
    return bool(values.mean(axis=0).std() > 3 * values.mean(axis=1).std())
