"""The columns of Ω's table: what each shows of a part, and what an edit in it makes of Ω."""

import math
from typing import Any

from napari_localtomo.core.errors import InputError
from napari_localtomo.core.materials import is_material
from napari_localtomo.measure.areas import quoted
from napari_localtomo.plugin.widgets.table import Cell, Column
from napari_localtomo.plugin.workspace import materials
from napari_localtomo.plugin.workspace.region import Part
from napari_localtomo.plugin.workspace.state import Workspace
from napari_localtomo.plugin.workspace.units import Unit
from napari_localtomo.preprocess.slices import PreparedSlice
from napari_localtomo.region.values import check_material, parse_value
from napari_localtomo.region.verdicts import Verdict, describe_verdict

_VALUE_HELP = """Click to type the known value. 0 is air.
A material is looked up at the scan's energy: water, quartz, or a formula and its density in g/cm³, as CaCO3:2.71.
Add a tolerance of one standard deviation as in 40 ± 2, 40+-2 or water +- 5%."""


def compact(value: float, digits: int) -> str:
    """The shorter of a number's plain and exponent forms."""
    mantissa, _, exponent = f"{value:.{digits - 1}e}".partition("e")
    plain = f"{float(f'{value:.{digits}g}'):g}".replace("e-0", "e-")
    return min(plain, f"{mantissa}e{int(exponent or 0)}", key=len)


def verdicts(workspace: Workspace) -> tuple[Verdict, ...]:
    made = workspace.corrected and workspace.corrected.result.correction
    return made.verdicts if made and _is_current(workspace) else ()


def _is_current(workspace: Workspace) -> bool:
    """Whether the correction is up to date, or about to be: its numbers would otherwise flicker during a drag."""
    return bool((workspace.live and workspace.pending) or not workspace.stale)


def _give(workspace: Workspace, part: Part, **changes: Any) -> None:
    workspace.edit_region(workspace.region.with_given(part, **changes))


def _plus_minus(tolerance: float) -> str:
    return f" ± {tolerance:.6g}" if tolerance else ""


def _show_value(workspace: Workspace, part: Part) -> Cell:
    given, grid = part.given, workspace.require_grid()
    if given.unknown:
        return Cell("unknown")
    if workspace.region.value_image:
        return Cell("image" + _plus_minus(given.deviation(grid, part.name) if given.unit.fits(grid) else 0))
    if given.material:
        return _show_material(workspace, given.material)
    try:
        text = f"{given.value(grid, part.name):.6g}{_plus_minus(given.deviation(grid, part.name))}"
        return Cell(text, text, tooltip=_VALUE_HELP)
    except InputError as error:
        text = f"{given.number:.6g}{_plus_minus(given.tolerance)} /cm"
        return Cell(text, text, tooltip=str(error), alarm=True)


def _show_material(workspace: Workspace, material: str) -> Cell:
    try:
        number, tolerance = materials.looked_up(workspace, material)
    except InputError as error:
        return Cell(material, material, tooltip=str(error), alarm=True)
    at, unit = materials.energy(workspace) or workspace.region.energy, workspace.require_grid().value_unit
    tooltip = f"{material} is {number:.6g}{_plus_minus(tolerance)} {unit} at {at:g} keV."
    return Cell(f"{number:.4g} ({material})", material, tooltip=tooltip)


def _edit_value(workspace: Workspace, part: Part, cell: Cell) -> None:
    if is_material(cell.text):
        _give(workspace, part, material=(material := check_material(cell.text)), number=0.0, tolerance=0.0)
        materials.looked_up(workspace, material)  # it is kept, and the error says what it still needs
    else:
        (number, tolerance), unit = parse_value(cell.text), Unit.typed_on(workspace.require_grid())
        _give(workspace, part, material=None, number=number, tolerance=tolerance, unit=unit)


def _show_fbp(workspace: Workspace, part: Part) -> Cell:
    if (values := workspace.survey.get(part.name)) is None:
        return Cell()
    if not len(values):
        return Cell("outside", tooltip="It has no pixel in the field of view.")
    tooltip = f"{len(values)} pixels, with a mean of {values.mean():.4g} and a spread of {values.std():.2g}."
    return Cell(compact(values.mean(), 3), tooltip=tooltip)


def _show_corrected(workspace: Workspace, part: Part) -> Cell:
    found = workspace.readings and workspace.readings.known.get(part.name)
    if not found or not found.pixels or not _is_current(workspace):
        return Cell()
    return Cell(compact(found.mean, 3), tooltip=" ± ".join(filter(None, quoted(found.mean, found.error))))


def _show_prediction(workspace: Workspace, part: Part) -> Cell:
    every, grid = verdicts(workspace), workspace.require_grid()
    if (verdict := next((found for found in every if found.name == part.name), None)) is None:
        return Cell()
    text, tooltip = "", describe_verdict(verdict, grid.per_pixel, grid.value_unit)
    if math.isnan(verdict.estimate):
        text = "not used"
    elif fixed := _fixes(workspace, verdict, every):
        text, tooltip = f"sets {fixed}", f"The grey levels have no {fixed} without it, so nothing can check its value."
    elif verdict.given is not None:
        text = compact(verdict.estimate / grid.per_pixel, 3)
    return Cell(f"⚠ {text}" if verdict.flag else text, tooltip=tooltip, alarm=bool(verdict.flag))


def _fixes(workspace: Workspace, verdict: Verdict, every: tuple[Verdict, ...]) -> str:
    """What grey levels owe to this piece alone. Its prediction would then only be its own value again."""
    prepared = workspace.slice and workspace.slice.prepared
    if not isinstance(prepared, PreparedSlice) or prepared.has_zero or verdict.given is None:
        return ""
    others = [other.given for other in every if other is not verdict and other.given is not None]
    if not others:
        return "level"
    # The values have been to grey levels and back, and are equal only within rounding.
    assert workspace.corrected is not None
    low, high = workspace.corrected.pictures["corrected"].limits
    rounding = 1e-4 * (high - low)
    return "scale" if max(others) - min(others) <= rounding < abs(verdict.given - others[0]) else ""


COLUMNS: tuple[Column[Part], ...] = (
    Column("Known value\nu₀ {unit}", _VALUE_HELP, _show_value, _edit_value, stretches=True),
    Column(
        "Only\nuniform",
        "Tick if you know that the shape is uniform, but not its value. It then only flattens the slice there.",
        lambda workspace, part: Cell(checked=part.given.unknown),
        lambda workspace, part, cell: _give(workspace, part, unknown=cell.checked),
    ),
    Column(
        "All\nrows",
        "Tick if the shape holds on all detector rows, as a capillary does. Otherwise it belongs to this row alone.",
        lambda workspace, part: Cell(checked=part.shape.row is None if part.shape else None),
        lambda workspace, part, cell: workspace.edit_region(
            workspace.region.with_shape(part, row=None if cell.checked else workspace.row)
        ),
        needs_rows=True,
    ),
    Column("{before}\nmean", "Before the correction. Point at a number for its pixels and their spread.", _show_fbp),
    Column("Corrected\nmean", "After the correction, which obeys the known value.", _show_corrected),
    Column(
        "Predicted\nwithout it",
        "What the correction would give here if it were not told this value. Far from it, one of the values is wrong.",
        _show_prediction,
    ),
    Column(
        "",
        "Delete a shape or a label. Undo brings it back.",
        lambda workspace, part: Cell("×", tooltip=f"Delete {part.name}. Undo brings it back."),
        press=lambda workspace, part: workspace.edit_region(workspace.region.without(part, workspace.row)),
    ),
)
