"""A series as its tasks see it, and the task of one scan: its centre, and its corrected slice."""

import hashlib
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from napari_localtomo.core.errors import explain_and_log
from napari_localtomo.core.findings import Finding
from napari_localtomo.core.progress import Progress
from napari_localtomo.methods.located import LAYER
from napari_localtomo.preprocess.sinogram import lay_out
from napari_localtomo.preprocess.slices import PreparedSlice
from napari_localtomo.region.known_region import DrawnOn
from napari_localtomo.region.measuring import Measuring
from napari_localtomo.series.records import FOLDER, REFERENCE, Record, recipe_digest, stamp_of
from napari_localtomo.series.standing import phase_warnings, standings
from napari_localtomo.storage.nexus import is_result
from napari_localtomo.storage.recipes import recipe_to_text
from napari_localtomo.storage.results import save_result
from napari_localtomo.volume.outputs import is_volume
from napari_localtomo.volume.reconstruction import Tick
from napari_localtomo.workflow.pipeline import Pipeline
from napari_localtomo.workflow.recipe import Recipe, is_same_energy

_SAME_SIZE = 0.01  # moves the rim of a 2048-pixel slice by 10 pixels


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
        digest = hashlib.sha256(text.encode())
        if (self.recipe.overview.overview or "").startswith(LAYER):  # an array has no date to go by
            pipeline = Pipeline(None)
            pipeline.layers.update(self.layers)
            overview = pipeline.overview(self.recipe)
            digest.update(overview.plane(overview.count // 2).tobytes())
        return digest.hexdigest()[:16]

    def paths_read(self, pipeline: Pipeline) -> list[str]:
        """The scan's files, and the overview's."""
        paths, overview = pipeline.opened(self.recipe).paths, self.recipe.overview.overview
        beside = pipeline.overview(self.recipe).paths if overview and not overview.startswith(LAYER) else ()
        return [str(path) for path in (*paths, *beside)]

    def result(self, name: str) -> Path:
        return self.output / f"{name}_corrected{'.h5' if self.volume_suffix is None else self.volume_suffix}"

    def recipe_for(self, record: Record) -> Recipe:
        """With that scan's centre. Stitched views grow with the centre, and what was drawn keeps its place."""
        recipe = replace(self.recipe, detector=replace(self.recipe.detector, center=record.center), row=record.row)
        if first := record.meant_for:
            known = recipe.known and replace(recipe.known, drawn_on=recipe.known.drawn_on or first)
            recipe = replace(recipe, known=known, measuring=recipe.measuring.meant_for(first))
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
    pipeline, reference = Pipeline(source), Record.load(job.folder, REFERENCE)
    pipeline.layers.update(job.layers)
    reference = reference if reference and reference.is_done else None
    paths = job.paths_read(pipeline)
    record = Record(
        source=str(source),
        digest=job.digest,
        paths=paths,
        stamp=stamp_of(paths),
        name=source.name if name == REFERENCE else name,
        row=_row(job, pipeline),
        meant_for=reference.grid if reference else None,
    )
    record = _with_axis(record, job, pipeline, progress)
    recipe = job.recipe_for(record)
    result = pipeline.correct(recipe, progress)
    has_level = not isinstance(result.prepared, PreparedSlice) or result.prepared.has_zero
    is_telling = result.pieces and has_level and recipe.correction.method == "direct"
    free = pipeline.correct(replace(recipe, known=None), progress) if is_telling else None
    record = replace(
        record,
        standings=standings(result, free),
        grid=DrawnOn.of(result.grid),
        pixel_size=result.grid.pixel_size,
        energy=result.raw.energy,
    )
    # They go into the result, so that its report and the panel show them too.
    doubts = [*(_unlike(record, reference) if reference else ()), *record.doubts]
    if recipe.slices.reconstructed and (is_volume(source) or is_result(source)):
        doubts.append(f"{source.name} is already corrected, and was corrected again. Name its scan instead.")
    result = replace(result, findings=(*(Finding(doubt, warning=True) for doubt in doubts), *result.findings))
    record = replace(record, doubts=result.doubts)
    if job.volume_suffix is None and name != REFERENCE:
        record.save(job.folder, name)  # first, so that a result is never found without its record
        save_result(path := job.result(name), result, overwrite=True)
        record = replace(record, result=path.name, written=recipe_digest(path))
    return replace(record, is_done=True)


def _unlike(record: Record, reference: Record) -> Iterator[str]:
    """What makes a scan's numbers not comparable with the reference's."""
    yield from phase_warnings(record.standings, reference.standings, reference.name)
    size, first_size = record.pixel_size, reference.pixel_size
    if size and first_size and not math.isclose(size, first_size, rel_tol=_SAME_SIZE):
        yield (
            f"Its pixels are {size:g} µm, and those of {reference.name} {first_size:g} µm, so the shapes cover other "
            "parts of the sample. Give it a recipe of its own."
        )
    if record.energy and reference.energy and not is_same_energy(record.energy, reference.energy):
        yield (
            f"It was taken at {record.energy:g} keV, and {reference.name} at {reference.energy:g} keV. "
            "Check any typed value and the threshold, which do not follow the energy."
        )


def _row(job: SeriesJob, pipeline: Pipeline) -> int:
    """The recipe's. A volume is checked on the nearest row that has Ω."""
    recipe = job.recipe
    rows = pipeline.opened(recipe).shape[1]
    row = rows // 2 if recipe.row is None else recipe.row
    if job.volume_suffix is not None and recipe.volume.rows and recipe.row is None and not recipe.overview.overview:
        first, stop = recipe.volume.rows
        row = row if first <= row < stop else min((first + stop) // 2, rows - 1)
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
