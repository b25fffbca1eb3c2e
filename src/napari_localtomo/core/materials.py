"""A material's attenuation and δ/β at an X-ray energy, from xraydb's tables (Elam's, and Chantler's for δ)."""

import math
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import lru_cache

from napari_localtomo.core.errors import InputError
from napari_localtomo.core.options import brief

HC = 1.23984198e-3  # keV µm
_ENERGIES = (1.0, 400.0)  # keV; within both tables
_DENSEST = 25  # g/cm³; osmium has 22.6, so more is in another unit
_HEAVIEST = 92  # the last element in both tables
_LONGEST = 200  # characters
_OTHER_NAMES = {
    "aluminium": "aluminum",
    "diamond": "diamond carbon",
    "graphite": "graphite carbon",
    "ptfe": "teflon",
    "pet": "mylar",
    "fused silica": "silica",
}
_HYDRATE = re.compile(r"[.·*]\d*\(?H2O")
_ZERO_FOR_O = re.compile(r"[A-Za-z()]0(?!\d*\.)|^[A-Z][a-z]?\d+0\d*$")
_SUBSCRIPTS = str.maketrans("₀₁₂₃₄₅₆₇₈₉", "0123456789")
_REVISION = 0.005  # as much as newer tables may change a value; a recipe's number that is further off was edited
_RATIO = re.compile(r"(.+?)\s*=\s*(\S+) at (\S+) keV")
_HOW = "Give a name such as water, or a formula and its density in g/cm³, such as CaCO3:2.71."
_LOCK = threading.RLock()


@contextmanager
def _tables() -> Iterator[None]:
    """xraydb has one database session for all threads, which two must not use at once."""
    with _LOCK:
        yield


@dataclass(frozen=True)
class Material:
    formula: str
    density: float
    """In g/cm³."""

    @_tables()
    def attenuation(self, energy: float) -> float:
        """μ in 1/cm at an energy in keV, scattering included."""
        import xraydb

        _require_tabulated(energy)
        # xraydb.material_mu ignores case, and would read CO as cobalt.
        masses = {name: count * xraydb.atomic_mass(name) for name, count in xraydb.chemparse(self.formula).items()}
        total = sum(mass * xraydb.mu_elam(name, 1e3 * float(energy)) for name, mass in masses.items())
        return float(self.density * total / sum(masses.values()))

    @_tables()
    def delta_beta(self, energy: float) -> float:
        """With β = μλ / 4π from the whole attenuation, since that is what dims the beam in Paganin's equation."""
        import xraydb

        beta = self.attenuation(energy) * 1e-4 * HC / energy / (4 * math.pi)
        return float(xraydb.xray_delta_beta(self.formula, self.density, 1e3 * float(energy))[0] / beta)


def agrees(stored: float, tabulated: float) -> bool:
    """Whether a recipe's number is its material's. It is then kept, so that newer tables change no result."""
    return math.isclose(stored, tabulated, rel_tol=_REVISION)


def is_material(text: str) -> bool:
    """Whether a typed value is meant as a material, and not as a number."""
    start = text.strip().lower()
    return bool(re.match(r"[a-z(]", start)) and not re.match(r"(nan|inf|infinity)($|[\s±+])", start)


@lru_cache(maxsize=256)
@_tables()
def parse_material(text: str) -> Material:
    """From 'water', 'H2O:1.0' or 'PMMA:1.19'. An element's symbol alone has its usual density."""
    import xraydb  # it takes half a second, which only those who name a material should pay

    name, colon, stated = (part.strip() for part in text.translate(_SUBSCRIPTS).partition(":"))
    if len(text) > _LONGEST:
        raise InputError(f"{brief(text)} is too long for a material. {_HOW}")
    named, key = xraydb.get_materials(), " ".join(name.lower().split())
    if listed := named.get(_OTHER_NAMES.get(key, key)):
        return Material(listed.formula, _density(stated) if colon else listed.density)
    if _HYDRATE.search(name):
        raise InputError(f"The dot in {name} would be a decimal point. Write the water in brackets: CaSO4(H2O)2.")
    if re.search(r"D(?![a-z])", name):
        raise InputError(f"Deuterium is not in the tables. Write {name} with H, at the density that it has with H.")
    if _ZERO_FOR_O.search(name):
        raise InputError(f"{name} has the digit 0 where the letter O is likely meant. Type O, or leave out the count.")
    try:
        counts = xraydb.chemparse(name)
    except (ValueError, IndexError):
        counts = {}
    if not counts or not all(0 < count < math.inf for count in counts.values()):
        near = get_close_matches(key, [*named, *_OTHER_NAMES], 1, 0.75)
        raise InputError(f"{name!r} is neither a number nor a material. {f'Is it {near[0]}?' if near else _HOW}")
    if max(map(xraydb.atomic_number, counts)) > _HEAVIEST:
        raise InputError(f"The tables end at uranium, so they lack {name}. Give a number.")
    if not colon and name not in counts:
        raise InputError(f"{name} needs its density in g/cm³, as in {name}:1.0.")
    return Material(name, _density(stated) if colon else xraydb.atomic_density(name))


@dataclass(frozen=True)
class MaterialRatio:
    """δ/β as a material's. Once it has been looked up, it keeps the number, and the energy at which that holds."""

    material: str
    number: float | None = field(default=None, compare=False)
    energy: float | None = field(default=None, compare=False)

    def at(self, energy: float) -> "MaterialRatio":
        number = float(f"{parse_material(self.material).delta_beta(energy):.5g}")
        if self.energy and self.number and math.isclose(energy, self.energy) and agrees(self.number, number):
            return self
        return MaterialRatio(self.material, number, energy)

    def __str__(self) -> str:
        return f"{self.material} = {self.number:g} at {self.energy:.10g} keV" if self.energy else self.material


def parse_ratio(text: str) -> float | MaterialRatio:
    """From '1200', 'water', or 'water = 1035.4 at 30 keV' as a recipe has it."""
    try:
        if not is_material(text):
            return float(text)
        if not (kept := _RATIO.fullmatch(text.strip())):
            parse_material(text)
            return MaterialRatio(text.strip())
        number, energy = float(kept[2]), float(kept[3])
    except InputError:
        raise
    except ValueError:
        raise InputError(f"δ/β must be a number or a material, not {brief(text)}.") from None
    if not (0 < number < math.inf and 0 < energy < math.inf):
        raise InputError(f"δ/β and its energy must be above 0, not {brief(text)}.")
    parse_material(kept[1])
    return MaterialRatio(kept[1], number, energy)


def _density(text: str) -> float:
    try:
        density = float(text)
    except ValueError:
        density = math.nan
    if not 0 < density <= _DENSEST:
        raise InputError(f"A density is a number in g/cm³, above 0 and at most {_DENSEST}, not {text!r}.")
    return density


def _require_tabulated(energy: float) -> None:
    low, high = _ENERGIES
    if not low <= energy <= high:
        raise InputError(
            f"Materials are tabulated from {low:g} to {high:g} keV, and the energy is {energy:g} keV. "
            "Check 'Energy' (--energy), which is in keV."
        )
