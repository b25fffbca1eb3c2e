"""The stages of a volume in their order. Each skips the rows that an earlier run has done."""

import shutil
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from napari_localtomo.core.errors import InputError
from napari_localtomo.core.geometry import offsets
from napari_localtomo.core.resources import single_threaded
from napari_localtomo.methods.direct.modes import draw_correction
from napari_localtomo.storage.recipes import recipe_to_text
from napari_localtomo.volume import outputs
from napari_localtomo.volume.anchors import anchor, shared_modes
from napari_localtomo.volume.engine import Engine
from napari_localtomo.volume.job import Job
from napari_localtomo.volume.observations import FOLLOW_EVERY, follow, link
from napari_localtomo.volume.reconstruction import Tick, reconstruct
from napari_localtomo.volume.records import (
    Anchor,
    Created,
    Draft,
    Fbp,
    Followed,
    Linked,
    Noted,
    Reconstructed,
    Smoothed,
    Written,
)
from napari_localtomo.volume.report import Clock, Report
from napari_localtomo.volume.segments import partition
from napari_localtomo.volume.smoothing import smooth

_ROWS_PER_TASK = 8
_MAP_SIZE = 48  # the uncertainty is smooth, and is stored this many pixels wide


class Stages:
    def __init__(self, job: Job, engine: Engine, clock: Clock, rows_per_read: int) -> None:
        self._job, self._engine, self._clock, self._rows_per_read = job, engine, clock, rows_per_read

    def run(self, read: range, warnings: list[str]) -> Report:
        job = self._job
        if not job.has(Created, 0):
            about = self._plan(read, warnings)
            shutil.rmtree(job.unfinished, ignore_errors=True)
            outputs.format_for(job.suffix).create(job.unfinished, about, self._uncertainty(set(about.report.complete)))
            job.save(0, Created())
        else:
            self._clock.begin("Resuming", 0.85, 1, 0)
        self._stage("Writing", 0.15, Written, [(_write, job.rows)])
        return outputs.format_for(job.suffix).open(job.unfinished).about.report

    def _plan(self, read: range, warnings: list[str]) -> outputs.About:
        """Every stage up to the one that settles each row's correction."""
        job, following = self._job, self._job.recipe.volume.follow_similar and self._job.recipe.known is not None
        self._stage("Reconstructing", 0.55, Reconstructed, [(reconstruct, read)], self._rows_per_read)
        found = partition(job, read)
        if len(found.faults) == len(read):
            for row in read:
                job.drop(Reconstructed, row)  # so that it is tried again once the cause is mended
            raise InputError(f"No row could be read. The first: {found.faults[read[0]]}")
        self._stage(
            "Estimating the exterior", 0.1, Anchor, [(anchor, segment.anchors) for segment in found.segments], 1
        )
        spans = [
            (partial(link, segment=segment), segment.span(at)[at != segment.rows[0] :])
            for segment in found.segments
            for at in segment.anchors
        ]
        self._stage("Linking the rows", 0.2 - 0.1 * following, Linked, spans, len(read))
        tick = partial(self._clock.tick, 0)
        with single_threaded():
            if following:
                anchored = [segment for segment in found.segments if smooth(job, segment, Draft, tick).valued]
                rows = [row for segment in anchored for row in segment.rows if row % FOLLOW_EVERY == 0]
                self._stage("Following similar areas", 0.1, Followed, [(follow, rows)], 2)
            observed = [smooth(job, segment, Smoothed, tick) for segment in found.segments]
        loose = [
            row
            for segment, known in zip(found.segments, observed, strict=True)
            if not known.valued
            for row in segment.rows
        ]
        report = Report(
            faults={row: fault for row, fault in found.faults.items() if row in job.rows},
            empty=[row for row in found.empty if row in job.rows],
            unanchored=[row for row in loose if row in job.rows],
            doubted=[row for known in observed for row in known.doubted],
            warnings=warnings,
            complete=[row for row in found.complete if row in job.rows],
            notes=self._notes([row for segment in found.segments for row in segment.anchors]),
        )
        return outputs.About(job.grid, job.rows, recipe_to_text(job.recipe), job.folder.name, report)

    def _notes(self, anchors: list[int]) -> list[str]:
        """What was said on half of the anchors, or of those among them that have Ω. One row alone may mislead."""
        job, known = self._job, self._job.recipe.known
        said = {row: job.load(Noted, row).text.splitlines() for row in anchors}
        notes = []
        for rows in (anchors, [row for row in anchors if known and row in known.rows]):
            counts = Counter(note for row in rows for note in said[row])
            notes += [note for note, count in counts.items() if 2 * count >= len(rows)]
        return list(dict.fromkeys(notes))

    def _stage(
        self,
        name: str,
        share: float,
        saved_as: type,
        parts: Sequence[tuple[Callable[..., None], Sequence[int]]],
        size: int = _ROWS_PER_TASK,
    ) -> None:
        tasks = []
        for stage, rows in parts:
            blocks = (
                [row for row in rows[at : at + size] if not self._job.has(saved_as, row)]
                for at in range(0, len(rows), size)
            )
            tasks += [(stage, block) for block in blocks if block]
        self._clock.begin(name, share, sum(len(rows) for _, rows in parts), sum(len(rows) for _, rows in tasks))
        self._engine(tasks, self._clock.tick)

    def _uncertainty(self, complete: set[int]) -> np.ndarray:
        job, maps = self._job, np.full((len(self._job.rows), _MAP_SIZE, _MAP_SIZE), np.nan, np.float32)
        axis = offsets(_MAP_SIZE) * job.grid.width / _MAP_SIZE / job.grid.radius
        tolerance = max(job.recipe.known.tolerances if job.recipe.known else (), default=0) * job.grid.per_pixel
        with single_threaded():
            for index, row in enumerate(job.rows):
                if job.has(Smoothed, row):
                    found = job.load(Smoothed, row)
                    maps[index] = shared_modes(job).deviation(found.weights.covariance, found.hidden, axis, tolerance)
                elif row in complete:
                    maps[index] = 0
                self._clock.tick(0)
        return maps * (np.hypot(axis[:, None], axis) < 1) / np.float32(job.grid.per_pixel)


def _write(job: Job, rows: list[int], tick: Tick) -> None:
    for row in rows:
        # A task that the cluster runs again may find rows done, and their FBP gone.
        if not job.has(Written, row):
            if job.load(Reconstructed, row).fault:
                image = np.full((job.grid.width,) * 2, np.nan, np.float32)
            else:
                image = job.load(Fbp, row).image
                if job.has(Smoothed, row):
                    image += draw_correction(job.load(Smoothed, row).harmonics, job.axis)
                image *= job.geometry.field_of_view / np.float32(job.grid.per_pixel)
            outputs.format_for(job.suffix).write(job.unfinished, job.rows, row, image, job.grid)
            job.save(row, Written())
        job.drop(Fbp, row)
        tick(1)
