"""Finding the reconstructed slices in a file or a folder."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import tifffile

from napari_localtomo.core.arrays import Array
from napari_localtomo.core.errors import AmbiguousInput, ColourImage, InputError
from napari_localtomo.core.findings import Finding
from napari_localtomo.scans.hdf5 import Hdf5Stack, dataset, get, opened, source_files, text, walk
from napari_localtomo.scans.images import image_format, open_image, open_tiff
from napari_localtomo.scans.names import natural, split_series
from napari_localtomo.scans.own_files import RESULT_MARK, VOLUME_MARK
from napari_localtomo.scans.slice_metadata import Stated, bruker_log, from_attributes, from_bruker, from_tiff, microns
from napari_localtomo.scans.stacks import BY_ROW, Shape, Stack, read_sliced, reading, stack_shape

_SMALLEST = 16  # pixels; a narrower dataset is a table
_RAW = {"image_key", "data_white", "data_dark", "flat", "flats", "dark", "darks", "img_bkg", "img_dark"}
_ANGLES = {"theta", "angles", "rotation_angle"}
_DOMINANT = 5  # a series this many times longer than any other is the volume


@dataclass(frozen=True)
class Source:
    stack: Stack
    paths: tuple[Path, ...]
    name: str
    stated: Stated = field(default_factory=Stated)
    findings: tuple[Finding, ...] = ()
    slice_axis: int = 0


class Squeezed:
    """An array without its leading axes of one element."""

    grain = BY_ROW

    def __init__(self, array: Any, name: str) -> None:
        self._array, self.dtype = array, np.dtype(array.dtype)
        self._axes = [axis for axis, size in enumerate(array.shape[:-2]) if size != 1]
        if len(self._axes) > 1 or len(array.shape) < 2 or array.shape[-1] <= 4:
            raise InputError(f"{name} has shape {tuple(array.shape)}. Choose grey slices of one time and channel.")
        self.shape = stack_shape((*(array.shape[axis] for axis in self._axes), *array.shape[-2:]), self.dtype, name)

    def read(self, frames: Array, rows: slice) -> Array:
        leading = range(len(self._array.shape) - 2)
        places = (tuple(int(frame) if axis in self._axes else 0 for axis in leading) for frame in frames)
        return np.concatenate([read_sliced(self._array[place], frames, rows) for place in places])


@dataclass(frozen=True)
class _GreyAsColour:
    """A TIFF whose channels must be equal."""

    path: Path
    shape: Shape
    dtype: np.dtype
    grain = BY_ROW

    def read(self, frames: Array, rows: slice) -> Array:
        with reading(self.path.name), tifffile.TiffFile(self.path) as file:
            pages = [file.pages[int(frame)].aspage() for frame in frames]
            colours = np.stack([np.moveaxis(page.asarray(), page.axes.index("S"), 0)[:3] for page in pages])
        if (colours != colours[:, :1]).any():
            raise ColourImage(f"{self.path.name} is a colour image. Export the slices as grey values.")
        return colours[:, 0, rows]


def _open_file(path: Path) -> Stack:
    if image_format(path) != "TIFF":
        return open_image(path)
    with reading(path.name), tifffile.TiffFile(path) as file:
        page = file.pages.first
        if page.samplesperpixel > 1:
            return _GreyAsColour(path, (len(file.pages), page.imagelength, page.imagewidth), np.dtype(page.dtype))
        if "C" in file.series[0].axes:
            raise ColourImage(f"{path.name} has several channels. Save the one that holds the slices.")
        return open_tiff(path, allow_results=True)


class _Files:
    """One slice in each file."""

    grain = BY_ROW

    def __init__(self, paths: list[Path]) -> None:
        first = _open_file(paths[0])
        self._paths, self.dtype, self.shape = paths, first.dtype, (len(paths), first.shape[1], first.shape[2])
        self._checked(0)

    def _checked(self, index: int) -> Stack:
        stack = _open_file(self._paths[index])
        if stack.shape != (1, *self.shape[1:]) or stack.dtype.name != self.dtype.name:
            raise InputError(
                f"{self._paths[index].name} is not one slice of {self.shape[1]} x {self.shape[2]} {self.dtype.name} "
                "pixels. Open it alone, or move it out of the folder."
            )
        return stack

    def read(self, frames: Array, rows: slice) -> Array:
        return np.concatenate([self._checked(int(frame)).read(np.arange(1), rows) for frame in frames])


def _described(stack: Stack, files: list[Path], name: str, findings: tuple[Finding, ...] = ()) -> Source:
    if log := bruker_log(files[0]):
        return Source(stack, (*files, log), name, from_bruker(log, stack.dtype), findings)
    stated = from_tiff(files[0], stack.dtype) if image_format(files[0]) == "TIFF" else Stated()
    return Source(stack, tuple(files), name, stated, findings)


def _raw(name: str) -> InputError:
    return InputError(f"{name} holds projections with flats, darks or angles, not slices. Open it as a scan.")


def in_image(path: Path) -> Source:
    return _described(_open_file(path), [path], path.name)


def in_folder(folder: Path, pattern: str | None) -> Source:
    files = sorted((file for file in folder.glob(pattern or "*") if not file.name.startswith(".")), key=natural)
    if not pattern and any(_RAW & set(map(str, natural(Path(file.stem.replace("_", "0"))))) for file in files):
        raise _raw(folder.name)
    series = sorted(split_series([file for file in files if image_format(file)]), key=lambda one: -len(one.files))
    if not series:
        raise InputError(f"{folder.name} holds no TIFF, EDF, FITS or .npy slices. Choose the folder that has them.")
    longest, others = series[0], [one for one in series[1:] if one.files[0].name != "uncertainty.npy"]
    if others and len(longest.files) < _DOMINANT * len(others[0].files):
        names = f"{longest.files[0].name} and {others[0].files[0].name}"
        raise AmbiguousInput(
            f"{folder.name} holds several series, as {names}. Set data_path to a pattern.", "data_path"
        )
    if len(longest.files) == 1:
        return in_image(longest.files[0])
    findings = []
    if others:
        findings.append(Finding(f"Images outside the series are left out, such as {others[0].files[0].name}."))
    if longest.counter and len(set(steps := np.diff(longest.counter))) > 1:
        gap = f"The numbering is uneven after {longest.files[int(steps.argmax())].name}, so slices may be missing."
        findings.append(Finding(f"{gap} Check that the folder was copied whole.", warning=True))
    return _described(_Files(longest.files), longest.files, folder.name, tuple(findings))


def _only_dataset(file: h5py.File, label: str) -> str:
    items = dict(walk(file))
    images = {
        item: name
        for name, item in items.items()
        if isinstance(item, h5py.Dataset) and item.ndim in (2, 3) and min(item.shape[-2:]) >= _SMALLEST
    }
    if RESULT_MARK in file.attrs or VOLUME_MARK in file.attrs:
        entry = file["entry"]
        return str(entry[text(entry.attrs["default"])]["data"].name)
    if any(name.rpartition("/")[2] in _RAW for name in items):
        raise _raw(label)
    angles = [item for name, item in items.items() if name.rpartition("/")[2] in _ANGLES]
    views = {item.size for item in angles if isinstance(item, h5py.Dataset)}
    if any(image.shape[0] in views and image.shape[-1] != image.shape[-2] for image in images):
        raise _raw(label)
    if not images:
        raise InputError(f"{label} holds no 2-D or 3-D image. Choose a file of slices.")
    if len(images) > 1:
        names = ", ".join(list(images.values())[:6])
        raise AmbiguousInput(f"{label} holds several images ({names}). Set data_path to one.", "data_path")
    return next(iter(images.values()))


def in_hdf5(path: Path, name: str | None) -> Source:
    with opened(path) as file:
        name = name or _only_dataset(file, path.name)
        data, pixel_size = dataset(file, name), None
        stack, group = Hdf5Stack(file, name), file[name.rpartition("/")[0] or "/"]
        if isinstance(x := get(group, "x"), h5py.Dataset) and x.shape == data.shape[-1:] and x.size > 1:
            pixel_size = microns(abs(float(x[-1] - x[0])) / (x.size - 1), text(x.attrs.get("units", "")))
        stated = from_attributes(data.attrs, data.dtype, pixel_size)
        paths = tuple(dict.fromkeys([path, *source_files(data)]))
    # Savu, for one, stores its slices along the middle axis.
    count, height, width = stack.shape
    axis = int(count == width != height)
    text_of_axis = f"The slices are taken along the middle axis of {name}, where they are square. Check one of them."
    findings = (Finding(text_of_axis, warning=True),) * axis
    return Source(stack, paths, f"{path.name}::{name}", stated, findings, axis)


def in_zarr(path: Path, name: str | None) -> Source:
    import zarr

    node: Any = zarr.open(path, mode="r")
    node, pixel_size = node[name] if name else node, None
    if isinstance(node, zarr.Group):
        attributes: Any = dict(node.attrs)
        if not (multiscales := attributes.get("ome", attributes).get("multiscales")):
            raise AmbiguousInput(f"{path.name} is no OME-Zarr image. Set data_path to its slices.", "data_path")
        image, finest = multiscales[0], multiscales[0]["datasets"][0]
        node, axes = node[finest["path"]], [axis for axis in image.get("axes", []) if isinstance(axis, dict)]
        if any(
            axis.get("type") in ("time", "channel") and size > 1 for axis, size in zip(axes, node.shape, strict=False)
        ):
            raise InputError(f"{path.name} has several times or channels. Save the one that holds the slices.")
        steps = finest.get("coordinateTransformations", []) + image.get("coordinateTransformations", [])
        if axes and (scales := [step["scale"][-1] for step in steps if "scale" in step]):
            pixel_size = microns(float(np.prod(scales)), axes[-1].get("unit", ""))
    stack = Squeezed(node, path.name)
    return Source(stack, (path,), path.name, from_attributes(node.attrs, stack.dtype, pixel_size))
