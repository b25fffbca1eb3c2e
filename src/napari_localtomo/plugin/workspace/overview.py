"""Choosing an overview, and what there is to say of the slice's place in it."""

from typing import Any

from napari_localtomo.core.findings import Doubt
from napari_localtomo.methods.located import LAYER
from napari_localtomo.plugin.workspace.records import Message
from napari_localtomo.plugin.workspace.settings import OVERVIEW, POSITION, ZOOM
from napari_localtomo.plugin.workspace.state import Workspace

_PLACE = "Press Place and drag the circle to where the slice belongs."


def use_image(workspace: Workspace, name: str, image: Any, pixel_size: float | None = None) -> None:
    """Take a layer's array as the overview. It is held, so the layer may be renamed or deleted."""
    workspace.held_images, grid = {name: image}, workspace.grid
    settings = workspace.settings.with_entry(OVERVIEW, LAYER + name).with_entry(POSITION, "")
    if pixel_size and grid and grid.pixel_size:  # an array has no pixel size, so the recipe gets the ratio
        settings = settings.with_value(ZOOM, float(f"{pixel_size * grid.binning / grid.pixel_size:.4g}"))
    workspace.edit_settings(settings)


def is_of_overview(note: str) -> bool:
    """Whether a correction's note belongs beside the overview."""
    return isinstance(note, Doubt) and "overview" in note


def account(workspace: Workspace) -> Message:
    """The correction has the last word, since the sinogram may settle a match or overrule it."""
    match, corrected = workspace.match, workspace.corrected
    if match is None:
        return Message("" if workspace.slice else "Press FBP, and the slice is looked for in the overview.")
    if (located := match.located) is None:
        return Message(str(match.fault), True)
    made = corrected.result.correction if corrected and not workspace.stale else None
    if made and made.overview:
        if doubts := [note for note in made.notes if is_of_overview(note)]:
            is_unplaced = bool(match.rivals) or not located.is_good
            return Message(" ".join(doubts + [_PLACE] * is_unplaced), True)
    elif not located.is_good and workspace.settings.entries[POSITION]:
        return Message("The slice was not found there. Press Place to try again, or Clear to search everywhere.", True)
    elif not located.is_good:
        return Message(f"The slice was not found in the overview. Check the zoom. {_PLACE}", True)
    elif match.rivals:
        return Message(f"The match is ambiguous: {match.rivals + 1} places fit. {_PLACE}", True)
    return Message(f"Found, with a correlation of {located.correlation:.2f}.")
