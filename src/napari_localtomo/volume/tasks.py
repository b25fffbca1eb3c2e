"""One task of a volume or a series, on whichever thread or worker it lands."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, Protocol

from napari_localtomo.core.resources import single_threaded
from napari_localtomo.recon.projectors import gpus
from napari_localtomo.volume.reconstruction import Tick
from napari_localtomo.workflow.recipe import Recipe

Task = tuple[Callable[[Any, list[int], Tick], None], list[int]]
"""A stage, which takes the job, and the rows or scans to run it on. Running one twice does no harm."""


class Work(Protocol):
    """The job of a volume or of a series."""

    @property
    def recipe(self) -> Recipe: ...

    @property
    def folder(self) -> Path:
        """Where the tasks leave what they have done."""


class _Stopped(BaseException):
    """Not an `Exception`, so that no stage takes it for a fault of its row."""


def perform(task: Task, job: Work, tick: Tick, is_stopped: Callable[[], bool], gpu_places: Iterable[int]) -> None:
    """Run a task, which ends quietly at its next tick once its batch is stopped."""

    def checked(rows: int) -> None:
        if is_stopped():
            raise _Stopped
        tick(rows)

    stage, rows = task
    if not is_stopped():
        with suppress(_Stopped), single_threaded(), gpus.sharing(gpu_places):
            stage(job, rows, checked)
