"""From the command line's arguments to a recipe."""

import math
from argparse import Namespace
from dataclasses import replace
from pathlib import Path

import numpy as np
import tifffile

from napari_localtomo.cli.output import warn
from napari_localtomo.core.errors import InputError
from napari_localtomo.core.findings import Finding
from napari_localtomo.core.materials import is_material
from napari_localtomo.core.resources import MAX_COLUMNS, require_memory
from napari_localtomo.region.compressed import CompressedPlane
from napari_localtomo.region.known_region import KnownRegion, Shape
from napari_localtomo.region.measuring import SMOOTHING, THRESHOLD, Area
from napari_localtomo.region.values import check_material, parse_value
from napari_localtomo.scans.stacks import reading
from napari_localtomo.storage.results import load_recipe
from napari_localtomo.workflow.pipeline import Pipeline
from napari_localtomo.workflow.recipe import SECTIONS, Recipe

FIND, UNKNOWN = "auto", "unknown"
_MEASURED = {"center", "tilt"}
_ANGLE_SOURCES = {"angle_range", "angles_file", "angles_path"}


def settings(arguments: Namespace) -> Recipe:
    """The given recipe, or the defaults, under the flags."""
    given = vars(arguments)
    recipe = load_recipe(arguments.recipe) if given.get("recipe") else Recipe()
    for name, section in SECTIONS.items():
        flags = {flag: given[flag] for flag in section.described() if given.get(flag) is not None}
        flags = {flag: value for flag, value in flags.items() if not (flag in _MEASURED and value == FIND)}
        if _ANGLE_SOURCES & flags.keys():
            flags = dict.fromkeys(_ANGLE_SOURCES) | flags  # a flag displaces the recipe's source of angles
        recipe = replace(recipe, **{name: replace(getattr(recipe, name), **flags)})
    return replace(recipe, row=recipe.row if arguments.row is None else arguments.row)


def run_settings(arguments: Namespace, pipeline: Pipeline) -> Recipe:
    """The same, with the known region and what is to be measured."""
    recipe = _with_known(with_measuring(settings(arguments), arguments), arguments, pipeline)
    _warn_of_idle_flags(arguments, recipe)
    return recipe


def with_measuring(recipe: Recipe, arguments: Namespace) -> Recipe:
    """Flags displace the recipe's areas, or its threshold."""
    given, measuring = vars(arguments), recipe.measuring
    if discs := given.get("measure_disc"):
        areas = tuple(
            Area(name.strip() or f"area {number}", _disc("--measure-disc", *place))
            for number, (*place, name) in enumerate(discs, start=1)
        )
        measuring = measuring.with_areas(areas)
    if given.get("threshold") is not None:
        measuring = measuring.with_threshold(THRESHOLD.check(arguments.threshold))
    if given.get("smoothing") is not None:
        measuring = replace(measuring, smoothing=SMOOTHING.check(arguments.smoothing))
    return replace(recipe, measuring=measuring)


def typed_value(text: str) -> tuple[float, float, str | None]:
    """u₀, its tolerance and its material. A material's numbers wait for the scan's energy."""
    return (math.nan, 0.0, check_material(text)) if is_material(text) else (*parse_value(text), None)


def _with_known(recipe: Recipe, arguments: Namespace, pipeline: Pipeline) -> Recipe:
    if (arguments.known_mask is None) != (arguments.known_value is None):
        raise InputError("--known-mask and --known-value go together. Give both.")
    drawn = arguments.known_disc or arguments.known_mask
    if getattr(arguments, "unconstrained", False):
        if drawn:
            raise InputError("--unconstrained runs without a known region. Give one or the other.")
        return replace(recipe, known=None)
    if drawn:
        known = KnownRegion(tuple(_known_disc(*disc) for disc in arguments.known_disc or ()))
        if arguments.known_mask:
            labels = _mask(arguments.known_mask, pipeline.opened(recipe).shape[1])
            value, tolerance, material = arguments.known_value
            known = replace(known, label_materials={1: material} if material else {})
            known = replace(known, labels=labels, label_values={1: value}, label_tolerances={1: tolerance})
        return replace(recipe, known=known)
    if not arguments.recipe and not recipe.overview.overview:
        raise InputError("No known region was given. Use --known-disc, --known-mask, --overview or --recipe.")
    return recipe


def with_center(recipe: Recipe, arguments: Namespace, pipeline: Pipeline) -> tuple[Recipe, tuple[Finding, ...]]:
    """The recipe with the centre and the tilt measured, where that was asked for, and any doubt of them."""
    if getattr(arguments, "tilt", None) == FIND:
        axis = pipeline.tilt(recipe)
        # A recipe's centre goes with its old tilt, so only a typed one is kept.
        center = axis.center if arguments.center in (None, FIND) else arguments.center
        doubt, detector = axis.doubt, replace(recipe.detector, center=center, tilt=axis.tilt)
        print(f"Tilt {axis.tilt:g}°, centre {axis.center:g} at the middle row, from {len(axis.rows)} rows.")
    elif arguments.center == FIND:
        found = pipeline.center(recipe)
        doubt, detector = found.doubt, replace(recipe.detector, center=found.center)
    else:
        return recipe, ()
    return replace(recipe, detector=detector), (Finding(doubt, warning=True),) if doubt else ()


def inputs(arguments: Namespace) -> list[Path]:
    given = getattr(arguments, "file", None), arguments.recipe, arguments.known_mask, arguments.overview
    return [Path(path) for path in given if path]


def _warn_of_idle_flags(arguments: Namespace, recipe: Recipe) -> None:
    needs = {
        "air_columns": ("--drift air", recipe.cleaning.drift == "air"),
        "stripe_size": ("--stripes sorting or all", recipe.cleaning.stripes != "off"),
        "energy": (
            "--delta-beta or a material",
            recipe.phase.delta_beta or (recipe.known and any(recipe.known.materials)),
        ),
        "distance": ("--delta-beta", recipe.phase.delta_beta),
        "iterations": ("--method iterative", recipe.correction.method == "iterative"),
        **dict.fromkeys(("view", "value_range", "value_unit"), ("--reconstructed", recipe.slices.reconstructed)),
        **dict.fromkeys(
            ("overview_zoom", "overview_position", "overview_kind"), ("--overview", recipe.overview.overview)
        ),
    }
    for name, (other, met) in needs.items():
        if getattr(arguments, name) is not None and not met:
            warn(f"--{name.replace('_', '-')} has no effect without {other}.")


def _known_disc(row: str, column: str, radius: str, text: str) -> Shape:
    value, tolerance, material = (None, 0.0, None) if text == UNKNOWN else typed_value(text)
    return replace(_disc("--known-disc", row, column, radius), value=value, tolerance=tolerance, material=material)


def _disc(flag: str, row: str, column: str, radius: str) -> Shape:
    try:
        numbers = float(row), float(column), float(radius)
    except ValueError as error:
        raise InputError(f"{flag} starts with three numbers, not {row} {column} {radius}.") from error
    return Shape.disc(*numbers, None)


def _mask(path: Path, rows: int) -> dict[int | None, CompressedPlane]:
    """One plane for all rows, or a stack with a plane per detector row."""
    if not path.is_file():
        raise InputError(f"The mask {path} does not exist. Check the path.")
    with reading(f"The mask {path.name}"), tifffile.TiffFile(path) as file:
        if max(shape := file.pages.first.shape) > MAX_COLUMNS:
            raise InputError(
                f"The mask {path.name} has shape {shape}, wider than any slice. Give one of the slice's size."
            )
        require_memory(3 * file.pages.first.nbytes, f"The mask {path.name}", "Give one of the slice's size.")
        # Beyond 4 GB, Fiji writes one page header for a whole stack.
        headless = len(file.pages) == 1 and file.series[0].size > file.pages.first.size
        images = file.series[0].asarray(out="memmap") if headless else (page.asarray() for page in file.pages)
        planes = [_plane(image, path) for image in images]
    if len(planes) not in (1, rows):
        raise InputError(
            f"The mask {path.name} has {len(planes)} planes, and the scan {rows} rows. "
            "Give one plane, or one for each row of the whole detector."
        )
    if not any(planes):
        raise InputError(f"The known region Ω is empty: {path.name} is 0 everywhere.")
    return {row if len(planes) > 1 else None: plane for row, plane in enumerate(planes) if plane}


def _plane(image: np.ndarray, path: Path) -> CompressedPlane | None:
    if image.ndim != 2 or image.shape[0] != image.shape[1] or not np.isfinite(image).all():
        raise InputError(f"The mask {path.name} must be a square grey image without NaN; its shape is {image.shape}.")
    return CompressedPlane.of((image != 0).astype(np.uint8)) if image.any() else None
