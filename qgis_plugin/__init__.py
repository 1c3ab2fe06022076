"""geokrige for QGIS: algorithms in the Processing toolbox, and the variogram window.

Nothing that QGIS imports at start-up needs NumPy, SciPy or pyproj, so the plugin always loads
and can say what is missing.
"""

from __future__ import annotations

from typing import Any


def classFactory(iface: Any) -> Any:
    """Return the plugin to QGIS."""
    from .provider import Plugin

    return Plugin(iface)
