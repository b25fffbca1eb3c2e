"""Commands that open scans, samples, recipes, results and volumes. None of them loses unsaved work."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from napari_localtomo.core.arrays import Image
from napari_localtomo.core.errors import InputError
from napari_localtomo.core.progress import Progress, portion
from napari_localtomo.methods.located import LAYER, OverviewOptions
from napari_localtomo.methods.protocol import MethodOptions
from napari_localtomo.phantoms import Sample
from napari_localtomo.plugin.workspace.kinds import is_only_a_scan, open_data
from napari_localtomo.plugin.workspace.match import Match, find_match, saved_match
from napari_localtomo.plugin.workspace.materials import load_tables
from napari_localtomo.plugin.workspace.measures import Measures
from napari_localtomo.plugin.workspace.pictures import Picture, correction_pictures, picture, slice_pictures
from napari_localtomo.plugin.workspace.records import Message, Opened, StoredVolume
from napari_localtomo.plugin.workspace.region import Region
from napari_localtomo.plugin.workspace.runs import Corrected, Request, Results, Stage, named_image
from napari_localtomo.plugin.workspace.settings import CENTER, POSITION, RECONSTRUCTED, Settings
from napari_localtomo.plugin.workspace.state import Workspace
from napari_localtomo.plugin.workspace.volumes import volume_layers
from napari_localtomo.preprocess.slices import SliceOptions
from napari_localtomo.region.known_region import KnownRegion, Shape
from napari_localtomo.region.measuring import Measuring
from napari_localtomo.scans import ReadOptions
from napari_localtomo.storage.nexus import is_result, read_nexus
from napari_localtomo.storage.results import load_recipe
from napari_localtomo.storage.tiff import read_saved_slice
from napari_localtomo.volume.outputs import is_volume, open_volume
from napari_localtomo.workflow.pipeline import Pipeline
from napari_localtomo.workflow.recipe import Recipe
from napari_localtomo.workflow.results import SliceResult

_SAME_SLICE = 0.01  # of its range of values; two backends differ by less, and two scans by more
_SAMPLE_OVERVIEW = "Whole sample"
Found = Opened | StoredVolume | tuple[Picture, Message]
"""The last is a saved slice that cannot be made again, with the reason."""


def open_path(workspace: Workspace, path: Path, *, is_scan: bool = False) -> None:
    """Whatever the file or the folder holds. Data are of the kind that the user has said, unless `is_scan`."""
    if path.suffix.lower() == ".json":
        open_recipe(workspace, path)
        return
    scan, images = workspace.scan, workspace.images()
    has_scan, has_slices = workspace.results is not None, workspace.opens_slices and not is_scan

    def work(progress: Progress) -> Found:
        if is_volume(path):
            return _volume(path, scan.pipeline.path if scan else None)
        if is_result(path):
            saved = read_nexus(path)
            pipeline = Pipeline(saved.recipe.source, saved)
            pipeline.layers = named_image(saved.recipe, images)
            return _restored(path.name, pipeline, saved, saved_match(pipeline, saved))
        if (image := read_saved_slice(path)) is not None:
            return _saved_slice(path, image, images, progress)
        as_slices = has_slices and not is_only_a_scan(path)
        return open_data(path.name, path, progress, as_slices=as_slices, has_scan=has_scan)

    _open(workspace, work)


def open_array(workspace: Workspace, name: str, data: Any, pixel_size: float | None = None) -> None:
    _open_as(workspace, name, data, workspace.opens_slices, pixel_size)


def set_kind(workspace: Workspace, as_slices: bool, pixel_size: float | None = None) -> None:
    """Say whether the data are finished slices: the next ones, and the open ones too if they can be.

    Those are opened anew, since none of the work carries over.
    """
    with workspace.command():
        scan, workspace.opens_slices, workspace.waiting = workspace.scan, as_slices, None
        workspace.worker.cancel("open")
        if scan is None:
            workspace.enter(RECONSTRUCTED, as_slices)
        elif scan.truth is None and scan.pipeline.source is not None and as_slices != workspace.has_slices:
            _open_as(workspace, scan.name, scan.pipeline.source, as_slices, pixel_size)


def open_sample(workspace: Workspace, generate: Callable[[], Sample], name: str = "Sample") -> None:
    def work(progress: Progress) -> Opened:
        sample = generate()
        pipeline = Pipeline(sample.sinogram if sample.reconstructed is None else sample.reconstructed)
        pipeline.layers = {} if sample.overview is None else {_SAMPLE_OVERVIEW: sample.overview}
        result = pipeline.reconstruct(_recipe_of(sample), portion(progress, 0, 0.3))
        match = find_match(pipeline, result, None, portion(progress, 0.3, 1))
        return replace(_restored(name, pipeline, result, match), truth=sample.truth)

    _open(workspace, work)


def open_recipe(workspace: Workspace, path: Path) -> None:
    """Use a recipe on the open scan or, where none is open, on the scan that it was made on."""
    scan, images = workspace.scan, {**workspace.images(), **workspace.held_images}

    def work(progress: Progress) -> Opened:
        recipe = load_recipe(path)
        if scan and scan.pipeline.source is not None:
            return replace(_made_again(scan.name, scan.pipeline.source, recipe, images, progress), truth=scan.truth)
        if recipe.source is None:
            raise InputError(f"{path.name} names no scan. Open one, then load the recipe.")
        return _made_again(recipe.source.name, recipe.source, recipe, images, progress)

    _open(workspace, work)


def answer(workspace: Workspace, *, discard: bool) -> None:
    """Say whether the scan that waits may take the place of the unsaved work."""
    with workspace.command():
        waiting, workspace.waiting = workspace.waiting, None
        if waiting and discard:
            workspace.take(waiting)


def reuse_last_scan(workspace: Workspace, *, with_region: bool) -> None:
    """Take the last scan's settings. A centre that was found there is not taken, since this scan has its own."""
    if (last := workspace.last_scan) is None:
        return
    now, row = workspace.settings, last.row
    settings = replace(last.settings, row=row if row is not None and row < workspace.rows else now.row)
    if last.finds_center:
        settings = settings.with_entry(CENTER, now.entries[CENTER])
    else:
        workspace.finds_center, workspace.estimate = False, None
    if not with_region:
        settings = settings.with_entry(POSITION, "")  # like Ω, it belongs to one place in one sample
    workspace.last_scan, workspace.held_images = None, last.held_images
    workspace.edit_settings(settings)
    if with_region:
        workspace.edit_region(last.region if workspace.rows > 1 else last.region.only(row))
        workspace.edit_measures(last.measures if workspace.rows > 1 else last.measures.only(row))
    workspace.reconstruct()


def _open_as(workspace: Workspace, name: str, source: Any, as_slices: bool, pixel_size: float | None) -> None:
    has_scan = workspace.results is not None
    _open(workspace, partial(open_data, name, source, as_slices=as_slices, has_scan=has_scan, pixel_size=pixel_size))


def _open(workspace: Workspace, work: Callable[[Progress], Found]) -> None:
    def arrive(found: Found) -> None:
        if isinstance(found, StoredVolume):
            workspace.volume = found
        elif not isinstance(found, Opened):
            workspace.saved_slice = found[0]
            workspace.tell(found[1])
        # Asked only now: a file that cannot be opened costs no question, and nothing done meanwhile is missed.
        elif workspace.unsaved:
            workspace.waiting = found
        else:
            workspace.take(found)

    with workspace.command():
        workspace.waiting = None
        workspace.worker.cancel()
        workspace.submit("open", work, arrive)


def _recipe_of(sample: Sample) -> Recipe:
    recipe = Recipe(row=0, known=KnownRegion(tuple(Shape.disc(*disc) for disc in sample.known_discs)))
    if sample.reconstructed is not None:
        return replace(recipe, slices=SliceOptions(reconstructed=True, value_unit="1/cm"))
    recipe = replace(recipe, reading=ReadOptions(values="line-integrals", angle_range=(0, 180)))
    if sample.overview is None:
        return replace(recipe, correction=MethodOptions(extended_size=sample.extended_size))
    return replace(recipe, overview=OverviewOptions(overview=LAYER + _SAMPLE_OVERVIEW, overview_zoom=sample.zoom))


def _made_again(name: str, source: Any, recipe: Recipe, images: Mapping[str, Any], progress: Progress) -> Opened:
    pipeline = Pipeline(source)
    pipeline.layers = named_image(recipe, images)
    raw, prepared = pipeline.prepare(recipe, progress)
    if recipe.known:
        recipe.known.check_against(prepared.grid)  # before any of its labels is unpacked
    result = pipeline.reconstruct(recipe, progress)
    match = find_match(pipeline, result, None, progress)
    has_values = recipe.known is None or recipe.known.on(raw.row).values
    # Without its overview, or the energy for its materials, the recipe is still loaded, so that they can be given.
    if (match.located if match else has_values) and _can_look_up(result):
        result = pipeline.correct(recipe, progress)
    return _restored(name, pipeline, result, find_match(pipeline, result, match, progress))


def _can_look_up(result: SliceResult) -> bool:
    with suppress(InputError):
        result.recipe.looked_up(result.grid, result.raw.energy)
        return True
    return False


def _restored(name: str, pipeline: Pipeline, result: SliceResult, match: Match | None) -> Opened:
    """The workspace that would have given this result."""
    recipe, known = replace(result.recipe, known=None, measuring=Measuring()), result.recipe.known
    measuring, unfit = result.recipe.measuring.if_fitting(result.grid)
    measures = Measures.of(measuring, result.grid, has_rows=result.raw.rows > 1)
    if known and any(known.materials):
        load_tables()
    region = Region.of(known, result.grid, has_rows=result.raw.rows > 1) if known else None
    if region is None and recipe.overview.overview:
        region = Region()
    request = Request(recipe, region, Stage.CORRECTED, images=dict(pipeline.layers))
    corrected = Corrected(request, result, correction_pictures(result)) if result.correction else None
    results = Results(
        replace(request, stage=Stage.FBP), result.raw, result, slice_pictures(result), corrected, match=match
    )
    settings = replace(Settings.of(recipe), unconstrained=region is None)
    message = Message(str(unfit[0]), True) if unfit else Message()
    return Opened(name, pipeline, settings, results, region or Region(), message=message, measures=measures)


def _saved_slice(path: Path, image: Image, images: Mapping[str, Any], progress: Progress) -> Found:
    """A TIFF holds only the slice and its recipe, so the rest is made again from the scan."""
    try:
        recipe = load_recipe(path)
        if recipe.source is None:
            raise InputError("It was made from a sample or a layer. Open that, then load this file as a recipe.")
        if not recipe.source.exists():
            raise InputError(f"Its scan, {recipe.source}, is gone. Open the scan, then load this file as a recipe.")
        opened = _made_again(f"{path.name}, from {recipe.source.name}", recipe.source, recipe, images, progress)
    except InputError as error:
        return picture(image), Message(f"{path.name} is shown, but cannot be worked on. {error}", True)
    corrected = opened.results.corrected if opened.results else None
    if opened.results and opened.results.match and (fault := opened.results.match.fault):
        return replace(opened, message=Message(f"{path.name} cannot be made again yet. {fault}", True))
    again = corrected.pictures["corrected"].data if corrected else None
    if again is None or again.shape != image.shape or np.abs(again - image).mean() > _SAME_SLICE * np.ptp(image):
        text = f"{path.name} was made again from {recipe.source}, and differs from the saved slice. Check the scan."
        return replace(opened, message=Message(text, True))
    return opened


def _volume(path: Path, scan: Path | None) -> StoredVolume:
    volume, source = open_volume(path), None
    with suppress(InputError):
        source = load_recipe(path).source
    is_of_scan = scan is not None and source is not None and source.resolve() == scan.resolve()
    return StoredVolume(volume_layers(volume), volume.about.rows if is_of_scan else None)
