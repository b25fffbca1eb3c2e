"""The panel's content: five steps, read top to bottom, above the messages and the progress bar."""

from functools import partial

from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QFrame, QScrollArea, QSizePolicy, QVBoxLayout, QWidget

from napari_localtomo.plugin.display import Display
from napari_localtomo.plugin.steps.compare import CompareStep
from napari_localtomo.plugin.steps.correct import CorrectStep
from napari_localtomo.plugin.steps.data import DataStep
from napari_localtomo.plugin.steps.fbp import FbpStep
from napari_localtomo.plugin.steps.overview import OverviewStep
from napari_localtomo.plugin.steps.region import RegionStep
from napari_localtomo.plugin.steps.slices import SlicesStep
from napari_localtomo.plugin.steps.volume import VolumeStep
from napari_localtomo.plugin.widgets.fields import Fields
from napari_localtomo.plugin.widgets.parts import Button, Gauge, Note, WheelGuard, column, row
from napari_localtomo.plugin.workspace import opening, volumes

_PATIENCE = 250  # ms; live updates are over before this, so the bar does not flicker while a shape is dragged
_LAYOUT = 50  # ms for Qt to lay a new note out, before it can be scrolled to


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
        self._steps = (
            self.data,
            self.fbp,
            self.slices,
            self.region,
            self.overview,
            self.correct,
            self.compare,
            self.volume,
        )

        self.question = Note()
        self.save_first = Button("Save…", "Save this work, and then open the other.", self._save_first)
        self.discard = Button("Discard", "Drop this work.", partial(opening.answer, workspace, discard=True))
        self.stay = Button("Stay", "Go on with this work.", partial(opening.answer, workspace, discard=False))
        self._asking = column(self.question, row(self.save_first, self.discard, self.stay, labels=False))
        self.message, self.progress = Note(), Gauge()
        self.cancel = Button("Cancel", "Stop the running computation.", workspace.cancel)
        self._running = row(self.progress, self.cancel, labels=False)
        policy = self._running.native.sizePolicy()
        policy.setRetainSizeWhenHidden(True)
        self._running.native.setSizePolicy(policy)
        self._running.visible = False
        self._patience = QTimer(self, singleShot=True, interval=_PATIENCE)
        self._patience.timeout.connect(self._running.native.show)
        self._lay_out()
        self._reveal = QTimer(self, singleShot=True, interval=_LAYOUT)
        self._reveal.timeout.connect(lambda: self.scroller.ensureWidgetVisible(self.correct.doubts.native, 0, 0))

        workspace.changed.connect(self._refresh)
        workspace.told.connect(self._tell)
        workspace.progressed.connect(self._show_progress)
        display.shown.connect(self._show_layers)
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
            if self.workspace.worker.busy:
                self.workspace.cancel()

    def _lay_out(self) -> None:
        steps = QWidget()
        stack = QVBoxLayout(steps)
        stack.setContentsMargins(4, 0, 4, 0)
        stack.setSpacing(3)
        for step in self._steps:
            stack.addWidget(step.native)
        stack.addStretch()
        self._wheel_guard = WheelGuard(steps)
        self.scroller = QScrollArea(widgetResizable=True)
        self.scroller.setFrameShape(QFrame.Shape.NoFrame)
        self.scroller.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.scroller.setWidget(steps)
        # Otherwise napari gives half of the dock's height to a spacer.
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        for widget in (self._asking.native, self.scroller, self.message.native, self._running.native):
            layout.addWidget(widget)

    def _refresh(self) -> None:
        workspace, had_doubts = self.workspace, bool(self.correct.doubts.value)
        with workspace.reporting():
            self.fields.refresh()
            for step in self._steps:
                step.refresh()
        # On a small screen they would come up below the panel's edge.
        if self.correct.doubts.value and not had_doubts:
            self._reveal.start()
        if workspace.waiting and workspace.scan:
            what = "The corrected slice" if workspace.corrected else "The known region"
            self.question.say(
                f"{what} ({workspace.scan.name}) is not saved. Open {workspace.waiting.name}?", alarm=True
            )
        self._asking.visible = workspace.waiting is not None
        if not workspace.worker.busy:
            self._patience.stop()
            self._running.visible = False
        elif self._running.native.isHidden() and not self._patience.isActive():
            self._patience.start()
        self._show_progress()

    def _show_layers(self) -> None:
        self.compare.show_layers()

    def _show_progress(self) -> None:
        self.progress.report(*self.workspace.worker.progress)
        self.volume.progress.report(*self.workspace.volume_worker.progress)

    def _tell(self) -> None:
        message = self.workspace.message
        self.message.say(message.text, alarm=message.is_error)
        if field := self.fields.get(("reading", message.option)):
            self.data.unfold()
            field.widget.native.setFocus()

    def _save_first(self) -> None:
        # A correction that is out of date does not hold the latest edits, and a recipe does.
        if self.workspace.corrected and not self.workspace.stale:
            self.compare.ask_to_save()
        else:
            self.data.ask_to_save()
