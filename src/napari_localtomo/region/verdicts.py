"""What the correction has to say about each piece of Ω."""

import math
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """Values are means over the piece, in attenuation per pixel. A piece with no pixel in view has NaN estimates."""

    name: str
    given: float | None
    """u₀, or None for a piece that is uniform but of unknown value."""
    estimate: float
    """The value predicted without this piece's u₀. For a piece of unknown value, this is its measurement."""
    deviation: float
    """The standard deviation of the estimate, noise included."""
    flag: Literal["contradiction", "edge"] | None

    @classmethod
    def unused(cls, name: str) -> "Verdict":
        return cls(name=name, given=None, estimate=math.nan, deviation=math.nan, flag=None)


def describe_verdict(verdict: Verdict, per_pixel: float, unit: str) -> str:
    if math.isnan(verdict.estimate):
        return f"{verdict.name.capitalize()} is outside the field of view or under other shapes, and was not used."
    estimate = f"{verdict.estimate / per_pixel:.4g} ± {verdict.deviation / per_pixel:.2g} {unit}"
    if verdict.given is None:
        text = f"measures {estimate}."
    else:
        text = f"is given as {verdict.given / per_pixel:.4g}; without it, the prediction is {estimate}."
    if verdict.flag == "contradiction":
        text += " That contradicts the other known values: check them."
    elif verdict.flag == "edge":
        text += " It is not uniform and seems to straddle an edge: shrink or move it."
    return f"{verdict.name.capitalize()} {text}"
