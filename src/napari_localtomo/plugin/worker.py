"""Running work off the GUI thread."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from qtpy.QtCore import QObject, QTimer, Signal

from napari_localtomo.core.errors import InputError, explain
from napari_localtomo.core.progress import Progress

_log = logging.getLogger(__name__)
_BREATH = 15  # ms between the steps of showing a result, for the window to paint and take input
_REPORT_INTERVAL = 0.05  # seconds


class _Cancelled(BaseException):
    """Not an Exception, so that no handler on the way up mistakes it for a fault."""


@dataclass(eq=False)
class _Job:
    work: Callable[[Progress], Any]
    show: Callable[[Any], Iterator[None] | None]
    cancelled: threading.Event = field(default_factory=threading.Event)
    result: Any = None
    error: Exception | None = None


class Worker(QObject):
    """Runs one job at a time on a thread. Of the jobs that arrive meanwhile, only the newest is kept."""

    progressed = Signal(float, str)
    failed = Signal(object)
    busy_changed = Signal(bool)
    _reported = Signal(float, str)
    _finished = Signal()

    def __init__(self, *, keep_all: bool = False) -> None:
        """With `keep_all`, every job runs to its end in turn, even once the window has closed."""
        super().__init__()
        self._keep_all = keep_all
        self._running: _Job | None = None
        self._waiting: deque[_Job] = deque(maxlen=None if keep_all else 1)
        self._showing: Iterator[None] = iter(())
        self._closed = False
        self._reported.connect(self._pass_on)
        self._finished.connect(self._deliver)

    @property
    def busy(self) -> bool:
        return self._running is not None

    @property
    def has_waiting(self) -> bool:
        return bool(self._waiting)

    def submit(
        self, work: Callable[[Progress], Any], show: Callable[[Any], Iterator[None] | None], *, interrupt: bool = True
    ) -> None:
        """Run `work` on the thread, then `show` its result on the GUI thread.

        `show` may be a generator: the window handles events at each yield. Without `interrupt`, the running job
        finishes and is shown first, so that a steady stream of requests still moves the canvas.
        """
        if self._closed:
            return
        if interrupt:
            self.cancel()
        self._waiting.append(_Job(work, show))
        if not self.busy:
            self._advance()

    def cancel(self) -> None:
        if self._keep_all:
            return
        self._waiting.clear()
        if self._running:
            self._running.cancelled.set()

    def close(self) -> None:
        """Stop, and never touch the viewer again."""
        self._closed = True
        self.cancel()

    def _advance(self) -> None:
        was_busy = self.busy
        self._running = self._waiting.popleft() if self._waiting else None
        if self._running:
            threading.Thread(target=self._run, args=(self._running,), name="localtomo").start()
        if self.busy != was_busy and not self._closed:
            self.busy_changed.emit(self.busy)

    def _run(self, job: _Job) -> None:
        reported = 0.0, ""

        def progress(fraction: float, stage: str) -> None:
            nonlocal reported
            if job.cancelled.is_set() or not threading.main_thread().is_alive():
                raise _Cancelled
            if stage != reported[1] or time.monotonic() - reported[0] > _REPORT_INTERVAL:
                reported = time.monotonic(), stage
                self._reported.emit(fraction, stage)

        try:
            job.result = job.work(progress)
        except _Cancelled:
            job.cancelled.set()
        except Exception as error:
            job.error = error
        if threading.main_thread().is_alive():
            self._finished.emit()

    def _pass_on(self, fraction: float, stage: str) -> None:
        # A report may still be queued when the window closes.
        if not self._closed:
            self.progressed.emit(fraction, stage)

    def _deliver(self) -> None:
        self._showing = self._steps()
        self._step()

    def _steps(self) -> Iterator[None]:
        job = self._running
        if job is None or job.cancelled.is_set():
            return
        if job.error:
            raise job.error
        yield from job.show(job.result) or ()

    def _step(self) -> None:
        try:
            if not self._closed and next(self._showing, True) is None:
                QTimer.singleShot(_BREATH, self._step)
                return
        except Exception as error:
            if not isinstance(error, InputError):
                _log.debug(explain(error), exc_info=error)
            self.failed.emit(error)
        self._showing = iter(())
        self._advance()
