"""Spell options with their values, as each front end takes them."""

from __future__ import annotations

import shlex
from collections.abc import Mapping
from typing import Any

from .kinds import several


def _word(value: Any) -> str:
    return str(value).removesuffix(".0")


def as_keywords(options: Mapping[str, Any]) -> str:
    """Spell them as a function's arguments."""
    return ", ".join(f"{name}={_word(repr(value))}" for name, value in options.items())


def as_flags(options: Mapping[str, Any]) -> str:
    """Spell them as the command's flags."""
    return " ".join(
        f"--{name.replace('_', '-')}" + f" {shlex.quote(_word(value))}" * (value is not True)
        for name, values in options.items()
        for value in several(values)
    )


def as_mentions(options: Mapping[str, Any]) -> str:
    """Spell them as a message does, which a dialog turns into its labels."""
    return ", ".join(
        f"`{name}`" + f" {';'.join(map(_word, several(value)))}" * (value is not True)
        for name, value in options.items()
    )
