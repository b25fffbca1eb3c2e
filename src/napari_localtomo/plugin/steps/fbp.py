"""Step 2: the geometry and the padded FBP."""

import numpy as np
from magicgui.widgets import Label, Slider

from napari_localtomo.core.arrays import Array
from napari_localtomo.plugin.forms import Button, Note, Step, row
from napari_localtomo.plugin.pictures import Picture, picture
from napari_localtomo.plugin.workbench import Workbench
from napari_localtomo.preprocess.axis.center import CenterEstimate
from napari_localtomo.preprocess.axis.sweep import center_sweep
from napari_localtomo.preprocess.axis.tilt import TiltEstimate

_SHIFTS = np.arange(-10, 11) / 2  # slice pixels


class FbpStep(Step):
    def __init__(self, bench: Workbench) -> None:
        self._bench, self._center = bench, bench.forms["detector"].fields["center"]
        self._doubt = ""
        self._estimate: CenterEstimate | None = None
        self._trials: tuple[Array, Array, Picture] | None = None
        self.button = Button("FBP", "Reconstruct by padded FBP.", lambda: bench.reconstruct(then=self._start_drawing))
        self.find = Button("Find", "Estimate the centre from this row.", self._find)
        self.measure = Button("Measure", "Measure the tilt and the centre from several rows.", self._measure)
        self.sweep = Button("Sweep", "Reconstruct at centres around this one, to pick the sharpest.", self._sweep)
        self.trial = Slider(max=len(_SHIFTS) - 1, readout=False, tooltip="Scroll through the trial centres.")
        self.trial.changed.connect(lambda: self._show_trial())
        self.trial_center = Label()
        self.use = Button("Use", "Take this trial's centre.", self._use_trial)
        self._sweeping = row(self.trial, self.trial_center, self.use, labels=False)
        self._sweeping.visible = False
        self.note = Note()
        forms = bench.forms
        self._tilt = forms["detector"].fields["tilt"]
        tilting = row(self._tilt.widget, self.measure, labels=False)
        tilting.label = self._tilt.widget.label
        rare = [widget for name in ("detector", "cleaning", "phase", "fbp") for widget in forms[name].rare_widgets()]
        super().__init__(
            "2  Padded FBP",
            [
                row(*forms["reading"].widgets("angle_range", "end_included")),
                row(self._center.widget, self.find, self.sweep),
                self._sweeping,
                row(*forms["detector"].widgets("pixel_size"), self.button),
                self.note,
            ],
            [tilting if widget is self._tilt.widget else widget for widget in rare],
        )
        bench.changed.connect(self._update)
        forms["detector"].edited.connect(self._forget_doubt)
        forms["reading"].edited.connect(self._find_again)
        self._update()

    def show_estimate(self, found: CenterEstimate | None) -> None:
        self._estimate = found
        self._doubt = ""
        if found and found.doubt:
            taken = self._center.value == found.center
            self._doubt = found.doubt + f" Find gives {found.center:g}; until then the middle is used." * (not taken)
        self._update()

    def _forget_doubt(self) -> None:
        self._doubt = ""

    def _find_again(self) -> None:
        """A centre that was found, not typed, rests on the angles and the reading that have just changed."""
        with self._bench.reporting():
            if self._estimate and self._bench.pipeline and self._center.value in (None, self._estimate.center):
                self._find()

    def _find(self) -> None:
        def show(found: CenterEstimate) -> None:
            self._set_center(found.center)
            self.show_estimate(found)

        with self._bench.reporting():
            pipeline, recipe = self._bench.require_data(), self._bench.recipe()
            self._bench.submit(lambda progress: pipeline.center(recipe, progress), show)

    def _measure(self) -> None:
        def show(found: TiltEstimate) -> None:
            self._tilt.value = found.tilt
            self._set_center(found.center)
            self._estimate, self._doubt = None, found.doubt or ""
            self._update()
            if not found.doubt:
                tilt = f"Tilt {found.tilt:g}°" if found.tilt else "No significant tilt"
                self._bench.told.emit(f"{tilt}, measured on {len(found.rows)} rows.", False)

        with self._bench.reporting():
            pipeline, recipe = self._bench.require_data(), self._bench.recipe()
            self._bench.submit(lambda progress: pipeline.tilt(recipe, progress), show)

    def _set_center(self, center: float) -> None:
        self._center.value, self._doubt = center, ""
        self._bench.refresh()

    def _sweep(self) -> None:
        if (slice_ := self._bench.reconstructed) is None:
            return
        views = slice_.prepared

        def show(images: Array) -> None:
            centers = views.recipe_center + _SHIFTS * views.grid.binning
            self._trials = centers, images, picture(images[len(images) // 2], 0.45 * images.shape[1])
            self.trial.value = len(images) // 2
            self._show_trial()
            self._bench.layers.zoom()
            self._bench.changed.emit()

        self._bench.submit(lambda progress: center_sweep(views, slice_.recipe.fbp, _SHIFTS, progress), show)

    def _show_trial(self) -> None:
        if self._trials:
            centers, images, middle = self._trials
            self.trial_center.value = f"{centers[self.trial.value]:.2f}"
            self._bench.layers.show("sweep", Picture(images[self.trial.value], middle.limits), new_contrast=False)
            self._bench.layers.look_at("sweep")

    def _use_trial(self) -> None:
        if self._trials:
            center = round(float(self._trials[0][self.trial.value]), 2)
            self._bench.layers.remove("sweep")
            self._bench.layers.look_at("corrected" if self._bench.corrected else "fbp")
            self._bench.layers.zoom()
            self._set_center(center)

    def _start_drawing(self) -> None:
        layer = self._bench.regions.drawing_layer()
        layer.visible = True
        self._bench.viewer.layers.selection.active = layer
        if not layer.nshapes:
            layer.mode = "add_ellipse"
        if self._bench.live and self._bench.stale:
            self._bench.run()

    def _update(self) -> None:
        bench, slice_ = self._bench, self._bench.reconstructed
        for button in (self.button, self.find):
            button.block(None if bench.loaded else "Open some data first.")
        several = bench.loaded and bench.loaded.rows > 1
        self.measure.block(None if several else "Open a scan with several rows first.")
        for name, unit in (("energy", "keV"), ("distance", "mm")):
            stored = bench.loaded and getattr(bench.loaded, name)
            bench.forms["phase"].fields[name].show_chosen(f"{stored:.4g} {unit}" if stored else None)
        self.sweep.block(None if slice_ else "Press FBP first.")
        if bench.layers.get("sweep") is None:
            self._trials = None
        self._sweeping.visible = self._trials is not None
        grid = slice_ and slice_.grid
        self._center.show_chosen(f"{slice_.prepared.recipe_center:g}" if slice_ else None)
        pixel = f"{grid.pixel_size / grid.binning:.4g}" if grid and grid.pixel_size else "not known"
        bench.forms["detector"].fields["pixel_size"].show_chosen(pixel)
        said = [f"{grid.width} x {grid.width} on {slice_.backend}.", *slice_.prepared.notes] if slice_ and grid else []
        self.note.say(" ".join([*said, self._doubt]).strip(), alarm=bool(self._doubt))
