"""Options that are defined once, for the Python interface, the panel, the command line and the recipe."""

import math
import reprlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, fields
from typing import Any, Literal

import numpy as np

from napari_localtomo.core.errors import InputError

_LONGEST_TEXT = 4096  # a path's limit on Linux
_LONGEST_WORDS = 500_000  # an outline of many thousand vertices


@dataclass(frozen=True)
class Option:
    """What an option is called, means and accepts."""

    label: str
    help: str
    kind: type = float
    """bool, int, float or str."""
    choices: tuple[str, ...] = ()
    minimum: float = -math.inf
    maximum: float = math.inf
    positive: bool = False
    parts: tuple[str, ...] = ()
    """The names of the members, for an option that is a fixed number of values."""
    unset: str = "auto"
    """What None stands for, where it is the default."""
    file: Literal["open"] | None = None
    unit: str = ""
    """Shown beside the label, where it is not obvious."""
    rare: bool = False
    """Folded away in the panel."""
    parse: Callable[[str], Any] | None = None
    """For an option that may be typed in words. It gives a number, or an object of the class `worded`."""
    worded: type | None = None
    """Its `str` is the words again, which is how it is shown and stored."""

    def check(self, value: Any) -> Any:
        """The value as a plain Python object of the right kind."""
        if isinstance(value, str) and len(value) > (longest := _LONGEST_WORDS if self.parse else _LONGEST_TEXT):
            raise InputError(f"{self.label} must be at most {longest:,} characters long, not {len(value):,}.")
        if self.parse and isinstance(value, str):
            value = self.parse(value)
        if self.worded and isinstance(value, self.worded):
            return value
        if not self.parts:
            return self._check_one(value)
        if not isinstance(value, list | tuple) or len(value) != len(self.parts):
            raise InputError(f"{self.label} takes {' and '.join(self.parts)}, not {brief(value)}.")
        return tuple(self._check_one(part) for part in value)

    def _check_one(self, value: Any) -> Any:
        if isinstance(value, np.generic) or (isinstance(value, np.ndarray) and value.ndim == 0):
            value = value.item()
        if self.choices and value not in self.choices:
            raise InputError(f"{self.label} must be one of {', '.join(self.choices)}, not {brief(value)}.")
        if self.kind in (bool, str):
            if not isinstance(value, self.kind):
                raise InputError(
                    f"{self.label} must be {'text' if self.kind is str else 'true or false'}: {brief(value)}."
                )
            return value
        if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e300:
            raise InputError(f"{self.label} must be a finite number, not {brief(value)}.")
        number = float(value)
        if self.kind is int and not number.is_integer():
            raise InputError(f"{self.label} must be a whole number, not {number:g}.")
        if self.positive and number <= 0:
            raise InputError(f"{self.label} must be above 0, not {number:g}.")
        if not self.minimum <= number <= self.maximum:
            bound = f"at least {self.minimum:g}" if number < self.minimum else f"at most {self.maximum:g}"
            raise InputError(f"{self.label} must be {bound}, not {number:g}.")
        return self.kind(number)


def brief(value: Any) -> str:
    """A value as a message quotes it, however long or deeply nested it is."""
    shortened = reprlib.Repr()
    shortened.maxlevel, shortened.maxstring, shortened.maxother = 2, 80, 80
    return shortened.repr(value)


def option(default: Any, label: str, help: str, kind: type = float, **details: Any) -> Any:
    """A field of an `Options` dataclass. A default of None makes None a valid value."""
    return field(default=default, metadata={"option": Option(label, help, kind, **details)})


@dataclass(frozen=True, kw_only=True)
class Options:
    """A group of options, checked on creation."""

    @classmethod
    def described(cls) -> dict[str, tuple[Option, Any]]:
        """Each option's description and default, by name."""
        return {entry.name: (entry.metadata["option"], entry.default) for entry in fields(cls)}

    def __post_init__(self) -> None:
        for name, (description, default) in self.described().items():
            value = getattr(self, name)
            if value is not None or default is not None:
                object.__setattr__(self, name, description.check(value))


def refuse_unknown(names: Iterable[str], *groups: type[Options]) -> None:
    """Refuse a keyword argument that is an option of none of these groups."""
    known = [name for group in groups for name in group.described()]
    if unknown := set(names) - set(known):
        raise InputError(f"There is no option {min(unknown)}. Check its spelling; the options are {', '.join(known)}.")
