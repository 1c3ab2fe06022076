"""Text tables that no delimiter describes: GSLIB files, and columns at fixed positions."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from .table import is_number

_COUNT = re.compile(r"\s*(\d{1,4})(?:[ \t][^\n]*)?\n")  # a grid's size may follow
_AFTER_NAME = re.compile(r"\s{2,}|\t|\s?:\s|,")
_RULER = re.compile(r"[-=_+|: \t]*\n?")
_WIDEST = 5000


def gslib_names(lines: Sequence[str]) -> list[str] | None:
    """Read a GSLIB or GeoEAS header: a title, a count, and a line for each column."""
    found = _COUNT.fullmatch(lines[1]) if len(lines) > 2 else None
    count = int(found[1]) if found else 0
    if count < 2 or len(lines) < count + 3:
        return None
    described = [line.strip() for line in lines[2 : count + 2]]
    first_row = lines[count + 2].split()
    first_row = first_row if len(first_row) == count else lines[count + 2].split(",")
    names = [_AFTER_NAME.split(line, maxsplit=1)[0] for line in described]
    if len(first_row) != count or sum(map(is_number, first_row)) < 2 or not all(names):
        return None
    if sum(not any(map(is_number, name.split()[:1])) for name in names) < 2:
        return None
    return names if len(set(names)) == count else [" ".join(line.split()) for line in described]


def is_ruler(line: str) -> bool:
    """Say whether a line only underlines a header."""
    return bool(_RULER.fullmatch(line) and re.search(r"[-=_]{2}", line))


def cut_at_gutters(lines: Sequence[str], ruler: str | None) -> list[list[str]] | None:
    """Cut a header and its rows where all have a space; None if that leaves numbers together."""
    lines = [line.expandtabs().rstrip() for line in lines]
    width = max(map(len, lines))
    if width > _WIDEST:
        return None
    used = np.zeros(width + 1, dtype=bool)
    for shape in {re.sub(r"\S", "x", line).encode("ascii", "replace") for line in lines}:
        used[: len(shape)] |= np.frombuffer(shape, np.uint8) == ord("x")
    starts = np.flatnonzero(used & ~np.roll(used, 1)).tolist()
    # Words that happen to line up within a column have no name above them, or share its rule.
    stops = [*starts[1:], width]
    starts = [a for a, b in zip(starts, stops, strict=False) if a == 0 or lines[0][a:b].strip()]
    if ruler and len(ruler.split()) > 1:
        starts = sorted({len(ruler[: start + 1].split()): start for start in starts[::-1]}.values())
    spans = list(zip([0, *starts[1:]], [*starts[1:], width], strict=True))
    rows = [[line[start:stop].strip() for start, stop in spans] for line in lines]
    for column in zip(*rows[1:], strict=True):
        words = [cell.split() for cell in column[:1000] if cell]
        numeric = 2 * sum(all(map(is_number, cell)) for cell in words) > len(words)
        if numeric and any(" " in cell and not is_number(cell) for cell in column):
            return None
    return rows if len(spans) > 1 else None
