"""Step 2 for slices that were reconstructed elsewhere, in place of the padded FBP."""

from dataclasses import astuple

from magicgui.widgets import Slider

from napari_localtomo.plugin.display import Display
from napari_localtomo.plugin.widgets.fields import Field, Fields
from napari_localtomo.plugin.widgets.notes import Note, Notes
from napari_localtomo.plugin.widgets.parts import Button, Step, row
from napari_localtomo.plugin.workspace.settings import ENERGY, PIXEL_SIZE, VIEW
from napari_localtomo.plugin.workspace.view import field_of_view
from napari_localtomo.preprocess.slices import PreparedSlice

_GREY_LEVELS = "Grey levels: one known value levels them; two, or the value range, calibrate them."
_LESS_SURE = "Correcting finished slices is less sure than starting from the scan. Cone-beam slices are not modelled."


class SlicesStep(Step):
    def __init__(self, display: Display, fields: Fields) -> None:
        self._workspace = workspace = display.workspace
        self._fields = fields
        self.index = Slider(label="Slice", max=0, tooltip="The slice to work on, from 0.")
        self.index.changed.connect(workspace.set_row)
        self._sliding = row(self.index)
        self.adjust = Button("Adjust", "Drag the circle, or a corner of its box.", display.take_view_tool)
        self.pixel_size = Field(workspace, PIXEL_SIZE)
        self.pixel_size.widget.tooltip = "The size of a slice's pixel, for the scale bar and saved files."
        self.energy = Field(workspace, ENERGY)
        self.energy.widget.tooltip = "Of the beam, in keV. It is needed only to give a material as u₀."
        self._grey = row(*fields.widgets("slices", "value_range"))
        self.note = Note()
        super().__init__(
            "2  Slices",
            [self._sliding, row(fields[VIEW].widget, self.adjust), self._grey, Notes(self.note, lines=2).widget],
            [*fields.rare_widgets("slices"), self.pixel_size.widget, self.energy.widget],
        )

    def refresh(self) -> None:
        workspace, fields, grid = self._workspace, self._fields, self._workspace.grid
        self.native.setVisible(workspace.has_slices)
        if not workspace.has_slices:
            return
        self._sliding.visible = workspace.rows > 1
        with self.index.changed.blocked():
            self.index.max, self.index.value = max(workspace.rows - 1, 0), workspace.settings.row or 0
        self.adjust.block(None if grid else "Open some slices first.")
        view = field_of_view(workspace)
        fields[VIEW].show_chosen(" ".join(f"{round(part, 1):g}" for part in astuple(view)) if view else None)
        fields["slices", "value_unit"].show_chosen(grid.value_unit if grid else None)
        self.energy.refresh()
        self.energy.show_chosen("not known")
        self.pixel_size.refresh()
        self.pixel_size.show_chosen(f"{grid.pixel_size:.4g}" if grid and grid.pixel_size else "not known")
        prepared, said = workspace.slice and workspace.slice.prepared, []
        if isinstance(prepared, PreparedSlice):
            said = list(prepared.notes) if prepared.has_zero else [_GREY_LEVELS]
        fields["slices", "value_range"].show_chosen("not stated: LOW HIGH" if _GREY_LEVELS in said else None)
        self._grey.visible = bool(said or workspace.settings.entries["slices", "value_range"])
        # A correction says both of these itself.
        if workspace.corrected:
            said = [note for note in said if note != _GREY_LEVELS]
        self.note.say(" ".join(said if workspace.corrected else [*said, _LESS_SURE]))
