"""From the command line's arguments to a recipe."""

import sys
from argparse import Namespace
from dataclasses import replace
from pathlib import Path

import numpy as np
import tifffile

from napari_localtomo.core.errors import InputError
from napari_localtomo.core.findings import Finding
from napari_localtomo.region.compressed import CompressedPlane
from napari_localtomo.region.known_region import KnownRegion, Shape, parse_value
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
    """The same, with the known region."""
    recipe = settings(arguments)
    _warn_of_idle_flags(arguments, recipe)
    if (arguments.known_mask is None) != (arguments.known_value is None):
        raise InputError("--known-mask and --known-value go together. Give both.")
    drawn = arguments.known_disc or arguments.known_mask
    if getattr(arguments, "unconstrained", False):
        if drawn:
            raise InputError("--unconstrained runs without a known region. Give one or the other.")
        return replace(recipe, known=None)
    if drawn:
        known = KnownRegion(tuple(_disc(*disc) for disc in arguments.known_disc or ()))
        if arguments.known_mask:
            labels = _mask(arguments.known_mask, pipeline.opened(recipe).shape[1])
            value, tolerance = arguments.known_value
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
    given = arguments.file, arguments.recipe, arguments.known_mask, arguments.overview
    return [Path(path) for path in given if path]


def warn(text: str) -> None:
    print(f"localtomo: warning: {text}", file=sys.stderr)


def _warn_of_idle_flags(arguments: Namespace, recipe: Recipe) -> None:
    needs = {
        "air_columns": ("--drift air", recipe.cleaning.drift == "air"),
        "stripe_size": ("--stripes sorting or all", recipe.cleaning.stripes != "off"),
        "energy": ("--delta-beta", recipe.phase.delta_beta),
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


def _disc(row: str, column: str, radius: str, value: str) -> Shape:
    try:
        numbers = float(row), float(column), float(radius)
    except ValueError as error:
        raise InputError(f"--known-disc takes four numbers, not {row} {column} {radius} {value}.") from error
    return Shape.disc(*numbers, *((None, 0.0) if value == UNKNOWN else parse_value(value)))


def _mask(path: Path, rows: int) -> dict[int | None, CompressedPlane]:
    """One plane for all rows, or a stack with a plane per detector row."""
    if not path.is_file():
        raise InputError(f"The mask {path} does not exist. Check the path.")
    with reading(f"The mask {path.name}"), tifffile.TiffFile(path) as file:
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
