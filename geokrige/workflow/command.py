"""Spell a run as the command that repeats it."""

from __future__ import annotations

import os
import shlex
from collections.abc import Mapping, Sequence
from typing import Any


def flag(name: str) -> str:
    """Return an option's name on the command line."""
    return "--" + name.replace("_", "-")


def _word(value: Any, name: str) -> str:
    if isinstance(value, (str, os.PathLike)):
        return str(os.fspath(value))
    if isinstance(value, (int, float)) or hasattr(value, "item"):
        return str(value).removesuffix(".0")
    if hasattr(value, "to_wkt") and hasattr(value, "to_string") and not hasattr(value, "columns"):
        return str(value.to_string())
    return name.upper()  # an object in memory, which the reader must save to a file


def command_line(verb: str, arguments: Sequence[Any], options: Mapping[str, Any]) -> str:
    """Quote for a POSIX shell, so that no text from a file becomes a command."""
    words = ["geokrige", verb, *(_word(argument, "layer") for argument in arguments)]
    for name, value in options.items():
        if value is None or value is False:
            continue
        if value is True:
            words.append(flag(name))
        elif name == "bounds":
            words += [flag(name), *(_word(edge, name) for edge in value)]
        else:
            if isinstance(value, Mapping):
                value = [f"{key}={item}" for key, item in value.items()]
            for item in value if isinstance(value, (list, tuple)) else [value]:
                words += [flag(name), _word(item, name)]
    return shlex.join(words)
