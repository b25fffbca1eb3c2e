"""Data Exchange, as APS, ALS, TOMCAT and Sirius write it."""

from dataclasses import replace

import h5py
import numpy as np

from napari_localtomo.scans.hdf5 import get, text
from napari_localtomo.scans.layouts.datasets import Paths, first, number, read_datasets, unit_of, wants_angles
from napari_localtomo.scans.layouts.other import find_frames, named_references
from napari_localtomo.scans.options import ReadOptions
from napari_localtomo.scans.raw import RawScan, StoredAngles
from napari_localtomo.scans.units import angle_unit

_INSTRUMENT, _ACQUISITION = "/measurement/instrument", "/process/acquisition"
_DETECTOR, _ROTATION = f"{_INSTRUMENT}/detector", f"{_ACQUISITION}/rotation"
_PATHS = Paths(
    data=("data",),
    angles=("theta",),
    flats=("data_white", "data_white_pre", "data_white_post"),
    darks=("data_dark", "data_dark_pre", "data_dark_post"),
    dark_value=(f"{_ACQUISITION}/dark_fields/dark_field_value", f"{_DETECTOR}/dark_field_value"),
    pixel_size=(
        f"{_INSTRUMENT}/detection_system/objective/resolution",
        f"{_INSTRUMENT}/objective/resolution",
        f"{_DETECTOR}/actual_pixel_size_x",
    ),
    energy=(f"{_INSTRUMENT}/monochromator/energy",),
    distance=(
        f"{_INSTRUMENT}/sample_motor_stack/detector_distance",
        f"{_INSTRUMENT}/detector_motor_stack/setup/z",
        f"{_INSTRUMENT}/camera_motor_stack/setup/camera_distance",
    ),
)
_FLAT_EXPOSURE = (
    f"{_DETECTOR}/exposure_time_flat",
    f"{_ACQUISITION}/flat_fields/flat_exposure_time",
    f"{_DETECTOR}/brightfield_exposure_time",
)
_FLAT_EXPOSURE_DIFFERS = (f"{_DETECTOR}/different_flat_exposure", f"{_ACQUISITION}/flat_fields/different_flat_exposure")


def entries(file: h5py.File) -> list[str]:
    groups = {name: get(file, name) for name in file if name.startswith("exchange")}
    return [f"/{name}" for name, group in groups.items() if isinstance(group, h5py.Group) and "data" in list(group)]


def read(file: h5py.File, entry: str, options: ReadOptions) -> RawScan:
    data = options.data_path or first(file, entry, _PATHS.data) or find_frames(file, entry, options)
    flats, darks = (
        names if first(file, entry, names, needed=False) else names + named_references(file, entry, data, role)
        for role, names in (("flats", _PATHS.flats), ("darks", _PATHS.darks))
    )
    paths = replace(_PATHS, data=(data,), flats=flats, darks=darks)
    raw = read_datasets("Data Exchange", file, entry, paths, options)
    if wants_angles(options) and options.angles_path is None and (raw.angles is None or not np.ptp(raw.angles.values)):
        _add_planned_angles(raw, file)
    _add_exposures(raw, file)
    return raw


def _add_planned_angles(raw: RawScan, file: h5py.File) -> None:
    """The angles are written last, so a scan that was broken off has only the start and step that were asked for."""
    start, steps = ((f"{_ROTATION}/{name}", f"{_ROTATION}/rotation_{name}") for name in ("start", "step"))
    step, planned = number(file, "", steps), number(file, "", (f"{_ROTATION}/num_angles",))
    if not step:
        return
    views = raw.data.shape[raw.order == "sinograms"]
    if planned and planned != views:
        raw.account.warn(
            f"The file has no angles, and holds {views} of the {planned:.0f} views that were planned in steps of "
            f"{step:g}. If the scan was broken off or lost frames, give its angles with 'Angles file' (--angles-file)."
        )
        return
    unit = angle_unit(unit_of(file[first(file, "", steps)])) or "degrees"
    values = (number(file, "", start) or 0) + step * np.arange(views)
    raw.angles = StoredAngles(values, f"the start and step in {_ROTATION}", unit)
    raw.account.detected.pop("angles_path", None)


def _add_exposures(raw: RawScan, file: h5py.File) -> None:
    # The flats' own time stays in the file, unused, while the switch says "Same".
    switch = first(file, "", _FLAT_EXPOSURE_DIFFERS, needed=False)
    if raw.flats is None or (switch and text(file[switch]).lower() in ("same", "no", "0", "0.0", "")):
        return
    view, flat = number(file, "", (f"{_DETECTOR}/exposure_time",)), number(file, "", _FLAT_EXPOSURE)
    if view and flat:
        axis = raw.order == "sinograms"
        raw.exposures = np.repeat([view, flat], [raw.data.shape[axis], raw.flats.stack.shape[axis]])
