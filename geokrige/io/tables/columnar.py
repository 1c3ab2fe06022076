"""Read a large, regular text table with pandas.

Row by row it would take several times as long, and keep every entry as an object. A parser of our
own on NumPy took 0.71 s for a million rows, where pandas takes 0.26 s with its import. pandas
forgives faults that we report, so anything unusual is still read row by row, as are small tables.
"""

from __future__ import annotations

import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Iterator
from functools import cache
from itertools import islice
from typing import Any

import numpy as np

from ...arrays import Cells
from ...options.reading import Reading
from ...runtime.text import decode
from .delimited import HEAD_BYTES, MAX_LINE, SPACES, Layout, find_layout, note_guesses, split
from .table import HEADER_ROWS, SUMMARY_WORD, Table, notation_of

LEAST_LINES = 50_000  # for fewer, importing pandas costs more than it saves
_MOST_PASSES = 8  # over the file, however many columns are needed as text
_MINUS_ZERO = re.compile(rb"-(?<!\d-)0+(?![\d.])")
_GAPS = ("", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null", "-")  # others stay text


def _parse(content: bytes, layout: Layout, **options: Any) -> Any:
    import pandas

    if tuple(map(int, re.findall(r"\d+", pandas.__version__)[:2])) < (3, 1):
        options["float_precision"] = "round_trip"  # from then on it is the only one
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pandas.errors.DtypeWarning)
        return pandas.read_csv(
            _body(content, layout),
            sep=r"\s+" if layout.delimiter == SPACES else layout.delimiter,
            header=None,
            skipinitialspace=True,
            keep_default_na=False,
            **options,
        )


def _body(content: bytes, layout: Layout) -> io.BytesIO:
    file = io.BytesIO(content)
    for _ in range(layout.first_line):
        file.readline()
    return file


def _rows(content: bytes, layout: Layout) -> Iterator[list[str]]:
    lines = io.TextIOWrapper(_body(content, layout), "utf-8")
    return filter(None, split(lines, layout.delimiter, strict=True))


def _read(content: bytes, name: str, reading: Reading) -> Table | None:
    assumed = False
    if reading.encoding or not content.isascii() or b"\0" in content:
        text, assumed = decode(content, reading.encoding)
        content = text.encode()
    if b"\r" in content:
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    tail = content[-HEAD_BYTES:].rstrip(b" \t\n,;|")[-1000:].decode("latin-1")
    if b"\0" in content or b"\x1a" in content or SUMMARY_WORD.search(tail):
        return None
    layout = find_layout(name, content[: 4 * MAX_LINE].decode(errors="ignore"), reading.named)
    notation, width = notation_of(_rows(content, layout), layout.delimiter), len(layout.header)
    frame = _parse(
        content, layout, na_values=_GAPS, decimal=reading.decimal_mark or notation.likely
    )
    numeric = frame.select_dtypes(["int64", "float64"])
    # A row with no number may be empty or a remark.
    if frame.shape[1] != width or not numeric.notna().any(axis=1).all():
        return None
    start = _body(content, layout).tell()
    if layout.delimiter == SPACES and content.find(b"#", start) >= 0:
        return None
    if 0 < 2 * content.count(b"\n#", max(start - 1, 0)) < len(frame):  # which gets a warning
        return None
    head = list(islice(_rows(content, layout), HEADER_ROWS))
    # Where words are padded to line up, an entry with a space and an empty one can cancel out.
    padded = b"  " in _body(content, layout).read(HEAD_BYTES)
    if layout.delimiter == SPACES and padded and numeric.shape[1] < width:
        return None
    # pandas pads a short row, and reads on past a quotation mark that is out of place.
    doubtful = b'"' in content or frame[width - 1].isna().any()
    if doubtful and Counter(map(len, _rows(content, layout))) != {width: len(frame)}:
        return None

    @cache
    def text_columns(first: int) -> Any:
        chosen = range(first, min(first + step, width))
        return _parse(content, layout, usecols=chosen, dtype=object, na_filter=False)

    def cells(index: int) -> Cells:
        return np.asarray(text_columns(index - index % step)[index])

    def column(index: int) -> Cells:
        # An integer has no -0, which is how degrees before their minutes say south or west.
        if index not in numeric or (numeric[index].dtype.kind == "i" and has_minus_zero()):
            return cells(index)
        return np.array(numeric[index], dtype=float)

    step, has_minus_zero = -(-width // _MOST_PASSES), cache(lambda: _MINUS_ZERO.search(content))

    def body() -> bytes:
        tail = content[-HEAD_BYTES:]
        end = len(content) - len(tail) + len(tail.rstrip(b"\n"))
        return content[start:end]

    table = Table(name, layout.header, len(frame), column, cells, notation)
    table.body, table.delimiter, table.head = body, layout.delimiter, head
    note_guesses(table, layout, assumed)
    return table


def read_quickly(content: bytes, name: str, reading: Reading) -> Table | None:
    """Return the table, or None if it is small or not regular."""
    if (content.count(b"\n") or content.count(b"\r")) < LEAST_LINES:
        return None
    try:
        return _read(content, name, reading)
    except (csv.Error, ValueError):  # which pandas' own errors are
        return None
