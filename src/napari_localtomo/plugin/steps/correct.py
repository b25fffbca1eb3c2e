"""Step 4: the correction."""

from dataclasses import replace
from functools import partial

from magicgui.widgets import CheckBox

from napari_localtomo.core.errors import InputError
from napari_localtomo.core.findings import Doubt
from napari_localtomo.core.grid import SliceGrid
from napari_localtomo.methods.correction import Correction
from napari_localtomo.plugin.display import Display
from napari_localtomo.plugin.widgets.fields import Fields
from napari_localtomo.plugin.widgets.notes import Note, Notes
from napari_localtomo.plugin.widgets.parts import Button, MenuButton, Step, row
from napari_localtomo.plugin.workspace.outline import draw_outline, outline_figure
from napari_localtomo.plugin.workspace.overview import is_of_overview
from napari_localtomo.plugin.workspace.settings import OUTLINE
from napari_localtomo.plugin.workspace.state import Workspace

_TOOLS = {
    "Ellipse": "add_ellipse",
    "Rectangle": "add_rectangle",
    "Lasso": "add_polygon_lasso",
    "Polygon": "add_polygon",
    "Move or resize": "select",
}
_ONLY_DIRECT = "Finished slices are corrected by the direct method: the paper's method needs a sinogram."
_OUTLINE_HELP = """The sample's outer surface, roughly. Left empty, it is estimated. Press Draw, or type:
    disc DIAMETER at DOWN RIGHT
    rectangle HEIGHT WIDTH at DOWN RIGHT turned DEGREES
as in 'disc 5 at 0.4 -0.2 mm' or 'rectangle 900 400 turned 30'.
'at' is its middle's offset from the rotation axis, and 'turned' is anticlockwise; both may be left out.
Lengths are pixels of the slice, unless the text ends in mm."""


METHODS = {"direct": "direct method", "iterative": "paper's method"}


def remedy(workspace: Workspace) -> str:
    """What is wrong with an outdated correction, and what to do. The sentence is left open."""
    if not workspace.lacks_region:
        return "The correction is out of date. Press Run"
    if workspace.region.rows:
        return "This row has no known region. Draw one, or go back and tick 'All rows'"
    return "The correction is out of date. Draw a known region"


def _in_words(made: Correction, grid: SliceGrid) -> str:
    text = f"Corrected by the {METHODS[made.method]}."
    if made.misfit is not None:
        text += (
            f" The pixels of Ω are within {made.misfit / grid.per_pixel:.2g} {grid.value_unit} (RMS) of their values."
        )
    return f"{text} For numbers to quote, go to the Measure tab."


class CorrectStep(Step):
    def __init__(self, display: Display, fields: Fields) -> None:
        self._display, self._fields = display, fields
        self._workspace = workspace = display.workspace
        outline = fields[OUTLINE]
        outline.widget.tooltip = _OUTLINE_HELP
        tools = {name: partial(self._draw, mode) for name, mode in _TOOLS.items()}
        self.draw = MenuButton(
            "Draw",
            "Draw the sample's outer surface around the slice. A new shape replaces the last.",
            {**tools, "Remove": partial(draw_outline, workspace, None)},
        )
        self.button = Button("Run", "Correct the slice from the known region, or the overview.", workspace.correct)
        self.unconstrained = CheckBox(
            text="Without Ω (not quantitative)", tooltip="Correct with no known region: an offset will remain."
        )
        self.unconstrained.changed.connect(
            lambda ticked: workspace.edit_settings(replace(workspace.settings, unconstrained=ticked))
        )
        self.outline_note, self.doubts, self.note = Note(), Note(), Note()
        extent = fields["correction", "extended_size"].widget
        extent.min_width = extent.max_width = 80
        self._of_sinogram = (
            row(*fields.widgets("correction", "sigma", "spacing")),
            row(extent, outline.widget, self.draw),
        )
        super().__init__(
            "4  Correct",
            [
                *self._of_sinogram,
                row(*fields.widgets("correction", "method"), self.button),
                Notes(self.outline_note, self.note, self.doubts, lines=3).widget,
            ],
            [*fields.rare_widgets("correction"), self.unconstrained],
        )

    def refresh(self) -> None:
        workspace = self._workspace
        result = workspace.corrected.result if workspace.corrected else None
        made = result.correction if result else None
        self.button.block(None if workspace.results else "Open some data first.")
        self.draw.block(None if workspace.grid else "Press FBP first: the outline is drawn around the slice.")
        for widget in (*self._of_sinogram, self._fields["correction", "iterations"].widget):
            widget.visible = not workspace.has_slices
        method = self._fields["correction", "method"]
        method.widget.enabled = not workspace.has_slices or method.widget.value != "direct"
        method.widget.tooltip = _ONLY_DIRECT if workspace.has_slices else method.option.help
        self.outline_note.say(self._outline_fault(), alarm=True)
        with self.unconstrained.changed.blocked():
            self.unconstrained.value = workspace.settings.unconstrained
        for name in ("sigma", "spacing", "extended_size", "iterations"):
            chosen = getattr(made, name) if made else None
            self._fields["correction", name].show_chosen(None if chosen is None else f"{round(chosen, 1):g}")
        doubts: list[str] = []
        if workspace.outdated:
            self.note.say(f"{remedy(workspace)}.", alarm=True)
        elif result and made:
            doubts = [note for note in made.notes if isinstance(note, Doubt) and not is_of_overview(note)]
            harmless = [note for note in made.notes if not isinstance(note, Doubt)]
            self.note.say("\n".join([*harmless, _in_words(made, result.grid)]))
        else:
            self.note.say("")
        self.doubts.say("\n".join(doubts), alarm=True)

    def _outline_fault(self) -> str:
        """Why the outline cannot be used, for as long as that lasts: the panel's message ends with the next edit."""
        try:
            outline_figure(self._workspace)
        except InputError as error:
            return "" if str(error) in self._workspace.message.text else str(error)
        return ""

    def _draw(self, mode: str) -> None:
        with self._workspace.reporting():
            self._display.take_outline_tool(mode)
