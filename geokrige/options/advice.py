"""Judge whether a run can follow a remedy, by trying the options that it names.

A remedy says what to try: "`method` universal" or "set `min` to 0" gives a value, a name alone
stands for any value, and what follows "in place of" is left out.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, suppress
from itertools import product
from typing import Any

from ..errors import MENTION, OptionError, remedies_judged_by
from .declaring import Option, Options
from .kinds import Bounds, Choice, Flag, Input, Number, Output

# What is given on the present scale of the values, and would be wrong on the one that these make.
_SILLS = {"variogram", "psill", "nugget", "structure"}
_RESCALED = {"transform": _SILLS, "indicator": {*_SILLS, "mean"}}


def advising(
    options: Options,
    offered: Mapping[str, Option] | None = None,
    check: Callable[[Any], object] = lambda _options: None,
) -> AbstractContextManager[None]:
    """Let `errors.advise` keep only the remedies that a run with these options accepts.

    `offered` is what its user can set, by default all that the job offers. `check` may refuse
    options for a reason that they do not know of.
    """
    hidden = getattr(options, "UNOFFERED", ())
    settable = offered or {n: option for n, option in options.declared().items() if n not in hidden}

    def can_follow(remedy: str) -> bool:
        wanted, _, replaced = remedy.partition(" in place of ")
        words = {mention["name"]: mention["word"] for mention in MENTION.finditer(wanted)}
        if not words:
            return True
        given = options.given() | {mention["name"]: None for mention in MENTION.finditer(replaced)}
        rescales = any(given.keys() & _RESCALED.get(name, ()) for name in words)
        if rescales or words.keys() - settable.keys():
            return False
        trials = (_trials(settable[name], word, options) for name, word in words.items())
        for values in product(*trials):
            changes = {name: value for name, value in zip(words, values) if value is not None}
            with suppress(OptionError):
                check(type(options)(**given | changes))
                return True
        return False

    return remedies_judged_by(can_follow)


def _trials(option: Option, word: str | None, options: Options) -> list[Any]:
    """Return the values that an option and the word after it stand for. None changes nothing."""
    kind, present = option.kind, getattr(options, option.name, None)
    if isinstance(kind, Choice):
        stated = word in getattr(options.declared()[option.name].kind, "labels", ())
        return [name for name in kind.labels if name != present and (name == word or not stated)]
    if present is not None and present is not False:
        return [None]
    if isinstance(kind, Number):
        return [0 if word == "0" else 1]
    file = getattr(options, "output", None) or "file"  # with the placeholders of any series
    stand_ins = {Flag: True, Bounds: (0, 0, 1, 1), Input: file, Output: file}
    return [next((value for base, value in stand_ins.items() if isinstance(kind, base)), None)]
