"""Run tiles on a Dask cluster. Workers need geokrige installed, and no access to any file."""

from __future__ import annotations

import uuid
from collections.abc import Generator, Iterable
from concurrent.futures import CancelledError
from contextlib import ExitStack, suppress
from typing import Any

from ..errors import GeokrigeError, quoted
from ..runtime.blas_threads import single_threaded_blas
from ..runtime.cancelling import checkpoint
from ..workflow.tiles import TileJob, TileOrder, TileResult

try:
    import distributed
except ImportError as error:
    raise GeokrigeError(
        '`scheduler` needs Dask. Install geokrige with its dask extra: pip install ".[dask]" in '
        "its folder."
    ) from error

_CONNECT_SECONDS = 15
_WORKER_SECONDS = 60
_TILES_PER_THREAD = 3


class _SharedJob(distributed.WorkerPlugin):  # type: ignore[misc]
    """Holds the model. Dask gives a plugin once to each worker, to replacements too."""

    def __init__(self, job: TileJob) -> None:
        self.job = job

    def setup(self, worker: Any) -> None:
        self._limits = ExitStack()
        self._limits.enter_context(single_threaded_blas())

    def teardown(self, worker: Any) -> None:
        self._limits.close()


def _run_tile(name: str, order: TileOrder) -> TileResult:
    job: TileJob = distributed.get_worker().plugins[name].job
    return job(order)


def connect(scheduler: Any, stack: ExitStack) -> Any:
    """Return a client for an address, or the caller's own client, which stays open."""
    if not isinstance(scheduler, str):
        return scheduler
    try:
        return stack.enter_context(
            distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
        )
    except (OSError, ValueError) as error:
        raise GeokrigeError(
            f"No Dask scheduler answers at {quoted(scheduler)}. Check `scheduler`, which looks "
            "like tcp://host:8786, and that the cluster is running."
        ) from error


def _first_finished(client: Any, pending: set[Any]) -> list[TileResult]:
    """Wait for at least one tile, and give up only if the cluster has no workers left."""
    while True:
        checkpoint()
        # `wait` takes no client, and ours is not the default one.
        with suppress(distributed.TimeoutError), client.as_current():
            done = distributed.wait(pending, timeout=1, return_when="FIRST_COMPLETED").done
            results = list(client.gather(list(done)))
            pending -= done
            for future in done:
                future.release()  # an earlier timeout's traceback may still refer to it
            return results
        client.wait_for_workers(1, timeout=_WORKER_SECONDS)


def run_on_cluster(
    client: Any, job: TileJob, orders: Iterable[TileOrder]
) -> Generator[TileResult, None, None]:
    """Yield tiles as they finish, with a few for each worker thread in flight."""
    name = f"geokrige-{uuid.uuid4().hex}"
    pending: set[Any] = set()
    try:
        client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        client.register_plugin(_SharedJob(job), name=name)
        limit = _TILES_PER_THREAD * max(1, sum(client.nthreads().values()))
        for index, order in enumerate(orders):
            pending.add(client.submit(_run_tile, name, order, key=f"{name}-{index}", retries=1))
            while len(pending) >= limit:
                yield from _first_finished(client, pending)
        while pending:
            yield from _first_finished(client, pending)
    except (
        distributed.KilledWorker,
        distributed.TimeoutError,
        CancelledError,
        ImportError,
        OSError,
    ) as error:
        raise GeokrigeError(
            f"The Dask cluster could not finish the map ({quoted(error)}). Check that it has "
            "workers, with enough memory and the same version of geokrige."
        ) from error
    finally:
        with suppress(Exception):  # the cluster may be gone, and the first error matters more
            client.cancel(list(pending))
            client.unregister_worker_plugin(name)
