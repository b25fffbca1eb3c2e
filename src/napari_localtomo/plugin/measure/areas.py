"""Measuring areas of the corrected slice."""

from collections.abc import Callable
from functools import partial
from typing import Any

from napari_localtomo.core.errors import InputError
from napari_localtomo.measure.areas import Measurement, quoted
from napari_localtomo.plugin.display import Display
from napari_localtomo.plugin.steps.correct import remedy
from napari_localtomo.plugin.widgets.notes import Note, Notes
from napari_localtomo.plugin.widgets.parts import Button, Step, fitting, row
from napari_localtomo.plugin.widgets.table import Cell, Column, ItemTable
from napari_localtomo.plugin.workspace.measures import DrawnArea
from napari_localtomo.plugin.workspace.state import Workspace

RUN_FIRST = "Run a correction first, on the Correct tab."
_LONGEST_NAME = 200


def _change(workspace: Workspace, area: DrawnArea, **changes: Any) -> None:
    workspace.edit_measures(workspace.measures.with_area(area, **changes))


def _rename(workspace: Workspace, area: DrawnArea, cell: Cell) -> None:
    if not 0 < len(name := cell.text.strip()) <= _LONGEST_NAME:
        raise InputError(f"An area needs a name of 1 to {_LONGEST_NAME} characters.")
    _change(workspace, area, name=name)


def _number(text: Callable[[Measurement], str]) -> Callable[[Workspace, DrawnArea], Cell]:
    def show(workspace: Workspace, area: DrawnArea) -> Cell:
        found = workspace.readings and workspace.readings.of(area.figure)
        if not found or not found.pixels:
            return Cell()
        cupping = "This method has no error map." if found.cupping is None else f"Cupping adds {found.cupping:.2g}."
        return Cell(text(found), tooltip=f"Noise gives the mean an error of {found.noise:.2g}. {cupping}")

    return show


def _show_pixels(workspace: Workspace, area: DrawnArea) -> Cell:
    if not area.figure.has_area:
        return Cell("no area", tooltip=f"A {area.figure.kind} has no area. Draw a closed shape.", alarm=True)
    if not (found := workspace.readings and workspace.readings.of(area.figure)):
        return Cell()
    return Cell(str(found.pixels)) if found.pixels else Cell("outside", tooltip="Of the field of view.", alarm=True)


COLUMNS: tuple[Column[DrawnArea], ...] = (
    Column(
        "Name",
        "Click a name to change it.",
        lambda workspace, area: Cell(area.name, area.name, tooltip=area.name),
        _rename,
        stretches=True,
    ),
    Column("Mean\n{unit}", "Of the corrected slice.", _number(lambda found: quoted(found.mean, found.error)[0])),
    Column(
        "Error\nof mean",
        "One standard deviation, from noise and remaining cupping together.",
        _number(lambda found: "none" if found.error is None else quoted(found.mean, found.error)[1]),
    ),
    Column(
        "Spread\nof pixels",
        "The standard deviation of the area's pixels.",
        _number(lambda found: quoted(0, found.spread)[1]),
    ),
    Column("Pixels", "Those within the field of view.", _show_pixels),
    Column(
        "All\nrows",
        "Tick to measure the area on every detector row that you go to. Otherwise it belongs to this row alone.",
        lambda workspace, area: Cell(checked=area.row is None),
        lambda workspace, area, cell: _change(workspace, area, row=None if cell.checked else workspace.row),
        needs_rows=True,
    ),
    Column(
        "",
        "Delete an area.",
        lambda workspace, area: Cell("×", tooltip=f"Delete {area.name}."),
        press=lambda workspace, area: workspace.edit_measures(workspace.measures.without(area)),
    ),
)


class AreasStep(Step):
    def __init__(self, display: Display) -> None:
        self._workspace, take = display.workspace, partial(display.take_figure_tool, display.areas)
        self.tools = [
            Button("Ellipse", "Drag an ellipse over what you want to measure.", partial(take, "add_ellipse")),
            Button("Rectangle", "Drag a rectangle over what you want to measure.", partial(take, "add_rectangle")),
            Button("Lasso", "Draw a free outline round what you want to measure.", partial(take, "add_polygon_lasso")),
            Button("Edit", "Select, move, resize or delete areas.", partial(take, "select")),
        ]
        self.table = ItemTable(self._workspace, COLUMNS, fitting(5, 9))
        self.table.native.verticalHeader().sectionClicked.connect(lambda line: take("select", line))
        self.note = Note()
        super().__init__("Areas", [row(*self.tools), self.table.widget, Notes(self.note, lines=2).widget])

    def refresh(self) -> None:
        workspace, corrected = self._workspace, self._workspace.corrected
        for tool in self.tools:
            tool.block(None if workspace.grid else RUN_FIRST)
        areas = workspace.measures.on(workspace.row) if workspace.grid else []
        self.table.show(areas, unit=workspace.unit_in_brackets)
        if workspace.outdated:
            self.note.say(f"{remedy(workspace)}, on the Correct tab.", alarm=True)
        elif corrected is None:
            self.note.say(RUN_FIRST)
        elif doubts := corrected.result.doubts:
            self.note.say("\n".join(doubts), alarm=True)
        elif "uncertainty" not in corrected.pictures:
            self.note.say("The paper's method has no error map. For errors, run the direct method.")
        else:
            others = sorted({area.row for area in workspace.measures.areas if area.row not in (None, workspace.row)})
            elsewhere = f" Others are on rows: {', '.join(map(str, others))}." * bool(others)
            self.note.say(f"Drag on the slice to measure an area. Areas never alter the correction.{elsewhere}")
