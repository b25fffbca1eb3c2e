"""Step 2: the geometry and the padded FBP."""

from functools import partial

from magicgui.widgets import Label, Slider

from napari_localtomo.core.findings import Doubt
from napari_localtomo.plugin.display import Display
from napari_localtomo.plugin.widgets.fields import Fields
from napari_localtomo.plugin.widgets.materials import offer_materials
from napari_localtomo.plugin.widgets.notes import Note, Notes
from napari_localtomo.plugin.widgets.parts import Button, Step, row
from napari_localtomo.plugin.workspace import axis, materials
from napari_localtomo.plugin.workspace.records import Sweep
from napari_localtomo.plugin.workspace.settings import CENTER, DELTA_BETA, ENERGY, PIXEL_SIZE
from napari_localtomo.preprocess.sinogram import PreparedSinogram

_DEVICES = {"astra-cuda": " on the GPU", "astra-cpu": " on the CPU", "fourier": " on the CPU"}


class FbpStep(Step):
    def __init__(self, display: Display, fields: Fields) -> None:
        self._display, self._fields = display, fields
        self._workspace = workspace = display.workspace
        self._sweep: Sweep | None = None
        self.button = Button("FBP", "Reconstruct by padded FBP.", workspace.reconstruct)
        self.find = Button("Find", "Estimate the centre from this row.", partial(axis.find_center, workspace))
        self.measure = Button(
            "Find tilt", "Measure the tilt and the centre from several rows.", partial(axis.measure_tilt, workspace)
        )
        self.sweep = Button(
            "Sweep", "Reconstruct at centres around this one, to pick the sharpest.", partial(axis.sweep, workspace)
        )
        self.trial = Slider(max=len(axis.SHIFTS) - 1, readout=False, tooltip="Slide through the trial centres.")
        self.trial.changed.connect(self._show_trial)
        self.trial_center = Label()
        self.use = Button("Use", "Take this trial's centre.", lambda: axis.use_trial(workspace, self.trial.value))
        self._sweeping = row(self.trial, self.trial_center, self.use, labels=False)
        self.doubt, self.note = Note(), Note()
        offer_materials(fields[DELTA_BETA].widget.native)
        tilt = fields["detector", "tilt"].widget
        tilting = row(tilt, self.measure, labels=False)
        tilting.label = tilt.label
        rare = fields.rare_widgets("detector", "cleaning", "phase", "fbp")
        super().__init__(
            "2  Padded FBP",
            [
                row(*fields.widgets("reading", "angle_range", "end_included")),
                row(fields[CENTER].widget, self.find, self.sweep),
                self._sweeping,
                row(fields[PIXEL_SIZE].widget, fields[ENERGY].widget, self.button),
                Notes(self.doubt, self.note, lines=2).widget,
            ],
            [tilting if widget is tilt else widget for widget in rare if widget is not fields[ENERGY].widget],
        )

    def refresh(self) -> None:
        workspace, fields = self._workspace, self._fields
        self.native.setVisible(not workspace.has_slices)
        raw, slice_, grid = workspace.results and workspace.results.raw, workspace.slice, workspace.grid
        for button in (self.button, self.find, self.sweep):
            button.block(None if raw else "Open some data first.")
        self.measure.block(None if workspace.rows > 1 else "Open a scan with several rows first.")
        for name in ("energy", "distance"):
            stored = raw and getattr(raw, name)
            fields["phase", name].show_chosen(f"{stored:.4g}" if stored else "none" if raw else None)
        if workspace.sweep and workspace.sweep is not self._sweep:
            with self.trial.changed.blocked():
                self.trial.value = len(axis.SHIFTS) // 2
            self.trial_center.value = f"{workspace.sweep.centers[self.trial.value]:.2f}"
        self._sweep = workspace.sweep
        self._sweeping.visible = self._sweep is not None
        prepared = slice_.prepared if slice_ else None
        fields[CENTER].show_chosen(f"{prepared.recipe_center:g}" if isinstance(prepared, PreparedSinogram) else None)
        pixel = f"{grid.pixel_size / grid.binning:.4g}" if grid and grid.pixel_size else "none"
        fields[PIXEL_SIZE].show_chosen(pixel if grid else "auto")
        said = [materials.ratio_in_words(workspace)]
        if slice_ and grid:
            said += [note for note in slice_.prepared.notes if not isinstance(note, Doubt)]  # those are findings
            said.append(f"The slice is {grid.width} pixels wide, reconstructed{_DEVICES.get(slice_.backend, '')}.")
        elif raw and not workspace.pending:
            said.append("Press FBP to see the slice.")
        self.note.say(" ".join(said).strip())
        self.doubt.say(axis.doubt(workspace), alarm=True)

    def _show_trial(self, index: int) -> None:
        if self._sweep:
            self.trial_center.value = f"{self._sweep.centers[index]:.2f}"
            self._display.images.show_trial(index)
            self._display.shown.emit()
