"""Recipes as JSON. Reading one builds plain data, and executes nothing."""

import json
import math
import re
from collections import Counter
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_localtomo import __version__
from napari_localtomo.core.errors import InputError
from napari_localtomo.core.geometry import LARGEST_VALUE
from napari_localtomo.core.options import Option, Options, brief
from napari_localtomo.core.resources import MAX_COLUMNS, require_memory
from napari_localtomo.region.compressed import CompressedPlane
from napari_localtomo.region.known_region import FARTHEST, DrawnOn, KnownRegion, Shape
from napari_localtomo.region.measuring import SMOOTHING, THRESHOLD, Area, Measuring
from napari_localtomo.region.pieces import TOLERANCE
from napari_localtomo.scans.own_files import SOFTWARE
from napari_localtomo.scans.patterns import matching_paths
from napari_localtomo.workflow.recipe import SECTIONS, Recipe

FORMAT, VERSION = "napari-localtomo recipe", 3
_ROW = Option("A row", "", int, minimum=0, maximum=FARTHEST)
_VALUE = Option("A known value", "", minimum=-LARGEST_VALUE, maximum=LARGEST_VALUE)
_VERTEX = Option("A vertex", "", parts=("row", "column"), minimum=-FARTHEST, maximum=FARTHEST)
_KIND = Option("A shape's kind", "", str, choices=("ellipse", "polygon"))
_COUNT = Option("A size or a label", "", int)
_TEXT = Option("A path or a unit", "", str)
_NAME = Option("A name or a material", "", str)
_ENERGY = Option("The energy", "", positive=True)
_ENTRIES = ("format", "version", "software", "source", "row", "known_region", "measuring")
_OF_OUTLINES = ("kind", "row", "vertices")
_OF_LABELS = ("label_values", "label_tolerances", "label_materials", "labels")
_NUMBERS = re.compile(r"\[\n[-+\d.e,\s]*\]")
# The limits leave room for dozens of shapes, or a thousand vertices, on each row of a 2048³ scan.
_MAX_ITEMS, _BYTES_PER_ITEM = 10_000_000, 100  # in the whole text, and of each once it is parsed
_MAX_SHAPES, _MAX_SHAPES_ON_A_ROW = 100_000, 5000
_MAX_VERTICES, _MAX_VERTICES_OF_A_SHAPE = 3_000_000, 20_000
_MAX_LABELS = 1_000_000
_TRIED_BYTES = 2**28  # of planes are unpacked on trial, within a second; damage to the rest shows when they are used


def recipe_to_text(recipe: Recipe) -> str:
    document = {
        "format": FORMAT,
        "version": VERSION,
        "software": SOFTWARE,
        "source": recipe.source and str(recipe.source.absolute()),
        "row": recipe.row,
        **{name: _section_to_json(getattr(recipe, name)) for name in SECTIONS},
        "known_region": recipe.known and _region_to_json(recipe.known),
        "measuring": _measuring_to_json(recipe.measuring),
    }
    text = json.dumps(document, indent=2, allow_nan=False)
    # A vertex reads better on one line. JSON strings hold no raw newline, so none of them can match.
    return _NUMBERS.sub(lambda match: json.dumps(json.loads(match[0])), text) + "\n"


def recipe_from_text(text: str | bytes, name: str) -> Recipe:
    try:
        _require_modest(text)
        document = json.loads(text, object_pairs_hook=_without_repeats)
        if not isinstance(document, dict) or document.get("format") != FORMAT:
            raise InputError("it is JSON, but not one of our recipes. Save a recipe from the panel.")
        require_version(_COUNT.check(document["version"]), VERSION, "it")
        _only(document, {*_ENTRIES, *SECTIONS}, "the recipe")
        sections: dict[str, Any] = {
            part: section(**_only(document.get(part, {}), set(section.described()), part))
            for part, section in SECTIONS.items()
        }
        source, region = document.get("source"), document["known_region"]
        known = None if region is None else _region_from_json(region)
        return Recipe(
            source=source and Path(_TEXT.check(source)),
            row=_maybe(_ROW, document.get("row")),
            known=known,
            measuring=_measuring_from_json(document.get("measuring", {})),
            **sections,
        )
    except InputError as error:
        raise InputError(f"The recipe in {name} cannot be used: {error}") from error
    except UnicodeDecodeError as error:
        raise InputError(f"{name} is not a recipe, or is not in UTF-8. If you edited it, save it as UTF-8.") from error
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError) as error:
        fault = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(f"{name} is damaged or is not a recipe ({fault}). Correct it, or save it again.") from error


def with_absolute_paths(recipe: Recipe) -> Recipe:
    """As it is stored, for use from other folders and on other machines of a cluster."""
    sections: dict[str, Any] = {name: getattr(recipe, name) for name in SECTIONS}
    return replace(recipe, **{name: replace(part, **_absolute_paths(part)) for name, part in sections.items()})


def require_version(found: int, newest: int, what: str) -> None:
    if found > newest:
        raise InputError(
            f"{what} is in format {found}, from a newer version of napari-localtomo; {__version__} reads up to "
            f"format {newest}. Upgrade napari-localtomo."
        )


def _section_to_json(options: Options) -> dict[str, Any]:
    values = {name: getattr(options, name) for name in options.described()}
    for name, (option, _) in options.described().items():
        if option.worded and isinstance(values[name], option.worded):
            values[name] = str(values[name])
    return values | _absolute_paths(options)


def _absolute_paths(options: Options) -> dict[str, str]:
    paths = {}
    for name, (option, _) in options.described().items():
        if option.file and (given := getattr(options, name)):
            outer, mark, inner = given.partition("::")
            if matching_paths(outer, Path.cwd()):
                paths[name] = f"{Path(outer).expanduser().absolute()}{mark}{inner}"
    return paths


def _region_to_json(known: KnownRegion) -> dict[str, Any]:
    return {
        "drawn_on": known.drawn_on and asdict(known.drawn_on),
        "shapes": [
            {"value": _number(s.value), "tolerance": s.tolerance, "material": s.material, **_outline_to_json(s)}
            for s in known.shapes
        ],
        "energy": known.energy,
        "label_materials": {str(number): text for number, text in known.label_materials.items()},
        "label_values": {str(number): _number(value) for number, value in known.label_values.items()},
        "label_tolerances": {str(number): value for number, value in known.label_tolerances.items()},
        "labels": [{"row": row, **CompressedPlane.of(plane).to_json()} for row, plane in known.labels.items()],
        "value_image": None if known.value_image is None else _values_on_region(known).to_json(),
    }


def _number(value: float | None) -> float | None:
    """A material that has not been looked up has none yet."""
    return None if value is None or math.isnan(value) else value


def _outline_to_json(shape: Shape) -> dict[str, Any]:
    return {"kind": shape.kind, "row": shape.row, "vertices": shape.vertices}


def _measuring_to_json(measuring: Measuring) -> dict[str, Any]:
    return {
        "drawn_on": measuring.drawn_on and asdict(measuring.drawn_on),
        "areas": [{"name": area.name, **_outline_to_json(area.shape)} for area in measuring.areas],
        "threshold": measuring.threshold,
        "smoothing": measuring.smoothing,
    }


def _measuring_from_json(entry: dict[str, Any]) -> Measuring:
    _only(entry, {"drawn_on", "areas", "threshold", "smoothing"}, "measuring")
    areas = _each(entry.get("areas", []), {"name", *_OF_OUTLINES}, "areas", "an area")
    _require_few_shapes(areas)
    return Measuring(
        tuple(Area(_NAME.check(area["name"]), _outline_from_json(area)) for area in areas),
        _maybe(THRESHOLD, entry.get("threshold")),
        SMOOTHING.check(entry.get("smoothing", 0)),
        _drawn_on_from_json(entry.get("drawn_on")),
    )


def _drawn_on_from_json(drawn: dict[str, Any] | None) -> DrawnOn | None:
    if not drawn:
        return None
    _only(drawn, {"width", "binning", "unit"}, "drawn_on")
    return DrawnOn(_COUNT.check(drawn["width"]), _COUNT.check(drawn["binning"]), _TEXT.check(drawn["unit"]))


def _values_on_region(known: KnownRegion) -> CompressedPlane:
    """The image of u₀ with NaN outside Ω, which keeps the recipe small."""
    image = np.asarray(known.value_image)
    used = np.zeros(image.shape, bool)
    for shape in known.shapes:
        used[shape.pixels(len(image))] = True
    for plane in known.labels.values():
        used |= np.asarray(plane) != 0
    return CompressedPlane.of(np.where(used, image, np.float32(np.nan)))


def _region_from_json(region: dict[str, Any]) -> KnownRegion:
    _only(region, {"drawn_on", "shapes", "energy", "value_image", *_OF_LABELS}, "known_region")
    image, materials = region.get("value_image"), region.get("label_materials", {})
    shapes = _each(region.get("shapes", []), {"value", "tolerance", "material", *_OF_OUTLINES}, "shapes", "a shape")
    planes = region.get("labels", ())
    values, tolerances = region.get("label_values", {}), region.get("label_tolerances", {})
    _require_few_shapes(shapes)
    _at_most(len(planes), MAX_COLUMNS, "planes of labels")
    _at_most(max(len(values), len(tolerances), len(materials)), _MAX_LABELS, "labels")
    known = KnownRegion(
        tuple(_shape_from_json(shape) for shape in shapes),
        {_maybe(_ROW, plane["row"]): CompressedPlane.from_json(plane, "iu") for plane in planes},
        {int(number): _value(value, materials.get(number)) for number, value in values.items()},
        image and CompressedPlane.from_json(image, "f"),
        _drawn_on_from_json(region.get("drawn_on")),
        {int(number): TOLERANCE.check(value) for number, value in tolerances.items()},
        {int(number): _NAME.check(text) for number, text in materials.items()},
        _maybe(_ENERGY, region.get("energy")),
    )
    if known.drawn_on:
        known.require_within(known.drawn_on.width)
    left = _TRIED_BYTES
    for plane in (known.value_image, *known.labels.values()):
        if plane is not None and (left := left - plane.nbytes) >= 0:
            np.asarray(plane)
    return known


def _require_modest(text: str | bytes) -> None:
    """Refuse, before parsing it, a text that would swell in memory."""
    marks: Any = ",[{" if isinstance(text, str) else b",[{"
    items = sum(text.count(mark) for mark in marks)
    _at_most(items, _MAX_ITEMS, "entries")
    require_memory(3 * len(text) + _BYTES_PER_ITEM * items, "reading it", "Check that it is a recipe.")


def _require_few_shapes(shapes: list[dict[str, Any]]) -> None:
    _at_most(len(shapes), _MAX_SHAPES, "shapes")
    vertices = [len(shape["vertices"]) for shape in shapes]
    _at_most(sum(vertices), _MAX_VERTICES, "vertices")
    _at_most(max(vertices, default=0), _MAX_VERTICES_OF_A_SHAPE, "vertices in one shape")
    rows = Counter(shape.get("row") for shape in shapes)
    _at_most(rows.pop(None, 0) + max(rows.values(), default=0), _MAX_SHAPES_ON_A_ROW, "shapes on one row")


def _at_most(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(f"it has {count:,} {what}, and the limit is {limit:,}. Simplify Ω, or check the file.")


def _shape_from_json(shape: dict[str, Any]) -> Shape:
    material, tolerance = _maybe(_NAME, shape.get("material")), TOLERANCE.check(shape.get("tolerance", 0))
    value = _value(shape.get("value") if material else shape["value"], material)
    return replace(_outline_from_json(shape), value=value, tolerance=tolerance, material=material)


def _value(value: Any, material: str | None) -> float | None:
    return math.nan if material and value is None else _maybe(_VALUE, value)


def _outline_from_json(shape: dict[str, Any]) -> Shape:
    kind, vertices = _KIND.check(shape["kind"]), tuple(_VERTEX.check(vertex) for vertex in shape["vertices"])
    if len(vertices) < 3 or (kind == "ellipse" and len(vertices) != 4):
        raise InputError("a polygon has at least 3 vertices, and an ellipse the 4 corners of its box.")
    return Shape(kind, vertices, None, _maybe(_ROW, shape.get("row")))


def _maybe(option: Option, value: Any) -> Any:
    return None if value is None else option.check(value)


def _each(entries: Any, names: set[str], where: str, one: str) -> list[dict[str, Any]]:
    if not isinstance(entries, list):
        raise InputError(f"{where} must be a list within [ ], not {brief(entries)}. Correct it.")
    return [_only(entry, names, one) for entry in entries]


def _only(entries: Any, names: set[str], where: str) -> dict[str, Any]:
    """A misspelt setting must not pass for a default."""
    if not isinstance(entries, dict):
        raise InputError(f"{where} must be settings within {{ }}, not {brief(entries)}. Correct it.")
    if unknown := entries.keys() - names:
        name = brief(min(unknown))
        raise InputError(f"{where} has no setting {name}. Check its spelling, or upgrade napari-localtomo.")
    return entries


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    entries = dict(pairs)
    if len(entries) < len(pairs):
        ((name, _),) = Counter(name for name, _ in pairs).most_common(1)
        raise InputError(f"{brief(name)} is given twice. Delete one.")
    return entries
