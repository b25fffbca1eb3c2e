"""The stages of a volume in their order. Each skips the rows that an earlier run has done."""

import shutil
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
from napari_localtomo.volume.reconstruction import Tick, survey
from napari_localtomo.volume.report import Clock, Report
from napari_localtomo.volume.segments import outline
from napari_localtomo.volume.smoothing import smooth

_ROWS_PER_TASK = 8
_MAP_SIZE = 48  # the uncertainty is smooth, and is stored this many pixels wide


class Stages:
    def __init__(self, job: Job, engine: Engine, clock: Clock, rows_per_read: int) -> None:
        self._job, self._engine, self._clock, self._rows_per_read = job, engine, clock, rows_per_read

    def run(self, surveyed: range) -> Report:
        job = self._job
        if not job.has("created", 0):
            about = self._plan(surveyed)
            shutil.rmtree(job.unfinished, ignore_errors=True)
            outputs.format_for(job.suffix).create(job.unfinished, about, self._uncertainty())
            job.save("created", 0)
        else:
            self._clock.begin("Resuming", 0.85, 1, 0)
        self._stage("Writing", 0.15, "written", [(_write, job.rows)])
        return outputs.format_for(job.suffix).open(job.unfinished).about.report

    def _plan(self, surveyed: range) -> outputs.About:
        """Every stage up to the one that settles each row's correction."""
        job, following = self._job, self._job.recipe.volume.follow_similar and self._job.recipe.known is not None
        self._stage("Reconstructing", 0.55, "survey", [(survey, surveyed)], self._rows_per_read)
        found = outline(job, surveyed)
        if len(found.faults) == len(surveyed):
            shutil.rmtree(job.folder / "survey")  # so that they are tried again once the cause is mended
            raise InputError(f"No row could be read. The first: {found.faults[surveyed[0]]}")
        self._stage("Estimating the exterior", 0.1, "anchor", [(anchor, run.anchors) for run in found.runs], 1)
        spans = [
            (partial(link, run=run), run.span(at)[at != run.rows[0] :]) for run in found.runs for at in run.anchors
        ]
        self._stage("Linking the rows", 0.2 - 0.1 * following, "link", spans, len(surveyed))
        tick = partial(self._clock.tick, 0)
        with single_threaded():
            if following:
                anchored = [run for run in found.runs if smooth(job, run, "draft", followed=False, tick=tick).valued]
                rows = [row for run in anchored for row in run.rows if row % FOLLOW_EVERY == 0]
                self._stage("Following similar areas", 0.1, "follow", [(follow, rows)], 2)
            heard = [smooth(job, run, "plan", followed=following, tick=tick) for run in found.runs]
        loose = [row for run, known in zip(found.runs, heard, strict=True) if not known.valued for row in run.rows]
        report = Report(
            faults={row: fault for row, fault in found.faults.items() if row in job.rows},
            empty=[row for row in found.empty if row in job.rows],
            unanchored=[row for row in loose if row in job.rows],
            doubted=[row for known in heard for row in known.doubted],
        )
        return outputs.About(job.grid, job.rows, recipe_to_text(job.recipe), job.folder.name, report)

    def _stage(
        self,
        name: str,
        share: float,
        saved_as: str,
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

    def _uncertainty(self) -> np.ndarray:
        job, maps = self._job, np.full((len(self._job.rows), _MAP_SIZE, _MAP_SIZE), np.nan, np.float32)
        axis = offsets(_MAP_SIZE) * job.grid.width / _MAP_SIZE / job.grid.radius
        with single_threaded():
            for index, row in enumerate(job.rows):
                if job.has("plan", row):
                    maps[index] = shared_modes(job).deviation(job.load("plan", row)["covariance"], axis)
                self._clock.tick(0)
        return maps * (np.hypot(axis[:, None], axis) < 1) / np.float32(job.grid.per_pixel)


def _write(job: Job, rows: list[int], tick: Tick) -> None:
    for row in rows:
        # A task that the cluster runs again may find rows done, and their FBP gone.
        if not job.has("written", row):
            if job.load("survey", row, "fault")["fault"] != "":
                image = np.full((job.grid.width,) * 2, np.nan, np.float32)
            else:
                image = job.load("fbp", row)["image"]
                if job.has("plan", row):
                    image += draw_correction(job.load("plan", row, "harmonics")["harmonics"], job.axis)
                image *= job.geometry.field_of_view / np.float32(job.grid.per_pixel)
            outputs.format_for(job.suffix).write(job.unfinished, job.rows, row, image, job.grid)
            job.save("written", row)
        job.drop("fbp", row)
        tick(1)
