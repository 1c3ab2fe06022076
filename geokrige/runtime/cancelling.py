"""Stop a long computation from outside."""

from __future__ import annotations

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from ..errors import GeokrigeError

_cancel_tests: ContextVar[tuple[Callable[[], bool], ...]] = ContextVar("cancel", default=())


class CancelledError(GeokrigeError):
    """The user stopped the run."""


@contextmanager
def cancel_when(cancelled: Callable[[], bool]) -> Iterator[None]:
    """Make every :func:`checkpoint` inside the block, in worker threads too, ask `cancelled`."""
    token = _cancel_tests.set((*_cancel_tests.get(), cancelled))
    try:
        yield
    finally:
        _cancel_tests.reset(token)


def is_cancelled() -> bool:
    """Say whether the run was cancelled."""
    return any(cancelled() for cancelled in _cancel_tests.get())


def checkpoint() -> None:
    """Stop here if the run was cancelled."""
    if is_cancelled():
        raise CancelledError("Cancelled.")


@contextmanager
def unwinding_on_signals(resend: bool = True) -> Iterator[None]:
    """Let the block clean up after a SIGTERM or SIGHUP that would end the process on the spot.

    The process then ends by that signal, or without `resend` by SystemExit.
    """
    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    allowed = threading.current_thread() is threading.main_thread()
    fatal = [n for n in numbers if allowed and signal.getsignal(n) == signal.SIG_DFL]
    caught: list[int] = []

    def unwind(number: int, _frame: object) -> None:
        if not caught:  # a closing terminal sends two, and the second must not stop the cleaning
            caught.append(number)
            raise SystemExit(128 + number)

    try:
        for number in fatal:
            signal.signal(number, unwind)
        yield
    finally:
        for number in fatal:
            signal.signal(number, signal.SIG_DFL)
        if caught and resend:
            signal.raise_signal(caught[0])
