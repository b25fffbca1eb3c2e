"""Mantid Imaging's NeXus saves: NXtomo, with the frames moved out of the entry once they have been processed."""

from dataclasses import replace

import h5py
import numpy as np

from napari_localtomo.scans.hdf5 import get
from napari_localtomo.scans.layouts import nxtomo
from napari_localtomo.scans.layouts.datasets import unit_of
from napari_localtomo.scans.options import ReadOptions
from napari_localtomo.scans.raw import RawScan
from napari_localtomo.scans.stacks import Selection
from napari_localtomo.scans.values import MAX_LINE_INTEGRAL, take_sample

_ENTRY, _PROCESSED = "/entry1/tomo_entry", "/processed-data"
_PATHS = replace(
    nxtomo.PATHS,
    data=(*nxtomo.PATHS.data, f"{_PROCESSED}/data"),
    angles=(*nxtomo.PATHS.angles, f"{_PROCESSED}/rotation_angle"),
    keys=(*nxtomo.PATHS.keys, f"{_PROCESSED}/image_key"),
)


def entries(file: h5py.File) -> list[str]:
    if isinstance(get(file, f"{_PROCESSED}/data"), h5py.Dataset):
        return nxtomo.entries(file)
    # Diamond names its entry alike, but has degrees there, and links the frames into the data group.
    angles, group = get(file, f"{_ENTRY}/data/rotation_angle"), get(file, f"{_ENTRY}/data")
    return [_ENTRY] if isinstance(angles, h5py.Dataset) and unit_of(angles) == "rad" and "data" not in [*group] else []


def read(file: h5py.File, entry: str, options: ReadOptions) -> RawScan:
    raw = nxtomo.read(file, entry, options, _PATHS)
    raw.format = "Mantid Imaging NeXus"
    if raw.data.dtype == np.int16:
        raw.account.warn(
            "Mantid Imaging stretches the views, flats and darks each to its own range when it saves integers, so "
            "their ratio is lost. Save the dataset as floats."
        )
    elif raw.account.detected["data_path"].startswith(_PROCESSED) and _is_divided(raw):
        # Mantid takes the logarithm only as it reconstructs, and keeps the flats that it has divided by.
        raw.account.detected["values"] = "transmission"
    return raw


def _is_divided(raw: RawScan) -> bool:
    keyed = raw.keys is not None and len(raw.keys) == raw.data.shape[0] and (raw.keys == 0).any()
    views = Selection(raw.data, np.flatnonzero(raw.keys == 0)) if keyed else raw.data
    return bool(np.percentile(take_sample(views).views, 99) < MAX_LINE_INTEGRAL)
