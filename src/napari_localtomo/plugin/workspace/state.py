"""The workspace: the scan, the settings, Ω and the results, and the rule by which results follow edits.

An edit changes the state and makes at most one request. A result changes the state and makes none. So work always
comes to rest.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

from psygnal import Signal

from napari_localtomo.core.arrays import Array
from napari_localtomo.core.errors import AmbiguousInput, InputError, explain_and_log
from napari_localtomo.core.findings import Finding
from napari_localtomo.core.grid import SliceGrid
from napari_localtomo.core.progress import Progress
from napari_localtomo.plugin.worker import Job, Post, Worker
from napari_localtomo.plugin.workspace.match import Match
from napari_localtomo.plugin.workspace.measures import Measures
from napari_localtomo.plugin.workspace.pictures import Picture
from napari_localtomo.plugin.workspace.readings import Query, Readings
from napari_localtomo.plugin.workspace.records import (
    LastScan,
    Message,
    Opened,
    SeriesStatus,
    ShownFrame,
    StoredVolume,
    Sweep,
    VolumeStatus,
)
from napari_localtomo.plugin.workspace.region import Region
from napari_localtomo.plugin.workspace.runs import Corrected, Request, Results, Stage, carry_out, named_image
from napari_localtomo.plugin.workspace.settings import CENTER, OVERVIEW, RECONSTRUCTED, Key, Settings
from napari_localtomo.plugin.workspace.surveyor import Surveyor
from napari_localtomo.preprocess.slices import STORED_UNIT
from napari_localtomo.workflow.recipe import Recipe
from napari_localtomo.workflow.results import SliceResult

_UNDO_STEPS = 50  # each may hold an image of u₀, so they are not kept without end


class Workspace:
    """For the main thread only. What it holds is immutable, so a view can tell by identity what is new."""

    changed = Signal()
    told = Signal()
    """Only the message changed. A view that fails may so report it without being asked to draw again."""
    progressed = Signal()

    def __init__(
        self, post: Post, warm_up: Callable[[], None] = lambda: None, images: Callable[[], Mapping[str, Any]] = dict
    ) -> None:
        """`warm_up` runs on the worker's thread before a result is handed over. `images` gives the user's, by name."""
        self._warm_up, self.images = warm_up, images
        self._workers = [Worker(post, self.changed.emit, self.progressed.emit) for _ in range(5)]
        self.worker, self.survey_worker, self.saver, self.volume_worker, self.series_worker = self._workers
        self.message, self.series_status = Message(), SeriesStatus()
        self.has_histogram = False
        """Whether one is on show. It is not worked out for every edit of Ω otherwise."""
        self.masks_above = False
        self.last_scan: LastScan | None = None
        self._start(None)

    def _start(self, scan: Opened | None) -> None:
        """Set all that belongs to one scan. A field that is set here cannot leak into the next."""
        self.scan = scan
        self.settings = scan.settings if scan else Settings.of(Recipe())
        self.opens_slices = self.has_slices
        """What the next data are taken for. It differs from `has_slices` where the open ones were not switched."""
        self.region = scan.region if scan else Region()
        self.measures = self.saved_measures = scan.measures if scan else Measures()
        self.results = scan.results if scan else None
        self.finds_center = bool(scan and scan.finds_center)
        """Whether the centre was found, not typed, so that it is found again when the scan is read otherwise."""
        self.estimate = self.results.estimate if self.results else None
        self.held_images: Mapping[str, Any] = self.results.request.images if self.results else {}
        """The array of the layer that is the overview, under the name that it had when it was chosen."""
        self.sweep: Sweep | None = None
        self.frame: ShownFrame | None = None
        self.volume: StoredVolume | None = None
        self.volume_status = VolumeStatus()
        self.saved_slice: Picture | None = None
        """One that was opened without its scan."""
        self.waiting: Opened | None = None
        """The next scan, which waits for the user's word because there is unsaved work."""
        self.saved = self.corrected.request if self.corrected else None
        """What was last written to a file, or read from one."""
        self._history: list[tuple[Region, object]] = []
        self._requested: Request | None = None
        self._surveyor = Surveyor(self.survey_worker, self.report)

    @property
    def slice(self) -> SliceResult | None:
        return self.results.slice if self.results else None

    @property
    def grid(self) -> SliceGrid | None:
        return self.slice.grid if self.slice else None

    @property
    def corrected(self) -> Corrected | None:
        """The correction of the present slice, if it has one."""
        return self.results.correction if self.results else None

    @property
    def survey(self) -> dict[str, Array]:
        return self._surveyor.of_region

    @property
    def readings(self) -> Readings | None:
        """Of the corrected slice. They lag it for a moment, but are never those of another row or unit."""
        corrected, found = self.corrected, self._surveyor.readings
        is_alike = (
            corrected and found and (found.values.grid, found.values.row) == (self.grid, corrected.result.raw.row)
        )
        return found if is_alike else None

    @property
    def has_slices(self) -> bool:
        """Whether the data were reconstructed elsewhere."""
        return bool(self.settings.entries[RECONSTRUCTED])

    @property
    def unit_in_brackets(self) -> str:
        """For a heading. Empty where the values have no unit."""
        return f"({self.grid.value_unit})" if self.grid and self.grid.value_unit != STORED_UNIT else ""

    @property
    def has_overview(self) -> bool:
        return bool(self.settings.value(OVERVIEW))

    @property
    def match(self) -> Match | None:
        return self.results.match if self.results else None

    @property
    def findings(self) -> tuple[Finding, ...]:
        """On the data as they are now read and cleaned."""
        return self.results.findings if self.results else ()

    @property
    def rows(self) -> int:
        return self.results.raw.rows if self.results else 0

    @property
    def row(self) -> int | None:
        """The row to which new shapes belong. None where the scan has only one."""
        return self.settings.row if self.rows > 1 else None

    @property
    def pending(self) -> Request | None:
        """The run whose results are still to come."""
        return self._requested if self.worker.has("run") else None

    @property
    def busy(self) -> bool:
        return any(worker.busy for worker in self._workers)

    @property
    def live(self) -> bool:
        """Whether edits are corrected without a press of Run: the direct method is quick enough."""
        made = self.results and self.results.corrected
        runs = [run for run in (made and made.request, self.pending) if run and run.stage is Stage.CORRECTED]
        is_direct = any(run.recipe.correction.method == "direct" for run in runs)
        return is_direct and self.settings.value(("correction", "method")) == "direct"

    @property
    def stale(self) -> bool:
        """Whether there is a correction that the present settings and Ω would not give."""
        if self.results is None or self.results.corrected is None:
            return False
        with suppress(InputError):
            return not self.results.covers(self.request(Stage.CORRECTED))
        return True

    @property
    def outdated(self) -> bool:
        """Whether the correction is stale, and no other is on its way."""
        return self.stale and not (self.pending and self.pending.stage is Stage.CORRECTED)

    @property
    def lacks_region(self) -> bool:
        """Whether this row cannot be corrected until Ω is drawn on it."""
        return not (self.settings.unconstrained or self.has_overview or self.region.parts(self.row))

    @property
    def unsaved(self) -> bool:
        """Whether there is a correction, an Ω or an area of the user's that no file can bring back."""
        if self.measures not in (self.saved_measures, Measures()):
            return True
        has_result = self.results is not None and self.results.corrected is not None
        has_drawn = self.scan is not None and not self.region.is_empty and self.region != self.scan.region
        if self.saved is None or not (has_result or has_drawn):
            return has_result or has_drawn
        with suppress(InputError):
            now = self.request(Stage.CORRECTED)
            now = replace(now, recipe=replace(now.recipe, row=self.saved.recipe.row))
            return now.region != self.saved.region or not self.saved.covers(now)
        return True

    @property
    def can_undo(self) -> bool:
        return bool(self._history)

    def require_scan(self) -> Opened:
        if self.scan is None:
            raise InputError("There is no data yet. Open a scan or a sample.")
        return self.scan

    def require_grid(self) -> SliceGrid:
        if (grid := self.grid) is None:
            raise InputError("There is no slice yet. Press FBP first.")
        return grid

    def request(self, stage: Stage, asked: Stage | None = None) -> Request:
        """The state as it stands, in a form that the worker's thread may keep."""
        recipe = replace(self.settings.recipe(), source=self.scan.pipeline.path if self.scan else None)
        anew = self.results is None or self.results.request.recipe.reading != recipe.reading
        region = None if self.settings.unconstrained else self.region
        return Request(recipe, region, stage, asked, anew and self.finds_center, anew, self._overview_image(recipe))

    def enter(self, key: Key, entry: Any) -> None:
        """Take what was typed, ticked or chosen for an option."""
        if key == CENTER:
            self.finds_center, self.estimate = False, None
            self.worker.cancel("axis")
        self.edit_settings(self.settings.with_entry(key, entry))

    def set_row(self, row: int) -> None:
        self.edit_settings(replace(self.settings, row=row))

    def edit_settings(self, settings: Settings) -> None:
        with self.command():
            self.settings = settings
            self._follow(interrupt=True)

    def edit_region(self, region: Region, gesture: object = None) -> None:
        """Edits in a row with the same `gesture`, such as those of one drag, are undone as one."""
        if region != self.region:
            if gesture is None or not self._history or self._history[-1][1] != gesture:
                self._history = [*self._history[1 - _UNDO_STEPS :], (self.region, gesture)]
            self._set_region(region)

    def edit_measures(self, measures: Measures) -> None:
        with self.command():
            self.measures = measures
            self._measure()

    def show_histogram(self, is_shown: bool, *, masks_above: bool) -> None:
        self.has_histogram, self.masks_above = is_shown, masks_above
        self._measure()

    def undo(self) -> None:
        if self._history:
            self._set_region(self._history.pop()[0])

    def reconstruct(self) -> None:
        with self.command():
            self._run(self.request(Stage.CORRECTED if self.live else Stage.FBP, asked=Stage.FBP))

    def correct(self) -> None:
        with self.command():
            self._run(self.request(Stage.CORRECTED, asked=Stage.CORRECTED))

    def cancel(self) -> None:
        with self.command():
            self.worker.cancel()
            self.tell(Message("Cancelled."))

    def take(self, scan: Opened) -> None:
        """Leave the open scan, whatever is unsaved, and start clean on this one."""
        with self.command():
            self.worker.cancel()
            self.survey_worker.cancel()
            if self.scan and self.results and self.scan.truth is None:
                self.last_scan = LastScan(
                    self.scan.name,
                    self.settings,
                    self.row,
                    self.region,
                    self.finds_center,
                    self.held_images,
                    self.measures,
                )
            self._start(scan)
            self._survey()
            self._measure()
            self.tell(scan.message)

    def submit(
        self, name: str, work: Callable[[Progress], Any], done: Callable[[Any], None], *, interrupt: bool = True
    ) -> None:
        """Queue work that uses the pipeline, which is for one thread at a time."""

        def warmed(progress: Progress) -> Any:
            result = work(progress)
            self._warm_up()
            return result

        self.worker.submit(Job(name, warmed, done, self.report), interrupt=interrupt)

    @contextmanager
    def command(self) -> Iterator[None]:
        """Something that the user did. It ends the last message, and the views hear of it once it is through."""
        self.tell(Message())
        with self.reporting():
            yield
        with self.reporting():
            self.changed.emit()

    @contextmanager
    def reporting(self) -> Iterator[None]:
        """Turn any error into words in the panel."""
        try:
            yield
        except Exception as error:
            self.report(error)

    def report(self, error: Exception) -> None:
        self.tell(Message(explain_and_log(error), True, error.option if isinstance(error, AmbiguousInput) else ""))

    def tell(self, message: Message) -> None:
        if message != self.message:
            self.message = message
            self.told.emit()

    def stop(self) -> None:
        """End all work but the writing of a result or a recipe, which the user counts on."""
        for worker in (self.worker, self.survey_worker, self.volume_worker, self.series_worker):
            worker.cancel()

    def _overview_image(self, recipe: Recipe) -> Mapping[str, Any]:
        if not named_image(recipe, self.held_images) and (found := named_image(recipe, self.images())):
            self.held_images = found
        return named_image(recipe, self.held_images)

    def _set_region(self, region: Region) -> None:
        with self.command():
            self.region = region
            self._survey()
            # A drag is a stream of edits, and no result would ever come if each interrupted the last.
            self._follow(interrupt=False)

    def _follow(self, *, interrupt: bool) -> None:
        """Bring the results up to date with an edit, as far as that is quick."""
        pending = self.pending
        has_slice = self.has_slices or self.slice or (pending is not None and pending.stage >= Stage.FBP)
        stage = Stage.CORRECTED if self.live else Stage.FBP if has_slice else Stage.SINOGRAM
        request = self.request(stage, Stage.FBP if pending and pending.asked is Stage.FBP else None)
        latest = pending or self.results
        if self.scan and (latest is None or not latest.covers(request) or (request.finds_center and not pending)):
            self._run(request, interrupt=interrupt)

    def _run(self, request: Request, *, interrupt: bool = True) -> None:
        pipeline, before, self._requested = self.require_scan().pipeline, self.results, request
        self.submit(
            "run", lambda progress: carry_out(pipeline, request, before, progress), self._keep, interrupt=interrupt
        )

    def _keep(self, results: Results) -> None:
        before, request = self.results, results.request
        self.results = replace(results, corrected=results.corrected or (before.corrected if before else None))
        if request.reads_anew:
            self.settings = replace(self.settings, row=request.recipe.row)
        if request.finds_center and self.finds_center:
            self.settings = self.settings.with_value(CENTER, request.recipe.detector.center)
            self.estimate = results.estimate
        if before is None or before.pictures is not results.pictures:
            self.sweep = None
        if request.asked or (before and before.request.recipe.reading != request.recipe.reading):
            self.frame = None
        if results.refusal and not self.pending:
            self.report(results.refusal)
        self._survey()
        self._measure()

    def _measure(self) -> None:
        if self.corrected:
            self._surveyor.measure(Query(self.corrected, self.measures, self.has_histogram, self.masks_above))

    def _survey(self) -> None:
        self._surveyor.survey(self.results, self.region)
