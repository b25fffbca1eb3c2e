"""Which scan of an HDF5 file is read, and by which layout."""

from pathlib import Path
from typing import Protocol

import h5py

from napari_localtomo.scans.hdf5 import get, opened
from napari_localtomo.scans.layouts import als, exchange, fxi, mantid, nxtomo, other
from napari_localtomo.scans.options import ReadOptions
from napari_localtomo.scans.raw import RawScan, choice_needed, listed


class Layout(Protocol):
    def entries(self, file: h5py.File) -> list[str]:
        """The paths of the groups that hold a scan in this layout. The root is the empty path."""

    def read(self, file: h5py.File, entry: str, options: ReadOptions) -> RawScan:
        """The scan in one of them, without reading its frames."""


LAYOUTS: tuple[Layout, ...] = (exchange, nxtomo, mantid, fxi, als)
"""Where two claim an entry, the later is the more particular, and reads it."""


def entries(file: h5py.File) -> dict[str, Layout]:
    """The scans that follow a known layout, by the path of their group."""
    return {path: layout for layout in LAYOUTS for path in layout.entries(file)}


def read_hdf5(path: Path, options: ReadOptions) -> RawScan:
    with opened(path) as file:
        entry, layout = _chosen(file, options)
        raw = layout.read(file, entry, options)
        if entry:
            raw.account.detected["entry"] = entry
        return raw


def _chosen(file: h5py.File, options: ReadOptions) -> tuple[str, Layout]:
    found, name = entries(file), Path(file.filename).name
    wanted = "/" + (options.entry or options.data_path or "").strip("/") + "/"
    matching = [path for path in found if wanted.startswith(path + "/") or (path + "/").startswith(wanted)]
    if options.entry is not None and not matching:
        if isinstance(get(file, options.entry), h5py.Group):
            return wanted.rstrip("/"), other
        raise choice_needed(f"{name} has no entry {options.entry}", "entry", f"to one of {listed([*found] or [*file])}")
    if options.entry is None and options.data_path is None:
        matching = list(found)
    if len(matching) > 1:
        raise choice_needed(f"{name} holds {len(matching)} scans", "entry", f"to one of {listed(matching)}")
    return (matching[0], found[matching[0]]) if matching else ("", other)
