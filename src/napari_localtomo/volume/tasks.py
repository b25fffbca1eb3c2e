"""One task of a volume, on whichever thread or worker it lands."""

from collections.abc import Callable, Iterable
from contextlib import suppress

from napari_localtomo.core.resources import single_threaded
from napari_localtomo.recon.projectors import gpus
from napari_localtomo.volume.job import Job
from napari_localtomo.volume.reconstruction import Tick

Task = tuple[Callable[[Job, list[int], Tick], None], list[int]]
"""A stage, and the rows to run it on. Running one twice does no harm."""


class _Stopped(BaseException):
    """Not an `Exception`, so that no stage takes it for a fault of its row."""


def perform(task: Task, job: Job, tick: Tick, is_stopped: Callable[[], bool], gpu_places: Iterable[int]) -> None:
    """Run a task, which ends quietly at its next tick once its batch is stopped."""

    def checked(rows: int) -> None:
        if is_stopped():
            raise _Stopped
        tick(rows)

    stage, rows = task
    if not is_stopped():
        with suppress(_Stopped), single_threaded(), gpus.sharing(gpu_places):
            stage(job, rows, checked)
