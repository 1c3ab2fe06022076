"""Values that are only limits: entries such as <0.5 and >30, and columns of qualifiers."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence

import numpy as np

from ..arrays import Cells, Ints
from .axes import words_of
from .numbers import is_missing, limit_in

BELOW, MEASURED, ABOVE = -1, 0, 1  # where the true value lies from the number that is given
_QUALIFIERS = {
    BELOW: re.compile(
        r"[<≤\uff1c].*|[bj]?u[bj*]?|n\.?[dn]\.?|b\.?d\.?l\.?|bl[dq]|lo[dq]|lt|(below|less)\b.*|"
        r"(no[nt]|un)[-_ ]?detect(ed)?"
    ),
    ABOVE: re.compile(r"[>≥\uff1e].*|gt|(above|greater)\b.*"),
    MEASURED: re.compile(r"=|[bdej][-+]?|detect(ed)?|ok"),
}
_YES = frozenset({"1", "1.0", "t", "true", "y", "yes"})
_NO = frozenset({"0", "0.0", "f", "false", "n", "no"})
_NAME = re.compile(
    r"flags?|flg|q|qual(ifiers?|s)?|cens[a-z]*|(non)?detect(ed|s)?|nd|bdl|lt|remarks?|rmk|prefix|"
    r"sign|op(erator)?|mod(ifier)?|symbol|code|vz|vorzeichen|unnamed"
)
# Under a name like one of these, the first that fits, what yes and no say.
_ANSWERS = {
    r"(over|above).?(range|max)|right.?cens|saturated|uloq": (ABOVE, MEASURED),
    r"cens|(no[nt]|un).?(detect|quantif)|below|bdl|(?<![a-z])nd(?![a-z])": (BELOW, MEASURED),
    r"detect|quantif|(above|over|>).?(lo[dq]|m?dl|rl)": (MEASURED, BELOW),
}


def split_limits(cells: Cells, missing: Collection[str]) -> tuple[Cells, Ints]:
    """Return a column with the numbers in place of entries such as <0.5, and each entry's side."""
    entries = cells.tolist() if cells.dtype.kind in "OUT" else []
    texts = {c for c in entries if isinstance(c, str) and not (c[:1] + c[-1:]).isdigit()}
    limits = {t: found for t in texts if t.strip() not in missing and (found := limit_in(t))}
    sides = np.zeros(len(cells), dtype=np.int8)
    if limits:
        cells = cells.astype(object)
        for row, cell in enumerate(entries):
            if isinstance(cell, str) and cell in limits:
                cells[row], sides[row] = limits[cell][0], ABOVE if limits[cell][1] else BELOW
    return cells, sides


def _answers(name: str) -> tuple[int, int] | None:
    """Return the sides that yes and no give, if a column's name tells."""
    return next((s for form, s in _ANSWERS.items() if re.search(form, name.casefold())), None)


def is_yes_or_no(cells: Cells) -> bool:
    """Say whether a column has no entries but yes and no, in any of their spellings."""
    texts = {str(cell).strip().lstrip("'").casefold() for cell in cells.tolist()}
    return all(map(is_missing, texts - _YES - _NO))


def read_qualifiers(name: str, cells: Cells) -> tuple[Ints, list[str]]:
    """Return the side that each qualifier in a column gives, and the entries that give none.

    Yes marks a non-detect, unless the name says otherwise, as detected and over_range do.
    """
    texts = [str(cell).strip().lstrip("'").casefold() for cell in cells.tolist()]
    distinct = {text for text in set(texts) if not is_missing(text)}
    if distinct <= _YES | _NO:
        yes, no = _answers(name) or (BELOW, MEASURED)
        side_of = {text: yes if text in _YES else no for text in distinct}
    else:
        side_of = {t: s for t in distinct for s, form in _QUALIFIERS.items() if form.fullmatch(t)}
    sides = np.array([side_of.get(text, MEASURED) for text in texts], dtype=np.int8)
    return sides, sorted(distinct - side_of.keys())


def named_as_qualifiers(field: str, names: Sequence[str]) -> list[str]:
    """Return the names that could be those of a field's qualifiers, and not of another field's."""
    owners = {name: tuple(words_of(name.split("(")[0])) for name in names}
    others = set(owners.values()) - {owners.get(field), ()}
    found = []
    for name, words in owners.items():
        rest = tuple(word for word in words if not _NAME.fullmatch(word))
        if name != field and (rest != words or not words) and rest not in others:
            found.append(name)
    return found


def holds_qualifiers(name: str, cells: Cells) -> bool:
    """Say whether a column's entries are qualifiers, rather than numbers or any yes and no."""
    if is_yes_or_no(cells):
        return _answers(name) is not None
    return not any(map(limit_in, set(map(str, cells.tolist()))))
