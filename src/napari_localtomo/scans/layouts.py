"""Where HDF5 files keep their scans: NXtomo, Data Exchange, or anywhere."""

import posixpath
import re
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np

from napari_localtomo.core.arrays import Array
from napari_localtomo.core.errors import InputError
from napari_localtomo.core.geometry import MIN_COLUMNS
from napari_localtomo.scans.hdf5 import Hdf5Stack, dataset, get, opened, require_unbroken, source_files, text, walk
from napari_localtomo.scans.options import ReadOptions
from napari_localtomo.scans.raw import RawScan, References, StoredAngles, choice_needed, listed
from napari_localtomo.scans.units import angle_unit, in_unit

ANGLE_NAME = re.compile(r"theta|angle|(^|_)rot(ation)?($|_)", re.IGNORECASE)
_MAX_VECTOR = 10_000_000


@dataclass(frozen=True)
class Layout:
    """Paths from an entry, the preferred one first."""

    name: str
    data: tuple[str, ...] = ()
    angles: tuple[str, ...] = ()
    keys: tuple[str, ...] = ()
    flats: tuple[str, ...] = ()
    darks: tuple[str, ...] = ()
    monitor: tuple[str, ...] = ()
    pixel_size: tuple[str, ...] = ()
    energy: tuple[str, ...] = ()
    distance: tuple[str, ...] = ()


NXTOMO = Layout(
    "NXtomo",
    data=("instrument/detector/data", "data/data"),
    angles=("sample/rotation_angle", "data/rotation_angle"),
    # ESRF's image_key calls alignment views projections; its image_key_control tells them apart.
    keys=("instrument/detector/image_key_control", "instrument/detector/image_key", "data/image_key"),
    monitor=("control/data", "instrument/source/current"),
    pixel_size=("sample/x_pixel_size", "instrument/detector/x_pixel_size"),
    energy=("instrument/beam/incident_energy", "beam/incident_energy", "instrument/monochromator/energy"),
    distance=("instrument/detector/distance",),
)
EXCHANGE = Layout(
    "Data Exchange",
    data=("data",),
    angles=("theta",),
    flats=("data_white",),
    darks=("data_dark",),
    pixel_size=(
        "/measurement/instrument/detection_system/objective/resolution",
        "/measurement/instrument/objective/resolution",
        "/measurement/instrument/detector/actual_pixel_size_x",
    ),
    energy=("/measurement/instrument/monochromator/energy",),
    distance=("/measurement/instrument/camera_motor_stack/setup/camera_distance",),
)


def entries(file: h5py.File) -> dict[str, Layout]:
    """The scans that follow a standard, by the path of their group."""
    found = {}
    for name in file:
        if not isinstance(group := get(file, name), h5py.Group):
            continue
        if name.startswith("exchange") and "data" in list(group):
            found[f"/{name}"] = EXCHANGE
        inner = {f"/{name}/{key}": get(group, key) for key in group}
        for path, item in {f"/{name}": group, **inner}.items():
            if isinstance(item, h5py.Group):
                definition = get(item, "definition")
                if text(item.attrs.get("definition") if definition is None else definition) == "NXtomo":
                    found[path] = NXTOMO
    return found


def _entry(file: h5py.File, options: ReadOptions) -> tuple[str, Layout]:
    found, name = entries(file), Path(file.filename).name
    wanted = "/" + (options.entry or options.data_path or "").strip("/") + "/"
    matching = [path for path in found if wanted.startswith(path + "/") or (path + "/").startswith(wanted)]
    if options.entry is not None and not matching:
        if isinstance(get(file, options.entry), h5py.Group):
            return wanted.rstrip("/"), Layout("HDF5")
        raise choice_needed(f"{name} has no entry {options.entry}", "entry", f"to one of {listed([*found] or [*file])}")
    if options.entry is None and options.data_path is None:
        matching = list(found)
    if len(matching) > 1:
        raise choice_needed(f"{name} holds {len(matching)} scans", "entry", f"to one of {listed(matching)}")
    return (matching[0], found[matching[0]]) if matching else ("", Layout("HDF5"))


def _first(file: h5py.File, entry: str, names: tuple[str, ...], *, needed: bool = True) -> str | None:
    paths = [posixpath.join(entry, name) for name in names]
    found = next((path for path in paths if isinstance(get(file, path), h5py.Dataset)), None)
    if found is None and needed:
        for path in paths:
            require_unbroken(file, path)
    return found


def _numeric(file: h5py.File, entry: str) -> dict[str, h5py.Dataset]:
    items = walk(file[entry or "/"], entry)
    return {path: item for path, item in items if isinstance(item, h5py.Dataset) and item.dtype.kind in "fiu"}


def _find_frames(file: h5py.File, entry: str, options: ReadOptions) -> str:
    images: dict[h5py.Dataset, str] = {}
    for path, item in _numeric(file, entry).items():
        taken = path.strip("/") in {(given or "").strip("/") for given in (options.flats, options.darks)}
        if item.ndim in (2, 3) and item.shape[-1] >= MIN_COLUMNS and not taken:
            images.setdefault(item, path)  # one dataset may have several paths
    name = Path(file.filename).name
    if not images:
        for path, item in walk(file):
            if item is None and path.endswith("/data"):
                require_unbroken(file, path)
        raise InputError(f"{name} holds no sinogram or stack of frames. Choose another file.")
    if len(images) > 1:
        names = [f"{path} {item.shape}" for item, path in sorted(images.items(), key=lambda pair: -pair[0].size)]
        raise choice_needed(f"{name} does not say which dataset is the scan", "data_path", f"to one of {listed(names)}")
    return next(iter(images.values()))


def _find_vector(vectors: dict[str, h5py.Dataset], data: str, what: str, option: str) -> str | None:
    """The one candidate, counting copies of the same values once."""
    nearest_last = sorted(vectors, key=lambda path: len(set(path.split("/")) & set(data.split("/"))) - path.count("/"))
    distinct = {vectors[path][()].astype(float).tobytes(): path for path in nearest_last}
    if len(distinct) > 1:
        names = listed(list(distinct.values()))
        raise choice_needed(f"Several datasets may be the {what}", option, f"to one of {names}")
    return next(iter(distinct.values()), None)


def _vector(file: h5py.File, name: str, raw: RawScan) -> Array:
    data = dataset(file, name)
    if data.dtype.kind not in "fiu" or not data.size or data.size > _MAX_VECTOR or data.size != max((1, *data.shape)):
        raise InputError(f"{name}, of shape {data.shape}, is not a list of one number per frame. Choose another.")
    raw.paths += source_files(data)
    return np.ravel(data[()]).astype(float)


def read_hdf5(path: Path, options: ReadOptions) -> RawScan:
    with opened(path) as file:
        entry, layout = _entry(file, options)
        name = options.data_path or _first(file, entry, layout.data) or _find_frames(file, entry, options)
        stack = Hdf5Stack(file, name)
        raw = RawScan(layout.name, stack, paths=[path, *stack.files])
        axes = text(file[name].attrs.get("axes")).split(":")
        if len(axes) == file[name].ndim == 3 and "theta" in axes:
            raw.order = ("projections", "sinograms", "transposed")[axes.index("theta")]
        elif layout is NXTOMO and file[name].ndim == 3:
            raw.order = "projections"
        if entry:
            raw.account.detected["entry"] = entry
        _note(raw, "data_path", "frames", name)
        _add_vectors(raw, file, entry, layout, options, name)
        for role in ("flats", "darks"):
            found = getattr(options, role) is None and _first(file, entry, getattr(layout, role))
            if found and file[found].size:
                frames = Hdf5Stack(file, found)
                setattr(raw, role, References(frames, found))
                raw.paths += frames.files
        for quantity, unit in (("pixel_size", "µm"), ("energy", "keV"), ("distance", "mm")):
            setattr(raw, quantity, _quantity(raw, file, entry, getattr(layout, quantity), unit))
        if layout is NXTOMO and _is_flipped(file, f"{entry}/instrument/detector"):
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


def _note(raw: RawScan, option: str, what: str, name: str) -> None:
    raw.account.detected[option] = name
    raw.account.tell(f"{what}: {name}")


def _add_vectors(raw: RawScan, file: h5py.File, entry: str, layout: Layout, options: ReadOptions, data: str) -> None:
    keys = options.keys_path or _first(file, entry, layout.keys)
    wanted = options.angle_range is None and options.angles_file is None
    angles = (options.angles_path or _first(file, entry, layout.angles)) if wanted else None
    if not layout.data:
        vectors = {
            p: item for p, item in _numeric(file, entry).items() if item.ndim == 1 and 1 < item.size < _MAX_VECTOR
        }
        top = "/" + data.strip("/").split("/")[0] + "/"
        vectors = {p: item for p, item in vectors.items() if p.startswith(top)} or vectors
        if keys is None:
            keys = _find_vector(
                {p: v for p, v in vectors.items() if p.endswith("/image_key")}, data, "keys", "keys_path"
            )
        if wanted and angles is None:
            named = {p: item for p, item in vectors.items() if ANGLE_NAME.search(posixpath.basename(p))}
            fitting = {p: item for p, item in named.items() if item.size in raw.data.shape}
            angles = _find_vector(fitting or named, data, "angles", "angles_path")
    if keys:
        raw.keys = _vector(file, keys, raw)
        _note(raw, "keys_path", "image keys", keys)
    if angles:
        values, attributes = _vector(file, angles, raw), file[angles].attrs
        raw.angles = StoredAngles(values, angles, angle_unit(text(attributes.get("units", attributes.get("unit")))))
        raw.account.detected["angles_path"] = angles
    monitor = options.monitor_path or _first(file, entry, layout.monitor, needed=False)
    if monitor and (options.monitor_path or file[monitor].size > 1):
        try:
            raw.monitor = _vector(file, monitor, raw)
            raw.account.detected["monitor_path"] = monitor
        except InputError:
            if options.monitor_path:
                raise
            raw.account.tell(f"not used: the monitor {monitor}, which cannot be read")


def _quantity(raw: RawScan, file: h5py.File, entry: str, names: tuple[str, ...], unit: str) -> float | None:
    for name in names:
        data = get(file, posixpath.join(entry, name))
        if not isinstance(data, h5py.Dataset) or data.dtype.kind not in "fiu" or not 0 < (data.size or 0) < _MAX_VECTOR:
            continue
        value = float(np.median(data[()]))
        if 0 < value < np.inf:
            converted = in_unit(value, text(data.attrs.get("units", data.attrs.get("unit"))), unit)
            if converted is not None:
                return converted
            raw.account.tell(f"not used: {name} = {value:g}, which has no known unit")
    return None
