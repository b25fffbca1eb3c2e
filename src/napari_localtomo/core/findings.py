"""What was found in a scan's data, or in its correction, that the user should know."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Finding:
    text: str
    """One or two whole sentences. A warning names the cause and the remedy."""
    warning: bool = False
    """Whether it makes the slice's values doubtful. Otherwise it tells of a repair, or makes a suggestion."""

    def __str__(self) -> str:
        return self.text


class Doubt(str):
    """A note on a correction that makes its values doubtful. To a caller it is a string like the other notes."""

    __slots__ = ()
