"""A series as its tasks see it, and the task of one scan: its centre, and its corrected slice."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from napari_localtomo.core.errors import explain_and_log
from napari_localtomo.core.findings import Finding
from napari_localtomo.core.progress import Progress
from napari_localtomo.preprocess.sinogram import lay_out
from napari_localtomo.preprocess.slices import PreparedSlice
from napari_localtomo.region.measuring import Measuring
from napari_localtomo.series.records import FOLDER, Record, stamp_of
from napari_localtomo.series.standing import standings
from napari_localtomo.storage.recipes import recipe_to_text
from napari_localtomo.storage.results import save_result
from napari_localtomo.volume.reconstruction import Tick
from napari_localtomo.workflow.pipeline import Pipeline
from napari_localtomo.workflow.recipe import Recipe

REFERENCE = ".reference"
"""The name of the scan that the recipe was made on, where it is not one of the series. It has no output."""


@dataclass(frozen=True, eq=False)
class SeriesJob:
    scans: tuple[tuple[str, Path], ...]
    """Each one's name and source."""
    recipe: Recipe
    output: Path
    volume_suffix: str | None
    """None where each scan gives one slice."""
    keeps_center: bool
    layers: Mapping[str, Any]

    @property
    def folder(self) -> Path:
        return self.output / FOLDER

    @cached_property
    def digest(self) -> str:
        """Of all that decides the corrections. What is measured on them can change without their being made again."""
        settings = replace(
            self.recipe, source=None, measuring=Measuring(), fbp=replace(self.recipe.fbp, backend="auto")
        )
        text = f"{recipe_to_text(settings)} {self.volume_suffix} {self.keeps_center}"
        return hashlib.sha256(text.encode()).hexdigest()[:16]

    def result(self, name: str) -> Path:
        return self.output / f"{name}_corrected{'.h5' if self.volume_suffix is None else self.volume_suffix}"

    def recipe_for(self, record: Record) -> Recipe:
        """With that scan's centre. Stitched views grow with the centre, and what was drawn keeps its place."""
        recipe = replace(self.recipe, detector=replace(self.recipe.detector, center=record.center), row=record.row)
        if width := record.stitched_width:
            known = recipe.known and recipe.known.recentred(width)
            return replace(recipe, known=known, measuring=recipe.measuring.recentred(width))
        return recipe


def correct_scans(job: SeriesJob, indices: list[int], tick: Tick) -> None:
    for index in indices:
        name, source = job.scans[index]
        try:
            record = _correct(job, name, source, lambda fraction, stage: tick(0))
        except Exception as error:
            # Which scan an earlier result is of must not be forgotten over a failure.
            earlier = Record.load(job.folder, name) or Record(source=str(source), digest=job.digest)
            record = replace(earlier, is_done=False, failure=explain_and_log(error))
        record.save(job.folder, name)
        tick(1)


def _correct(job: SeriesJob, name: str, source: Path, progress: Progress) -> Record:
    pipeline = Pipeline(source)
    pipeline.layers.update(job.layers)
    paths = [str(path) for path in pipeline.opened(job.recipe).paths]
    record = Record(source=str(source), digest=job.digest, paths=paths, stamp=stamp_of(paths))
    record = _with_axis(replace(record, row=_row(job, pipeline)), job, pipeline, progress)
    recipe = job.recipe_for(record)
    result = pipeline.correct(recipe, progress)
    result = replace(result, findings=(*result.findings, *(Finding(doubt, warning=True) for doubt in record.doubts)))
    has_level = not isinstance(result.prepared, PreparedSlice) or result.prepared.has_zero
    is_telling = result.pieces and has_level and recipe.correction.method == "direct"
    free = pipeline.correct(replace(recipe, known=None), progress) if is_telling else None
    record = replace(record, doubts=result.doubts, standings=standings(result, free))
    if job.volume_suffix is None and name != REFERENCE:
        record.save(job.folder, name)  # first, so that a result is never found without its record
        save_result(job.result(name), result, overwrite=True)
    return replace(record, is_done=True)


def _row(job: SeriesJob, pipeline: Pipeline) -> int:
    """The recipe's. A volume is checked on the nearest row that has Ω."""
    recipe = job.recipe
    row = pipeline.opened(recipe).shape[1] // 2 if recipe.row is None else recipe.row
    if job.volume_suffix is None or not recipe.known or recipe.overview.overview or recipe.known.on(row).values:
        return row
    return min(recipe.known.rows, key=lambda other: abs(other - row), default=row)


def _with_axis(record: Record, job: SeriesJob, pipeline: Pipeline, progress: Progress) -> Record:
    recipe = replace(job.recipe, row=record.row)
    if recipe.slices.reconstructed:
        return record
    record = replace(record, center=recipe.detector.center)
    if not job.keeps_center:
        found = pipeline.center(recipe, progress)
        record = replace(record, center=found.center, doubts=[found.doubt] if found.doubt else [])
    layout = lay_out(pipeline.scan(recipe), replace(recipe.detector, center=record.center))
    return replace(record, stitched_width=layout.grid.width if layout.stitched else None)
