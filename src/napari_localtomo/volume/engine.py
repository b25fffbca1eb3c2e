"""Running tasks on Dask: this computer's threads, or a dask.distributed cluster."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial

import dask

from napari_localtomo.volume.reconstruction import Tick
from napari_localtomo.volume.tasks import Task, Work, perform

__all__ = ["Engine", "Task", "cluster_engine", "local_engine"]

Engine = Callable[[Sequence[Task], Tick], None]
"""Runs a batch of tasks. What one raises is passed on once the others have ended, and another batch may follow."""


@contextmanager
def local_engine(job: Work, workers: int) -> Iterator[Engine]:
    def run(tasks: Sequence[Task], tick: Tick) -> None:
        stop, running = threading.Event(), [threading.Lock() for _ in tasks]

        def call(index: int) -> None:
            with running[index]:
                perform(tasks[index], job, tick, stop.is_set, range(workers))

        try:
            calls = [dask.delayed(partial(call, index), name="rows")() for index in range(len(tasks))]
            dask.compute(*calls, scheduler="threads", pool=pool)
        finally:
            # Dask raises without waiting for the other tasks, which must write nothing once this has returned.
            stop.set()
            for lock in running:
                with lock:
                    pass

    with ThreadPoolExecutor(workers, "localtomo") as pool:
        yield run


@contextmanager
def cluster_engine(job: Work, address: str, say: Callable[[str], None] = lambda text: None) -> Iterator[Engine]:
    """`say` is given a text to show while the scheduler has no workers, and "" when that is over. A tick follows."""
    from napari_localtomo.volume.cluster import Cluster, connect

    with connect(address) as client:
        yield Cluster(client, job, say).run
