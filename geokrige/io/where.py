"""Filter rows with SQL conditions, in the same way for every format."""

from __future__ import annotations

import math
import re
import sqlite3
from collections.abc import Mapping, Sequence
from contextlib import closing
from functools import lru_cache
from typing import Any

import numpy as np

from ..arrays import Bools, Cells
from ..errors import GeokrigeError, nearest_hint, quoted
from ..runtime.text import ENCODING_ADVICE, is_western
from ..spatial.fields import choices, find_name
from ..spatial.layer import Layer
from ..tables import dates
from ..tables.numbers import is_missing, readings

_ALLOWED = (sqlite3.SQLITE_SELECT, sqlite3.SQLITE_READ, sqlite3.SQLITE_FUNCTION)
_TEXT = re.compile(r"'([^']*)'")
_BARE_DATE = re.compile(r"\b(\d{4}([-/])\d\d?\2\d\d?|\d\d?([-/])\d\d?\3\d{4})\b")


def _stored(cells: Cells, mark: str) -> list[Any]:
    @lru_cache(maxsize=2**12)  # filters mostly test a few labels that repeat
    def from_text(text: str) -> Any:
        if is_missing(text):
            return None
        found = readings(text)
        return found.get(mark, next(iter(found.values()), text))

    def stored(cell: Any) -> Any:
        if isinstance(cell, (int, float)):
            return cell if abs(cell) < 2**63 else float(cell) if abs(cell) < math.inf else None
        return from_text(str(cell).strip())

    if cells.dtype.kind == "M":
        cells = cells.astype("datetime64[us]")  # any finer unit would be listed as integers
    return [*map(stored, cells.tolist())]


def _as_moments(column: list[Any]) -> tuple[list[Any], list[dates.Order]] | None:
    """Return a column of dates or times, and each order of day and month that fits it."""
    first = [cell for cell in column[:1000] if cell is not None]
    first = first or [cell for cell in column if cell is not None][:1000]
    if 2 * sum(isinstance(c, str) and dates.is_moment(c) for c in first) <= len(first):
        return None
    texts = {cell for cell in column if isinstance(cell, str) and dates.is_moment(cell)}
    timed = any(map(dates.has_time_of_day, texts))
    # Workbooks and data frames give a date a time of midnight, and text may leave midnight out.
    if timed:
        changed = {text: f"{text} 00:00:00" for text in texts if ":" not in text}
    else:
        changed = {t: t[:10] for t in texts if re.fullmatch(r"\d{4}-\d\d-\d\d[T ][0:.]+", t)}
    orders = [dates.Order(day_first, timed) for day_first in (True, False)]
    fitting = [order for order in orders if all(map(order.reads, texts))] or orders
    return [changed.get(cell, cell) for cell in column], fitting


def _compared_date(condition: str, name: str) -> str | None:
    """Return a date that a condition compares a field with directly."""
    field = rf"(?<!\w)[\"`\[]?{re.escape(name)}[\"`\]]?(?!\w)"
    after = rf"{field}\s*(?:[<>=!]+|(?:NOT\s+)?(?:BETWEEN|IN\s*\())\s*'([^']*)'"
    found = re.findall(rf"(?i){after}|'([^']*)'\s*[<>=!]+\s*{field}", condition)
    return next(filter(dates.is_moment, map("".join, found)), None)


def _select(
    condition: str, count: int, columns: Mapping[str, list[Any]], orders: Mapping[str, Any]
) -> Bools:
    with closing(sqlite3.connect(":memory:")) as database:
        declared = ["geokrige_row"]
        for index, name in enumerate(columns):
            # NUMERIC lets a number match whether or not the condition puts it in quotes.
            kind = "NUMERIC"
            if name in orders:
                database.create_collation(f"moments{index}", orders[name])
                kind = f"TEXT COLLATE moments{index}"
            declared.append('"{}" {}'.format(name.replace('"', '""'), kind))
        database.execute(f"CREATE TABLE samples ({', '.join(declared)})")
        rows = zip(range(count), *columns.values(), strict=True)
        database.executemany(f"INSERT INTO samples VALUES ({', '.join('?' * len(declared))})", rows)
        database.set_authorizer(
            lambda action, *_: sqlite3.SQLITE_OK if action in _ALLOWED else sqlite3.SQLITE_DENY
        )
        found = database.execute(
            f"SELECT ({condition}\n) IS TRUE FROM samples ORDER BY 0 + geokrige_row"
        )
        return np.array([row[0] for row in found], dtype=bool)


def _matching_rows(layer: Layer, condition: str) -> Bools:
    code, texts = _TEXT.sub("''", condition), _TEXT.findall(condition)
    lead = f"`where` {quoted(condition)}"
    # SQLite would take a misspelt name in double quotes for text, and go on.
    for name in re.findall(r'"([^"]*)"', code):
        find_name(name, layer.fields, layer.name, "field", "where")
    used = {n.casefold(): n for n in layer.fields if n and n.casefold() in code.casefold()}
    columns = {name: _stored(layer.column(name), layer.notation.likely) for name in used.values()}
    foreign = {letter for letter in "".join(texts) if not is_western(letter)}
    if layer.assumed_encoding and foreign and foreign.isdisjoint(str([*columns.values()])):
        raise GeokrigeError(
            f"{lead} cannot match: {quoted(layer.name)} is not UTF-8, and was read as Western "
            f"European text. {ENCODING_ADVICE}"
        )
    orders = {}
    for name, column in columns.items():
        if found := _as_moments(column):
            columns[name], orders[name] = found
        elif (date := _compared_date(condition, name)) and date not in column and any(column):
            raise GeokrigeError(
                f"{lead} compares {quoted(name)} with a date, but it holds entries such as "
                f"{quoted(next(filter(None, column)))}. Write those as 2020-01-31."
            )
    if orders and (bare := _BARE_DATE.search(re.sub(r'"[^"]*"', "", code))):
        raise GeokrigeError(f"{lead} would take {bare[0]} for arithmetic. Write '{bare[0]}'.")
    doubtful = not all(map(dates.is_year_first, texts)) or any(
        len(fitting) > 1 and not all(dates.is_year_first(str(c)) for c in set(columns[name]))
        for name, fitting in orders.items()
    )
    outcomes = [
        _select(condition, len(layer.rows), columns, {n: o[side] for n, o in orders.items()})
        for side in ((0, -1) if doubtful else (0,))
    ]
    for name, fitting in orders.items():
        # Text that the column holds itself, such as 'unknown', may be tested for.
        for text in sorted(fitting[0].unreadable.difference(columns[name], [""])):
            raise GeokrigeError(
                f"{lead} compares {quoted(name)} with {quoted(text)}, which is not a date or time. "
                "Write it as '2020-01-31', '2020-01-31 14:30' or '14:30'."
            )
    if (outcomes[0] != outcomes[-1]).any():
        raise GeokrigeError(
            f"{lead} depends on whether the day or the month comes first in dates such as "
            "01/02/2020. Write them as 2020-02-01, in the data and in the condition."
        )
    return outcomes[0]


def apply_filters(layer: Layer, conditions: Sequence[str]) -> Layer:
    """Keep the rows for which every condition holds. They are in SQLite's dialect."""
    if not conditions:
        return layer
    keep = np.ones(len(layer.rows), dtype=bool)
    for condition in conditions:
        try:
            keep &= _matching_rows(layer, condition)
        except (sqlite3.Error, sqlite3.Warning, ValueError, OverflowError) as error:
            unknown = str(error).partition("no such column: ")[2]
            raise GeokrigeError(
                f"`where` {quoted(condition)} cannot be applied: {error}."
                f"{nearest_hint(unknown, layer.fields) if unknown else ''} Write a condition such "
                f"as depth > 2 AND site = 'north', on the fields {choices(layer.fields)}."
            ) from error
    return layer.subset(keep)
