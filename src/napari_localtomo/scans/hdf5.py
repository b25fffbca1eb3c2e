"""Access to HDF5 datasets that notices broken links and missing sources."""

import posixpath
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import hdf5plugin  # noqa: F401  (registers the compression filters)
import numpy as np

from napari_localtomo.core.arrays import Array
from napari_localtomo.core.errors import InputError
from napari_localtomo.scans.stacks import read_sliced, reading, stack_shape

_MAX_DEPTH = 8  # links can form loops


@contextmanager
def opened(path: Path) -> Iterator[h5py.File]:
    with reading(path.name), h5py.File(path, "r") as file:
        yield file


def text(value: Any) -> str:
    """An attribute or a small dataset as text, however it was stored."""
    if isinstance(value, h5py.Dataset):
        value = value[()] if value.size and value.size < 8 else ""
    if isinstance(value, np.ndarray):
        return ":".join(text(part) for part in value.flat)
    return value.decode(errors="replace").strip() if isinstance(value, bytes) else str(value or "").strip()


def get(group: h5py.Group, name: str) -> Any:
    """The object, or None where it is absent or its link is broken."""
    try:
        return group.get(name)
    except (OSError, RuntimeError):
        return None


def walk(group: h5py.Group, prefix: str = "", above: tuple[Any, ...] = ()) -> Iterator[tuple[str, Any]]:
    """Every path, through links too, with its object; None for a broken link."""
    for key in group:
        item = get(group, key)
        yield f"{prefix}/{key}", item
        if isinstance(item, h5py.Group) and len(above) < _MAX_DEPTH and item not in above:
            yield from walk(item, f"{prefix}/{key}", (*above, group))


def require_unbroken(file: h5py.File, name: str, depth: int = 0) -> None:
    """Raise if the path is there, but leads to something that is not."""
    parent = "/"
    for part in filter(None, name.split("/")):
        here = posixpath.join(parent, part)
        if get(file, here) is None:
            group = get(file, parent)
            link = group.get(part, getlink=True) if isinstance(group, h5py.Group) else None
            if isinstance(link, h5py.ExternalLink):
                raise InputError(
                    f"{here} links to {link.filename}, which is missing or lacks {link.path}. "
                    f"Copy that file to where {Path(file.filename).name} expects it."
                )
            if isinstance(link, h5py.SoftLink):
                if depth < _MAX_DEPTH:
                    require_unbroken(file, posixpath.join(parent, link.path), depth + 1)
                raise InputError(f"{here} links to {link.path}, which does not exist. Choose another dataset.")
            return
        parent = here


def dataset(file: h5py.File, name: str) -> h5py.Dataset:
    require_unbroken(file, name)
    item = get(file, name)
    if not isinstance(item, h5py.Dataset):
        raise InputError(f"{Path(file.filename).name} has no dataset {name}. Check its path.")
    return item


def source_files(data: h5py.Dataset, depth: int = 0) -> list[Path]:
    """The files that hold a dataset's values. HDF5 itself reads a missing virtual source as zeros."""
    home = Path(data.file.filename).absolute()
    files = [home, *(home.parent / name for name, _, _ in data.external or ())]
    if not data.is_virtual or depth > _MAX_DEPTH:
        return files
    plist = data.id.get_create_plist()
    sources = ((plist.get_virtual_filename(k), plist.get_virtual_dsetname(k)) for k in range(plist.get_virtual_count()))
    for name, inner in dict.fromkeys(sources):
        # The places where the library looks, in its order.
        places = [home] if name == "." else [home.parent / name, home.parent / Path(name).name, Path(name)]
        found = next((place for place in places if place.is_file()), None)
        if found is None:
            raise InputError(
                f"{data.name} takes its values from {name}, which is missing. "
                f"Copy that file to where {home.name} expects it."
            )
        with opened(found) as source:
            files += source_files(dataset(source, inner), depth + 1)
    return list(dict.fromkeys(files))


class Hdf5Stack:
    def __init__(self, file: h5py.File, name: str) -> None:
        data = dataset(file, name)
        self._path, self._name, self._stored = Path(file.filename), name, data.shape
        self.dtype, self.files = data.dtype, source_files(data)
        self.shape = stack_shape(data.shape or (), data.dtype, name)

    def read(self, frames: Array, rows: slice) -> Array:
        _require_present(self.files)
        with opened(self._path) as file:
            data = dataset(file, self._name)
            if data.shape != self._stored:
                raise InputError(f"{self._path.name} has changed since it was opened. Open it again.")
            return read_sliced(data, frames, rows)


class Hdf5Series:
    """The frames of several datasets, one after another."""

    def __init__(self, file: h5py.File, names: list[str]) -> None:
        parts = [dataset(file, name) for name in names]
        shapes = [stack_shape(part.shape or (), part.dtype, name) for name, part in zip(names, parts, strict=True)]
        for name, (_, rows, columns) in zip(names, shapes, strict=True):
            if (rows, columns) != shapes[0][1:]:
                raise InputError(f"{name} has frames of another size than {names[0]}. Choose the dataset to use.")
        self._path, self._names = Path(file.filename), names
        self._starts = np.cumsum([0, *(shape[0] for shape in shapes)])
        self.shape = int(self._starts[-1]), shapes[0][1], shapes[0][2]
        self.dtype = np.result_type(*{part.dtype for part in parts})
        self.files = list(dict.fromkeys(path for part in parts for path in source_files(part)))

    def read(self, frames: Array, rows: slice) -> Array:
        _require_present(self.files)
        owners = np.searchsorted(self._starts, frames, side="right") - 1
        with opened(self._path) as file:
            parts = [
                read_sliced(file[self._names[k]], frames[owners == k] - self._starts[k], rows)
                for k in np.unique(owners)
            ]
        return np.concatenate(parts, dtype=self.dtype)


def _require_present(files: list[Path]) -> None:
    for path in files:
        if not path.exists():
            raise InputError(f"{path.name}, which holds the frames, is missing. Put it back.")
