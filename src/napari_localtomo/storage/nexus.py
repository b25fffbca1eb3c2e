"""A result as NeXus HDF5: every image, Ω, the recipe, and the sinogram or the slice that it began with."""

import io
import json
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from scipy import ndimage

from napari_localtomo import __version__
from napari_localtomo.core.arrays import Array, Image
from napari_localtomo.core.errors import InputError
from napari_localtomo.core.findings import Doubt, Finding
from napari_localtomo.core.geometry import make_geometry, offsets
from napari_localtomo.core.grid import SliceGrid
from napari_localtomo.methods.correction import Correction, Exterior, extended_image
from napari_localtomo.methods.located import OverviewFit
from napari_localtomo.overview.placement import Placement
from napari_localtomo.preprocess.sinogram import PreparedSinogram, tilt_shift
from napari_localtomo.preprocess.slices import PreparedSlice, cover
from napari_localtomo.preprocess.view import View
from napari_localtomo.region.pieces import within_view
from napari_localtomo.region.verdicts import Verdict
from napari_localtomo.scans.own_files import RESULT_MARK, SOFTWARE, VOLUME_MARK
from napari_localtomo.storage.recipes import recipe_from_text, recipe_to_text, require_version
from napari_localtomo.storage.unlocked import HDF5_ERRORS, open_unlocked
from napari_localtomo.workflow.results import RawRow, SliceResult

VERSION = 3
_LARGEST_EXTENDED = 4096  # beyond this the extended image is stored on coarser pixels
_ESTIMATED = ("estimate", "deviation")
_REPORTED = ("method", "backend", "sigma", "spacing", "extended_size", "iterations", "misfit", "quantitative")
_WRITTEN = re.compile(
    r"entry(/(corrected|fbp|uncertainty|extended|known_region|sinogram|slice)(/(data|x|y|z|values|angle))?"
    r"|/process(/(program|version|date|(recipe|report)(/(type|data))?))?)?"
)


def start_entry(file: h5py.File, recipe: str) -> h5py.Group:
    """The NXentry, with the software's version and the recipe."""
    file.attrs.update(default="entry", creator=SOFTWARE)
    entry = _group(file, "entry", "NXentry", default="corrected")
    process = _group(entry, "process", "NXprocess")
    process.update(program="napari-localtomo", version=__version__, date=datetime.now(UTC).isoformat())
    add_note(process, "recipe", recipe)
    return entry


def add_note(parent: h5py.Group, name: str, text: str) -> None:
    _group(parent, name, "NXnote").update(type="application/json", data=text)


def image_group(entry: h5py.Group, name: str, size: int, grid: SliceGrid, step: float = 1) -> h5py.Group:
    """An NXdata group whose axes are offsets from the rotation axis. The caller adds `data`."""
    group = _group(entry, name, "NXdata", signal="data", axes=["y", "x"])
    for axis in ("y", "x"):
        group[axis] = offsets(size) * step * (grid.pixel_size or 1)
        group[axis].attrs["units"] = "um" if grid.pixel_size else "pixel"
    return group


def write_nexus(path: Path, saved: SliceResult) -> None:
    result, grid, prepared = saved.correction, saved.grid, saved.prepared
    assert result is not None
    step = -(-result.extended_size // max(_LARGEST_EXTENDED, grid.width))
    # Built in memory, because HDF5 does not close a file cleanly on a full disk.
    buffer = io.BytesIO()
    with h5py.File(buffer, "w") as file:
        file.attrs[RESULT_MARK] = VERSION
        entry = start_entry(file, recipe_to_text(saved.recipe))
        images = {"corrected": result.image, "fbp": result.fbp, "uncertainty": result.uncertainty}
        for name, image in (*images.items(), ("extended", extended_image(result, step))):
            if image is not None:
                group = image_group(entry, name, len(image), grid, step if name == "extended" else 1)
                group["data"] = image / np.float32(grid.per_pixel)
                group["data"].attrs["units"] = grid.value_unit
        labels, values = np.zeros(result.image.shape, np.int32), np.full(result.image.shape, np.nan, np.float32)
        for number, piece in enumerate(saved.pieces, start=1):
            labels[piece.rows, piece.columns] = number
            values[piece.rows, piece.columns] = np.nan if piece.values is None else piece.values / grid.per_pixel
        region = image_group(entry, "known_region", grid.width, grid)
        region.create_dataset("data", data=labels, compression="gzip")
        region.create_dataset("values", data=values, compression="gzip").attrs["units"] = grid.value_unit
        if isinstance(prepared, PreparedSlice):
            image_group(entry, "slice", grid.width, grid)["data"] = prepared.image
            coverage = prepared.geometry
            origin = {"view": asdict(coverage.view), "shape": coverage.shape, "has_zero": prepared.has_zero}
        else:
            sinogram = _group(entry, "sinogram", "NXdata", signal="data", axes=["angle", "."])
            sinogram.update(data=prepared.sinogram, angle=prepared.geometry.angles)
            sinogram["angle"].attrs["units"] = "rad"
            origin = {"center": prepared.detector_center, "sinogram_center": prepared.geometry.center}
        report = {
            **{name: getattr(result, name) for name in _REPORTED},
            "notes": result.notes,
            "doubts": [note for note in result.notes if isinstance(note, Doubt)],
            "findings": [asdict(finding) for finding in saved.findings],
            "verdicts": [_verdict_to_json(verdict) for verdict in result.verdicts],
            "grid": asdict(grid),
            "extended_step": step,
            **origin,
            "overview": result.overview and asdict(result.overview),
            "sinogram_notes": prepared.notes,
            "scan_rows": saved.raw.rows,
            "scan_energy": saved.raw.energy,
            "scan_summary": saved.raw.summary,
            "scan_paths": [str(source) for source in saved.raw.paths],
        }
        add_note(entry["process"], "report", json.dumps(report, indent=1))
    path.write_bytes(buffer.getbuffer())


def is_result(path: Path) -> bool:
    try:
        with open_unlocked(path) as file:
            return RESULT_MARK in file.attrs
    except HDF5_ERRORS:
        return False


def is_our_nexus(path: Path) -> bool:
    """Whether this is a result or a volume to which nobody has added a group or a dataset."""
    is_marked = False
    with suppress(*HDF5_ERRORS), open_unlocked(path) as file:  # one that is damaged beyond its mark is ours too
        is_marked = RESULT_MARK in file.attrs or VOLUME_MARK in file.attrs
        return is_marked and file.visit_links(lambda name: None if _WRITTEN.fullmatch(name) else name) is None
    return is_marked


def recipe_in_nexus(path: Path) -> bytes:
    with _reading(path) as entry:
        return bytes(entry["process/recipe/data"][()])


def read_nexus(path: Path) -> SliceResult:
    """The result as it was saved. Nothing is recomputed, and the scan need not exist."""
    with _reading(path) as entry:
        recipe = recipe_from_text(entry["process/recipe/data"][()], path.name)
        report = json.loads(entry["process/report/data"][()])
        grid, row, notes = SliceGrid(**report["grid"]), recipe.row or 0, tuple(report["sinogram_notes"])
        prepared: PreparedSinogram | PreparedSlice
        if "view" in report:
            source, coverage = entry["slice/data"][()], cover(report["shape"], View(**report["view"]))
            prepared = PreparedSlice(source, coverage, grid, report["has_zero"], notes=notes)
        else:
            source, angles = entry["sinogram/data"][()], entry["sinogram/angle"][()]
            scanned = make_geometry(source.shape, angles, report["sinogram_center"], grid.radius)
            shift = tilt_shift(report["scan_rows"], recipe.detector.tilt, row)
            prepared = PreparedSinogram(source, scanned, grid, report["center"], notes, tilt_shift=shift)
        geometry, fit = prepared.geometry, report.get("overview")

        def image(name: str) -> Image:
            return entry[name]["data"][()] * np.float32(grid.per_pixel)

        correction = Correction(
            image=image("corrected"),
            fbp=image("fbp"),
            uncertainty=image("uncertainty") if "uncertainty" in entry else None,
            verdicts=tuple(_verdict_from_json(verdict) for verdict in report["verdicts"]),
            notes=tuple(
                Doubt(note) if note in report.get("doubts", report["notes"]) else note for note in report["notes"]
            ),
            **{name: report[name] for name in _REPORTED},
            overview=fit and OverviewFit(**fit | {"placement": Placement(**fit["placement"])}),
            _exterior=Exterior(partial(_resampled, image("extended"), report["extended_step"]), geometry.radius),
        )
        paths = (path, *map(Path, report["scan_paths"]))
        findings = tuple(Finding(**finding) for finding in report.get("findings", ()))
        raw = RawRow(
            row, report["scan_rows"], source, report["scan_summary"], paths, {}, findings, report.get("scan_energy")
        )
    pieces = within_view(recipe.known.pieces(grid, raw.row), geometry) if recipe.known else []
    fbp = prepared.image if isinstance(prepared, PreparedSlice) else correction.fbp
    return SliceResult(recipe, raw, prepared, fbp, correction.backend, findings, pieces, correction)


@contextmanager
def _reading(path: Path) -> Iterator[h5py.Group]:
    try:
        with open_unlocked(path) as file:
            require_version(int(file.attrs.get(RESULT_MARK, VERSION)), VERSION, path.name)
            yield file["entry"]
    except InputError:
        raise
    except HDF5_ERRORS as error:
        raise InputError(f"{path.name} is damaged or is not a saved result ({error}). Save it again.") from error


def _verdict_to_json(verdict: Verdict) -> dict[str, Any]:
    """JSON has no NaN."""
    return asdict(verdict) | (dict.fromkeys(_ESTIMATED) if np.isnan(verdict.estimate) else {})


def _verdict_from_json(entry: dict[str, Any]) -> Verdict:
    missing: dict[str, Any] = {name: np.nan for name in _ESTIMATED if entry[name] is None}
    return Verdict(**entry | missing)


def _resampled(stored: Image, step: int, axis: Array) -> Image:
    zoom = (axis[1] - axis[0]) / step
    corner = axis[0] / step + (len(stored) - 1) / 2
    return ndimage.affine_transform(stored, np.eye(2) * zoom, corner, (len(axis),) * 2, order=1, mode="nearest")


def _group(parent: h5py.Group, name: str, kind: str, **attributes: object) -> h5py.Group:
    group = parent.create_group(name)
    group.attrs.update(NX_class=kind, **attributes)
    return group
