"""u₀ as it is typed: a number or a material, with or without a tolerance."""

import re

from napari_localtomo.core.errors import InputError
from napari_localtomo.core.geometry import LARGEST_VALUE
from napari_localtomo.core.grid import SliceGrid
from napari_localtomo.core.materials import parse_material
from napari_localtomo.region.pieces import TOLERANCE

CENTIMETRES = {"1/cm": 1.0, "1/mm": 0.1, "1/µm": 1e-4}


def parse_value(text: str) -> tuple[float, float]:
    """u₀ and its tolerance, from '40', '40 ± 2', '40+-2' or '40 +/- 5%'."""
    value, spread = _split(text)
    number = _number(value, text)
    if not abs(number) < LARGEST_VALUE:
        raise InputError(f"u₀ must be a finite number, not NaN or infinite: {text!r}.")
    return number, _tolerance(number, spread, text)


def check_material(text: str) -> str:
    """A material with its tolerance, such as 'water ± 2%', once it is sure that it can be looked up."""
    material, spread = _split(text)
    parse_material(material)
    _tolerance(1, spread, text)
    return text.strip()


def material_value(text: str, grid: SliceGrid, energy: float | None) -> tuple[float, float]:
    """The material's u₀ and its tolerance in the displayed unit, at an energy in keV."""
    material, spread = _split(text)
    if not energy:
        raise InputError(
            f"The value of {material} depends on the energy, which the file lacks. Give 'Energy' (--energy)."
        )
    length = CENTIMETRES.get(grid.value_unit)
    if grid.value_unit == "1/px" and grid.pixel_size:
        length = grid.pixel_size * 1e-4
    if not length:
        lacking = "'Pixel size' (--pixel-size)" if grid.value_unit == "1/px" else "their 'Value unit' (--value-unit)"
        raise InputError(f"{material} has a value in 1/cm, and the slices are in {grid.value_unit}. Give {lacking}.")
    number = float(f"{parse_material(material).attenuation(energy) * length:.6g}")
    return number, _tolerance(number, spread, text)


def _split(text: str) -> tuple[str, str]:
    value, *rest = re.split(r"±|\+/?-", text.replace("−", "-"), maxsplit=1)
    return value.strip(), rest[0].strip() if rest else "0"


def _tolerance(number: float, spread: str, text: str) -> float:
    return TOLERANCE.check(_number(spread.removesuffix("%"), text) * (abs(number) / 100 if spread.endswith("%") else 1))


def _number(part: str, text: str) -> float:
    try:
        return float(part)
    except ValueError:
        hint = " Use a point for decimals." if "," in text else ""
        raise InputError(f"u₀ must be a number, or one with a tolerance as in 40 ± 2, not {text!r}.{hint}") from None
