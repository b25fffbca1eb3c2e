"""The numbers that materials stand for at the scan's energy, for showing. A run looks them up for itself."""

import threading
from contextlib import suppress
from functools import cache, lru_cache

from napari_localtomo.core.errors import InputError
from napari_localtomo.core.materials import MaterialRatio, parse_material
from napari_localtomo.plugin.workspace.settings import DELTA_BETA, ENERGY
from napari_localtomo.plugin.workspace.state import Workspace
from napari_localtomo.region.values import material_value

COMMON = (
    *("air", "aluminium", "diamond", "ethanol", "graphite", "Kapton", "PMMA", "polycarbonate"),
    *("polypropylene", "PTFE", "quartz", "sapphire", "silica", "silicon", "titanium", "water"),
)
_value, _ratio = lru_cache(256)(material_value), lru_cache(16)(lambda name, energy: MaterialRatio(name).at(energy))


@cache
def load_tables() -> None:
    """Begin to load them while a name is still being typed, since it takes a second."""
    threading.Thread(target=parse_material, args=("water",), name="localtomo").start()


def energy(workspace: Workspace) -> float | None:
    """In keV: the typed one, or else the file's."""
    return workspace.settings.value(ENERGY) or (workspace.results.raw.energy if workspace.results else None)


def looked_up(workspace: Workspace, material: str) -> tuple[float, float]:
    """u₀ and its tolerance in the displayed unit. An InputError says what is still to be filled in."""
    return _value(material, workspace.require_grid(), energy(workspace) or workspace.region.energy)


def lack(workspace: Workspace) -> str:
    """Why a material of Ω has no number, if one has none."""
    try:
        for part in workspace.region.parts(workspace.row) if workspace.grid else ():
            if part.given.material and not part.given.unknown:
                looked_up(workspace, part.given.material)
    except InputError as error:
        return str(error)
    return ""


def ratio_in_words(workspace: Workspace) -> str:
    """The number that is used for δ/β, where that was given as a material."""
    with suppress(InputError):
        if isinstance(ratio := workspace.settings.value(DELTA_BETA), MaterialRatio) and (at := energy(workspace)):
            used = ratio if ratio.energy == at else _ratio(ratio.material, at)
            return f"δ/β of {used.material} is {used.number:g} at {at:g} keV."
    return ""
