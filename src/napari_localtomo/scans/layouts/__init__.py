"""Where HDF5 files keep their scans: a module per layout, each a `Layout`."""

from napari_localtomo.scans.layouts.choice import entries, read_hdf5
from napari_localtomo.scans.layouts.other import ANGLE_NAME

__all__ = ["ANGLE_NAME", "entries", "read_hdf5"]
