"""Paganin's phase retrieval, on detector rows that arrive one after another.

Behind a sample of one material, with transmission T, the detector sees I = (1 - L²∇²) T, where L² = (δ/β) λ z / 4π.
So T is I filtered by 1 / (1 + L²k²). Along a row that is a product of cosine transforms. Across rows it is a sum over
the neighbours, taken in a fixed order, so that a row's result does not depend on which others are retrieved with it.

Projections are mirrored at all four edges. That leaves no step where the sample is truncated, and does not stretch a
fringe or the noise of the last pixel over the whole kernel, as repeating the edge would.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from napari_localtomo.core.arrays import Array
from napari_localtomo.core.errors import InputError
from napari_localtomo.core.materials import HC, MaterialRatio
from napari_localtomo.core.progress import Progress, silent
from napari_localtomo.preprocess.options import DetectorOptions, PhaseOptions, column_range
from napari_localtomo.preprocess.sinogram import Cleaned
from napari_localtomo.scans import Scan

_DECAYS = 9  # the kernel ends where it has fallen by e to this power; at 7, pores come out 0.2 % of μ off
_FADE = 2  # of those decays; an abrupt end would echo the fringes of far rows
_LEAST_REACH = 8  # rows; the cut at the Nyquist frequency gives even a narrow kernel a tail
_DARKEST = 1e-6  # the least transmission that float32 transforms resolve
_LARGEST = 30  # no measured -log(transmission) is further from 0

Row = tuple[int, Cleaned | InputError]


@dataclass(frozen=True)
class Paganin:
    """The filter for a detector of `height` rows and `width` columns."""

    length: float
    """L, in pixels."""
    height: int
    width: int

    @property
    def reach(self) -> int:
        """How many rows on either side count."""
        return max(_LEAST_REACH, math.ceil(_DECAYS * self.length))

    def needs(self, wanted: range) -> range:
        return range(max(0, wanted.start - self.reach), min(self.height, wanted.stop + self.reach))

    def taps(self) -> Array:
        """(reach + 1, width): the weight of a row at each distance, for each frequency along it."""
        along = np.pi * np.arange(self.width) / self.width
        across = np.linspace(0, np.pi, 2 * self.reach + 1)[:, None]
        response = 1 / (1 + self.length**2 * (along**2 + across**2))
        taps = fft.idct(response, 1, axis=0)[: self.reach + 1]
        # Fine detail decays within a few rows, so far rows matter at low frequencies only.
        decay = np.minimum(np.hypot(1 / self.length, along), _DECAYS / _LEAST_REACH)
        left = (_DECAYS - decay * np.arange(self.reach + 1)[:, None]) / _FADE
        taps *= np.sin(np.pi / 2 * left.clip(0, 1)) ** 2
        return taps * response[0] / (2 * taps.sum(axis=0) - taps[0])


def paganin(scan: Scan, phase: PhaseOptions, detector: DetectorOptions) -> Paganin | None:
    """The filter that the settings and the file ask for, if any."""
    if phase.delta_beta is None:
        return None
    energy, distance = phase.energy or scan.energy, phase.distance or scan.distance
    pixel = detector.pixel_size or scan.pixel_size
    if not (energy and distance and pixel) or min(energy, distance, pixel) < 0:
        values = {"energy (keV)": energy, "distance (mm)": distance, "pixel size (µm)": pixel}
        missing = [name for name, value in values.items() if not value or value < 0]
        raise InputError(
            f"Phase retrieval needs the {' and the '.join(missing)}, which the file does not give. "
            f"Set {'them' if len(missing) > 1 else 'it'}, or leave δ/β unset."
        )
    ratio = phase.delta_beta.at(energy).number if isinstance(phase.delta_beta, MaterialRatio) else phase.delta_beta
    assert ratio
    length = math.sqrt(ratio * HC / energy * distance * 1e3 / (4 * math.pi)) / pixel
    kept = column_range("Columns", detector.columns, scan.shape[2])
    width = kept.stop - kept.start
    if not 1e-6 < length < width / 2:
        raise InputError(
            f"Phase retrieval would smooth over {length:.3g} pixels, of {width} columns. "
            f"Check δ/β ({ratio:g}), the energy ({energy:g} keV), the distance ({distance:g} mm) "
            f"and the pixel size ({pixel:g} µm)."
        )
    return Paganin(length, scan.shape[1], width)


def retrieve(kernel: Paganin, rows: Iterable[Row], wanted: range, progress: Progress = silent) -> Iterator[Row]:
    """The wanted rows as line integrals of μ, from the rows of `kernel.needs(wanted)`, both in order."""
    taps, needed = kernel.taps(), kernel.needs(wanted)
    sums: dict[int, _Sum] = {}
    for row, cleaned in rows:
        spectrum = _spectrum(row, cleaned)
        for target in range(max(wanted.start, row - kernel.reach), min(wanted.stop, row + kernel.reach + 1)):
            progress((row - needed.start) / len(needed), "Retrieving the phase")
            if target not in sums:
                sums[target] = _Sum(kernel, taps, target)
            sums[target].add(row, cleaned, spectrum)
        for target in list(sums):
            if row == min(target + kernel.reach, kernel.height - 1):
                yield target, sums.pop(target).result()


def _spectrum(row: int, cleaned: Cleaned | InputError) -> Array | InputError:
    """(frequencies, views) of a row's transmission."""
    if isinstance(cleaned, InputError):
        return cleaned
    if (largest := np.abs(cleaned.sinogram).max()) > _LARGEST:
        return InputError(
            f"Row {row} has line integrals of up to {largest:.3g}, which cannot be -log of a transmission, as phase "
            "retrieval needs. Check the kind of values."
        )
    return np.ascontiguousarray(fft.dct(np.exp(-cleaned.sinogram), axis=1, overwrite_x=True).T)


class _Sum:
    """One row's filtered spectrum, as far as its neighbours have arrived."""

    def __init__(self, kernel: Paganin, taps: Array, row: int) -> None:
        self._kernel, self._taps, self._row = kernel, taps, row
        steps = np.arange(-kernel.reach, kernel.reach + 1)
        folded = (row + steps) % (2 * kernel.height)
        self._sources, self._distances = np.minimum(folded, 2 * kernel.height - 1 - folded), np.abs(steps)
        self._weight, self._lost = np.zeros(kernel.width), np.zeros(kernel.width)
        self._skipped: list[int] = []
        self._total: Array | None = None
        self._own: Cleaned | InputError | None = None

    def add(self, row: int, cleaned: Cleaned | InputError, spectrum: Array | InputError) -> None:
        weight = self._taps[self._distances[self._sources == row]].sum(axis=0)
        if isinstance(spectrum, InputError):
            self._lost += weight
            self._skipped.append(row)
            self._own = spectrum if row == self._row else self._own
            return
        if self._total is None:
            self._total = np.zeros_like(spectrum)
        if row == self._row and isinstance(cleaned, Cleaned):
            self._own = replace(cleaned, sinogram=self._total)  # lets go of the measured values
        count = len(np.trim_zeros(weight, "b"))
        self._total[:count] += weight[:count, None].astype(np.float32) * spectrum[:count]
        self._weight += weight

    def result(self) -> Cleaned | InputError:
        if isinstance(self._own, InputError):
            return self._own
        assert self._own is not None
        assert self._total is not None
        notes = [f"Phase retrieved (Paganin, L = {self._kernel.length:.3g} px)."]
        if self._kernel.height == 1:
            notes.append("The scan has one row, so the filter acts along it only.")
        if self._skipped:
            # The other rows make up for the weight of those that are missing.
            self._total *= (1 + self._lost / self._weight).astype(np.float32)[:, None]
            notes.append(f"Bad rows left out of the retrieval: {len(self._skipped)}, from row {self._skipped[0]}.")
        transmission = fft.idct(np.ascontiguousarray(self._total.T), axis=1, overwrite_x=True)
        if dark := np.count_nonzero(transmission < _DARKEST):
            notes.append(f"{dark} retrieved transmissions were raised to {_DARKEST:g}.")
        lines = -np.log(np.maximum(transmission, _DARKEST))
        return Cleaned(lines, self._own.angles, self._own.first, (*self._own.notes, *notes))
