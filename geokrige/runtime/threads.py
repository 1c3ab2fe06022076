"""Threads for long computations, and the memory that they work in."""

from __future__ import annotations

import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager
from contextvars import ContextVar, copy_context
from functools import cache, partial
from typing import Any, TypeVar

from .blas_threads import single_threaded_blas
from .cancelling import cancel_when, checkpoint

Item = TypeVar("Item")
Result = TypeVar("Result")

_LEAST_WORK = 256
_current_pool: ContextVar[tuple[ThreadPoolExecutor, int] | None] = ContextVar("pool", default=None)


def available_cores() -> int:
    """Count the cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@cache
def raise_allocator_thresholds() -> None:
    """Keep glibc from giving every temporary array back to the system. Elsewhere, do nothing.

    Otherwise much of a run goes into page faults. Once it has freed a block of 30 MB, which is
    never written to, glibc reuses smaller ones. Any program that frees a large array has the same
    effect, so unlike `mallopt` this is fit for a library.
    """
    bytes(30 * 2**20)


class Team(AbstractContextManager["Team"]):
    """Threads that stay up for many short rounds of work."""

    def __init__(self, size: int) -> None:
        raise_allocator_thresholds()
        self.size = size
        self._pool = ThreadPoolExecutor(max(1, size - 1))  # the caller is one of the team

    def map(self, function: Callable[[Item], Result], items: list[Item]) -> list[Result]:
        """Return the results in order. No thread is still at work when an error is raised."""
        others = [self._pool.submit(function, item) for item in items[1:]]
        try:
            first = function(items[0])
        finally:
            wait(others)
        return [first, *(future.result() for future in others)]

    def __exit__(self, *_: object) -> None:
        self._pool.shutdown()


def tapering_slices(count: int, workers: int, largest: int) -> Iterator[slice]:
    """Cut work into pieces that shrink towards the end, so that the threads finish together."""
    smallest = max(_LEAST_WORK, min(count // workers + 1, largest // 16))
    start = 0
    while start < count:
        size = min(largest, max(smallest, (count - start) // workers))
        yield slice(start, min(start + size, count))
        start += size


def threaded_map(
    function: Callable[[Item], Result], items: Iterable[Item], workers: int
) -> Generator[Result, None, None]:
    """Yield results in order, with a bounded number of items in flight."""
    abandoned = threading.Event()

    def run(item: Item) -> Result:
        _current_pool.set((pool, workers))
        with cancel_when(abandoned.is_set):
            checkpoint()
            return function(item)

    pending: deque[Future[Result]] = deque()
    with single_threaded_blas(), ThreadPoolExecutor(workers) as pool:
        try:
            for item in items:
                pending.append(pool.submit(copy_context().run, run, item))
                if len(pending) > 2 * workers:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            abandoned.set()


def side_by_side(*steps: Callable[[], Any], workers: int) -> list[Any]:
    """Return the results of steps that do not depend on one another."""
    return list(threaded_map(lambda step: step(), steps, workers))


def share_with_idle(function: Callable[[Item], None], items: Iterable[Item]) -> None:
    """Call `function` on each item, helped by any idle threads of the :func:`threaded_map` around.

    The offers of work queue behind the map's own items, so they are mostly taken up at its end.
    """
    waiting = deque(partial(function, item) for item in items)
    pool, workers = _current_pool.get() or (None, 1)
    offers: list[Future[None]] = []
    try:
        while pool and len(offers) < min(workers, len(waiting)) - 1:
            offers.append(pool.submit(copy_context().run, _work_off, waiting))
        _work_off(waiting)
    finally:
        waiting.clear()
        taken = [offer for offer in offers if not offer.cancel()]
        wait(taken)
    for offer in taken:
        offer.result()


def _work_off(waiting: deque[partial[None]]) -> None:
    while True:
        try:
            step = waiting.popleft()
        except IndexError:
            return
        step()
