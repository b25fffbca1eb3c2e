"""The panel's content: three tabs of steps, each read top to bottom, above the messages and the progress bar."""

from functools import partial

from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QApplication, QLineEdit, QSizePolicy, QStackedWidget, QVBoxLayout, QWidget

from napari_localtomo.plugin.display import Display
from napari_localtomo.plugin.measure.areas import AreasStep
from napari_localtomo.plugin.measure.export import ExportStep
from napari_localtomo.plugin.measure.pointer import PointerValue
from napari_localtomo.plugin.measure.threshold import ThresholdStep
from napari_localtomo.plugin.series.step import SeriesStep
from napari_localtomo.plugin.steps.compare import CompareStep
from napari_localtomo.plugin.steps.correct import CorrectStep
from napari_localtomo.plugin.steps.data import DataStep
from napari_localtomo.plugin.steps.fbp import FbpStep
from napari_localtomo.plugin.steps.overview import OverviewStep
from napari_localtomo.plugin.steps.region import RegionStep
from napari_localtomo.plugin.steps.slices import SlicesStep
from napari_localtomo.plugin.steps.volume import VolumeStep
from napari_localtomo.plugin.widgets.fields import Field, Fields
from napari_localtomo.plugin.widgets.notes import FLAG, Note
from napari_localtomo.plugin.widgets.pages import Pages
from napari_localtomo.plugin.widgets.parts import Button, Gauge, column, row
from napari_localtomo.plugin.workspace import opening, series, volumes
from napari_localtomo.plugin.workspace.settings import ENERGY, PIXEL_SIZE, VALUE_UNIT

CORRECT, MEASURE, MANY = "Correct", "Measure", "Volume, series"
_PATIENCE = 250  # ms; live updates are over before this, so the bar does not flicker while a shape is dragged
_LAYOUT = 50  # ms for Qt to lay an unfolded field out, before it can be scrolled to


class Controls(QWidget):
    def __init__(self, display: Display) -> None:
        super().__init__()
        self.display, self.workspace = display, display.workspace
        workspace = self.workspace
        self.fields = fields = Fields(workspace)
        self.data, self.fbp = DataStep(display, fields), FbpStep(display, fields)
        self.slices, self.overview = SlicesStep(display, fields), OverviewStep(display, fields)
        self.region, self.correct = RegionStep(display, self.overview.choose), CorrectStep(display, fields)
        self.compare, self.volume = CompareStep(display), VolumeStep(workspace, fields)
        self.areas, self.threshold = AreasStep(display), ThresholdStep(display)
        self.export, self.series = ExportStep(workspace, self.compare.profiles), SeriesStep(workspace)
        pages = {
            CORRECT: (self.data, self.fbp, self.slices, self.region, self.overview, self.correct, self.compare),
            MEASURE: (self.areas, self.threshold, self.export),
            MANY: (self.volume, self.series),
        }
        self._steps, self.pages = [step for steps in pages.values() for step in steps], Pages(pages)
        self.pages.tabs.currentChanged.connect(self._on_turn)

        self.question = Note()
        self.save_first = Button("Save…", "Save this work, and then open the other.", self._save_first)
        self.discard = Button("Discard", "Drop this work.", partial(opening.answer, workspace, discard=True))
        self.stay = Button("Stay", "Go on with this work.", partial(opening.answer, workspace, discard=False))
        self._asking = column(self.question, row(self.save_first, self.discard, self.stay, labels=False))
        self.message, self.progress, self.pointer = Note(), Gauge(), PointerValue(display)
        self.cancel = Button("Cancel", "Stop the running computation.", workspace.cancel)
        self._running = row(self.progress, self.cancel, labels=False)
        self._foot = QStackedWidget()
        self._patience = QTimer(self, singleShot=True, interval=_PATIENCE)
        self._patience.timeout.connect(partial(self._foot.setCurrentWidget, self._running.native))
        self._lay_out()
        self._lacking: Field | None = None
        self._reveal = QTimer(self, singleShot=True, interval=_LAYOUT)
        self._reveal.timeout.connect(self._reach)

        workspace.changed.connect(self._refresh)
        workspace.told.connect(self._tell)
        workspace.progressed.connect(self._show_progress)
        display.shown.connect(self._show_layers)
        display.started_over.connect(self._start_over)
        self._refresh()

    def set_open(self, is_open: bool) -> None:
        """A closed panel keeps all its work, but leaves nothing running that the user could not cancel."""
        self.display.opens_arrivals = is_open
        self.compare.profiles.set_open(is_open)
        if is_open:
            self.show()
            self.display.catch_up()
        else:
            volumes.cancel_volume(self.workspace)
            series.cancel_series(self.workspace)
            if self.workspace.worker.busy:
                self.workspace.cancel()

    def _lay_out(self) -> None:
        self._foot.addWidget(self.pointer)
        self._foot.addWidget(self._running.native)
        self._foot.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)
        # Otherwise napari gives half of the dock's height to a spacer.
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        layout.addWidget(self.pages, stretch=1)
        # All that comes and goes lies below the steps, where it moves none of their buttons.
        for widget in (self.message.native, self.data.offer.native, self._asking.native, self._foot):
            layout.addWidget(widget)

    def _refresh(self) -> None:
        workspace = self.workspace
        with workspace.reporting():
            self.fields.refresh()
            for step in self._steps:
                step.refresh()
        self.pages.show_name(workspace.scan.name if workspace.scan else "")
        if workspace.waiting and workspace.scan:
            what = "The corrected slice" if workspace.corrected else "What you drew"
            self.question.say(
                f"{what} ({workspace.scan.name}) is not saved. Open {workspace.waiting.name}?", alarm=True
            )
        self._asking.visible = workspace.waiting is not None
        if not workspace.worker.busy:
            self._patience.stop()
            self._foot.setCurrentWidget(self.pointer)
        elif self._foot.currentWidget() is self.pointer and not self._patience.isActive():
            self._patience.start()
        self._show_progress()

    def _show_layers(self) -> None:
        self.compare.show_layers()

    def _show_progress(self) -> None:
        self.progress.report(*self.workspace.worker.progress)
        self.volume.progress.report(*self.workspace.volume_worker.progress)
        self.series.progress.report(*self.workspace.series_worker.progress)

    def _start_over(self) -> None:
        self.display.viewer.layers.selection.discard(self.display.areas.layer)  # no tool is to be handed over
        self.pages.turn_to(CORRECT)

    def _on_turn(self) -> None:
        """Each tab has its own tool, so that a drag meant to measure never adds to Ω, nor the other way round."""
        display, page = self.display, self.pages.current
        with self.workspace.reporting():
            self.threshold.set_shown(page == MEASURE)
            active = display.viewer.layers.selection.active
            display.figures = display.areas if page == MEASURE else display.shapes
            was_measuring = active is not None and active is display.areas.layer
            if self.workspace.grid and (page == MEASURE or (page == CORRECT and was_measuring)):
                display.take_figure_tool(display.figures, "add_ellipse")

    def _tell(self) -> None:
        message, fields = self.workspace.message, self.fields
        self.message.say(message.text, alarm=message.is_error)
        if field := fields.get(("reading", message.option)):
            self.data.unfold()
        elif message.is_error and (flag := FLAG.search(message.text)):
            slices = self.slices if self.workspace.has_slices else None
            field = {
                "--energy": slices.energy if slices else fields[ENERGY],
                "--pixel-size": slices.pixel_size if slices else fields[PIXEL_SIZE],
                "--value-unit": fields[VALUE_UNIT],
            }.get(flag[1])
            if field and slices:
                slices.unfold()
        if field:
            self._lacking = field
            self._reveal.start()

    def _reach(self) -> None:
        # Taking the keyboard from another box would enter what is half typed there.
        typing = QApplication.focusWidget()
        if self._lacking and not (isinstance(typing, QLineEdit) and typing.isModified()):
            self.pages.reach(self._lacking.widget.native)

    def _save_first(self) -> None:
        # A correction that is out of date does not hold the latest edits, and a recipe does.
        if self.workspace.corrected and not self.workspace.stale:
            self.compare.ask_to_save()
        else:
            self.data.ask_to_save()
