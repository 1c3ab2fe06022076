"""Spare the command some imports that it never uses."""

from __future__ import annotations

import sys
from importlib.util import LazyLoader, find_spec, module_from_spec

# SciPy asks NumPy for all of its parts. These two take a third of SciPy's time to import.
_UNUSED = ("f2py", "testing")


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
