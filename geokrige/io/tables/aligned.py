"""Text tables that no delimiter describes: GSLIB files, and columns at fixed positions."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from itertools import compress, islice, pairwise

import numpy as np

from ...errors import GeokrigeError, quoted
from .table import Named, is_number, is_ruler, named_header

Span = tuple[int, int]  # the start and stop of a column, in characters
Rows = list[list[str]]
_COUNT = re.compile(r"\s*(\d{1,4})(?:[ \t][^\n]*)?\n")  # a grid's size may follow
_AFTER_NAME = re.compile(r"\s{2,}|\t|\s?:\s|,")
_WORD_END = re.compile(r"[^\s\d]{3} ")
_NEXT_WORD = re.compile(r"\d{1,4} *|[^-+.\d\s].*")
_NUMBERING = re.compile(r"id\b|^(n[or]?\b|num|#|code|index|plot|point|sample|site|station|well)")
_WIDEST = 5000
_FREE_CHARACTERS = 5_000_000  # so that one long line cannot make all the others costly
_PROBED_ROWS = 200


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


def _blocks(lines: Sequence[str]) -> list[Span]:
    """Return the runs of positions at which some line has a character."""
    used = np.zeros(max(map(len, lines)) + 2, dtype=bool)
    for shape in {re.sub(r"\S", "x", line).encode("ascii", "replace") for line in lines}:
        used[1 : len(shape) + 1] |= np.frombuffer(shape, np.uint8) == ord("x")
    return [(start, stop) for start, stop in np.flatnonzero(np.diff(used)).reshape(-1, 2).tolist()]


def _holds_numbers(cells: Iterable[str]) -> bool:
    """Say whether most of a column's first entries consist of numbers."""
    entries = [cell.split() for cell in islice(filter(str.strip, cells), _PROBED_ROWS)]
    return 2 * sum(all(map(is_number, words)) for words in entries) > len(entries)


def _cut(lines: Sequence[str], spans: Sequence[Span]) -> Rows | None:
    """Cut lines into entries; None if that leaves several numbers in one."""
    rows = [[line[start:stop].strip() for start, stop in spans] for line in lines]
    for column in zip(*rows, strict=True):
        if _holds_numbers(column) and any(" " in cell and not is_number(cell) for cell in column):
            return None
    return rows


def _spans_under_names(header: str, ruler: str, body: Sequence[str]) -> list[Span]:
    """Return the columns of a table whose names stand above their entries."""
    blocks, spans = _blocks([header, *body]), [(0, 0)]
    leads = False  # whether the last block is the first word of right-aligned text
    for (start, stop), (after, _) in zip(blocks, [*blocks[1:], (0, 0)], strict=True):
        named, (first, last) = bool(header[start:stop].strip()), spans[-1]
        dashes = [len(ruler[: position + 1].split()) for position in (first, start)]
        shares_rule = len(ruler.split()) > 1 and dashes[0] == dashes[1]
        nearer_next = after == stop + 1 and start > last + 1
        starts = nearer_next and not named and not _holds_numbers(line[start:stop] for line in body)
        if last and (leads or shares_rule or not (named or starts)):
            spans[-1] = first, stop
        else:
            spans.append((start, stop))
        leads = not named and (starts or leads or (not last and after == stop + 1))
    return spans[1:]


def _spans_of_rows(body: Sequence[str]) -> list[Span]:
    """Return the columns that the rows show by themselves. 'Old Mill' and 'Well 7' are one."""
    spans: list[Span] = []
    for start, stop in _blocks(body):
        before = slice(*spans[-1]) if spans else slice(0)
        both = [line for line in body if line[start:stop].strip() and line[before].strip()]
        if both and all(
            _WORD_END.fullmatch(line, max(start - 4, 0), start)
            and _NEXT_WORD.fullmatch(line, start, stop)
            for line in both
        ):
            spans[-1] = spans[-1][0], stop
        else:
            spans.append((start, stop))
    return spans


def _stands_above(header: str, body: Sequence[str], span: Span) -> bool:
    """Say if a name has no entries, is flush with them, or in a padded header is over them."""
    name, entries = (_blocks([line[slice(*span)] for line in part]) for part in ([header], body))
    if not (name and entries):
        return True
    flush = name[0][0] == entries[0][0] or name[-1][1] == entries[-1][1]
    overlaps = name[0][0] < entries[-1][1] and entries[0][0] < name[-1][1]
    whole = all(after[0] - before[1] < 3 for before, after in pairwise(entries))
    return whole and (flush or (overlaps and "   " in header.strip()))


def _numeric_columns(rows: Rows) -> list[tuple[list[str], list[str]]]:
    columns = zip(*rows, strict=True)
    return [(name.split()[:1], cells) for name, *cells in columns if _holds_numbers(cells)]


def _has_split_labels(rows: Rows) -> bool:
    """Say whether one word and then a numbering, as in 'Well 7', stand under two other names."""
    for (_, *words), (name, *numbers) in pairwise(list(zip(*rows, strict=False))[:-1]):
        is_word = len(words) > 4 and len(set(words)) == 1 and words[0].isalpha()
        if is_word and all(map(str.isdecimal, numbers)) and not _NUMBERING.search(name.lower()):
            different = {float(number) for number in numbers}
            if len(different) == len(numbers) > (max(different) - min(different)) / 2:
                return True
    return False


def _doubt(name: str, line: str) -> GeokrigeError:
    return GeokrigeError(
        f"In {quoted(name)}, spaces stand both between and within entries, and the header does "
        f"not show which column has which name: {quoted(' '.join(line.split()))}. Line the "
        "names up with their columns, or save the table as CSV."
    )


def aligned_rows(
    name: str,
    heading: Sequence[str],
    names: list[str],
    body: Sequence[str],
    by_words: Rows | None,
    named: Named,
) -> Rows | None:
    """Return the header and rows of a table with spaces between its columns, or None.

    Columns can take their names by position, from the words above them, or in order. Where the two
    differ, the header must show which is meant. `by_words` is the table split at every space, if
    each row then has an entry for each of the `names`.
    """
    header, *body = (line.expandtabs().rstrip() for line in [heading[0], *body])
    padded = any("  " in line.strip() for line in body)
    delimited = '"' in "".join(body) or not (padded or "  " in header.strip())
    width = max(map(len, [header, *body]))
    sparse = width * len(body) > _FREE_CHARACTERS + 20 * sum(map(len, body))
    if by_words and delimited and _has_split_labels(by_words):
        raise _doubt(name, body[0])
    if not body or width > _WIDEST or sparse or (by_words and delimited):
        return by_words
    header = re.sub(r"^[#/ ]+", lambda remark: " " * len(remark[0]), header)
    spans = _spans_under_names(header, next(filter(is_ruler, heading), ""), body)
    above, rows = [header[start:stop].strip() for start, stop in spans], _cut(body, spans) or []
    filled = list(compress(above, map(any, zip(*rows, strict=True))))
    by_position = None
    if filled == names or named_header([filled], named) == 0:
        by_position = [above, *rows]
        if by_words and _numeric_columns(by_words) == _numeric_columns(by_position):
            return by_words
        if all(_stands_above(header, body, span) for span in spans):
            return by_position

    in_order, spans = by_words, _spans_of_rows(body)
    if not by_words and len(spans) == len(names) and (rows := _cut(body, spans) or []):
        # A number that is missing at the end of a row may be missing from any column.
        last = [row[-1] for row in rows]
        in_order = [names, *rows] if all(last) or not _holds_numbers(last) else None
    if in_order is None:
        return by_position if filled == above else None
    if by_position and "  " in header.strip():
        doubtful = _numeric_columns(by_position) != _numeric_columns(in_order)
    else:  # "Well 7" may be one entry, and another column empty
        doubtful = bool(by_words) and padded and len(spans) < len(_blocks(body))
    if doubtful:
        raise _doubt(name, body[0])
    return in_order
