"""Fit the models of a series in other processes.

A new process imports the main program again, so this is for the command and not for scripts.
"""

from __future__ import annotations

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any

from ..jobs.adapter import TaskRunner


def _follow_parent() -> None:
    """Leave Ctrl-C to the command, and end with it even if it is killed."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def start_processes(stack: ExitStack, count: int) -> TaskRunner:
    """Start processes. What they cannot do, for want of them or of memory, is done here."""
    try:
        # Forking would copy the locks that GDAL's and our own threads hold.
        pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _follow_parent)
    except (NotImplementedError, OSError):  # a system without shared memory
        return partial
    stack.callback(pool.shutdown, cancel_futures=True)

    def start(function: Callable[..., Any], *arguments: Any) -> Callable[[], Any]:
        try:
            future = pool.submit(function, *arguments)
        except (BrokenExecutor, OSError):
            return partial(function, *arguments)

        def result() -> Any:
            with suppress(BrokenExecutor):
                return future.result()
            return function(*arguments)

        return result

    return start
