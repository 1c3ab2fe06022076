"""Read a column's entries as text, whatever its type."""

from __future__ import annotations

import numpy as np

from ..arrays import Cells, Ints
from .nodata import Nodata
from .numbers import is_missing, readings

MISSING = -1
_USUAL_LABELS = ("none", "nil")  # as in erosion: none, slight, severe


def labels_of(cells: Cells, nodata: Nodata) -> tuple[list[str], Ints]:
    """Return the distinct entries in order, and each row's index in them or MISSING."""
    if cells.dtype.kind == "M":
        cells = cells.astype("datetime64[us]")  # any finer unit would be listed as integers
    elif cells.dtype == np.float32:
        cells = cells.astype(str)  # as they were typed, without the digits of a wider type
    entries = ["" if cell is None else str(cell) for cell in cells.tolist()]
    label_of = {}
    for entry in set(entries):
        text = " ".join("".join(c if c.isprintable() else " " for c in entry).split())
        missing = is_missing(text) and text.casefold() not in _USUAL_LABELS
        if nodata.trust_values:  # NA is then North America
            missing = text in ("", "nan")
        declared = text in nodata.texts and text.casefold() != "none"
        if not (missing or declared or nodata.matches(np.array([*readings(text).values()])).any()):
            label_of[entry] = text
    labels = sorted(set(label_of.values()))
    index = {label: position for position, label in enumerate(labels)}
    return labels, np.array([index.get(label_of.get(e, ""), MISSING) for e in entries], int)


def number_of(label: str, mark: str) -> float:
    """Return the number that a label spells, or NaN."""
    found = readings(label)
    return found.get(mark, next(iter(found.values()), np.nan))
