"""Step 3: the known region and its values."""

from functools import partial

from napari_localtomo.plugin.display import Display
from napari_localtomo.plugin.region.columns import verdicts
from napari_localtomo.plugin.region.table import RegionTable
from napari_localtomo.plugin.widgets.parts import Button, Note, Step, row
from napari_localtomo.plugin.workspace.similar import find_similar
from napari_localtomo.plugin.workspace.state import Workspace
from napari_localtomo.region.verdicts import describe_verdict

_ADVICE = "Draw on a pore, or on any phase whose value you know."
_MOST_REMARKS, _MOST_ROWS = 2, 12  # more would push Run off a small screen


def _first(workspace: Workspace) -> str:
    return "Open some slices first." if workspace.has_slices else "Press FBP first: Ω is drawn on the slice."


class RegionStep(Step):
    def __init__(self, display: Display, overview: Button) -> None:
        self._display, self._workspace = display, display.workspace
        self.tools = [
            Button("Ellipse", "Draw an ellipse where the value is known.", partial(self._draw, "add_ellipse")),
            Button("Lasso", "Draw a free outline where the value is known.", partial(self._draw, "add_polygon_lasso")),
            Button("Edit", "Select, move, resize or delete shapes.", partial(self._draw, "select")),
        ]
        self.undo = Button("Undo", "Take back the last change to Ω.", self._workspace.undo)
        for button in (*self.tools, self.undo):
            button.min_width = 48
        self.similar = Button("Find similar", "Propose the other areas like the selected shape.", self._find_similar)
        self.table = RegionTable(self._workspace)
        self.table.native.verticalHeader().sectionClicked.connect(self._select)
        self.note = Note()
        super().__init__(
            "3  Known region Ω",
            [row(*self.tools, self.undo, self.similar), self.table.widget, self.note],
            [binding.chooser.widget for binding in (display.shapes, display.labels, display.values)],
            beside=[overview],
        )

    def refresh(self) -> None:
        workspace, grid = self._workspace, self._workspace.grid
        self.table.refresh()
        for tool in self.tools:
            tool.block(None if grid else _first(workspace))
        self.undo.block(None if workspace.can_undo else "Change Ω first.")
        self.similar.block(None if self.table.parts else "Draw a shape first.")
        if grid is None:
            self.note.say("")
        elif not self.table.parts:
            others = workspace.region.rows
            listed = ", ".join(map(str, others[:_MOST_ROWS])) + "…" * (len(others) > _MOST_ROWS)
            advice = "With an overview, nothing need be drawn." if workspace.has_overview else _ADVICE
            self.note.say(advice + f" Drawn on rows: {listed}." * bool(others))
        else:
            flagged = [verdict for verdict in verdicts(workspace) if verdict.flag]
            remarks = flagged or [verdict for verdict in verdicts(workspace) if verdict.given is None]
            said = [describe_verdict(verdict, grid.per_pixel, grid.value_unit) for verdict in remarks[:_MOST_REMARKS]]
            self.note.say(" ".join(said), alarm=bool(flagged))

    def _draw(self, mode: str) -> None:
        with self._workspace.reporting():
            self._display.take_tool(self._display.shapes.drawing_layer(), mode)

    def _select(self, line: int) -> None:
        self._draw("select")
        self._display.shapes.select(line)

    def _find_similar(self) -> None:
        parts = self.table.parts
        find_similar(self._workspace, parts[min(self._display.shapes.selected, len(parts) - 1)])
