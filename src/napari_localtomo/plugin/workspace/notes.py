"""Which of a method's notes cast doubt on the slice."""

from collections.abc import Iterable

# A note that is not listed is a doubt, so that no new one is overlooked.
_HARMLESS = ("The scan is not truncated", "σ and s were raised", "N₂ was taken as")


def sort_notes(notes: Iterable[str]) -> tuple[list[str], list[str]]:
    """The doubts, and the notes that only inform."""
    doubts: list[str] = []
    harmless: list[str] = []
    for note in notes:
        (harmless if note.startswith(_HARMLESS) else doubts).append(note)
    return doubts, harmless
