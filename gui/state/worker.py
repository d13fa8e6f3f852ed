"""Worker threads. In each lane the newest job wins: an older one is cancelled, and its result dropped."""

import atexit
import logging
import threading
import time
import weakref
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from PySide6.QtCore import QObject, Qt, QThread, QTimer, Signal
from shiboken6 import isValid

from engine.base.errors import Cancelled, InputError
from engine.base.progress import watching

log = logging.getLogger("gmwb-desk")
_PROGRESS_SECONDS = 0.05  # between reports: enough for a smooth bar, without flooding the event loop
_DRAWING_SECONDS = 0.05  # the longest that a job rests for one redraw; a job younger than this does not rest
_LANES: "weakref.WeakSet[Lane]" = weakref.WeakSet()


@dataclass(eq=False)
class Job:
    """`work` runs on the worker. If it returns an iterator, each item is a result. The rest run in the window."""

    work: Callable[[], Any]
    on_result: Callable[[Any], None]
    on_error: Callable[[InputError], None]
    on_done: Callable[[], None] = lambda: None
    on_cancel: Callable[[], None] = lambda: None  # by the user
    stale: bool = False


class _RightOfWay:
    """Long jobs rest at their checkpoints while the window draws, as it needs the interpreter too."""

    until = 0.0

    def take(self) -> None:
        """Make jobs rest while the window draws. The rest ends by itself, or sooner once the event loop has painted."""
        self.until = until = time.perf_counter() + _DRAWING_SECONDS
        QTimer.singleShot(8, lambda: self._give_back(until))

    def _give_back(self, until: float) -> None:
        if self.until == until:
            self.until = 0.0

    def offer(self) -> None:
        """Start the rest from a worker that has just handed over something to draw."""
        self.until = time.perf_counter() + _DRAWING_SECONDS

    def wait(self, job: Job) -> None:
        while time.perf_counter() < self.until and not job.stale:
            time.sleep(0.002)


RIGHT_OF_WAY = _RightOfWay()


def unexpected(error: BaseException) -> InputError:
    log.error("Unexpected error", exc_info=error)
    return InputError(f"Unexpected error: {type(error).__name__}: {error}. The details are in Help > Log.")


class Lane(QThread):
    """A worker thread that runs one job at a time, and delivers its results on the window's thread."""

    changed = Signal()  # in its progress, or in being busy
    posted = Signal(object, str, object)  # from the worker: the job, the kind of message and its contents

    def __init__(self, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.job: Job | None = None
        self.fraction: float | None = None
        self._waiting: Job | None = None
        self._wake = threading.Condition()
        self._closing = False
        _LANES.add(self)
        self.posted.connect(self._deliver, Qt.ConnectionType.QueuedConnection)

    @property
    def busy(self) -> bool:
        return self.job is not None

    def submit(self, job: Job) -> None:
        self.drop()
        if self._closing:
            return
        self.job = job
        with self._wake:
            self._waiting = job
            self._wake.notify()
        if not self.isRunning():
            self.start()
        self.changed.emit()

    def drop(self) -> None:
        """Stop the job because nobody wants it any more."""
        if self.job is not None:
            self.job.stale = True
            self.job = None
            self.fraction = None
            self.changed.emit()

    def cancel(self) -> None:
        job = self.job
        self.drop()
        if job is not None:
            job.on_cancel()

    def close(self) -> None:
        self.drop()
        with self._wake:
            self._closing = True
            self._wake.notify()
        self.wait()

    def run(self) -> None:
        while True:
            with self._wake:
                self._wake.wait_for(lambda: self._waiting is not None or self._closing)
                job = self._waiting
                self._waiting = None
            if self._closing or job is None:
                return
            self._perform(job)
            del job

    def _perform(self, job: Job) -> None:
        started = reported = time.perf_counter()

        def watch(fraction: float | None) -> None:
            nonlocal reported
            if time.perf_counter() - started > _DRAWING_SECONDS:
                RIGHT_OF_WAY.wait(job)
            if job.stale:
                raise Cancelled
            if fraction is not None and time.perf_counter() - reported > _PROGRESS_SECONDS:
                reported = time.perf_counter()
                self.posted.emit(job, "progress", [fraction])

        try:
            with watching(watch):
                watch(None)
                outcome = job.work()
                if isinstance(outcome, Iterator):
                    for result in outcome:
                        watch(None)
                        RIGHT_OF_WAY.offer()
                        self.posted.emit(job, "result", [result])
                        RIGHT_OF_WAY.wait(job)
            self.posted.emit(job, "done", [] if isinstance(outcome, Iterator) else [outcome])
        except Cancelled:
            pass
        except InputError as error:
            self.posted.emit(job, "error", [error.with_traceback(None)])
        except Exception as error:
            self.posted.emit(job, "error", [unexpected(error)])

    def _deliver(self, job: Job, kind: str, contents: list[Any]) -> None:
        if kind == "result":
            RIGHT_OF_WAY.take()
        if job is not self.job:
            return
        if kind == "progress":
            self.fraction = contents[0]
        elif kind in ("done", "error"):
            self.job = None
            self.fraction = None
        self.changed.emit()
        if kind == "error":
            job.on_error(contents[0])
        if kind in ("result", "done"):
            for result in contents:
                job.on_result(result)
        if kind == "done":
            job.on_done()


@atexit.register
def _close_lanes() -> None:
    """Qt aborts the process if a running thread is destroyed, as it would be after an error at start-up."""
    for lane in list(_LANES):
        if isValid(lane):
            lane.blockSignals(True)
            lane.close()
