"""Step 5: comparing and saving."""

from typing import Any

from magicgui.widgets import CheckBox, ComboBox, Slider

from napari_localtomo.plugin.display import Display
from napari_localtomo.plugin.layers.comparison import Comparison
from napari_localtomo.plugin.profiles.view import ProfileView
from napari_localtomo.plugin.steps.correct import METHODS
from napari_localtomo.plugin.widgets.dialogs import ask_where
from napari_localtomo.plugin.widgets.parts import Button, Step, narrow, row
from napari_localtomo.plugin.workspace.saving import save_result


class CompareStep(Step):
    def __init__(self, display: Display) -> None:
        self._display, self._workspace, self._layers = display, display.workspace, display.layers
        self._comparison = Comparison(display.layers)
        self.profiles = ProfileView(display)
        self.view = narrow(ComboBox(label="Show", choices=self._views, tooltip="The image in the viewer."))
        self.view.native.activated.connect(lambda: display.look_at(self.view.value))
        self.flip = Button("Flip", "Swap between the slice before and after its correction.", self._flip)
        self.split = Slider(
            value=50, max=100, readout=False, visible=False, tooltip="Uncorrected left, corrected right."
        )
        self.shared = CheckBox(text="Same contrast", value=True, tooltip="Show before and after on one grey scale.")
        for widget in (self.split, self.shared):
            widget.changed.connect(lambda: self.show_layers())
        self.line = Button("Profile lines", "Drag the profile lines, or their ends.", self.profiles.edit_lines)
        self.keep = Button("Keep a copy", "Pin a copy of this result, to compare with later ones.", self._keep)
        self.save = Button("Save…", "Save the slice as TIFF, or the whole result as NeXus.", self.ask_to_save)
        super().__init__(
            "5  Compare",
            [row(self.view, self.flip, self.save), self.split],
            [self.profiles.reference.widget, self.shared],
            beside=[self.line, self.keep],
        )

    def refresh(self) -> None:
        for button in (self.flip, self.line, self.keep, self.save):
            button.block(None if self._workspace.corrected else "Run a correction first.")
        if self._workspace.corrected is None:
            self._comparison.share_contrast(False)  # the last correction may have been in another unit

    def show_layers(self) -> None:
        self._comparison.draw_split(self.split.value / 100)
        self._comparison.share_contrast(self.shared.value and self._workspace.corrected is not None)
        self.view.reset_choices()
        if self._layers.view in self.view.choices:
            self.view.value = self._layers.view
        self.split.visible = self._layers.view == "split"

    def ask_to_save(self) -> None:
        kinds = {"The corrected slice, TIFF": "tif", "The whole result, NeXus": "h5"}
        name = self._workspace.require_scan().file_name("corrected")
        if path := ask_where(self.native, "Save the result", name, kinds):
            save_result(self._workspace, path)

    def _views(self, widget: Any = None) -> list[tuple[str, str]]:
        return [(self._layers.names[role], role) for role in self._display.images.views]

    def _flip(self) -> None:
        self._display.look_at("fbp" if self._layers.view == "corrected" else "corrected")

    def _keep(self) -> None:
        workspace = self._workspace
        if (corrected := workspace.corrected) and (made := corrected.result.correction):
            name = workspace.require_scan().title + f", row {workspace.row}" * (workspace.row is not None)
            name += f", {METHODS[made.method]}" + ", not quantitative" * (not made.quantitative)
            kept = self._comparison.keep(corrected.pictures["corrected"], name)
            if self.profiles.reference.layer is None:
                self.profiles.reference.choose(kept)
