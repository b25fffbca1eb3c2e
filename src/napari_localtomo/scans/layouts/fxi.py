"""NSLS-II's FXI beamline: the views, flats, darks and angles at the root of the file."""

import re
from dataclasses import replace

import h5py

from napari_localtomo.scans.hdf5 import get, text
from napari_localtomo.scans.layouts.datasets import Paths, first, number, read_datasets
from napari_localtomo.scans.options import ReadOptions
from napari_localtomo.scans.raw import RawScan
from napari_localtomo.scans.units import in_unit

_EV_ABOVE = 100  # the microscope works near 10 keV, and its energy is stored without a unit


def entries(file: h5py.File) -> list[str]:
    return [""] if "img_tomo" in list(file) else []


def read(file: h5py.File, entry: str, options: ReadOptions) -> RawScan:
    # The frames are preferred to their stored average, which keeps their zingers.
    flats, darks = (first(file, entry, (name, f"{name}_avg")) or name for name in ("img_bkg", "img_dark"))
    paths = Paths(data=("img_tomo",), angles=("angle",), flats=(flats,), darks=(darks,))
    raw = read_datasets("NSLS-II FXI", file, entry, paths, options)
    raw.order = raw.order or "projections"
    if raw.angles and options.angles_path is None:
        raw.angles = replace(raw.angles, unit=raw.angles.unit or "degrees")
    if (energy := number(file, entry, ("X_eng",)) or 0) > 0:
        raw.energy = energy / 1000 if energy > _EV_ABOVE else energy
    # A number of nanometres, or text such as "20.1nm".
    if size := re.fullmatch(r"(\d+\.?\d*) *([^\d.]*)", text(get(file, "Pixel Size"))):
        raw.pixel_size = in_unit(float(size[1]), size[2] or "nm", "µm") or None
    return raw
