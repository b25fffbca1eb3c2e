"""Ω as the user builds it. It is immutable, and belongs to the sample rather than to any one slice's pixels."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any

import numpy as np

from napari_localtomo.core.arrays import Array, Mask
from napari_localtomo.core.errors import InputError
from napari_localtomo.core.grid import SliceGrid
from napari_localtomo.plugin.workspace.rasters import LabelStack, Raster
from napari_localtomo.plugin.workspace.units import Unit, sample_to_slice, slice_to_sample, transformed
from napari_localtomo.region.compressed import CompressedPlane
from napari_localtomo.region.known_region import DrawnOn, KnownRegion, Point, Shape

_identities = count()


@dataclass(frozen=True)
class Given:
    """What the user says of a shape or a label. Each field is edited in Ω's table."""

    number: float = 0.0
    """u₀. It is kept while the value is marked unknown."""
    unit: Unit = field(default_factory=lambda: Unit(1.0))
    unknown: bool = False
    tolerance: float = 0.0
    """The standard deviation of u₀, in the same unit."""
    material: str | None = None
    """As typed, with any tolerance. It stands in place of the two numbers, which rest on the energy."""

    @classmethod
    def of(cls, value: float | None, tolerance: float, material: str | None, grid: SliceGrid) -> "Given":
        if material:
            return cls(material=material)
        return cls(value or 0.0, Unit.typed_on(grid), value is None, tolerance)

    def value(self, grid: SliceGrid, name: str) -> float | None:
        """In the displayed unit. 0 is the same in all, and a material has NaN until it is looked up."""
        return None if self.unknown else math.nan if self.material else self._shown(self.number, grid, name)

    @property
    def used_material(self) -> str | None:
        return None if self.unknown else self.material

    def deviation(self, grid: SliceGrid, name: str) -> float:
        """The tolerance, in the displayed unit."""
        return 0.0 if self.unknown else self._shown(self.tolerance, grid, name)

    def is_like(self, other: "Given") -> bool:
        """Whether both are known, and say the same whatever the pixel size."""
        is_air = not any((self.number, self.tolerance, other.number, other.tolerance, self.material, other.material))
        return not (self.unknown or other.unknown) and (self == other or is_air)

    def _shown(self, number: float, grid: SliceGrid, name: str) -> float:
        return number and number * self.unit.factor(grid, f"The value of {name}")


@dataclass(frozen=True)
class Figure:
    """What was drawn: one of napari's kinds of shape, with its vertices on the sample."""

    kind: str
    vertices: tuple[Point, ...]
    identity: int = field(default_factory=lambda: next(_identities))
    """It stays the same when the figure is moved."""

    @classmethod
    def of(cls, shape: Shape, grid: SliceGrid) -> "Figure":
        return cls(shape.kind, points(np.array(shape.vertices), slice_to_sample(grid)))

    @property
    def has_area(self) -> bool:
        return self.kind not in ("line", "path")

    def shape(self, grid: SliceGrid, row: int | None) -> Shape:
        """In a slice's pixels, without a value."""
        vertices = points(np.array(self.vertices), sample_to_slice(grid))
        return Shape("ellipse" if self.kind == "ellipse" else "polygon", vertices, None, row)


@dataclass(frozen=True)
class DrawnShape:
    figure: Figure
    row: int | None
    """None for a shape that holds on all rows."""
    given: Given = field(default_factory=Given)


@dataclass(frozen=True)
class Part:
    """A shape or a label of Ω on one detector row, and so a line of the table."""

    name: str
    """As the correction's pieces and verdicts have it."""
    given: Given
    shape: DrawnShape | None = None
    label: int | None = None


@dataclass(frozen=True)
class Region:
    """Where a method takes a `row`, it is None for a scan that has only one, so that Ω suits any scan."""

    shapes: tuple[DrawnShape, ...] = ()
    labels: Mapping[int | None, Raster] = field(default_factory=dict)
    """By detector row, or under None for all rows."""
    label_stack: LabelStack | None = None
    """For the rows that `labels` does not have."""
    label_values: Mapping[int, Given] = field(default_factory=dict)
    value_image: tuple[Raster, Unit] | None = None
    energy: float | None = None
    """In keV: that at which a loaded recipe's materials were looked up. It serves where no other is known."""

    @classmethod
    def of(cls, known: KnownRegion, grid: SliceGrid, *, has_rows: bool) -> "Region":
        matrix = slice_to_sample(grid)
        known = known if has_rows else known.on(0)
        shapes = tuple(
            DrawnShape(
                Figure.of(shape, grid),
                shape.row if has_rows else None,
                Given.of(shape.value, shape.tolerance, shape.material, grid),
            )
            for shape in known.shapes
        )
        labels = {row if has_rows else None: Raster(plane, matrix) for row, plane in known.labels.items()}
        values = {
            n: Given.of(value, known.label_tolerances.get(n, 0.0), known.label_materials.get(n), grid)
            for n, value in known.label_values.items()
        }
        image = None if known.value_image is None else (Raster(known.value_image, matrix), Unit.typed_on(grid))
        return cls(shapes, labels, None, values, image, known.energy)

    @property
    def rows(self) -> list[int]:
        """The detector rows that have a part of their own."""
        painted = (row for row, raster in self.labels.items() if raster.numbers)
        return sorted({row for row in (*(shape.row for shape in self.shapes), *painted) if row is not None})

    @property
    def is_empty(self) -> bool:
        return not (self.shapes or self.label_stack or any(raster.numbers for raster in self.labels.values()))

    def figures(self, row: int | None) -> list[Figure]:
        return [shape.figure for shape in self.shapes if shape.row in (None, row)]

    def labels_on(self, row: int | None) -> Raster | None:
        if row not in self.labels and self.label_stack:
            return self.label_stack.at(row or 0)
        return self.labels.get(row, self.labels.get(None))

    def parts(self, row: int | None) -> list[Part]:
        """The shapes on this row, then the labels."""
        shapes, raster = [shape for shape in self.shapes if shape.row in (None, row)], self.labels_on(row)
        parts = [Part(f"shape {n}", shape.given, shape) for n, shape in enumerate(shapes, start=1)]
        numbers = raster.numbers if raster else []
        return parts + [Part(f"label {n}", self.label_values.get(n, Given()), label=n) for n in numbers]

    def key(self, row: int | None) -> object:
        """Equal for two regions that give the same slice on this row."""
        parts = [(part.given, part.shape and part.shape.figure) for part in self.parts(row)]
        return parts, self.labels_on(row), self.value_image

    def known(self, grid: SliceGrid, row: int | None, *, whole: bool = False) -> KnownRegion:
        """Ω in a slice's pixels and unit. Of a stack of labels it has this row only, unless `whole`, which is slow."""
        shapes, names = [], {part.shape: part.name for part in self.parts(row)}
        for shape in self.shapes:
            name, kind = names.get(shape, f"a shape on row {shape.row}"), shape.figure.kind
            if not shape.figure.has_area:
                raise InputError(
                    f"{name.capitalize()} is a {kind}, which has no area. Delete it and draw a closed shape."
                )
            value, tolerance = shape.given.value(grid, name), shape.given.deviation(grid, name)
            bare = shape.figure.shape(grid, shape.row)
            shapes.append(replace(bare, value=value, tolerance=tolerance, material=shape.given.used_material))
        stacked = () if self.label_stack is None else range(len(self.label_stack)) if whole else [row or 0]
        every: dict[int | None, Raster] = {
            key: raster for key in stacked if (raster := self.labels_on(key)) and raster.numbers
        }
        every.update(self.labels)
        labels: dict[int | None, Any] = {key: CompressedPlane.of(raster.on(grid)) for key, raster in every.items()}
        numbers = sorted({number for raster in every.values() for number in raster.numbers})
        givens = {n: self.label_values.get(n, Given()) for n in numbers}
        values = {n: given.value(grid, f"label {n}") for n, given in givens.items()}
        tolerances = {n: given.deviation(grid, f"label {n}") for n, given in givens.items() if given.tolerance}
        materials = {n: material for n, given in givens.items() if (material := given.used_material)}
        image = None
        if self.value_image:
            raster, unit = self.value_image
            image = np.asarray(raster.on(grid)) * np.float32(unit.factor(grid, "The image of u₀"))
        return KnownRegion(tuple(shapes), labels, values, image, DrawnOn.of(grid), tolerances, materials, self.energy)

    def only(self, row: int | None) -> "Region":
        """What holds on this row, made to hold on all."""
        shapes = tuple(replace(shape, row=None) for shape in self.shapes if shape.row in (None, row))
        raster = self.labels_on(row)
        return replace(self, shapes=shapes, labels={None: raster} if raster else {}, label_stack=None)

    def with_figures(self, row: int | None, figures: Sequence[Figure]) -> "Region":
        """With these as all that is drawn on this row. A figure that was there before keeps its value."""
        unplaced, shapes = {figure.identity: figure for figure in figures}, []
        for shape in self.shapes:
            if shape.row not in (None, row):
                shapes.append(shape)
            elif figure := unplaced.pop(shape.figure.identity, None):
                shapes.append(replace(shape, figure=figure))
        return replace(self, shapes=(*shapes, *(DrawnShape(figure, row) for figure in unplaced.values())))

    def with_labels(self, row: int | None, raster: Raster) -> "Region":
        """With this in place of the labels that hold on this row."""
        holds_on_all = row not in self.labels and None in self.labels
        return replace(self, labels={**self.labels, None if holds_on_all else row: raster})

    def with_given(self, part: Part, **changes: Any) -> "Region":
        given = replace(part.given, **changes)
        if part.label is not None:
            return replace(self, label_values={**self.label_values, part.label: given})
        return self.with_shape(part, given=given)

    def with_shape(self, part: Part, **changes: Any) -> "Region":
        return replace(self, shapes=tuple(replace(s, **changes) if s == part.shape else s for s in self.shapes))

    def without(self, part: Part, row: int | None) -> "Region":
        if part.label is None or (raster := self.labels_on(row)) is None:
            return replace(self, shapes=tuple(shape for shape in self.shapes if shape != part.shape))
        plane = np.asarray(raster.plane)
        return self.with_labels(row, Raster.of_labels(plane * (plane != part.label), raster.to_sample))

    def with_area(self, row: int | None, found: Mask, grid: SliceGrid, given: Given) -> "Region":
        """With more pixels on this row, under a label that has this value."""
        raster = self.labels_on(row)
        values = dict.fromkeys(raster.numbers if raster else (), Given()) | dict(self.label_values)
        alike = [number for number, other in values.items() if other.is_like(given)]
        number = alike[0] if alike else max(values, default=0) + 1
        here = np.asarray(raster.on(grid)) if raster else np.zeros(found.shape, np.uint8)
        labels = np.array(here, np.promote_types(here.dtype, np.min_scalar_type(number)))
        labels[found & (labels == 0)] = number
        added = Raster.of_labels(labels, slice_to_sample(grid))
        return replace(self, labels={**self.labels, row: added}, label_values={**values, number: given})


def points(vertices: Array, matrix: Array) -> tuple[Point, ...]:
    return tuple((y, x) for y, x in transformed(vertices, matrix).tolist())
