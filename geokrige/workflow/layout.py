"""Lay out labelled lines and tables, as plain text or for a notebook."""

from __future__ import annotations

import re
from collections.abc import Sequence
from html import escape

from ..errors import respell

Table = list[list[str]]  # headings, which may all be empty, and then the rows
_NUMBER = re.compile(r"(-?\d\S*( \S+)?|n/a)?")  # with any unit


def _holds_numbers(table: Table) -> list[bool]:
    """Say which columns go to the right. The first names the rows."""
    columns = range(len(table[0]))
    return [c > 0 and all(_NUMBER.fullmatch(row[c]) for row in table[1:]) for c in columns]


def _table_text(table: Table) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*table)]
    pads = [str.rjust if numbers else str.ljust for numbers in _holds_numbers(table)]
    rows = ([pad(*cell) for pad, cell in zip(pads, zip(row, widths))] for row in table if any(row))
    return ["  " + "  ".join(row).rstrip() for row in rows]


def text(lines: Sequence[tuple[str, str]], tables: Sequence[Table], outputs: Sequence[str]) -> str:
    """Return text for a terminal or a log."""
    parts = [f"{label + ':':11} {line}".replace("\n", "\n" + " " * 12) for label, line in lines]
    for table in tables:
        parts += ["", *_table_text(table)]
    return "\n".join(parts + [f"{'Wrote:':11} {path}" for path in outputs])


def _cell(tag: str, content: str, right: bool = False) -> str:
    shown = respell(escape(content), lambda name: f"<code>{name}</code>").replace("\n", "<br>")
    style = f"text-align:{'right' if right else 'left'};vertical-align:top"
    return f'<{tag} style="{style}">{shown}</{tag}>'


def html(lines: Sequence[tuple[str, str]], tables: Sequence[Table]) -> str:
    """Return HTML with all text escaped, and no colours, so that it suits any theme."""
    parts = [[_cell("th", label) + _cell("td", line) for label, line in lines]]
    for table in tables:
        sides = _holds_numbers(table)
        rows = [("td" if index else "th", row) for index, row in enumerate(table) if any(row)]
        parts.append(["".join(map(_cell, [tag] * len(row), row, sides)) for tag, row in rows])
    shown = "".join("<table><tr>" + "</tr>\n<tr>".join(rows) + "</tr></table>" for rows in parts)
    # These classes keep MathJax from reading a name with dollar signs as a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{shown}</div>'
