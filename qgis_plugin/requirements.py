"""Say what this QGIS lacks. The plugin never installs anything itself."""

from __future__ import annotations

import re
import sys
from importlib import import_module

_LEAST_PYTHON = (3, 9)
_LEAST = {"numpy": (1, 20), "scipy": (1, 5), "pyproj": (3, 2)}


def missing() -> str:
    """Return what to install, or nothing if all is there."""
    if sys.version_info[:2] < _LEAST_PYTHON:
        found = ".".join(map(str, sys.version_info[:2]))
        return (
            f"geokrige needs Python 3.9 or newer, and this QGIS has {found}. Install a newer QGIS."
        )
    needed = {}
    for name, least in _LEAST.items():
        try:
            version = tuple(map(int, re.findall(r"\d+", import_module(name).__version__)[:2]))
        except ImportError:
            version = (0, 0)
        if version < least:
            needed[name] = f"{name} {least[0]}.{least[1]} or newer"
    if not needed:
        return ""
    packages = " ".join(f"python3-{name}" for name in needed)
    return (
        f"geokrige needs {' and '.join(needed.values())} in the Python of QGIS. Install {packages} "
        "with your package manager (Linux) or the OSGeo4W Setup (Windows), then restart QGIS."
    )
