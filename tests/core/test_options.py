from dataclasses import dataclass

import numpy as np
import pytest

from napari_localtomo import InputError
from napari_localtomo.core.options import Options, option


@dataclass(frozen=True, kw_only=True)
class Example(Options):
    count: int = option(3, "Count", "How many.", int, minimum=1, maximum=9)
    length: float | None = option(None, "Length", "How long.", positive=True)
    colour: str = option("red", "Colour", "Which.", str, choices=("red", "blue"))
    flag: bool = option(False, "Flag", "Whether.", bool)
    span: tuple[int, int] | None = option(None, "Span", "From where to where.", int, parts=("first", "last"))


def test_values_become_plain_python_of_the_stated_kind():
    example = Example(count=np.float32(4), length=np.array(2), flag=np.True_, span=[1.0, 5])
    assert repr((example.count, example.length, example.flag, example.span)) == "(4, 2.0, True, (1, 5))"


def test_options_describe_themselves():
    description, default = Example.described()["count"]
    assert (description.label, description.maximum, default) == ("Count", 9, 3)


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("count", 0, "at least 1"),
        ("count", 10, "at most 9"),
        ("count", 2.5, "whole number"),
        ("count", True, "finite number"),
        ("count", None, "finite number"),
        ("count", "3", "finite number"),
        ("count", 10**400, "finite number"),
        ("length", np.nan, "finite number"),
        ("length", 0, "above 0"),
        ("colour", "green", "red, blue"),
        ("flag", "no", "true or false"),
        ("span", (1, 2, 3), "first and last"),
    ],
    ids=lambda value: str(value)[:16],
)
def test_a_bad_value_names_its_option_and_what_is_accepted(name, value, cause):
    with pytest.raises(InputError, match=f"{name.title()}.*{cause}"):
        Example(**{name: value})
