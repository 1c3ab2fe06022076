"""Run a job in a thread of its own, while every call to QGIS stays in the caller's thread.

pyproj 3.7 keeps a pointer in the storage of each system thread, to a context that dies with that
thread's Python state. QGIS runs its tasks in a pool of threads whose Python state ends with each
call, so the next task there would crash QGIS (pyproj issues 1509 and 1622). A thread that Python
starts ends with its state. So nothing may use pyproj in QGIS's threads, and nothing may touch a
layer, a sink or the feedback in ours.
"""

from __future__ import annotations

import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from geokrige.runtime.cancelling import CancelledError, cancel_when

Result = TypeVar("Result")
_PATIENCE = 0.05  # seconds between two looks at the cancel button


class Relay:
    """Carries calls from the job's thread to the one that started it."""

    def __init__(self) -> None:
        self._calls: SimpleQueue[tuple[Future[Any], Callable[[], Any]] | None] = SimpleQueue()

    def __call__(self, function: Callable[..., Result], *arguments: Any) -> Result:
        """Have QGIS's thread make a call, and wait for its result."""
        reply: Future[Result] = Future()
        self._calls.put((reply, partial(function, *arguments)))
        return reply.result()

    def run(self, job: Callable[[], Result], cancelled: Callable[[], bool] = bool) -> Result:
        """Start the job and serve its calls until it ends."""
        stop = threading.Event()

        def cancellable() -> Result:
            with cancel_when(stop.is_set):
                return job()

        with ThreadPoolExecutor(1) as fresh, cancel_when(cancelled):
            outcome = fresh.submit(cancellable)
            outcome.add_done_callback(lambda _: self._calls.put(None))
            try:
                while not outcome.done():
                    if cancelled():
                        stop.set()
                    self._serve(refuse=False)
            finally:  # after Ctrl-C in a script, the job must not wait for ever
                stop.set()
                while not outcome.done():
                    self._serve(refuse=True)
        return outcome.result()

    def _serve(self, refuse: bool) -> None:
        with suppress(Empty):
            if request := self._calls.get(timeout=_PATIENCE):
                reply, call = request
                try:
                    if not refuse:
                        reply.set_result(call())
                except Exception as error:
                    reply.set_exception(error)
                finally:
                    if not reply.done():
                        reply.set_exception(CancelledError("Cancelled."))
