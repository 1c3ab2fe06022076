"""Stop a long computation from outside."""

from __future__ import annotations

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
