"""How long computations report progress, and how they are stopped."""

from collections.abc import Callable

Progress = Callable[[float, str], None]
"""Called with the fraction done and the current stage. An exception raised from it stops the computation."""


def silent(fraction: float, stage: str) -> None:
    """Report nothing."""


def portion(progress: Progress, start: float, stop: float) -> Progress:
    """The callback for a stage that covers `start` to `stop` of the whole."""
    return lambda fraction, stage: progress(start + fraction * (stop - start), stage)
