"""Filter rows with an SQL condition, in the same way for every format."""

from __future__ import annotations

import re
import sqlite3
from contextlib import closing
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from ..arrays import Cells
from ..errors import GeokrigeError, nearest_hint, quoted
from ..spatial.fields import choices, find_name
from ..spatial.layer import Layer
from ..spatial.numbers import is_missing, readings

_ALLOWED = (sqlite3.SQLITE_SELECT, sqlite3.SQLITE_READ, sqlite3.SQLITE_FUNCTION)


def _stored(cells: Cells, mark: str) -> list[Any]:
    @lru_cache(maxsize=2**12)  # filters mostly test a few labels that repeat
    def from_text(text: str) -> Any:
        if is_missing(text):
            return None
        found = readings(text)
        return found.get(mark, next(iter(found.values()), text))

    return [c if isinstance(c, (int, float)) else from_text(str(c).strip()) for c in cells.tolist()]


def apply_filter(layer: Layer, condition: str) -> Layer:
    """Keep the rows for which a condition in SQLite's dialect holds."""
    code = re.sub(r"'[^']*'", "''", condition)
    # SQLite would take a misspelt name in double quotes for text, and go on.
    for name in re.findall(r'"([^"]*)"', code):
        find_name(name, layer.fields, layer.name, "field", "where")
    used = list(
        {n.casefold(): n for n in layer.fields if n and n.casefold() in code.casefold()}.values()
    )
    names = ["geokrige_row", *used]
    columns = [_stored(layer.column(name), layer.notation.likely) for name in used]
    # NUMERIC lets a number match whether or not the condition puts it in quotes.
    declared = ", ".join('"{}" NUMERIC'.format(name.replace('"', '""')) for name in names)
    try:
        with closing(sqlite3.connect(":memory:")) as database:
            database.execute(f"CREATE TABLE samples ({declared})")
            rows = zip(range(len(layer.rows)), *columns, strict=True)
            database.executemany(
                f"INSERT INTO samples VALUES ({', '.join('?' * len(names))})", rows
            )
            database.set_authorizer(
                lambda action, *_: sqlite3.SQLITE_OK if action in _ALLOWED else sqlite3.SQLITE_DENY
            )
            found = database.execute(
                f"SELECT ({condition}\n) IS TRUE FROM samples ORDER BY 0 + geokrige_row"
            )
            keep = np.array([row[0] for row in found], dtype=bool)
    except (sqlite3.Error, sqlite3.Warning, ValueError) as error:
        unknown = str(error).partition("no such column: ")[2]
        raise GeokrigeError(
            f"`where` {quoted(condition)} cannot be applied: {error}."
            f"{nearest_hint(unknown, layer.fields) if unknown else ''} Write a condition such as "
            f"depth > 2 AND site = 'north', on the fields {choices(layer.fields)}."
        ) from error
    points = layer.per_point(keep)
    return replace(
        layer,
        xy=layer.xy[points],
        rows=layer.rows[keep],
        column=lambda name: layer.column(name)[keep],
        owner=None if layer.owner is None else (np.cumsum(keep) - 1)[layer.owner[points]],
        z=None if layer.z is None else layer.z[points],
        filtered=int((~keep).sum()),
    )
