"""The older files of ALS 8.3.2: a group with a dataset per frame, named as the beamline's TIFF files are."""

import re
from pathlib import Path

import h5py
import numpy as np

from napari_localtomo.core.arrays import Array
from napari_localtomo.scans.hdf5 import Hdf5Series, get, text
from napari_localtomo.scans.layouts import other
from napari_localtomo.scans.layouts.datasets import add_references, tell_path, wants_angles
from napari_localtomo.scans.options import ReadOptions
from napari_localtomo.scans.raw import RawScan, StoredAngles

_VIEW = re.compile(r"(.*)(?<!bak)(?<!drk)_0000_(\d+)\.tiff?")
_MAX_NESTING = 4


def entries(file: h5py.File) -> list[str]:
    """The group may lie inside others that hold nothing else."""
    group, path = file, ""
    for _ in range(_MAX_NESTING):
        names = list(group)
        if any(map(_VIEW.fullmatch, names)):
            return [path]
        if len(names) != 1 or not isinstance(group := get(group, names[0]), h5py.Group):
            break
        path += f"/{names[0]}"
    return []


def read(file: h5py.File, entry: str, options: ReadOptions) -> RawScan:
    group = file[entry or "/"]
    names, planned = sorted(group), _attribute(group, "nangles")
    matches = [match for match in map(_VIEW.fullmatch, names) if match]
    stem = matches[0][1]
    pattern = f"{entry}/{stem}_0000_*"
    if options.data_path not in (None, pattern):
        return other.read(file, entry, options)
    numbered = sorted((int(match[2]), match[0]) for match in matches if match[1] == stem)
    views = {number: f"{entry}/{name}" for number, name in numbered if not 0 < planned <= number} or {
        number: f"{entry}/{name}" for number, name in numbered
    }
    stack = Hdf5Series(file, list(views.values()))
    raw = RawScan("ALS 8.3.2 HDF5", stack, paths=[Path(file.filename), *stack.files], order="projections")
    tell_path(raw, "data_path", "frames", pattern)
    if len(views) < len(matches):
        raw.account.tell(f"not used: {len(matches) - len(views)} frames beyond the planned views")
    for role, mark in (("flats", "bak_"), ("darks", "drk_")):
        if getattr(options, role) is None:
            found = [f"{entry}/{name}" for name in names if name.startswith(stem + mark)]
            add_references(raw, role, file, found, f"{entry}/{stem}{mark}*")
    if wants_angles(options):
        raw.angles = _angles(group, views)
    if raw.angles is None and len(views) <= max(views) - min(views):
        raw.missing_frame = f"Some frames of {pattern} are missing"
    if (millimetres := _attribute(group, "pxsize")) > 0:
        raw.pixel_size = 1000 * millimetres
    return raw


def _attribute(item: h5py.Group | h5py.Dataset, name: str) -> float:
    """Numbers are stored as text. NaN where there is none."""
    try:
        return float(text(np.asarray(item.attrs[name]).astype("S")))
    except (KeyError, ValueError):
        return np.nan


def _angles(group: h5py.Group, views: dict[int, str]) -> StoredAngles | None:
    """Each frame's own angle, which an interlaced scan needs; or else even steps that include the end."""
    measured: Array = np.array([_attribute(group.file[name], "rot_angle") for name in views.values()])
    if np.ptp(measured) > 0:
        return StoredAngles(measured, "each frame's rot_angle", "degrees")
    span, planned = _attribute(group, "arange"), _attribute(group, "nangles")
    if abs(span) > 0 and planned > 1:
        return StoredAngles(np.array(list(views)) * span / (planned - 1), "arange and nangles", "degrees")
    return None
