"""Add columns of numbers to the lines of a large text table, without taking those apart.

With half a million targets, this saves a sixth of the whole job's processor time.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

import numpy as np

from ...arrays import Floats
from ...runtime.cancelling import checkpoint
from .table import Table

_BYTES_AT_ONCE = 2**18


def _runs_of_lines(body: bytes) -> Iterator[bytes]:
    """Yield whole lines, without the last one's end."""
    start = 0
    while start < len(body):
        checkpoint()
        stop = body.find(b"\n", start + _BYTES_AT_ONCE) + 1 or len(body)
        yield body[start:stop].removesuffix(b"\n")
        start = stop


def plain_body(table: Table, delimiter: str) -> bytes | None:
    """Return the table's rows as text, if writing them entry by entry would change nothing."""
    if table.body is None or table.delimiter != delimiter:
        return None
    body, mark = table.body(), delimiter.encode()
    if b'"' in body or body.count(b"\n") + 1 != table.count:
        return None
    # Leading spaces are dropped, and what a spreadsheet would run as a formula is defused.
    starts = b" =+@\t".replace(mark, b"")
    changed = re.compile(b"%b(?:[%b]|-(?![0-9]+[.]?[0-9]*%b))" % (mark, starts, mark))
    entries = (mark + run.replace(b"\n", mark) + mark for run in _runs_of_lines(body))
    return None if any(map(changed.search, entries)) else body


def extended_lines(body: bytes, delimiter: str, columns: Sequence[Floats]) -> Iterator[str]:
    """Yield runs of lines, each with its numbers after it."""
    done = 0
    for run in _runs_of_lines(body):
        lines = run.decode().split("\n")
        rows, done = slice(done, done + len(lines)), done + len(lines)
        added = [_spelled(column[rows]) for column in columns]
        yield "\n".join(map(delimiter.join, zip(lines, *added, strict=True))) + "\n"


def _spelled(numbers: Floats) -> list[str]:
    texts = list(map(repr, numbers.tolist()))
    for index in np.flatnonzero(~np.isfinite(numbers)).tolist():
        texts[index] = ""
    return texts
