"""Which layers of an earlier run give way to a new one.

A mark on each layer records how the plugin left it. It is saved with the project. A layer that has
since been copied, renamed, moved out of its group or given another source is the user's, and stays.
"""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from qgis import core

_MARK = "geokrige/result"


def file_of(layer: Any) -> Path:
    """Return the file behind a layer. For a layer without one it is a name that no file has."""
    return Path(layer.source().partition("|")[0])


def _is_temporary(layer: Any) -> bool:
    folder = Path(core.QgsProcessingUtils.tempFolder())
    return bool(layer.providerType() == "memory" or folder in file_of(layer).parents)


def _groups(node: Any) -> list[Any]:
    return [] if (parent := node.parent()) is None else [parent, *_groups(parent)]


def own_group(node: Any) -> Any:
    """Return the group that the plugin made around a node, if it still has its name."""
    return next((g for g in _groups(node) if g.customProperty(_MARK) == g.name()), None)


def mark_group(group: Any) -> None:
    """Record that the plugin made a group."""
    group.setCustomProperty(_MARK, group.name())


def _state(layer: Any) -> list[str]:
    return [layer.id(), layer.name(), "" if _is_temporary(layer) else file_of(layer).name]


def mark(layer: Any, subject: str) -> None:
    """Record that the plugin added a layer. Runs that try the same thing have one `subject`."""
    layer.setCustomProperty(_MARK, json.dumps([subject, *_state(layer)]))


def gives_way(node: Any, subject: str | None, sources: set[str]) -> bool:
    """Say whether an untouched layer shows one of these sources, or is a trial of this subject."""
    layer = node.layer()
    if layer.isEditable() or own_group(node) is None:
        return False
    earlier, *state = json.loads(layer.customProperty(_MARK) or "[null]")
    is_trial = earlier == subject and _is_temporary(layer)
    return state == _state(layer) and (is_trial or layer.source() in sources)
