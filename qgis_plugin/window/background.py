"""Work off QGIS's main thread, of which only the latest request is answered.

The threads are Python's, for the reason in `relay`. They touch no widget and send no signal: a
timer looks for the result, so a window that has gone cannot be called.
"""

from __future__ import annotations

import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Any

from qgis.PyQt import QtCore

from ..relay import Relay

_LOOK_EVERY = 15  # milliseconds


def library() -> Any:
    """Return `geokrige.jobs.exploring`. The first call must be a job's, as it imports pyproj."""
    from geokrige.jobs import exploring

    return exploring


class Background(QtCore.QObject):
    """One thread's worth of jobs. A new job cancels the one before it."""

    failed = QtCore.pyqtSignal(object)  # with the exception

    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        self._thread, self._stale = ThreadPoolExecutor(1), threading.Event()
        self._wanted: tuple[Future[Any], Callable[[Any], None]] | None = None
        self._timer = QtCore.QTimer(self)
        self._timer.timeout.connect(self._look)

    @property
    def is_busy(self) -> bool:
        """Whether a result is awaited."""
        return self._wanted is not None

    def start(
        self, job: Callable[[Relay], Any], done: Callable[[Any], None], delay: float = 0
    ) -> None:
        """Run a job unless another follows within `delay` seconds, and hand `done` its result."""
        self._stale.set()
        self._stale = stale = threading.Event()

        def work() -> Any:
            relay = Relay()
            return None if stale.wait(delay) else relay.run(partial(job, relay), stale.is_set)

        self._wanted = self._thread.submit(work), done
        self._timer.start(_LOOK_EVERY)

    def cancel(self) -> None:
        """Stop the job, without waiting for it."""
        self._stale.set()
        self._timer.stop()
        self._wanted = None

    def shut_down(self) -> None:
        """Stop the job and wait, since the plugin's modules are about to go."""
        self.cancel()
        self._thread.shutdown()

    def _look(self) -> None:
        if self._wanted is None or not self._wanted[0].done():
            return
        future, done = self._wanted
        self.cancel()
        if (error := future.exception()) is None:
            done(future.result())
        else:
            self.failed.emit(error)
