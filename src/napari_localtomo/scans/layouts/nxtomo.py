"""NXtomo: one stack of darks, flats and views, told apart by their image keys."""

from dataclasses import replace

import h5py
import numpy as np

from napari_localtomo.scans.hdf5 import get, text, walk
from napari_localtomo.scans.layouts.datasets import Paths, first, read_datasets
from napari_localtomo.scans.layouts.other import find_frames
from napari_localtomo.scans.options import ReadOptions
from napari_localtomo.scans.raw import RawScan

PATHS = Paths(
    data=("instrument/detector/data", "data/data"),
    angles=("sample/rotation_angle", "data/rotation_angle"),
    # ESRF's image_key calls alignment views projections; its image_key_control tells them apart.
    keys=("instrument/detector/image_key_control", "instrument/detector/image_key", "data/image_key"),
    monitor=("control/data", "instrument/source/current"),
    exposures=("instrument/detector/count_time",),
    pixel_size=("sample/x_pixel_size", "instrument/detector/x_pixel_size"),
    energy=("instrument/beam/incident_energy", "beam/incident_energy", "instrument/monochromator/energy"),
    # In a magnifying beam, the fringes are those of a parallel beam over a shorter way than to the detector.
    distance=("sample/propagation_distance", "instrument/detector/distance"),
)


def entries(file: h5py.File) -> list[str]:
    found = []
    for path, item in walk(file, levels=2):
        if isinstance(item, h5py.Group):
            definition = get(item, "definition")
            if text(item.attrs.get("definition") if definition is None else definition) == "NXtomo":
                found.append(path)
    return found


def read(file: h5py.File, entry: str, options: ReadOptions, paths: Paths = PATHS) -> RawScan:
    data = options.data_path or first(file, entry, paths.data) or find_frames(file, entry, options)
    raw = read_datasets("NXtomo", file, entry, replace(paths, data=(data,)), options)
    if file[data].ndim == 3:
        raw.order = raw.order or "projections"
    if _is_flipped(file, f"{entry}/instrument/detector"):
        raw.account.tell("the file marks a detector flip, which is not applied: slices may be mirrored", brief=True)
    return raw


def _is_flipped(file: h5py.File, detector: str) -> bool:
    steps = get(file, f"{detector}/transformations")
    names = [f"transformations/{name}" for name in steps] if isinstance(steps, h5py.Group) else []
    for name in ("x_flipped", "y_flipped", *names):
        item = get(file, f"{detector}/{name}")
        if isinstance(item, h5py.Dataset) and item.size == 1 and item.dtype.kind in "biuf":
            turn = float(np.ravel(item[()])[0])
            if (text(item.attrs.get("transformation_type")) == "rotation" and abs(turn) == 180) or (
                "flipped" in name and turn
            ):
                return True
    return False
