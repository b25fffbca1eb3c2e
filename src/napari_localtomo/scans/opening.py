"""From a path or an array, and the user's choices, to a scan."""

import re
from os import PathLike
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from napari_localtomo.core.errors import InputError
from napari_localtomo.core.options import refuse_unknown
from napari_localtomo.core.resources import require_sinogram_size
from napari_localtomo.scans.angle_text import read_angle_file
from napari_localtomo.scans.angles import add_sidecar
from napari_localtomo.scans.folders import read_folder
from napari_localtomo.scans.groups import image_files, without_outputs
from napari_localtomo.scans.hdf5 import Hdf5Stack, get, opened, require_unbroken
from napari_localtomo.scans.images import Series, image_format, open_image
from napari_localtomo.scans.layouts import read_hdf5
from napari_localtomo.scans.options import ReadOptions
from napari_localtomo.scans.orientation import transposed_sinogram
from napari_localtomo.scans.own_files import is_output
from napari_localtomo.scans.patterns import matching_paths
from napari_localtomo.scans.raw import RawScan, References, choice_needed
from napari_localtomo.scans.references import add_references_beside, use_references, warn_of_unused
from napari_localtomo.scans.scan import Scan
from napari_localtomo.scans.sniff import looks_like_sinogram
from napari_localtomo.scans.stacks import ArrayStack, Averaged, Selection, Stack, in_order, read_all, reading


def open_scan(path: str | PathLike[str], **options: Any) -> Scan:
    """Open a file or a folder of frames, without reading it whole. The options are those of `localtomo info`."""
    chosen, path = _checked(options), Path(path).expanduser().resolve()
    raw = read_raw(path, chosen)
    if raw.angles is None and chosen.angle_range is None and chosen.angles_file is None:
        add_sidecar(raw, path)
    unknown = raw.angles is None and not (chosen.angle_range or chosen.angles_file or chosen.axis_order)
    if unknown and image_format(path) and raw.data.shape[0] == 1 and "sino" not in path.name.lower():
        _judge_single_image(raw)
    return _finish(raw, chosen, path)


def _judge_single_image(raw: RawScan) -> None:
    require_sinogram_size(*raw.data.shape[1:])
    image = read_all(raw.data, slice(None))[0]
    if looks_like_sinogram(image) or (raw.format != "EDF" and transposed_sinogram(image)):
        return
    if raw.format == "EDF":  # these nearly always hold one radiograph each
        raw.order = "projections"
    else:
        raw.account.tell("a sinogram assumed, though its end views differ (for a frame, open its folder)", brief=True)


def scan_from_array(array: Any, **options: Any) -> Scan:
    """A scan from a sinogram or a stack. Dask and Zarr arrays are read only where needed."""
    stack = ArrayStack(array if hasattr(array, "dtype") else np.asarray(array))
    return _finish(RawScan("Array", stack), _checked(options), None)


def read_raw(path: Path, options: ReadOptions) -> RawScan:
    if not path.exists():
        raise InputError(f"{path} does not exist. Check the path.")
    with reading(path.name):
        if is_output(path):
            raise InputError(f"{path.name} is a saved result, not a scan. Open the scan that it was made from.")
        if path.is_dir():
            return read_folder(path, options)
        if path.is_file() and h5py.is_hdf5(path):
            return read_hdf5(path, options)
        raw = RawScan(image_format(path) or "", open_image(path), paths=[path])
        if raw.data.shape[0] > 1:
            add_references_beside(raw, path, options)
            warn_of_unused(raw, path, [], options)
        return raw


def _checked(options: dict[str, Any]) -> ReadOptions:
    refuse_unknown(options, ReadOptions)
    chosen = ReadOptions(**options)
    given = [name for name in ("angle_range", "angles_file", "angles_path") if getattr(chosen, name) is not None]
    if len(given) > 1:
        raise InputError(f"The angles are given twice, by {given[0]} and by {given[1]}. Clear one of them.")
    return chosen


def _finish(raw: RawScan, options: ReadOptions, path: Path | None) -> Scan:
    """Add the files that the options name."""
    if "data_path" not in raw.account.detected or (path and path.is_dir()):
        for name in ("entry", "angles_path", "keys_path", "monitor_path"):
            if getattr(options, name) is not None:
                raise InputError(f"The option {name} applies to HDF5 files only. Clear it.")
    if options.angles_file is not None:
        found = _locate(options.angles_file, path)
        if len(found) != 1 or found[0].is_dir():
            raise choice_needed(f"There is no file {options.angles_file}", "angles_file", "to a text file of angles")
        raw.angles = read_angle_file(found[0])
        raw.paths += found
    if isinstance(raw.data, Averaged):
        if raw.angles and len(raw.angles.values) == raw.data.whole.shape[0]:
            raw.data = raw.data.whole
        else:
            raw.account.note(f"{raw.data.whole.shape[0]} exposures are averaged into {raw.data.shape[0]} views.")
    for role in ("flats", "darks"):
        name = getattr(options, role)
        if name is None or name.lower() == "none":
            continue
        if re.fullmatch(r"[0-9]+:[0-9]+(, ?[0-9]+:[0-9]+)*", name):
            setattr(raw, role, References(_own_frames(raw, name, role, options), f"frames {name}"))
            continue
        stack, files = _named_frames(name, role, path)
        if isinstance(stack, Series):
            use_references(raw, role, files, name)
        else:
            setattr(raw, role, References(stack, name))
            raw.paths += files
    return Scan(raw, options)


def _own_frames(raw: RawScan, ranges: str, role: str, options: ReadOptions) -> Stack:
    """The frames of the scan's own stack that text such as 4:10,191:197 names."""
    order = options.axis_order or raw.order or "projections"
    stack = raw.data if order == "horizontal" else in_order(raw.data, order)
    bounds = [(int(first), int(stop)) for first, stop in re.findall("([0-9]+):([0-9]+)", ranges)]
    if not all(first < stop <= stack.shape[0] for first, stop in bounds):
        raise choice_needed(f"There are no frames {ranges} among {stack.shape[0]}", role, "to FIRST:STOP")
    frames = np.unique(np.concatenate([np.arange(*pair) for pair in bounds]))
    first, stop = options.frames or (0, stack.shape[0])
    if raw.keys is None and ((first <= frames) & (frames < stop)).any():
        raise choice_needed(f"The {role} {ranges} would also be taken for views", "frames", "to the views alone")
    return Selection(stack, frames)


def _locate(name: str, scan: Path | None) -> list[Path]:
    """The files of that name or pattern, but for our outputs, from the working folder or else in or beside the scan."""
    for base in [Path.cwd(), *([scan, scan.parent] if scan else [])]:
        if matches := without_outputs(matching_paths(name, base)):
            return matches
    return []


def _named_frames(name: str, role: str, scan: Path | None) -> tuple[Stack, list[Path]]:
    if scan and scan.is_file() and h5py.is_hdf5(scan):
        with opened(scan) as file:
            require_unbroken(file, name)
            if isinstance(get(file, name), h5py.Dataset):
                inside = Hdf5Stack(file, name)
                return inside, inside.files
    outer, _, inner = name.partition("::")
    found = _locate(outer, scan)
    if len(found) == 1 and found[0].is_file() and h5py.is_hdf5(found[0]):
        other = read_hdf5(found[0], ReadOptions(data_path=inner or None, angle_range=(0, 180)))
        if not inner and getattr(other, role):
            return getattr(other, role).stack, other.paths
        if other.keys is None:
            return other.data, other.paths
        frames = np.flatnonzero(other.keys == (1 if role == "flats" else 2))
        if not len(frames) and other.keys.any():
            raise choice_needed(f"The image keys of {outer} mark no {role}", role, "to other frames")
        return Selection(other.data, frames) if len(frames) else other.data, other.paths
    files = [file for path in found for file in (image_files(path) if path.is_dir() else [path])]
    files = without_outputs(files)
    if not files:
        raise choice_needed(f"No {role} were found at {name}", role, "to a dataset, file, folder or pattern")
    return Series(files), files
