"""Running tasks on Dask: this computer's threads, or a dask.distributed cluster."""

import itertools
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any

import dask

from napari_localtomo import __version__
from napari_localtomo.core.errors import InputError
from napari_localtomo.core.resources import single_threaded
from napari_localtomo.recon.projectors import claim_gpu
from napari_localtomo.volume.job import Job
from napari_localtomo.volume.reconstruction import Tick

Task = tuple[Callable[[Job, list[int], Tick], None], list[int]]
"""A stage, and the rows to run it on. Running one twice does no harm."""
Engine = Callable[[Sequence[Task], Tick], None]
_CONNECT_SECONDS = 10


@contextmanager
def local_engine(job: Job, workers: int) -> Iterator[Engine]:
    numbers, stop = itertools.count(), threading.Event()

    def run(tasks: Sequence[Task], tick: Tick) -> None:
        def checked(rows: int) -> None:
            if stop.is_set():
                raise InputError("The run was stopped.")
            tick(rows)

        calls = [dask.delayed(partial(_perform, stage, job, rows, checked), name="rows")() for stage, rows in tasks]
        dask.compute(*calls, scheduler="threads", pool=pool)

    # Leaving the pool waits for its threads, so nothing is written once the run has returned.
    with ThreadPoolExecutor(workers, "localtomo", lambda: claim_gpu(job.recipe.fbp.backend, next(numbers))) as pool:
        try:
            yield run
        finally:
            stop.set()


@contextmanager
def cluster_engine(job: Job, address: str) -> Iterator[Engine]:
    from distributed import Client, KilledWorker
    from distributed.client import FutureCancelledError

    def run(tasks: Sequence[Task], tick: Tick) -> None:
        pending = {
            client.submit(_perform_remotely, stage, shared, rows, __version__, pure=False): len(rows)
            for stage, rows in tasks
        }
        while pending:
            time.sleep(0.05)
            tick(0)
            for future in [future for future in pending if future.done()]:
                future.result()
                tick(pending.pop(future))

    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address} ({error}). Check the address.") from error
    with client:
        # A task's result, unlike scattered data, is made again when the worker that held it is lost.
        shared = client.submit(_same, job, pure=False)
        try:
            yield run
        except (KilledWorker, FutureCancelledError) as error:
            raise InputError(
                "The cluster lost its scheduler, or lost several workers on the same rows, perhaps for lack of memory. "
                "Run the same command to resume."
            ) from error


def _same(job: Job) -> Job:
    return job


def _perform(stage: Callable[..., None], job: Job, rows: list[int], tick: Tick) -> None:
    with single_threaded():
        stage(job, rows, tick)


def _perform_remotely(stage: Callable[..., None], job: Job, rows: list[int], version: str) -> None:
    from distributed import get_worker

    if version != __version__:
        raise InputError(f"A worker has napari-localtomo {__version__}, not {version}. Install the same on all.")
    if not job.folder.is_dir():
        raise InputError(f"A worker cannot see {job.folder.parent}. Put the output on a disk that all workers share.")
    claim_gpu(job.recipe.fbp.backend, _rank_on_host(get_worker()))
    _perform(stage, job, rows, lambda rows: None)


def _rank_on_host(worker: Any) -> int:
    """A worker's place among those of its computer, which decides its GPU."""
    if not hasattr(worker, "localtomo_rank"):
        from distributed.utils import sync

        hosts = defaultdict(list)
        for address, about in sync(worker.loop, worker.scheduler.identity, n_workers=-1)["workers"].items():
            hosts[about["host"]].append(address)
        worker.localtomo_rank = next(
            sorted(peers).index(worker.address) for peers in hosts.values() if worker.address in peers
        )
    return int(worker.localtomo_rank)
