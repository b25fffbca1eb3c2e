"""Saving and loading, by the kind of file."""

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from napari_localtomo.core.errors import InputError
from napari_localtomo.core.files import atomic, check_output
from napari_localtomo.storage.nexus import is_our_nexus, recipe_in_nexus, write_nexus
from napari_localtomo.storage.recipes import FORMAT, recipe_from_text, recipe_to_text
from napari_localtomo.storage.tiff import is_our_tiff, recipe_in_tiff, write_tiff
from napari_localtomo.workflow.recipe import Recipe
from napari_localtomo.workflow.results import SliceResult

TIFF_SUFFIXES = (".tif", ".tiff")
NEXUS_SUFFIXES = (".h5", ".hdf5", ".nx", ".nxs")
_LARGEST_RECIPE = 2e9  # bytes; a 3-D Labels layer takes some tens of kilobytes a row
_RECIPE_START = re.compile(rb'\s*\{\s*"format"\s*:\s*"%b"' % FORMAT.encode())


def is_ours(path: Path) -> bool:
    """Whether this file is a recipe, a result or a volume from any release. Its content decides, not its name."""
    try:
        with path.open("rb") as file:
            start = file.read(256)
    except OSError:
        return False
    if start.startswith((b"II", b"MM")):
        return is_our_tiff(path)
    return bool(_RECIPE_START.match(start)) or is_our_nexus(path)


def check_result_path(path: Path, inputs: Iterable[Path], overwrite: bool) -> None:
    if path.suffix.lower() not in TIFF_SUFFIXES + NEXUS_SUFFIXES:
        raise InputError(f"{path.name} is not a kind of file that can be written. End the name in .tif or .h5.")
    check_output(path, inputs, overwrite, is_ours)


def save_result(path: Path, saved: SliceResult, *, overwrite: bool = False) -> None:
    """Write the corrected slice as TIFF, or the whole result as NeXus, in the displayed unit."""
    check_result_path(path, saved.raw.paths, overwrite)
    result, grid = saved.correction, saved.grid
    assert result is not None
    with atomic(path) as partial:
        if path.suffix.lower() in NEXUS_SUFFIXES:
            write_nexus(partial, saved)
        else:
            image = result.image / np.float32(grid.per_pixel)
            recipe = recipe_to_text(saved.recipe)
            write_tiff(partial, image, grid, recipe, quantitative=result.quantitative, warnings=saved.warnings)
        check_output(path, (), overwrite, is_ours)  # again, since a file may have come meanwhile


def save_recipe(path: Path, recipe: Recipe, inputs: Iterable[Path] = (), *, overwrite: bool = False) -> None:
    check_output(path, inputs, overwrite, is_ours)
    with atomic(path) as partial:
        partial.write_text(recipe_to_text(recipe), encoding="utf-8")
        check_output(path, (), overwrite, is_ours)


def load_recipe(path: Path) -> Recipe:
    """The recipe in a recipe file or in a saved result."""
    if path.is_dir():  # a volume
        path /= "recipe.json"
    if not path.is_file():
        raise InputError(f"The recipe {path} does not exist. Check the path.")
    if path.suffix.lower() in TIFF_SUFFIXES:
        return recipe_from_text(recipe_in_tiff(path), path.name)
    if path.suffix.lower() in NEXUS_SUFFIXES:
        return recipe_from_text(recipe_in_nexus(path), path.name)
    if path.stat().st_size > _LARGEST_RECIPE:
        raise InputError(f"{path.name} is over {_LARGEST_RECIPE / 1e9:g} GB, so it is not a recipe. Check the path.")
    return recipe_from_text(path.read_bytes(), path.name)
