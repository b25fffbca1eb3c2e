"""Ω as the user describes it: shapes and labels with their values, on one detector row or on all."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from skimage.measure import grid_points_in_poly

from napari_localtomo.core.arrays import Array
from napari_localtomo.core.errors import InputError
from napari_localtomo.core.grid import SliceGrid
from napari_localtomo.core.materials import agrees
from napari_localtomo.core.resources import require_memory
from napari_localtomo.region.compressed import CompressedPlane
from napari_localtomo.region.pieces import Piece, make_piece, pieces_from_mask
from napari_localtomo.region.values import CENTIMETRES, material_value

Point = tuple[float, float]
Plane = Array | CompressedPlane
FARTHEST = 1e15
"""Of a vertex, in pixels: far outside any slice, and far from overflowing when it is squared."""
_BYTES_PER_PIXEL = 32  # of a piece: its row, its column and its value, and a copy on the way


@dataclass(frozen=True)
class Shape:
    """A polygon, or the ellipse inscribed in a parallelogram, with (row, column) vertices in slice pixels."""

    kind: Literal["ellipse", "polygon"]
    vertices: tuple[Point, ...]
    value: float | None
    """u₀ in the slice's displayed unit. None for uniform, value unknown."""
    row: int | None = None
    """The detector row that it was drawn on. None for a shape that holds on all rows."""
    tolerance: float = 0.0
    """The standard deviation of u₀, in its unit."""
    material: str | None = None
    """As typed, with any tolerance. The two numbers then follow from it, and are NaN until it is looked up."""

    @classmethod
    def disc(cls, row: float, column: float, radius: float, value: float | None, tolerance: float = 0.0) -> "Shape":
        if not ((np.abs([row, column, radius]) < FARTHEST / 2).all() and radius > 0):
            raise InputError(f"A disc needs a position and a radius above 0, not {row:g} {column:g} {radius:g}.")
        corners = ((-1, -1), (-1, 1), (1, 1), (1, -1))
        return cls(
            "ellipse", tuple((row + y * radius, column + x * radius) for y, x in corners), value, None, tolerance
        )

    def shifted(self, pixels: float) -> "Shape":
        """Down and to the right."""
        return replace(self, vertices=tuple((row + pixels, column + pixels) for row, column in self.vertices))

    def box(self, width: int) -> tuple[Array, Array]:
        """The first pixel and the size of the part of a slice of this width that the shape may cover."""
        vertices = np.array(self.vertices)
        first = np.ceil(vertices.min(axis=0).clip(0, width)).astype(int)
        return first, (np.floor(vertices.max(axis=0).clip(-1, width - 1)).astype(int) + 1 - first).clip(0)

    def pixels(self, width: int) -> tuple[Array, Array]:
        """The rows and columns of the pixels, in a slice of this width, whose centres the shape covers."""
        first, size = self.box(width)
        vertices = np.array(self.vertices) - first
        if self.kind == "polygon":
            inside = grid_points_in_poly(size, vertices)
        else:
            middle = vertices.mean(axis=0)
            y, x = np.arange(size[0])[:, None] - middle[0], np.arange(size[1]) - middle[1]
            (ay, ax), (by, bx) = (vertices[1] - vertices[0]) / 2, (vertices[3] - vertices[0]) / 2
            inside = (y * bx - x * by) ** 2 + (x * ay - y * ax) ** 2 < (ay * bx - ax * by) ** 2
        rows, columns = np.nonzero(inside)
        return rows + first[0], columns + first[1]


@dataclass(frozen=True)
class DrawnOn:
    """What gives Ω's coordinates and values their meaning."""

    width: int
    binning: int
    unit: str

    @classmethod
    def of(cls, grid: SliceGrid) -> "DrawnOn":
        return cls(grid.width, grid.binning, grid.value_unit)

    def require_same_pixels(self, now: "DrawnOn", what: str) -> None:
        if (self.width, self.binning) != (now.width, now.binning):
            raise InputError(
                f"{what} was drawn on a slice of {self.width} pixels binned by {self.binning}, and this one has "
                f"{now.width} binned by {now.binning}. Use the same columns and binning, or draw it again."
            )


@dataclass(frozen=True, eq=False)
class KnownRegion:
    """Everything that says where Ω is and what it holds. Values are in the slice's displayed unit."""

    shapes: tuple[Shape, ...] = ()
    labels: Mapping[int | None, Plane] = field(default_factory=dict)
    """Integer planes by detector row, or under None one that holds on all rows. 0 is not in Ω."""
    label_values: Mapping[int, float | None] = field(default_factory=dict)
    value_image: Plane | None = None
    """u₀ per pixel. It replaces the value of every shape and label that has one."""
    drawn_on: DrawnOn | None = None
    """None for a region that was given for whatever slice it is used on."""
    label_tolerances: Mapping[int, float] = field(default_factory=dict)
    label_materials: Mapping[int, str] = field(default_factory=dict)
    energy: float | None = None
    """In keV: that at which the materials were looked up."""

    @property
    def materials(self) -> list[str | None]:
        """In the order of `values`."""
        return [*(shape.material for shape in self.shapes), *map(self.label_materials.get, self.label_values)]

    def looked_up(self, grid: SliceGrid, energy: float | None) -> "KnownRegion":
        """With the materials' values at a scan's energy, or at the earlier one if that is not known."""
        if not any(self.materials):
            return self
        energy = energy or self.energy
        if energy and math.isclose(energy, self.energy or 0) and not self._unlike_tables(grid):
            return self
        found = {text: material_value(text, grid, energy) for text in dict.fromkeys(self.materials) if text}
        shapes = tuple(
            replace(shape, value=found[shape.material][0], tolerance=found[shape.material][1])
            if shape.material
            else shape
            for shape in self.shapes
        )
        labels = {number: found[text] for number, text in self.label_materials.items() if number in self.label_values}
        return replace(
            self,
            shapes=shapes,
            label_values={**self.label_values, **{number: pair[0] for number, pair in labels.items()}},
            label_tolerances={**self.label_tolerances, **{number: pair[1] for number, pair in labels.items()}},
            energy=energy,
        )

    @property
    def contradicted(self) -> list[str]:
        """The materials that are stored with a number which is not theirs, as after an edit by hand."""
        drawn = self.drawn_on
        if not (drawn and self.energy and drawn.unit in CENTIMETRES):
            return []
        unlike = self._unlike_tables(SliceGrid(drawn.width, drawn.width / 2, unit=drawn.unit))
        return [text for text, value in unlike.items() if not math.isnan(value)]

    def _unlike_tables(self, grid: SliceGrid) -> dict[str, float]:
        """Each material whose stored numbers do not hold on this slice, with its stored value."""
        found = {text: material_value(text, grid, self.energy) for text in dict.fromkeys(self.materials) if text}
        return {
            text: value
            for text, value, tolerance in zip(self.materials, self.values, self.tolerances, strict=True)
            if text and value is not None and not all(map(agrees, (value, tolerance), found[text]))
        }

    def recentred(self, width: int) -> "KnownRegion":
        """At the same places about the axis, on a slice of another width. Planes move by whole pixels."""
        if not self.drawn_on:
            return self
        grown = width - self.drawn_on.width

        def resized(plane: Plane) -> CompressedPlane:
            first = abs(grown) // 2
            if grown < 0:
                return CompressedPlane.of(np.asarray(plane)[first : first + width, first : first + width])
            return CompressedPlane.of(np.pad(np.asarray(plane), (first, grown - first)))

        return replace(
            self,
            shapes=tuple(shape.shifted(grown / 2) for shape in self.shapes),
            labels={row: resized(plane) for row, plane in self.labels.items()},
            value_image=None if self.value_image is None else resized(self.value_image),
            drawn_on=replace(self.drawn_on, width=width),
        )

    def on(self, row: int) -> "KnownRegion":
        """The part that holds on one detector row."""
        shapes = tuple(shape for shape in self.shapes if shape.row in (None, row))
        key = row if row in self.labels else None
        labels = {key: np.asarray(self.labels[key])} if key in self.labels else {}
        present = {number for plane in labels.values() for number in np.unique(plane[plane != 0]).tolist()}
        if missing := present - set(self.label_values):
            raise InputError(f"Label {min(missing)} of Ω has no value. Give one, or remove the label.")
        return replace(
            self, shapes=shapes, labels=labels, label_values={n: self.label_values[n] for n in sorted(present)}
        )

    @property
    def rows(self) -> frozenset[int]:
        """The detector rows that have a part of their own."""
        return frozenset(row for row in (*(shape.row for shape in self.shapes), *self.labels) if row is not None)

    @property
    def values(self) -> list[float | None]:
        """The typed value of each shape, then of each label."""
        return [*(shape.value for shape in self.shapes), *self.label_values.values()]

    @property
    def tolerances(self) -> list[float]:
        """In the order of `values`."""
        of_labels = (self.label_tolerances.get(number, 0.0) for number in self.label_values)
        return [*(shape.tolerance for shape in self.shapes), *of_labels]

    def check_against(self, grid: SliceGrid) -> None:
        """Refuse a slice on which the coordinates or the values would mean something else."""
        drawn, now = self.drawn_on, DrawnOn.of(grid)
        if drawn:
            drawn.require_same_pixels(now, "Ω")
        typed = zip(self.values, self.tolerances, self.materials, strict=True)
        has_numbers = any((value or tolerance) and not material for value, tolerance, material in typed)
        if drawn and drawn.unit != now.unit and (has_numbers or self.value_image is not None):
            raise InputError(
                f"The values of Ω are in {drawn.unit}, and this slice is in {now.unit}. "
                "Use the same pixel size as when they were typed, or give them again."
            )
        self.require_within(now.width)

    def require_within(self, width: int) -> None:
        """Refuse, without unpacking it, a plane that is wider than the slice."""
        planes = [*(("known mask", plane) for plane in self.labels.values()), ("image of u₀", self.value_image)]
        for name, plane in planes:
            if isinstance(plane, CompressedPlane) and plane.width > width:
                raise InputError(
                    f"The {name} has shape {(plane.width,) * 2}, but the slice is {width} x {width}. "
                    "Give one of the slice's size."
                )

    def pieces(self, grid: SliceGrid, row: int) -> list[Piece]:
        """A piece per shape on this row, then one per label, in attenuation per pixel."""
        self.check_against(grid)
        here, width = self.on(row), grid.width
        image = None if self.value_image is None else np.asarray(self.value_image)
        if image is not None and image.shape != (width, width):
            raise InputError(f"The image of u₀ has shape {image.shape}, but the slice is {width} x {width}.")
        covered = sum(int(shape.box(width)[1].prod()) for shape in here.shapes)
        require_memory(_BYTES_PER_PIXEL * covered, f"The {len(here.shapes)} shapes of Ω", "Draw fewer or smaller ones.")
        parts = [(f"shape {n}", *shape.pixels(width), shape.value) for n, shape in enumerate(here.shapes, start=1)]
        for plane in here.labels.values() if here.label_values else ():
            labelled = pieces_from_mask(plane, here.label_values, width)
            for (number, value), piece in zip(here.label_values.items(), labelled, strict=True):
                parts.append((f"label {number}", piece.rows, piece.columns, value))
        pieces = []
        for (name, rows, columns, value), tolerance in zip(parts, here.tolerances, strict=True):
            piece = make_piece(name, rows, columns, value if value is None or image is None else image, tolerance)
            values = None if piece.values is None else piece.values * grid.per_pixel
            pieces.append(replace(piece, values=values, tolerance=piece.tolerance * grid.per_pixel))
        return pieces

    def same_as(self, other: "KnownRegion | None") -> bool:
        if other is None or (self.shapes, self.label_values) != (other.shapes, other.label_values):
            return False
        if (self.tolerances, self.materials) != (other.tolerances, other.materials):
            return False
        if set(self.labels) != set(other.labels) or (self.value_image is None) != (other.value_image is None):
            return False
        if not all(np.array_equal(plane, other.labels[row]) for row, plane in self.labels.items()):
            return False
        return self.value_image is None or np.array_equal(
            self.value_image, np.asarray(other.value_image), equal_nan=True
        )
