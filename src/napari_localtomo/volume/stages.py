"""The stages of a volume in their order. Each skips the rows that an earlier run has done."""

import json
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial

from napari_localtomo.core.errors import InputError
from napari_localtomo.core.resources import single_threaded
from napari_localtomo.storage.recipes import recipe_to_text
from napari_localtomo.volume import outputs, writing
from napari_localtomo.volume.anchors import anchor
from napari_localtomo.volume.engine import Engine
from napari_localtomo.volume.folder import discard
from napari_localtomo.volume.identity import ScanChanged
from napari_localtomo.volume.job import DamagedWork, Job
from napari_localtomo.volume.observations import FOLLOW_EVERY, follow, link
from napari_localtomo.volume.reconstruction import reconstruct
from napari_localtomo.volume.records import (
    BORROWED,
    Anchor,
    Basis,
    Created,
    Draft,
    Fbp,
    Followed,
    Linked,
    Noted,
    Reconstructed,
    Smoothed,
    Uncorrected,
    Written,
)
from napari_localtomo.volume.report import Clock, Report
from napari_localtomo.volume.segments import Partition, partition
from napari_localtomo.volume.smoothing import smooth
from napari_localtomo.volume.unpacking import drop_unpacked, unpacking_tasks

_ROWS_PER_TASK = 8
_REPAIRS = 2  # in one run; damage that keeps coming back has a cause that the user must mend


class Stages:
    def __init__(self, job: Job, engine: Engine, clock: Clock, rows_per_read: int) -> None:
        self._job, self._engine, self._clock, self._rows_per_read = job, engine, clock, rows_per_read

    def run(self, read: range, warnings: list[str], notes: list[str]) -> Report:
        """Leaves the unfinished output whole, and checked."""
        for _ in range(_REPAIRS):
            try:
                return self._attempt(read, warnings, notes)
            except DamagedWork:
                self._clock.restart()
        return self._attempt(read, warnings, notes)

    def _attempt(self, read: range, warnings: list[str], notes: list[str]) -> Report:
        job = self._job
        if any(job.folder.iterdir()):
            self._stage("Checking earlier work", 0, (), [(writing.check_work, read)])
            job.check(Basis, 0)
            job.check(Created, 0)
        found = self._reconstruct(read, 0.55)
        basis = Basis(json.dumps([list(found.faults), found.backends]))
        if not job.has(Basis, 0) or job.load(Basis, 0) != basis:
            job.drop(Created, 0)
            for kind in BORROWED:
                for row in read:
                    job.drop(kind, row)
            job.save(0, basis)
        if about := self._laid_out():
            self._clock.begin("Resuming", 0.3, 1, 0)
        else:
            if self._forget_output():
                found = self._reconstruct(read, 0)  # rows that were written no longer have their FBP
            about = self._plan(found, warnings, notes)
        self._stage("Writing", 0.13, (Written,), [(writing.write, job.rows)])
        self._stage("Checking the volume", 0.02, (), [(writing.check_output, job.rows)])
        if not (all(job.has(Written, row) for row in job.rows) and self._laid_out()):
            raise DamagedWork(
                f"{job.unfinished} keeps reading back other than it was written. Check the disk, and that nothing "
                "cleans that folder; the same command then resumes."
            )
        return about.report

    def _reconstruct(self, read: range, share: float) -> Partition:
        job = self._job
        for row in read:
            if not (job.has(Fbp, row) or job.has(Written, row)):
                job.drop(Reconstructed, row)
        share -= self._unpack([row for row in read if not job.has(Reconstructed, row)], share / 4)
        self._stage("Reconstructing", share, (Reconstructed,), [(reconstruct, read)], self._rows_per_read)
        found = partition(job, read)
        if found.faults:  # the cause may have passed, such as a lack of memory while other rows were at work
            for row in found.faults:
                job.drop(Reconstructed, row)
            self._stage("Trying unread rows again", 0, (Reconstructed,), [(reconstruct, read)], self._rows_per_read)
            found = partition(job, read)
        drop_unpacked(job)
        if len(found.faults) == len(read):
            raise InputError(f"No row could be read. The first: {found.faults[read[0]]}")
        return found

    def _unpack(self, rows: list[int], share: float) -> float:
        """Returns the share of the run that it took."""
        if not (tasks := rows and unpacking_tasks(self._job, range(rows[0], rows[-1] + 1))):
            return 0
        frames = sum(len(frames) for _, frames in tasks)
        self._clock.begin("Decoding the frames", share, frames, frames)
        try:
            self._engine(tasks, self._clock.tick)
        finally:
            try:
                self._job.require_same_scan()
            except ScanChanged:
                drop_unpacked(self._job)
                raise
        return share

    def _laid_out(self) -> outputs.About | None:
        """What the unfinished output says of itself, if it is sound and every row's correction is at hand."""
        job = self._job
        kinds = Written, Smoothed, Uncorrected
        if not job.has(Created, 0) or not all(any(job.has(kind, row) for kind in kinds) for row in job.rows):
            return None
        created = job.load(Created, 0)
        about = outputs.About.from_json(json.loads(created.about), created.recipe)
        return about if outputs.format_for(job.suffix).is_laid_out(job.unfinished, about) else None

    def _forget_output(self) -> bool:
        """Returns whether it had any rows."""
        job = self._job
        written = [row for row in job.rows if job.has(Written, row)]
        job.drop(Created, 0)
        for row in written:
            job.drop(Written, row)
        discard(job.unfinished)
        return bool(written)

    def _plan(self, found: Partition, warnings: list[str], notes: list[str]) -> outputs.About:
        """Settle each row's correction, and lay out the output."""
        job, following = self._job, self._job.recipe.volume.follow_similar and self._job.recipe.known is not None
        anchors = [row for segment in found.segments for row in segment.anchors]
        self._stage("Estimating the exterior", 0.1, (Anchor, Noted), [(anchor, anchors)], 1)
        spans = [
            (partial(link, segment=segment), segment.span(at)[at != segment.rows[0] :])
            for segment in found.segments
            for at in segment.anchors
        ]
        self._stage("Linking the rows", 0.18 - 0.1 * following, (Linked,), spans, job.scan.shape[1])
        tick, followed = partial(self._clock.tick, 0), []
        with single_threaded():
            if following:
                anchored = [segment for segment in found.segments if smooth(job, segment, Draft, tick).valued]
                followed = [row for segment in anchored for row in segment.rows if row % FOLLOW_EVERY == 0]
                self._stage("Following similar areas", 0.1, (Followed,), [(follow, followed)], 2)
            observed = [smooth(job, segment, Smoothed, tick, set(followed)) for segment in found.segments]
        corrected = {row for segment in found.segments for row in segment.rows if row in job.rows}
        for row in set(job.rows) - corrected:
            job.save(row, Uncorrected(is_read=row not in found.faults))
        self._stage("Mapping the uncertainty", 0.02, (), [(writing.map_uncertainty, sorted(corrected))])
        guided = {row for row in anchors if job.load(Noted, row).is_guided}
        loose = [
            row
            for segment, known in zip(found.segments, observed, strict=True)
            if not known.valued and guided.isdisjoint(segment.rows)
            for row in segment.rows
        ]
        report = Report(
            faults={row: fault for row, fault in found.faults.items() if row in job.rows},
            empty=[row for row in found.empty if row in job.rows],
            unanchored=[row for row in loose if row in job.rows],
            doubted=[row for known in observed for row in known.doubted],
            warnings=warnings,
            complete=[row for row in found.complete if row in job.rows],
            notes=[*self._notes(anchors), *notes, *_overview_notes(job, anchors, guided)],
            backends=found.backends,
        )
        about = outputs.About(job.grid, job.rows, recipe_to_text(job.recipe), job.folder.name, report)
        uncertainty = writing.uncertainty(job, corrected, set(report.complete))
        outputs.format_for(job.suffix).create(job.unfinished, about, uncertainty)
        job.save(0, Created(about.to_text(), about.recipe))
        return about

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
        saved_as: tuple[type, ...],
        parts: Sequence[tuple[Callable[..., None], Sequence[int]]],
        size: int = _ROWS_PER_TASK,
    ) -> None:
        """Rows that have all the records `saved_as` are done. With none named, no row is."""

        def is_done(row: int) -> bool:
            return bool(saved_as) and all(self._job.has(kind, row) for kind in saved_as)

        tasks = []
        for stage, rows in parts:
            blocks = ([row for row in rows[at : at + size] if not is_done(row)] for at in range(0, len(rows), size))
            tasks += [(stage, block) for block in blocks if block]
        self._clock.begin(name, share, sum(len(rows) for _, rows in parts), sum(len(rows) for _, rows in tasks))
        self._engine(tasks, self._clock.tick)


def _overview_notes(job: Job, anchors: list[int], guided: set[int]) -> list[str]:
    if job.guide is None or len(guided) == len(anchors):
        return []
    return [
        f"The overview was used on {len(guided)} of the {len(anchors)} rows on which it was tried. "
        "The uncertainty grows with the distance from those."
    ]
