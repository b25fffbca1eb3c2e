"""The settings as they were typed. They are read when a run needs them, so that a mistake can stay to be mended."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from napari_localtomo.core.errors import InputError
from napari_localtomo.core.options import Option
from napari_localtomo.workflow.recipe import SECTIONS, Recipe

Key = tuple[str, str]
"""A section of the recipe, and the name of one of its options."""
OPTIONS: dict[Key, tuple[Option, Any]] = {
    (section, name): about for section, group in SECTIONS.items() for name, about in group.described().items()
}
"""Each option's description and default."""
CENTER: Key = "detector", "center"
BINNING: Key = "detector", "binning"
PIXEL_SIZE: Key = "detector", "pixel_size"
ENERGY: Key = "phase", "energy"
DELTA_BETA: Key = "phase", "delta_beta"
OUTLINE: Key = "correction", "outline"
RECONSTRUCTED: Key = "slices", "reconstructed"
VALUE_UNIT: Key = "slices", "value_unit"
VIEW: Key = "slices", "view"
OVERVIEW: Key = "overview", "overview"
ZOOM: Key = "overview", "overview_zoom"
POSITION: Key = "overview", "overview_position"

_DECIMALS = 2  # of a rebinned outline's pixels: short to read, and it does not creep as the binning changes
_NUMBER = r"[-+]?(?:\d+(?:\.\d+|\.(?!\.))?|\.\d+)(?:[eE][-+]?\d+)?"
# A space comes before a hyphen among the separators, so that "-180 -90" ends at -90.
_RANGE = re.compile(rf"({_NUMBER})(?:\s+|\s*(?:[-–:,;]|\.\.|to)\s*)({_NUMBER})")


def parse_number(text: str, label: str) -> float:
    """A typed number. Spin boxes are not used, because they round and clip without a word."""
    try:
        return float(text.replace("−", "-"))
    except ValueError:
        hint = " Use a point for decimals." if "," in text else ""
        raise InputError(f"{label} must be a number, not {text!r}.{hint}") from None


def is_typed(option: Option) -> bool:
    """Whether an option is entered as text, rather than ticked or chosen."""
    return option.kind is not bool and not option.choices


def as_text(value: Any) -> str:
    if isinstance(value, tuple):
        return " ".join(map(as_text, value))
    return "" if value is None else repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


@dataclass(frozen=True)
class Settings:
    entries: Mapping[Key, Any]
    """The text of each typed option, where empty stands for the default, and the value of each other one."""
    row: int | None = None
    unconstrained: bool = False
    outline_binning: int = 1
    """That of the slice in whose pixels the outline is typed: the last binning that could be read."""

    @classmethod
    def of(cls, recipe: Recipe) -> "Settings":
        entries = {key: _entry(key, getattr(getattr(recipe, key[0]), key[1])) for key in OPTIONS}
        return cls(entries, recipe.row, outline_binning=recipe.detector.binning)

    def with_entry(self, key: Key, entry: Any) -> "Settings":
        settings = replace(self, entries={**self.entries, key: entry})
        if key == OVERVIEW and entry != self.entries[key]:
            return settings.with_entry(POSITION, "")  # it was in the pixels of the last overview
        if key == ENERGY:  # a loaded recipe has a material's δ/β with its number at the last energy
            return settings.with_entry(DELTA_BETA, self.entries[DELTA_BETA].partition(" = ")[0])
        return settings._rebinned() if key == BINNING and not settings.fault(key) else settings

    def with_value(self, key: Key, value: Any) -> "Settings":
        return self.with_entry(key, _entry(key, value))

    def value(self, key: Key) -> Any:
        (option, default), entry = OPTIONS[key], self.entries[key]
        if not is_typed(option):
            return entry
        text = entry.strip()
        if not text or text.lower() == option.unset:
            return default
        if option.parse:
            return option.check(text)
        if option.kind is str:
            return text
        if not option.parts:
            return option.check(parse_number(text, option.label))
        match = _RANGE.fullmatch(text.replace("−", "-")) if len(option.parts) == 2 else None
        return option.check([parse_number(part, option.label) for part in (match.groups() if match else text.split())])

    def fault(self, key: Key) -> str:
        """Why an entry cannot be read, if it cannot."""
        try:
            self.value(key)
        except InputError as error:
            return str(error)
        return ""

    def recipe(self) -> Recipe:
        """Without Ω."""
        return self._recipe

    @cached_property
    def _recipe(self) -> Recipe:
        """Each view asks whether the result is stale, at every step of a drag."""
        sections: dict[str, Any] = {
            section: group(**{name: self.value((section, name)) for name in group.described()})
            for section, group in SECTIONS.items()
        }
        return Recipe(row=self.row, **sections)

    def _rebinned(self) -> "Settings":
        """With an outline in pixels retyped, so that it stays on the same part of the sample."""
        binning = self.value(BINNING)
        settings = replace(self, outline_binning=binning)
        with suppress(InputError):
            if (outline := self.value(OUTLINE)) and not outline.in_mm and binning != self.outline_binning:
                outline = outline.scaled(self.outline_binning / binning)
                numbers, middle = (
                    tuple(round(n, _DECIMALS) for n in part) for part in (outline.numbers, outline.middle)
                )
                return settings.with_value(OUTLINE, replace(outline, numbers=numbers, middle=middle))
        return settings


def _entry(key: Key, value: Any) -> Any:
    option, default = OPTIONS[key]
    return ("" if value == default else as_text(value)) if is_typed(option) else value
