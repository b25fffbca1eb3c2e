"""Opening data as a scan or as finished slices, and noticing when they are the other."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from napari_localtomo.core.arrays import Array
from napari_localtomo.core.errors import AmbiguousInput, InputError, explain
from napari_localtomo.core.progress import Progress
from napari_localtomo.plugin.workspace.records import Message, Opened
from napari_localtomo.plugin.workspace.region import Region
from napari_localtomo.plugin.workspace.runs import Request, Stage, carry_out
from napari_localtomo.plugin.workspace.settings import Settings
from napari_localtomo.preprocess.options import DetectorOptions
from napari_localtomo.preprocess.slices import SliceOptions
from napari_localtomo.scans.recognition import is_scan
from napari_localtomo.scans.slices import open_slices
from napari_localtomo.scans.sniff import looks_like_sinogram, looks_like_slice
from napari_localtomo.workflow.pipeline import Pipeline
from napari_localtomo.workflow.recipe import Recipe


def open_data(
    name: str, source: Any, progress: Progress, *, as_slices: bool, has_scan: bool, pixel_size: float | None = None
) -> Opened:
    """A scan is read as far as its sinogram. Slices need no FBP, so they are ready to be drawn on."""
    pipeline, recipe = Pipeline(source), Recipe(slices=SliceOptions(reconstructed=as_slices))
    if as_slices:  # only a slice's layer states the size of what is reconstructed
        recipe = replace(recipe, detector=DetectorOptions(pixel_size=pixel_size))
    stage, asked = (Stage.FBP, Stage.FBP) if as_slices else (Stage.SINOGRAM, None)
    opened = Opened(name, pipeline, Settings.of(recipe), None, Region(), finds_center=not as_slices)
    try:
        results = carry_out(pipeline, Request(recipe, None, stage, asked, not as_slices, True), None, progress)
    except InputError as error:
        # An option may yet open it, but a file that is merely broken must not cost the user an open scan.
        option = error.option if isinstance(error, AmbiguousInput) else None
        may_be_slices = not as_slices and _may_be_slices(source, None)
        if has_scan and option is None and not may_be_slices:
            raise
        return replace(opened, message=Message(explain(error), True, option or ""), may_be_slices=may_be_slices)
    may_be_slices = not as_slices and _may_be_slices(source, results.raw.sinogram)
    return replace(opened, settings=Settings.of(results.request.recipe), results=results, may_be_slices=may_be_slices)


def is_only_a_scan(path: Path) -> bool:
    """Whether a file has flats or angles, so that there is no need to ask."""
    try:
        open_slices(path)
    except InputError:
        return is_scan(path)
    return False


def _may_be_slices(source: Any, sinogram: Array | None) -> bool:
    """`sinogram` is None for data that could not be read as a scan."""
    try:
        slices = open_slices(source)
        count, height, width = slices.shape
        if sinogram is not None and height != width:
            return False
        if looks_like_slice(slices.plane(count // 2)):
            return True
    except InputError:
        return False
    is_sinogram = sinogram is not None and looks_like_sinogram(sinogram)
    return not is_sinogram and not (isinstance(source, Path) and is_scan(source))
