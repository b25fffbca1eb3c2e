"""What a dask.distributed worker does with a task. It learns of the others through the scheduler's metadata."""

import os
import time
from collections.abc import Callable
from typing import Any

from distributed import Worker, get_worker
from distributed.utils import sync

from napari_localtomo import __version__
from napari_localtomo.core.errors import InputError
from napari_localtomo.recon.projectors import gpus
from napari_localtomo.volume.tasks import Work, perform

STOPPED = "localtomo-stopped"
"""The metadata that names the batches whose tasks are to end."""
_SHARERS = "localtomo-gpu-sharers"
_STOP_SECONDS = 0.5  # between a task's questions whether it is to end, to spare the scheduler
_ALLOCATION = ("SLURM_JOB_ID", "PBS_JOBID", "LSB_JOBID", "CUDA_VISIBLE_DEVICES")
"""Two jobs on one computer have different GPUs, and both count theirs from 0."""


def perform_remotely(stage: Callable[..., None], rows: list[int], *, job: Work, batch: str, version: str) -> None:
    if version != __version__:
        raise InputError(f"A worker has napari-localtomo {__version__}, not {version}. Install the same on all.")
    if not job.folder.is_dir():
        raise InputError(f"A worker cannot see {job.folder.parent}. Put the output on a disk that all workers share.")
    worker, ask_at = get_worker(), 0.0

    def is_stopped() -> bool:
        nonlocal ask_at
        if time.monotonic() < ask_at:
            return False
        ask_at = time.monotonic() + _STOP_SECONDS
        return bool(_ask(worker, "get_metadata", keys=[STOPPED, batch], default=False))

    has_choice = job.recipe.fbp.backend in ("auto", "astra-cuda") and len(gpus.names()) > 1
    perform((stage, rows), job, lambda rows: None, is_stopped, _gpu_places(worker) if has_choice else [0])


def _gpu_places(worker: Worker) -> range:
    """The places of a worker's threads among all that share its GPUs.

    Workers count in the order in which they first asked, so a newcomer moves nobody. Those that have left do not
    count, so every task asks anew.
    """
    keys = [_SHARERS, " ".join([worker.ip, *(os.environ.get(name, "") for name in _ALLOCATION)])]
    _ask(worker, "set_metadata", keys=[*keys, worker.address], value=True)
    sharers = list(_ask(worker, "get_metadata", keys=keys, default={worker.address: True}))
    earlier = sharers[: sharers.index(worker.address)]
    first = sum(_ask(worker, "ncores", workers=earlier).values()) if earlier else 0
    return range(first, first + worker.state.nthreads)


def _ask(worker: Worker, question: str, **arguments: Any) -> Any:
    return sync(worker.loop, getattr(worker.scheduler, question), **arguments)
