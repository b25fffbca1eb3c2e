"""Step 3: the known region and its values."""

from functools import partial

from napari_localtomo.plugin.display import Display
from napari_localtomo.plugin.region.columns import COLUMNS, verdicts
from napari_localtomo.plugin.widgets.materials import offer_materials
from napari_localtomo.plugin.widgets.notes import Note, Notes
from napari_localtomo.plugin.widgets.parts import Button, Step, fitting, row
from napari_localtomo.plugin.widgets.table import ItemTable
from napari_localtomo.plugin.workspace import materials
from napari_localtomo.plugin.workspace.similar import find_similar
from napari_localtomo.plugin.workspace.state import Workspace
from napari_localtomo.region.verdicts import describe_verdict

_ADVICE = "Draw on a pore, or on any phase whose value you know."
_TYPING = "Click a known value to type a number, or a material such as water."
_MOST_REMARKS, _MOST_ROWS = 5, 12


def _first(workspace: Workspace) -> str:
    return "Open some slices first." if workspace.has_slices else "Press FBP first: Ω is drawn on the slice."


class RegionStep(Step):
    def __init__(self, display: Display, overview: Button) -> None:
        self._display, self._workspace = display, display.workspace
        take = partial(display.take_figure_tool, display.shapes)
        self.tools = [
            Button("Ellipse", "Draw an ellipse where the value is known.", partial(take, "add_ellipse")),
            Button("Lasso", "Draw a free outline where the value is known.", partial(take, "add_polygon_lasso")),
            Button("Edit", "Select, move, resize or delete shapes.", partial(take, "select")),
        ]
        self.undo = Button("Undo", "Take back the last change to Ω.", self._workspace.undo)
        for button in (*self.tools, self.undo):
            button.min_width = 48
        self.similar = Button("Find similar", "Propose the other areas like the selected shape.", self._find_similar)
        self.table = ItemTable(self._workspace, COLUMNS, fitting(3, 6), offer_materials)
        self.table.native.verticalHeader().sectionClicked.connect(lambda line: take("select", line))
        self.note = Note()
        super().__init__(
            "3  Known region Ω",
            [row(*self.tools, self.undo, self.similar), self.table.widget, Notes(self.note, lines=2).widget],
            [binding.chooser.widget for binding in (display.shapes, display.labels, display.values)],
            beside=[overview],
        )

    def refresh(self) -> None:
        workspace, grid = self._workspace, self._workspace.grid
        parts = workspace.region.parts(workspace.row) if grid else []
        numbers = [part.name.replace("shape ", "").replace("label ", "L") for part in parts]
        self.table.show(
            parts, numbers, unit=workspace.unit_in_brackets, before="Original" if workspace.has_slices else "FBP"
        )
        self.table.widget.visible = bool(parts) or not workspace.has_overview  # whose step needs the room
        for tool in self.tools:
            tool.block(None if grid else _first(workspace))
        self.undo.block(None if workspace.can_undo else "Change Ω first.")
        self.similar.block(None if parts else "Draw a shape first.")
        if grid is None:
            self.note.say("")
        elif not parts:
            others = workspace.region.rows
            listed = ", ".join(map(str, others[:_MOST_ROWS])) + "…" * (len(others) > _MOST_ROWS)
            advice = "With an overview, nothing need be drawn." if workspace.has_overview else _ADVICE
            self.note.say(advice + f" Drawn on rows: {listed}." * bool(others))
        elif lack := materials.lack(workspace):
            self.note.say(lack, alarm=True)
        else:
            flagged = [verdict for verdict in verdicts(workspace) if verdict.flag]
            remarks = flagged or [verdict for verdict in verdicts(workspace) if verdict.given is None]
            said = [describe_verdict(verdict, grid.per_pixel, grid.value_unit) for verdict in remarks[:_MOST_REMARKS]]
            self.note.say(" ".join(said) or _TYPING, alarm=bool(flagged))

    def _find_similar(self) -> None:
        parts = self.table.items
        find_similar(self._workspace, parts[min(self._display.shapes.selected, len(parts) - 1)])
