"""Spell options as the command line does, unless a run comes from a dialog."""

from __future__ import annotations

import os
import shlex
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

from .declaring import Option
from .jobs import JobOptions
from .kinds import Bounds, Choice, Flag, Input, Number, Sum, Whole


@dataclass(frozen=True)
class Dialog:
    """How a front end with labels in place of flags words a report."""

    message: Callable[[str], str]  # respells the options in a text
    run: Callable[[list[tuple[Option, str]]], str]  # says how to give options these values


_dialog: ContextVar[Dialog | None] = ContextVar("dialog", default=None)


@contextmanager
def spelled_for(dialog: Dialog) -> Iterator[None]:
    """Word the reports of a block for a dialog."""
    before = _dialog.set(dialog)
    try:
        yield
    finally:
        _dialog.reset(before)


def current_dialog() -> Dialog | None:
    """Return the dialog that started this run, if one did."""
    return _dialog.get()


def flag_of(name: str) -> str:
    """Return an option's name on the command line."""
    return "--" + name.replace("_", "-")


def placeholder(option: Option) -> str:
    """Return what follows an option's flag in a help text."""
    kind = option.kind
    names = kind.among if isinstance(kind, Whole) else getattr(kind, "labels", ())
    return "|".join(map(str, names)) if names and not isinstance(kind, Sum) else kind.placeholder


def explanation(option: Option) -> str:
    """Return an option's help, followed by what else its declaration says."""
    kind, default, parts = option.kind, option.default, [option.help]
    if isinstance(kind, Sum):
        parts.append(f"One of {', '.join(kind.labels)}, or several joined by +.")
    if isinstance(kind, Number):
        ends = {"above": kind.above, "from": kind.least, "below": kind.below, "to": kind.most}
        limits = [f"{w} {at:,g}" for w, at in ends.items() if at is not None and abs(at) < 1e20]
        if len(limits) == 2:
            parts.append(f"{' '.join(limits).replace(' below', ' and below').capitalize()}.")
    if default is not None and not isinstance(kind, Flag):
        shown = default if isinstance(kind, Choice) else f"{default:,}"
        parts.append(f"Default: {shown}.")
    return " ".join(parts + ["Repeatable."] * option.repeated)


def _word(value: Any, name: str) -> str:
    if isinstance(value, (str, os.PathLike)):
        return str(os.fspath(value))
    if isinstance(value, (int, float)) or (hasattr(value, "item") and not value.ndim):
        return str(value).removesuffix(".0")
    if hasattr(value, "to_wkt") and hasattr(value, "to_string") and not hasattr(value, "columns"):
        return str(value.to_string())
    return name.upper()  # an object in memory, which the reader must save to a file


def command_line(options: JobOptions, files_of: Callable[[Any], list[Any]]) -> str:
    """Return the command that repeats a run, quoted so that no text in it becomes a command.

    For a run from a dialog, return how to fill that in.
    """
    given: list[tuple[Option, list[str]]] = []
    for name in options.given():
        option = options.declared()[name]
        for value in option.values(options):
            if isinstance(option.kind, Input):
                value = [*files_of(value), value][0]
            parts = value if isinstance(option.kind, Bounds) else [value]
            given.append((option, [_word(p, "layer" if option.argument else name) for p in parts]))
    if dialog := current_dialog():
        return dialog.run([(option, " ".join(parts)) for option, parts in given])
    words = ["geokrige", options.NAME]
    for option, parts in given:
        if option.argument:
            words.append("./" * parts[0].startswith("-") + parts[0])
        else:
            words += [flag_of(option.name), *parts * (not isinstance(option.kind, Flag))]
    return shlex.join(words)
