"""Step 1: the data."""

from functools import partial
from pathlib import Path

from magicgui.widgets import Label, SpinBox

from napari_localtomo.plugin.display import Display
from napari_localtomo.plugin.layers.own import full_data, is_users_image
from napari_localtomo.plugin.samples import SAMPLES
from napari_localtomo.plugin.widgets.choosers import LayerChooser
from napari_localtomo.plugin.widgets.dialogs import ask_for_file, ask_for_folder, ask_where
from napari_localtomo.plugin.widgets.fields import Fields
from napari_localtomo.plugin.widgets.frames import FramePager
from napari_localtomo.plugin.widgets.notes import Note, Notes
from napari_localtomo.plugin.widgets.parts import Button, MenuButton, Step, row
from napari_localtomo.plugin.workspace import opening, saving
from napari_localtomo.plugin.workspace.settings import RECONSTRUCTED

_HINT = "These may be finished slices, not projections. If so, tick 'Reconstructed slices'."


class DataStep(Step):
    def __init__(self, display: Display, fields: Fields) -> None:
        self._workspace = workspace = display.workspace
        self._display, self._fields = display, fields
        buttons = (
            Button(
                "Open…", "Open a scan, slices or a saved result. You can also drop a file on the viewer.", self._browse
            ),
            Button("Folder…", "Open a folder of frames or slices, or OME-Zarr.", self._browse_folder),
            MenuButton(
                "Sample",
                "A generated sample with its truth, ready to run.",
                {name: partial(self.open_sample, name) for name in SAMPLES},
            ),
            MenuButton(
                "Recipe",
                "Every setting, with Ω, as a file.",
                {"Load…": self._browse_recipe, "Save…": self.ask_to_save},
            ),
        )
        self.layer = LayerChooser(display.viewer.layers, is_users_image, "Layer", "Use an image layer as the data.")
        self.layer.widget.min_width = 64  # so that its row, the fullest, fits beside a scroll bar
        self.layer.changed.connect(self._open_layer)
        self.row = SpinBox(label="Row", max=0, tooltip="The detector row, from 0.")
        self.row.native.setKeyboardTracking(False)
        self.row.changed.connect(workspace.set_row)
        self.kind = fields[RECONSTRUCTED]
        self.kind.entry = lambda: workspace.opens_slices
        self.kind.enter = lambda as_slices: opening.set_kind(workspace, as_slices, self._layers_pixel())
        self.kind.widget.text = "Reconstructed slices"
        self.kind.widget.tooltip = "Tick if the data are finished slices, not projections: before or after opening."
        self.hint = Note()
        self.pager = FramePager(workspace)
        self.account, self.warnings, self.notes = Note(), Note(), Note()
        self.same_settings, self.same_region = (
            Button(text, "", partial(opening.reuse_last_scan, workspace, with_region=with_region))
            for text, with_region in (("Same settings", False), ("Same settings and Ω", True))
        )
        self.offer = row(Label(value="As the last scan:"), self.same_settings, self.same_region, labels=False)
        super().__init__(
            "1  Data",
            [
                row(*buttons),
                row(self.layer.widget, self.row, self.pager.open),
                self.pager.widget,
                Notes(self.hint, self.warnings, self.account, self.notes, lines=3).widget,
            ],
            fields.rare_widgets("reading"),
            beside=[self.kind.widget],
        )
        display.started_over.connect(self._start_over)

    def open_path(self, path: Path) -> None:
        opening.open_path(self._workspace, path)

    def open_sample(self, name: str) -> None:
        opening.open_sample(self._workspace, SAMPLES[name], name)

    def ask_to_save(self) -> None:
        name = self._workspace.scan.file_name("recipe") if self._workspace.scan else "recipe"
        if path := ask_where(self.native, "Save the recipe", name, {"Recipe": "json"}):
            saving.save_recipe(self._workspace, path)

    def refresh(self) -> None:
        workspace = self._workspace
        raw, scan, last = workspace.results and workspace.results.raw, workspace.scan, workspace.last_scan
        self.account.say(raw.summary if raw else "Drop a file on the viewer, or open one.")
        for note, is_warning in ((self.warnings, True), (self.notes, False)):
            said = [f"• {finding}" for finding in workspace.findings if finding.warning == is_warning]
            note.say("\n".join(said), alarm=is_warning)
        if workspace.opens_slices != workspace.has_slices and not workspace.worker.has("open"):
            self.hint.say(
                f"The next data that you open are taken as {'slices' if workspace.opens_slices else 'a scan'}."
            )
        else:
            is_in_doubt = scan and scan.may_be_slices and workspace.slice is None and not workspace.opens_slices
            self.hint.say(_HINT if is_in_doubt else "", alarm=True)
        self.pager.refresh()
        self.row.visible = self.pager.open.visible = not workspace.has_slices
        with self.row.changed.blocked():
            if (self.row.max, self.row.value) != (state := (max(workspace.rows - 1, 0), workspace.settings.row or 0)):
                self.row.max, self.row.value = state
        self.row.enabled = workspace.rows > 1
        for (section, name), field in self._fields.items():
            if section == "reading":
                field.show_chosen(raw.detected.get(name) if raw else None)
                if field.option.rare and name != "data_path":
                    field.widget.visible = not workspace.has_slices
        # Once the user has begun on this scan, the offer could only overwrite that work.
        is_fresh = workspace.slice is None or (
            workspace.has_slices and workspace.region.is_empty and not workspace.corrected
        )
        is_alike = last and last.settings.entries[RECONSTRUCTED] == workspace.has_slices
        self.offer.visible = bool(is_alike and raw and is_fresh)
        if last:
            self.same_settings.describe(f"Take the pixel size, the crop and all other settings of {last.name}.")
            self.same_region.describe(
                f"Take the settings of {last.name}, its Ω and its areas: for another scan of one sample."
            )
            self.same_region.block(f"{last.name} had no Ω." if last.region.is_empty else None)

    def _browse(self) -> None:
        if path := ask_for_file(self.native, "Open a scan, slices or a saved result"):
            self.open_path(path)

    def _browse_folder(self) -> None:
        if path := ask_for_folder(self.native, "Open a folder of frames or slices"):
            self.open_path(path)

    def _browse_recipe(self) -> None:
        kinds = "Recipes and saved results (*.json *.tif *.tiff *.h5);;All files (*)"
        if path := ask_for_file(self.native, "Load a recipe", kinds):
            opening.open_recipe(self._workspace, path)

    def _open_layer(self) -> None:
        if (layer := self.layer.layer) is not None:
            opening.open_array(self._workspace, layer.name, full_data(layer), self._layers_pixel())

    def _layers_pixel(self) -> float | None:
        return None if (layer := self.layer.layer) is None else self._display.layers.frame.own_pixel(layer)

    def _start_over(self) -> None:
        layer, scan = self.layer.layer, self._workspace.require_scan()
        if layer is not None and full_data(layer) is scan.pipeline.source:
            layer.visible = False  # the panel shows its own sinogram, and this one would lie over the slice
        else:
            self.layer.choose(None, quietly=True)
        self._display.slider.slices = self.layer.layer if self._workspace.has_slices else None
