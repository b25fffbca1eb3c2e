"""Running work on a thread, and handing its result back to the thread that asked."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from napari_localtomo.core.progress import Progress

Post = Callable[[Callable[[], None]], None]
"""Called on any thread, it has a function called later on the main one."""

_REPORT_INTERVAL = 0.05  # seconds; a bar that moved more often would only keep the window busy


class _Cancelled(BaseException):
    """Not an Exception, so that no handler on the way up mistakes it for a fault."""


@dataclass(eq=False)
class Job:
    name: str
    """A job takes the place of an earlier one of the same name."""
    work: Callable[[Progress], Any]
    """Runs on the thread, so it must use nothing that the main thread may change."""
    done: Callable[[Any], None]
    failed: Callable[[Exception], None]
    cancelled: threading.Event = field(default_factory=threading.Event)


class Worker:
    """Runs one job at a time, in the order given. A cancelled job is never heard of again."""

    def __init__(self, post: Post, changed: Callable[[], None], progressed: Callable[[], None]) -> None:
        self._post, self._changed, self._progressed = post, changed, progressed
        self._running: Job | None = None
        self._waiting: list[Job] = []
        self.progress = 0.0, ""
        """The running job's fraction done, and its stage."""

    @property
    def busy(self) -> bool:
        return self._running is not None

    def has(self, name: str) -> bool:
        """Whether the result of a job of this name is still to come."""
        return any(job and job.name == name and not job.cancelled.is_set() for job in (self._running, *self._waiting))

    def submit(self, job: Job, *, interrupt: bool = True) -> None:
        """Without `interrupt`, a running namesake finishes first, so that a stream of jobs still gives results."""
        if interrupt:
            self.cancel(job.name)
        self._waiting = [*(other for other in self._waiting if other.name != job.name), job]
        if not self.busy:
            self._advance()

    def cancel(self, name: str | None = None) -> None:
        """Drop the jobs of this name, or all."""
        self._waiting = [job for job in self._waiting if name not in (None, job.name)]
        if self._running and name in (None, self._running.name):
            self._running.cancelled.set()

    def _advance(self) -> None:
        self._running, self.progress = self._waiting.pop(0) if self._waiting else None, (0.0, "")
        if self._running:
            threading.Thread(target=self._run, args=(self._running,), name="localtomo").start()

    def _run(self, job: Job) -> None:
        reported = 0.0

        def progress(fraction: float, stage: str) -> None:
            nonlocal reported
            if job.cancelled.is_set() or not threading.main_thread().is_alive():
                raise _Cancelled
            is_new_stage, self.progress = stage != self.progress[1], (fraction, stage)
            if is_new_stage or time.monotonic() - reported > _REPORT_INTERVAL:
                reported = time.monotonic()
                self._post(self._progressed)

        result = error = None
        try:
            result = job.work(progress)
        except _Cancelled:
            pass
        except Exception as raised:
            error = raised
        self._post(lambda: self._deliver(job, result, error))

    def _deliver(self, job: Job, result: Any, error: Exception | None) -> None:
        is_wanted = not job.cancelled.is_set()
        job.cancelled.set()  # it is no longer to come
        try:
            if is_wanted and error:
                raise error
            if is_wanted:
                job.done(result)
        except Exception as raised:
            job.failed(raised)
        finally:
            self._advance()
            self._changed()
