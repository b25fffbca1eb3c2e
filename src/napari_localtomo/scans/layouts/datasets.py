"""Reading a scan from datasets at known paths, which most layouts come down to."""

import posixpath
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np

from napari_localtomo.core.arrays import Array
from napari_localtomo.core.errors import InputError
from napari_localtomo.scans.hdf5 import Hdf5Series, Hdf5Stack, dataset, get, require_unbroken, source_files, text
from napari_localtomo.scans.options import ReadOptions
from napari_localtomo.scans.raw import RawScan, References, StoredAngles, listed
from napari_localtomo.scans.units import angle_unit, in_unit

MAX_VECTOR = 10_000_000
Names = tuple[str, ...]


@dataclass(frozen=True)
class Paths:
    """Paths from an entry, the preferred one first. All the flats that are there are used, and all the darks."""

    data: Names
    angles: Names = ()
    keys: Names = ()
    flats: Names = ()
    darks: Names = ()
    monitor: Names = ()
    exposures: Names = ()
    dark_value: Names = ()
    pixel_size: Names = ()
    energy: Names = ()
    distance: Names = ()


def read_datasets(format: str, file: h5py.File, entry: str, paths: Paths, options: ReadOptions) -> RawScan:
    name = options.data_path or first(file, entry, paths.data)
    if name is None:
        wanted = posixpath.join(entry, paths.data[0])
        raise InputError(f"{Path(file.filename).name} has no frames at {wanted}. Choose another file.")
    stack = Hdf5Stack(file, name)
    raw = RawScan(format, stack, paths=[Path(file.filename), *stack.files])
    axes = text(file[name].attrs.get("axes")).split(":")
    if len(axes) == file[name].ndim == 3 and "theta" in axes:
        raw.order = ("projections", "sinograms", "transposed")[axes.index("theta")]
    tell_path(raw, "data_path", "frames", name)
    _add_vectors(raw, file, entry, paths, options)
    for role in ("flats", "darks"):
        if getattr(options, role) is None:
            found = [first(file, entry, (path,)) for path in getattr(paths, role)]
            add_references(raw, role, file, [path for path in found if path and file[path].size])
    raw.exposures = numbers(file, entry, paths.exposures)
    raw.dark_value = number(file, entry, paths.dark_value)
    for quantity, unit in (("pixel_size", "µm"), ("energy", "keV"), ("distance", "mm")):
        setattr(raw, quantity, _quantity(raw, file, entry, getattr(paths, quantity), unit))
    return raw


def first(file: h5py.File, entry: str, names: Names, *, needed: bool = True) -> str | None:
    """The first of these datasets that is there. If it is needed, a broken link to it is an error."""
    paths = [posixpath.join(entry or "/", name) for name in names]
    found = next((path for path in paths if isinstance(get(file, path), h5py.Dataset)), None)
    if found is None and needed:
        for path in paths:
            require_unbroken(file, path)
    return found


def numbers(file: h5py.File, entry: str, names: Names) -> Array | None:
    """The values of the first of these datasets that holds numbers."""
    for name in names:
        data = get(file, posixpath.join(entry, name))
        if isinstance(data, h5py.Dataset) and data.dtype.kind in "fiu" and 0 < (data.size or 0) < MAX_VECTOR:
            return np.ravel(data[()]).astype(float)
    return None


def number(file: h5py.File, entry: str, names: Names) -> float | None:
    """One finite value, which some beamlines store again with every frame."""
    values = numbers(file, entry, names)
    return float(np.median(values)) if values is not None and np.isfinite(values).all() else None


def unit_of(data: h5py.Dataset) -> str:
    return text(data.attrs.get("units", data.attrs.get("unit")))


def wants_angles(options: ReadOptions) -> bool:
    return options.angle_range is None and options.angles_file is None


def tell_path(raw: RawScan, option: str, what: str, name: str) -> None:
    raw.account.detected[option] = name
    raw.account.tell(f"{what}: {name}")


def add_references(raw: RawScan, role: str, file: h5py.File, names: list[str], source: str = "") -> None:
    if names:
        frames = Hdf5Stack(file, names[0]) if len(names) == 1 else Hdf5Series(file, names)
        setattr(raw, role, References(frames, source or listed(names)))
        raw.paths += frames.files


def _vector(file: h5py.File, name: str, raw: RawScan) -> Array:
    data = dataset(file, name)
    if data.dtype.kind not in "fiu" or not data.size or data.size > MAX_VECTOR or data.size != max((1, *data.shape)):
        raise InputError(f"{name}, of shape {data.shape}, is not a list of one number per frame. Choose another.")
    raw.paths += source_files(data)
    return np.ravel(data[()]).astype(float)


def _add_vectors(raw: RawScan, file: h5py.File, entry: str, paths: Paths, options: ReadOptions) -> None:
    if keys := options.keys_path or first(file, entry, paths.keys):
        raw.keys = _vector(file, keys, raw)
        tell_path(raw, "keys_path", "image keys", keys)
    if wants_angles(options) and (angles := options.angles_path or first(file, entry, paths.angles)):
        raw.angles = StoredAngles(_vector(file, angles, raw), angles, angle_unit(unit_of(file[angles])))
        raw.account.detected["angles_path"] = angles
    monitor = options.monitor_path or first(file, entry, paths.monitor, needed=False)
    if monitor and (options.monitor_path or file[monitor].size > 1):
        try:
            raw.monitor = _vector(file, monitor, raw)
            raw.account.detected["monitor_path"] = monitor
        except InputError:
            if options.monitor_path:
                raise
            raw.account.tell(f"not used: the monitor {monitor}, which cannot be read")


def _quantity(raw: RawScan, file: h5py.File, entry: str, names: Names, unit: str) -> float | None:
    for name in names:
        value = number(file, entry, (name,))
        if value is not None and value > 0:
            converted = in_unit(value, unit_of(file[posixpath.join(entry, name)]), unit)
            if converted is not None:
                return converted
            raw.account.tell(f"not used: {name} = {value:g}, which has no known unit")
    return None
