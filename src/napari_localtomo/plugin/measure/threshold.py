"""The histogram, its threshold and the phase fraction."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

from magicgui.widgets import ComboBox, LineEdit
from qtpy.QtWidgets import QVBoxLayout, QWidget

from napari_localtomo.measure.histogram import DEVIATIONS, Histogram
from napari_localtomo.plugin.display import Display
from napari_localtomo.plugin.measure.areas import RUN_FIRST
from napari_localtomo.plugin.widgets.notes import Note, Notes
from napari_localtomo.plugin.widgets.parts import Button, Step, fitting, narrow, row, wrapped
from napari_localtomo.plugin.workspace.settings import as_text, parse_number
from napari_localtomo.region.measuring import SMOOTHING, THRESHOLD

if TYPE_CHECKING:
    from napari_localtomo.plugin.measure.plot import HistogramPlot

_STEPS = 1000  # a dragged threshold has no more digits than it takes to tell this many places on the plot apart


class _Box(LineEdit):
    """A typed number that something else may change too."""

    def __init__(self, label: str, tooltip: str, empty: str, enter: Callable[[str], None]) -> None:
        super().__init__(label=label, tooltip=tooltip)
        self._enter, self._shown = enter, ""
        self.min_width = 40
        self.native.setPlaceholderText(empty)
        self.native.editingFinished.connect(self._send)

    def show_number(self, text: str) -> None:
        # Only a new number may replace what the user is in the middle of typing.
        if text != self._shown:
            self.value = self._shown = text

    def _send(self) -> None:
        # Qt reports the end of editing whenever the focus leaves. An entry that is refused does not stay.
        typed, self.value = self.value.strip(), self._shown
        if typed != self._shown:
            self._enter(typed)


class ThresholdStep(Step):
    def __init__(self, display: Display) -> None:
        self._display, self._workspace, self._is_shown = display, display.workspace, False
        self.plot: HistogramPlot | None = None
        self._frame = QWidget()
        self._frame.setFixedHeight(fitting(200, 300))
        QVBoxLayout(self._frame).setContentsMargins(0, 0, 0, 0)
        self.threshold = _Box("Threshold", "In the slice's unit. Or drag the line.", "drag the line", self._type)
        self.suggest = Button("Suggest", "Part the two phases by Otsu's method.", self._suggest)
        self.clear = Button("Clear", "Remove the threshold and its mask.", lambda: self._set(None))
        self.smoothing = _Box(
            "Smoothing (pixels)",
            "Blur the slice before the histogram and the threshold, against noise: a Gaussian's standard deviation.",
            "none",
            self._smooth,
        )
        sides = [("below", False), ("above", True)]
        self.side = narrow(ComboBox(label="Mask", choices=sides, tooltip="The side that the mask's layer shows."))
        self.side.changed.connect(lambda: self.set_shown(self._is_shown))
        self.note = Note()
        self.note.tooltip = (
            "Of the field of view. In brackets is the range that the error map allows: "
            f"with the slice raised, and lowered, by {DEVIATIONS} standard deviations."
        )
        super().__init__(
            "Histogram and threshold",
            [
                wrapped(self._frame),
                row(self.threshold, self.suggest, self.clear),
                row(self.smoothing, self.side),
                Notes(self.note, lines=2).widget,
            ],
        )

    def set_shown(self, is_shown: bool) -> None:
        self._is_shown = is_shown
        if is_shown and self.plot is None:  # not before, so that the panel opens sooner
            from napari_localtomo.plugin.measure.plot import HistogramPlot

            self.plot = HistogramPlot(self._drag)
            self._display.timers.append(self.plot.timer)
            self._frame.layout().addWidget(self.plot)
        self._workspace.show_histogram(is_shown, masks_above=self.side.value)
        self.refresh()

    def refresh(self) -> None:
        workspace, readings, grid = self._workspace, self._workspace.readings, self._workspace.grid
        threshold = workspace.measures.threshold_on(grid) if grid else None
        self.threshold.show_number("" if threshold is None else f"{threshold:.7g}")
        self.smoothing.show_number(as_text(workspace.measures.smoothing or None))
        self.threshold.enabled = self.smoothing.enabled = self.side.enabled = workspace.corrected is not None
        self.suggest.block(None if self._histogram else RUN_FIRST)
        self.clear.block("Set a threshold first." if threshold is None else None)
        if self.plot is not None and self._is_shown:
            before, dark = self._display.layers.names["fbp"], self._display.viewer.theme != "light"
            self.plot.draw(self._histogram, threshold, before, workspace.unit_in_brackets, dark=dark)
        if threshold is not None and readings and (found := readings.fraction):
            self.note.say(f"Below the threshold: {found.describe()}\nAbove the threshold: {found.describe(above=True)}")
        else:
            self.note.say("Drag the line, or press Suggest, for a mask and the phase fraction." if readings else "")

    @property
    def _histogram(self) -> Histogram | None:
        return self._workspace.readings.histogram if self._workspace.readings else None

    def _set(self, threshold: float | None) -> None:
        workspace = self._workspace
        workspace.edit_measures(workspace.measures.with_threshold(threshold, workspace.require_grid()))

    def _drag(self, threshold: float) -> None:
        if histogram := self._histogram:
            step = (histogram.edges[-1] - histogram.edges[0]) / _STEPS
            self._set(round(threshold, -math.floor(math.log10(step))))

    def _suggest(self) -> None:
        if histogram := self._histogram:
            self._drag(histogram.suggested)

    def _type(self, text: str) -> None:
        with self._workspace.reporting():
            self._set(THRESHOLD.check(parse_number(text, THRESHOLD.label)) if text else None)

    def _smooth(self, text: str) -> None:
        with self._workspace.reporting():
            smoothing = SMOOTHING.check(parse_number(text or "0", SMOOTHING.label))
            self._workspace.edit_measures(replace(self._workspace.measures, smoothing=smoothing))
