"""Batches of tasks on a dask.distributed cluster, as the client follows them."""

import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

from distributed import Client, Future, KilledWorker

from napari_localtomo import __version__
from napari_localtomo.core.errors import InputError
from napari_localtomo.volume.cluster_worker import STOPPED, perform_remotely
from napari_localtomo.volume.reconstruction import Tick
from napari_localtomo.volume.tasks import Task, Work

_CONNECT_SECONDS = 10
_TICK_SECONDS = 0.1  # between ticks while no task ends, which is how soon a run can be cancelled
_COUNT_SECONDS = 0.5  # without a task's end, before the workers are counted again
_ANSWER_SECONDS = 2  # a scheduler that hangs must not keep the user from cancelling
_LOST = (
    "The cluster lost its scheduler, or lost several workers on the same rows, perhaps for lack of memory. "
    "Run the same command to resume."
)


def connect(address: str) -> Client:
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address} ({error}). Check the address.") from error


class Cluster:
    def __init__(self, client: Client, job: Work, say: Callable[[str], None]) -> None:
        self._client, self._say, self._said = client, say, ""
        self._waiting = f"Waiting for workers to join the scheduler at {client.scheduler.address}"
        # A task's result, unlike scattered data, is made again when the worker that held it is lost.
        self._job = client.submit(_same, job, pure=False)

    def run(self, tasks: Sequence[Task], tick: Tick) -> None:
        if self._client.status != "running" or self._job.cancelled():
            raise InputError(_LOST)
        if not tasks:
            return
        batch = uuid.uuid4().hex
        stages, blocks = zip(*tasks, strict=True)
        shared: dict[str, Any] = {"job": self._job, "batch": batch, "version": __version__}
        futures = self._client.map(perform_remotely, stages, blocks, pure=False, **shared)
        pending, failure = dict(zip(futures, map(len, blocks), strict=True)), None
        try:
            for future in self._as_they_end(futures, tick):
                rows = pending.pop(future)
                if future.cancelled():
                    raise InputError(_LOST)
                if future.status == "error" and failure is None:
                    failure = future.exception().with_traceback(future.traceback())
                    # Cancelling would lose sight of the tasks that are running, without ending them.
                    self._stop(batch)
                future.release()  # or it would be run again when its worker is lost
                tick(rows if failure is None else 0)
        finally:
            self._show("")
            if pending:
                self._stop(batch)
                for future in pending:
                    future.release()
        if isinstance(failure, KilledWorker):
            raise InputError(_LOST) from failure
        if failure is not None:
            raise failure

    def _as_they_end(self, futures: list[Future], tick: Tick) -> Iterator[Future]:
        ended: SimpleQueue[Future] = SimpleQueue()
        for future in futures:
            future.add_done_callback(ended.put)
        left, count_at = len(futures), 0.0
        while left:
            try:
                future = ended.get(timeout=_TICK_SECONDS)
            except Empty:
                if time.monotonic() >= count_at:
                    if (workers := self._ask("ncores")) is not None:
                        self._show("" if workers else self._waiting)
                    count_at = time.monotonic() + _COUNT_SECONDS
                tick(0)
            else:
                self._show("")
                left, count_at = left - 1, time.monotonic() + _COUNT_SECONDS
                yield future

    def _stop(self, batch: str) -> None:
        self._ask("set_metadata", keys=[STOPPED, batch], value=True)

    def _ask(self, question: str, **arguments: Any) -> Any:
        """The scheduler's answer, or None. If it is gone, the futures say so."""
        if self._client.status == "running" and (scheduler := self._client.scheduler):
            with suppress(OSError, RuntimeError):  # the second is from connections that are being closed
                return self._client.sync(getattr(scheduler, question), callback_timeout=_ANSWER_SECONDS, **arguments)
        return None

    def _show(self, text: str) -> None:
        if text != self._said:
            self._said = text
            self._say(text)


def _same(job: Work) -> Work:
    return job
