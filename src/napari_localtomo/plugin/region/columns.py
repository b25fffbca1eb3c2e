"""The columns of Ω's table: what each shows of a part, and what an edit in it makes of Ω."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from napari_localtomo.core.errors import InputError
from napari_localtomo.core.grid import SliceGrid
from napari_localtomo.plugin.workspace.region import Part, Region
from napari_localtomo.plugin.workspace.state import Workspace
from napari_localtomo.plugin.workspace.units import Unit
from napari_localtomo.region.known_region import parse_value
from napari_localtomo.region.verdicts import Verdict, describe_verdict

_VALUE_HELP = (
    "The known value. Click to type; 0 is air. Add a tolerance, as in 40 ± 2, 40+-2 or 40 +- 5%: "
    "it is one standard deviation, and enters the uncertainty."
)


@dataclass(frozen=True)
class Cell:
    text: str = ""
    editable: bool = False
    checked: bool | None = None
    """None for a cell without a tick box."""
    tooltip: str = ""
    alarm: bool = False


@dataclass(frozen=True)
class Column:
    heading: str
    tooltip: str
    show: Callable[[Workspace, Part], Cell]
    edit: Callable[[Workspace, Part, Cell], Region] | None = None
    press: Callable[[Workspace, Part], Region] | None = None
    needs_rows: bool = False
    stretches: bool = False


def compact(value: float, digits: int) -> str:
    """The shorter of a number's plain and exponent forms."""
    mantissa, _, exponent = f"{value:.{digits - 1}e}".partition("e")
    plain = f"{float(f'{value:.{digits}g}'):g}".replace("e-0", "e-")
    return min(plain, f"{mantissa}e{int(exponent or 0)}", key=len)


def verdicts(workspace: Workspace) -> tuple[Verdict, ...]:
    """Those of a correction that is up to date, or about to be: they would otherwise flicker during a drag."""
    made = workspace.corrected and workspace.corrected.result.correction
    return made.verdicts if made and (not workspace.stale or (workspace.live and workspace.pending)) else ()


def _grid(workspace: Workspace) -> SliceGrid:
    assert workspace.grid is not None
    return workspace.grid


def _plus_minus(tolerance: float) -> str:
    return f" ± {tolerance:.6g}" if tolerance else ""


def _show_value(workspace: Workspace, part: Part) -> Cell:
    given, grid, is_typed = part.given, _grid(workspace), not workspace.region.value_image
    if given.unknown:
        return Cell("unknown")
    try:
        value = f"{given.value(grid, part.name):.6g}" if is_typed else "image"
        return Cell(value + _plus_minus(given.deviation(grid, part.name)), is_typed, tooltip=_VALUE_HELP * is_typed)
    except InputError as error:
        return Cell(f"{given.number:.6g}{_plus_minus(given.tolerance)} /cm", True, tooltip=str(error), alarm=True)


def _edit_value(workspace: Workspace, part: Part, cell: Cell) -> Region:
    number, tolerance = parse_value(cell.text)
    return workspace.region.with_given(part, number=number, tolerance=tolerance, unit=Unit.typed_on(_grid(workspace)))


def _show_pixels(workspace: Workspace, part: Part) -> Cell:
    values = workspace.survey.get(part.name)
    return Cell("" if values is None else str(len(values)))


def _show_fbp(workspace: Workspace, part: Part) -> Cell:
    if (values := workspace.survey.get(part.name)) is None:
        return Cell()
    text = f"{compact(values.mean(), 3)} ± {compact(values.std(), 1)}" if len(values) else "out of view"
    return Cell(text, tooltip=text)


def _show_check(workspace: Workspace, part: Part) -> Cell:
    if (verdict := next((found for found in verdicts(workspace) if found.name == part.name), None)) is None:
        return Cell()
    grid = _grid(workspace)
    text = "not used" if math.isnan(verdict.estimate) else compact(verdict.estimate / grid.per_pixel, 3)
    tooltip = describe_verdict(verdict, grid.per_pixel, grid.value_unit)
    return Cell(f"⚠ {text}" if verdict.flag else text, tooltip=tooltip, alarm=bool(verdict.flag))


COLUMNS = (
    Column("u₀ {unit}", _VALUE_HELP, _show_value, _edit_value),
    Column(
        "?",
        "Uniform, value unknown: the shape constrains flatness only, and its value is measured.",
        lambda workspace, part: Cell(checked=part.given.unknown),
        lambda workspace, part, cell: workspace.region.with_given(part, unknown=cell.checked),
    ),
    Column(
        "↕",
        "Holds on all detector rows, as a capillary does. Otherwise the shape belongs to this row alone.",
        lambda workspace, part: Cell(checked=part.shape.row is None if part.shape else None),
        lambda workspace, part, cell: workspace.region.with_shape(part, row=None if cell.checked else workspace.row),
        needs_rows=True,
    ),
    Column("px", "Pixels within the field of view.", _show_pixels),
    Column("{before}", "Mean ± standard deviation before the correction.", _show_fbp, stretches=True),
    Column(
        "Check",
        "The value predicted without this shape's u₀; for a shape of unknown value, its measurement.",
        _show_check,
    ),
    Column(
        "",
        "Delete a shape or a label. Undo brings it back.",
        lambda workspace, part: Cell("×", tooltip=f"Delete {part.name}. Undo brings it back."),
        press=lambda workspace, part: workspace.region.without(part, workspace.row),
    ),
)
