"""Keep the library behind NumPy's linear algebra to one thread, while ours are at work."""

from __future__ import annotations

import ctypes
import sys
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import cache
from itertools import product
from typing import Any


class OpenBlas:
    """Does what threadpoolctl would, for QGIS, which lacks it."""

    def __init__(self, library: Any, name: str) -> None:
        self.threads, self._set = (getattr(library, name.format(verb)) for verb in ("get", "set"))
        self._lock, self._users, self._before = threading.Lock(), 0, 1

    @contextmanager
    def limit(self, limits: int, user_api: str) -> Iterator[None]:
        """Set the limit until the last of several runs at once has ended."""
        with self._lock:
            self._before = self._before if self._users else self.threads()
            self._users += 1
            self._set(limits)
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                self._set(limits if self._users else self._before)


def find_openblas() -> OpenBlas | None:
    """Look among the libraries that NumPy's core is linked to, which Windows does not allow."""
    for core, prefix, suffix in product(("_core", "core"), ("", "scipy_"), ("", "64_")):
        with suppress(AttributeError, KeyError, OSError):
            library = ctypes.CDLL(sys.modules[f"numpy.{core}._multiarray_umath"].__file__)
            return OpenBlas(library, f"{prefix}openblas_{{}}_num_threads{suffix}")
    return None


@cache
def _controller() -> Any:
    try:
        from threadpoolctl import ThreadpoolController
    except ImportError:
        return find_openblas()
    return ThreadpoolController()


def single_threaded_blas() -> AbstractContextManager[object]:
    """Stop its threads from multiplying with ours, which on a busy machine is ten times slower."""
    controller = _controller()
    return nullcontext() if controller is None else controller.limit(limits=1, user_api="blas")
