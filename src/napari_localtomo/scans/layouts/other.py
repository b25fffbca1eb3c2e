"""Any other HDF5 file: the datasets are told by their shapes and names."""

import posixpath
import re
from pathlib import Path

import h5py

from napari_localtomo.core.errors import InputError
from napari_localtomo.core.geometry import MIN_COLUMNS
from napari_localtomo.scans.hdf5 import dataset, require_unbroken, walk
from napari_localtomo.scans.layouts.datasets import MAX_VECTOR, Names, Paths, read_datasets, wants_angles
from napari_localtomo.scans.options import ReadOptions
from napari_localtomo.scans.raw import RawScan, choice_needed, listed

ANGLE_NAME = re.compile(r"theta|angle|(^|_)rot(ation)?($|_)", re.IGNORECASE)
_ROLES = {  # darks first, for names such as ref_dark
    "darks": re.compile(r"(dark|drk)s?(fields?|current|images?|frames?)?|dc|df"),
    "flats": re.compile(r"(flat|white|bright)s?(fields?|images?|frames?)?|refs?|references?|bkg|bak|ff|ob|openbeam"),
}
_UNNAMED = {"data", "image", "images", "frames"}
_DERIVED = {"corrected", "normalized", "normalised", "subtracted", "mask", "std", "var"}
_AVERAGED = {"avg", "average", "mean", "median"}


def entries(file: h5py.File) -> list[str]:
    """None: this reads what no other layout claims."""
    return []


def read(file: h5py.File, entry: str, options: ReadOptions) -> RawScan:
    data = options.data_path or find_frames(file, entry, options)
    shape = dataset(file, data).shape or ()
    vectors = {p: item for p, item in _numeric(file, entry).items() if item.ndim == 1 and 1 < item.size < MAX_VECTOR}
    vectors = {p: item for p, item in vectors.items() if p.startswith(_top(data))} or vectors
    keys: Names = ()
    angles: Names = ()
    if options.keys_path is None:
        keys = _find_vector({p: v for p, v in vectors.items() if p.endswith("/image_key")}, data, "keys", "keys_path")
    if wants_angles(options) and options.angles_path is None:
        named = {p: item for p, item in vectors.items() if ANGLE_NAME.search(posixpath.basename(p))}
        fitting = {p: item for p, item in named.items() if item.size in shape}
        angles = _find_vector(fitting or named, data, "angles", "angles_path")
    keyed = keys or options.keys_path
    flats, darks = (() if keyed else named_references(file, entry, data, role) for role in ("flats", "darks"))
    return read_datasets("HDF5", file, entry, Paths((data,), angles, keys, flats, darks), options)


def find_frames(file: h5py.File, entry: str, options: ReadOptions) -> str:
    """The only image that is not a flat or a dark."""
    taken = {(given or "").strip("/") for given in (options.flats, options.darks)}
    images = {path: item for path, item in _images(file, entry).items() if path.strip("/") not in taken}
    images = {path: item for path, item in images.items() if _role(path) is None} or images
    name = Path(file.filename).name
    if not images:
        for path, item in walk(file):
            if item is None and path.endswith("/data"):
                require_unbroken(file, path)
        raise InputError(f"{name} holds no sinogram or stack of frames. Choose another file.")
    paths = sorted(_once(images), key=lambda path: -images[path].size)
    if len(paths) > 1:
        names = [f"{path} {images[path].shape}" for path in paths]
        raise choice_needed(f"{name} does not say which dataset is the scan", "data_path", f"to one of {listed(names)}")
    return paths[0]


def named_references(file: h5py.File, entry: str, data: str, role: str) -> Names:
    """The datasets nearest to the views that are named as flats or as darks, and have frames of the views' size."""
    views = dataset(file, data)
    if views.ndim != 3 or _role(data):
        return ()
    images = _images(file, entry)
    found = _once({p: item for p, item in images.items() if _role(p) == role and item.shape[-2:] == views.shape[1:]})
    # In a file of several scans, or of raw and processed frames, each has its own.
    *groups, name = data.strip("/").split("/")
    shared = {path: posixpath.commonpath([path, "/" + data.strip("/")]).rstrip("/").count("/") for path in found}
    nearest = max([len(groups) - (name in _UNNAMED), *shared.values()])
    found = [path for path in found if shared[path] == nearest]
    return tuple([path for path in found if not _AVERAGED & _words(path)] or found)


def _words(name: str) -> set[str]:
    return set(re.findall("[a-z]+", re.sub("(?i)open[ _]beam", "openbeam", name).lower()))


def _role(path: str) -> str | None:
    """By the dataset's name or, where that says nothing, its group's."""
    *_, group, name = f"/{path}".split("/")
    words = _words(group if name in _UNNAMED else name)
    if words & _DERIVED:
        return None
    return next((role for role, pattern in _ROLES.items() if any(map(pattern.fullmatch, words))), None)


def _top(path: str) -> str:
    return "/" + path.strip("/").split("/")[0] + "/"


def _numeric(file: h5py.File, entry: str) -> dict[str, h5py.Dataset]:
    items = walk(file[entry or "/"], entry)
    return {path: item for path, item in items if isinstance(item, h5py.Dataset) and item.dtype.kind in "fiu"}


def _images(file: h5py.File, entry: str) -> dict[str, h5py.Dataset]:
    return {
        p: item for p, item in _numeric(file, entry).items() if item.ndim in (2, 3) and item.shape[-1] >= MIN_COLUMNS
    }


def _once(datasets: dict[str, h5py.Dataset]) -> list[str]:
    """The first path of each, for a dataset may have several."""
    paths: dict[h5py.Dataset, str] = {}
    for path, item in datasets.items():
        paths.setdefault(item, path)
    return list(paths.values())


def _find_vector(vectors: dict[str, h5py.Dataset], data: str, what: str, option: str) -> Names:
    """The one candidate if there is any, counting copies of the same values once."""
    nearest_last = sorted(vectors, key=lambda path: len(set(path.split("/")) & set(data.split("/"))) - path.count("/"))
    distinct = {vectors[path][()].astype(float).tobytes(): path for path in nearest_last}
    if len(distinct) > 1:
        names = listed(list(distinct.values()))
        raise choice_needed(f"Several datasets may be the {what}", option, f"to one of {names}")
    return tuple(distinct.values())
