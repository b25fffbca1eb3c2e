"""A run: the request that is taken from the workspace, the work on it, and the results that go back."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Any

from napari_localtomo.core.arrays import Array
from napari_localtomo.core.errors import InputError
from napari_localtomo.core.findings import Finding
from napari_localtomo.core.grid import SliceGrid
from napari_localtomo.core.progress import Progress, portion, silent
from napari_localtomo.methods.located import LAYER
from napari_localtomo.plugin.workspace.match import Match, find_match
from napari_localtomo.plugin.workspace.pictures import Picture, correction_pictures, picture, slice_pictures
from napari_localtomo.plugin.workspace.region import DrawnShape, Region
from napari_localtomo.preprocess.axis.center import CenterEstimate
from napari_localtomo.region.known_region import KnownRegion
from napari_localtomo.workflow.pipeline import Pipeline
from napari_localtomo.workflow.recipe import SLICE_SECTIONS, Recipe
from napari_localtomo.workflow.results import RawRow, SliceResult


class Stage(IntEnum):
    """How far a run goes."""

    SINOGRAM = 1
    FBP = 2
    CORRECTED = 3


@dataclass(frozen=True, eq=False)
class Request:
    recipe: Recipe
    """Without Ω, whose pixels and unit are known only once the slice's are."""
    region: Region | None
    """None asks for the unconstrained correction."""
    stage: Stage
    asked: Stage | None = None
    """What the user pressed a button for. None where the run only follows an edit."""
    finds_center: bool = False
    reads_anew: bool = False
    """Whether the scan may have other rows than it had."""
    images: Mapping[str, Any] = field(default_factory=dict)
    """The array of the layer that the recipe names as its overview."""

    def key(self, stage: Stage) -> object:
        """Equal for two requests that give the same result at this stage."""
        recipe = self.recipe
        if stage is Stage.SINOGRAM:
            return recipe.row, recipe.reading
        settings = [
            getattr(recipe, name) for name in SLICE_SECTIONS if stage is Stage.CORRECTED or name != "correction"
        ]
        region = stage is Stage.CORRECTED and self.region and self.region.key(recipe.row)
        return recipe.row, settings, [id(image) for image in self.images.values()], region

    def known(self, grid: SliceGrid, row: int | None, *, whole: bool = False) -> KnownRegion | None:
        """Ω as a recipe has it. Beside an overview, an empty one is none."""
        if self.region is None or (self.region.is_empty and self.recipe.overview.overview):
            return None
        return self.region.known(grid, row, whole=whole)

    def covers(self, other: "Request") -> bool:
        return self.stage >= other.stage and self.key(other.stage) == other.key(other.stage)


@dataclass(frozen=True, eq=False)
class Corrected:
    request: Request
    result: SliceResult
    pictures: Mapping[str, Picture]


@dataclass(frozen=True, eq=False)
class Results:
    request: Request
    """As it was carried out: with the row and the centre filled in, and the stage that the slice reached."""
    raw: RawRow
    slice: SliceResult | None = None
    pictures: Mapping[str, Picture] = field(default_factory=dict)
    corrected: Corrected | None = None
    """It may be older than the slice."""
    estimate: CenterEstimate | None = None
    """Of the centre, where this run looked for it."""
    refusal: InputError | None = None
    """Why the run stopped at the FBP."""
    match: Match | None = None

    @property
    def findings(self) -> tuple[Finding, ...]:
        return self.slice.findings if self.slice else self.raw.findings

    @property
    def correction(self) -> Corrected | None:
        """The correction of this very slice. One of another row or centre must not pass for it."""
        made = self.corrected
        if made is None or self.slice is None:
            return None
        is_same = made.result.fbp is self.slice.fbp or made.request.key(Stage.FBP) == self.request.key(Stage.FBP)
        return made if is_same else None

    def covers(self, request: Request) -> bool:
        if request.stage is not Stage.CORRECTED:
            return self.request.covers(request)
        return bool(self.correction and self.correction.request.covers(request))


def carry_out(pipeline: Pipeline, request: Request, before: Results | None, progress: Progress) -> Results:
    """The work of a run, for the worker's thread. `before` only saves drawing the same slice again."""
    recipe, estimate, pipeline.layers = request.recipe, None, dict(request.images)
    if request.reads_anew:
        progress(0, "Reading")
        rows = pipeline.opened(recipe).shape[1]
        recipe = replace(recipe, row=rows // 2 if recipe.row is None or recipe.row >= rows else recipe.row)
    if request.finds_center:
        share = 1.0 if request.stage is Stage.SINOGRAM else 0.3
        estimate = _try_center(pipeline, recipe, portion(progress, 0, share))
        center = estimate.center if estimate and not estimate.doubt else None
        recipe, progress = (
            replace(recipe, detector=replace(recipe.detector, center=center)),
            portion(progress, share, 1),
        )
    request = replace(request, recipe=recipe)
    if request.stage is Stage.SINOGRAM:
        raw = pipeline.load(recipe, progress)
        return Results(request, raw, pictures={"sinogram": picture(raw.sinogram)}, estimate=estimate)

    corrects = request.stage is Stage.CORRECTED
    has_overview = bool(recipe.overview.overview)
    reconstructed = 0.2 if corrects or has_overview else 1
    matched = (0.6 if corrects else 1) if has_overview else reconstructed
    slice_ = pipeline.reconstruct(recipe, portion(progress, 0, reconstructed))
    is_drawn = before and before.slice and before.slice.fbp is slice_.fbp
    pictures = before.pictures if before and is_drawn else slice_pictures(slice_)
    match = find_match(pipeline, slice_, before.match if before else None, portion(progress, reconstructed, matched))
    results = Results(replace(request, stage=Stage.FBP), slice_.raw, slice_, pictures, estimate=estimate, match=match)
    region, row = request.region, slice_.raw.row
    # Where nobody asked, an empty Ω is no error: the user may be about to draw.
    is_ready = has_overview or region is None or region.parts(row)
    if not corrects or (request.asked is not Stage.CORRECTED and (not is_ready or (match and match.fault))):
        return results
    try:
        known = request.known(slice_.grid, row)
        result = pipeline.correct(replace(recipe, known=known), portion(progress, matched, 1))
    except InputError as error:
        return replace(results, refusal=error)
    corrected = Corrected(request, result, correction_pictures(result))
    return replace(results, corrected=corrected, match=find_match(pipeline, result, match, silent))


def named_image(recipe: Recipe, images: Mapping[str, Any]) -> dict[str, Any]:
    """The one among these that the recipe has as its overview, if any."""
    return {name: image for name, image in images.items() if LAYER + name == recipe.overview.overview}


def survey(region: Region, slice_: SliceResult) -> dict[str, Array]:
    """The padded FBP's values under each part of Ω, by its name, in the displayed unit."""
    grid, seen, row = slice_.grid, slice_.prepared.geometry.field_of_view, slice_.raw.row
    here = region.only(row)
    # Without its values, so that no unit can be wrong.
    bare = Region(tuple(DrawnShape(shape.figure, None) for shape in here.shapes), here.labels)
    pieces = bare.known(grid, row).pieces(grid, row)
    return {piece.name: piece.sample(slice_.fbp)[piece.sample(seen)] / grid.per_pixel for piece in pieces}


def _try_center(pipeline: Pipeline, recipe: Recipe, progress: Progress) -> CenterEstimate | None:
    try:
        return pipeline.center(recipe, progress)
    except InputError:
        return None  # such data cannot be reconstructed either, and FBP will say why
