"""Tune the command's own process, as a library must not do to its host."""

from __future__ import annotations

import ctypes
import sys
from importlib.util import LazyLoader, find_spec, module_from_spec

# SciPy asks NumPy for all of its parts. These two take a third of SciPy's time to import.
_UNUSED = ("f2py", "testing")

# glibc's M_ARENA_MAX, M_MMAP_THRESHOLD and M_TRIM_THRESHOLD.
_ALLOCATOR = {-8: 1, -3: 2**25, -1: 2**30}


def keep_freed_memory() -> None:
    """Let every step and thread reuse what the last one freed, since fresh pages are slow."""
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        for setting in _ALLOCATOR.items():
            mallopt(*setting)


def defer_unused_imports() -> None:
    """Make those parts load only when something in them is used."""
    import numpy

    for part in _UNUSED:
        name = f"numpy.{part}"
        if name in sys.modules or (spec := find_spec(name)) is None or spec.loader is None:
            continue
        spec.loader = LazyLoader(spec.loader)
        module = sys.modules[name] = module_from_spec(spec)
        spec.loader.exec_module(module)
        setattr(numpy, part, module)
