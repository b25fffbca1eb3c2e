"""Access to HDF5 datasets that notices broken links and missing sources."""

import errno
import posixpath
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import h5py
import hdf5plugin  # noqa: F401  (registers the compression filters)
import numpy as np

from napari_localtomo.core.arrays import Array
from napari_localtomo.core.errors import InputError
from napari_localtomo.scans.chunks import grain_of, read_dataset
from napari_localtomo.scans.stacks import Shape, Unreadable, coarsest, reading, spoiling, stack_shape
from napari_localtomo.scans.virtual import Mapping, box_of

_MAX_DEPTH = 8  # links can form loops
_MAX_PATHS = 200_000  # as many as a scan may have views; links that branch at every level soon make billions
# Paths that lead to what another has led to: so many in all, and so many more for each link that the file stores.
_REPEATS, _REPEATS_EACH = 3000, 4
_HELD = re.compile(rf"errno = ({errno.EAGAIN}|{errno.EACCES}),|GetLastError\(\) = 33")


@contextmanager
def opened(path: Path) -> Iterator[h5py.File]:
    with spoiling(path.name):
        file = _open(path)
    with reading(path.name), file:
        yield file


def _open(path: Path) -> h5py.File:
    # With a chunk cache, HDF5 reads a whole uncompressed chunk for one row of it.
    try:
        return h5py.File(path, "r", rdcc_nbytes=0)
    except OSError as error:
        is_about_locks = re.search("unable to lock|file locking", str(error), re.IGNORECASE)
        if (is_about_locks and _HELD.search(str(error))) or "already open for write" in str(error):
            raise InputError(
                f"{path.name} is open for writing in another program. Wait until the scan has ended, or close it there."
                + " If that program crashed, run h5clear -s on the file." * (not is_about_locks)
            ) from error
        if not is_about_locks:
            raise
    # The file system has no locks, or this process has the file open without one.
    return h5py.File(path, "r", rdcc_nbytes=0, locking=False)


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


def walk(group: h5py.Group, prefix: str = "", levels: int = _MAX_DEPTH + 1) -> Iterator[tuple[str, Any]]:
    """Every path of up to so many levels, through links too, with its object; None for a broken link."""
    seen: set[h5py.Group] = set()
    spare = _REPEATS

    def below(group: h5py.Group, prefix: str, above: tuple[h5py.Group, ...]) -> Iterator[tuple[str, Any]]:
        nonlocal spare
        spare += len(group) * (-1 if group in seen else _REPEATS_EACH)
        seen.add(group)
        if spare < 0:
            raise InputError(
                f"The links in {Path(group.file.filename).name} lead to the same groups by thousands of paths. "
                "Copy the scan's datasets into a file of their own."
            )
        for key in group:
            item = get(group, key)
            yield f"{prefix}/{key}", item
            if isinstance(item, h5py.Group) and len(above) + 1 < levels and item not in above:
                yield from below(item, f"{prefix}/{key}", (*above, group))

    return below(group, prefix, ())


def require_unbroken(file: h5py.File, name: str, depth: int = 0) -> None:
    """Raise if the path is there, but leads to something that is not."""
    parent = "/"
    for part in filter(None, name.split("/")):
        here = posixpath.join(parent, part)
        if get(file, here) is None:
            group = get(file, parent)
            link = group.get(part, getlink=True) if isinstance(group, h5py.Group) else None
            if isinstance(link, h5py.ExternalLink):
                if (target := Path(group.file.filename).parent / link.filename).is_file():
                    with opened(target) as other:  # which tells of a writer's lock, or of damage
                        _require_shallow(file, depth)
                        require_unbroken(other, link.path, depth + 1)
                raise InputError(
                    f"{here} links to {link.filename}, which is missing or lacks {link.path}. "
                    f"Copy that file to where {Path(file.filename).name} expects it."
                )
            if isinstance(link, h5py.SoftLink):
                _require_shallow(file, depth)
                require_unbroken(file, posixpath.join(parent, link.path), depth + 1)
                raise InputError(f"{here} links to {link.path}, which does not exist. Choose another dataset.")
            return
        parent = here


def _require_shallow(file: h5py.File, depth: int) -> None:
    if depth >= _MAX_DEPTH:
        raise InputError(
            f"The links in {Path(file.filename).name} form a loop, or too long a chain. Choose the dataset itself."
        )


def dataset(file: h5py.File, name: str) -> h5py.Dataset:
    require_unbroken(file, name)
    item = get(file, name)
    if not isinstance(item, h5py.Dataset):
        raise InputError(f"{Path(file.filename).name} has no dataset {name}. Check its path.")
    return item


Source = tuple[Path, str]
"""A file, and a dataset in it."""


def _sources(data: h5py.Dataset) -> list[Source]:
    """Of each mapping of a virtual dataset. HDF5 itself reads a missing source as zeros."""
    if not data.is_virtual:
        return []
    home, plist = Path(data.file.filename).absolute(), data.id.get_create_plist()

    @cache
    def locate(name: str) -> Path:
        # The places where the library looks, in its order.
        places = [home] if name == "." else [home.parent / name, home.parent / Path(name).name, Path(name)]
        found = next((place for place in places if place.is_file()), None)
        if found is None:
            raise InputError(
                f"{data.name} takes its values from {name}, which is missing. "
                f"Copy that file to where {home.name} expects it."
            )
        return found

    count = plist.get_virtual_count()
    return [(locate(plist.get_virtual_filename(k)), plist.get_virtual_dsetname(k)) for k in range(count)]


class _Stored:
    """A dataset, and those that it takes its values from. `known` lets each be visited once, however they branch."""

    def __init__(self, data: h5py.Dataset, path: Path, name: str, known: dict[Source, "_Stored"], depth: int) -> None:
        home = Path(data.file.filename).absolute()
        self._path, self._name, self._stored, self.dtype = path, name, data.shape or (), data.dtype
        sources = _sources(data)
        for source in dict.fromkeys(sources):
            if source not in known and depth < _MAX_DEPTH:
                with opened(source[0]) as file:
                    known[source] = _Stored(dataset(file, source[1]), *source, known, depth + 1)
            if source not in known or known[source]._levels >= _MAX_DEPTH:
                raise InputError(
                    f"The virtual datasets of {home.name} form a loop, or are nested more than {_MAX_DEPTH} deep. "
                    "Choose the file that holds the frames themselves."
                )
        parts = [known[source] for source in dict.fromkeys(sources)]
        self._source_paths: list[Path] = list(
            dict.fromkeys(path for part in parts for path in [part._path, *part._source_paths])
        )
        self._levels: int = max((part._levels + 1 for part in parts), default=0)
        self._reads: int = sum(known[source]._reads for source in sources) or 1
        if self._reads > max(_MAX_PATHS, len(sources)):
            raise InputError(
                f"The virtual datasets of {home.name} branch into more than {_MAX_PATHS} parts. "
                "Choose the file that holds the frames themselves."
            )
        self._own = [home, *(home.parent / name for name, _, _ in data.external or ())]
        self.files: list[Path] = list(dict.fromkeys([*self._own, *(file for part in parts for file in part.files)]))
        self.grain: Shape = coarsest([grain_of(data), *(part.grain for part in parts)])
        self._mappings = self._mapped(data, [known[source] for source in sources]) if sources else None

    @property
    def shape(self) -> Shape:
        return stack_shape(self._stored, self.dtype, self._name)

    def _mapped(self, data: h5py.Dataset, sources: list["_Stored"]) -> list[Mapping] | None:
        """None unless each moves rectangles of frames as they are. HDF5 itself reads any other."""
        plist, mappings = data.id.get_create_plist(), []
        for k, source in enumerate(sources):
            if source.dtype != self.dtype or not {len(source._stored), len(self._stored)} <= {2, 3}:
                return None
            try:
                taken = box_of(plist.get_virtual_srcspace(k), source._stored)
                placed = box_of(plist.get_virtual_vspace(k), self._stored)
            except (RuntimeError, ValueError):  # HDF5 cannot describe an empty selection
                return None
            if taken is None or placed is None or taken.shape != placed.shape:
                return None
            mappings.append(Mapping(source, taken, placed))
        return mappings

    def read(self, frames: Array, rows: slice) -> Array:
        _require_present(self.files if self._mappings is None else self._own)
        with opened(self._path) as file:
            return self.read_from(file, frames, rows)

    def read_from(self, file: h5py.File, frames: Array, rows: slice) -> Array:
        with spoiling(self._path.name):
            data = dataset(file, self._name)
            if data.shape != self._stored:
                raise InputError(f"{self._path.name} has changed since it was opened. Open it again.")
        wanted = range(*rows.indices(self.shape[1]))
        if self._mappings is None or wanted.step > 1:
            for path in self._source_paths:
                with opened(path):  # HDF5 may read a source that it cannot open as zeros
                    pass
            return read_dataset(data, frames, rows)
        block = np.full((len(frames), len(wanted), self.shape[2]), data.fillvalue, self.dtype)
        for mapping in self._mappings:
            mapping.fill(block, frames, wanted)
        return block


def source_files(data: h5py.Dataset) -> list[Path]:
    """The files that hold a dataset's values."""
    return _Stored(data, Path(data.file.filename), data.name, {}, 0).files


class Hdf5Stack(_Stored):
    def __init__(self, file: h5py.File, name: str) -> None:
        data = dataset(file, name)
        stack_shape(data.shape or (), data.dtype, name)
        super().__init__(data, Path(file.filename), name, {}, 0)


class Hdf5Series:
    """The frames of several datasets, one after another."""

    def __init__(self, file: h5py.File, names: list[str]) -> None:
        self._path, self._parts = Path(file.filename), [Hdf5Stack(file, name) for name in names]
        shapes = [part.shape for part in self._parts]
        for name, (_, rows, columns) in zip(names, shapes, strict=True):
            if (rows, columns) != shapes[0][1:]:
                raise InputError(f"{name} has frames of another size than {names[0]}. Choose the dataset to use.")
        self._starts = np.cumsum([0, *(shape[0] for shape in shapes)])
        self.shape = int(self._starts[-1]), shapes[0][1], shapes[0][2]
        self.dtype = np.result_type(*{part.dtype for part in self._parts})
        self.grain = coarsest([part.grain for part in self._parts])
        self.files = list(dict.fromkeys(path for part in self._parts for path in part.files))

    def read(self, frames: Array, rows: slice) -> Array:
        _require_present(self.files)
        owners = np.searchsorted(self._starts, frames, side="right") - 1
        with opened(self._path) as file:
            parts = [
                self._parts[k].read_from(file, frames[owners == k] - self._starts[k], rows) for k in np.unique(owners)
            ]
        return np.concatenate(parts, dtype=self.dtype)


def _require_present(files: list[Path]) -> None:
    for path in files:
        if not path.exists():
            raise Unreadable(f"{path.name}, which holds the frames, is missing. Put it back.")
