"""Read numbers that are stored as text, in any common notation, without guessing."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real

import numpy as np

from ..arrays import Cells, Floats
from ..errors import GeokrigeError, counted, listed, quoted

_MISSING = frozenset(
    {"", "-", "--", "–", "—", ".", "?", "na", "n/a", "n.a.", "n.a", "#n/a", "<na>", "nan", "-nan"}
    | {"nat", "null", "none", "nil", "nodata", "no data", "missing", "\\n"}
    | {sign + word for sign in ("", "+", "-") for word in ("inf", "infinity", "∞")}
)
_NOT_DETECTED = r"n\.?d\.?|b\.?d\.?l\.?|lo[dq]|uj?"
_CENSORED = re.compile(rf"(?i)[<>≤≥].*|({_NOT_DETECTED})\b.*|trace")
_LIMIT = re.compile(
    rf"(?i)'?(?:(?P<before>{_NOT_DETECTED}) ?)?(?P<bracket>\()?(?P<sign>[<>]=?|[≤≥\uff1c\uff1e])?"
    rf"(?P<number>[^()]{{1,40}}?)(?(bracket)\))(?: ?(?P<after>{_NOT_DETECTED}))?"
)
_SPACED_GROUPS = re.compile(r"[+-]?[1-9]\d{0,2}(?:[ '’\u00a0\u2009\u202f]\d{3})+(?:[.,]\d*)?")


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    # The second grouping is the Indian one, 1,23,456.
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{group}]\d{{3}})+|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    return re.compile(rf"[+-]?(?:(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eEdD][+-]?\d+)?")


_FORMS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_PLAIN_SIGNS = str.maketrans("−\uff0d\uff0b\uff0e\uff0c", "--+.,")  # also the full-width ones
_TO_PYTHON = {".": str.maketrans("dD", "ee", ","), ",": str.maketrans(",dD", ".ee", ".")}


@dataclass(frozen=True)
class Notation:
    """What is known about a file's decimal mark, for numbers such as 1,234."""

    given: str | None = None  # by the user
    evident: str | None = None  # from other columns
    customary: str = "."  # for its delimiter

    @property
    def likely(self) -> str:
        """The mark that the best of the evidence points to."""
        return self.given or self.evident or self.customary


def is_missing(text: str) -> bool:
    """Say whether a stripped text is a usual way to write that there is no value."""
    return text.casefold() in _MISSING


def readings(text: str) -> dict[str, float]:
    """Return the number under each decimal mark that the text can be read with."""
    text = text.strip().lstrip("'").translate(_PLAIN_SIGNS)
    if _SPACED_GROUPS.fullmatch(text):
        text = re.sub(r"[^\d.,+-]", "", text)
    return {
        mark: float(text.translate(_TO_PYTHON[mark]))
        for mark, form in _FORMS.items()
        if form.fullmatch(text)
    }


def evident_mark(found: Iterable[dict[str, float]]) -> str | None:
    """Return the decimal mark, if all the texts that can be read only one way agree."""
    marks = {next(iter(reading)) for reading in found if len(reading) == 1}
    return marks.pop() if len(marks) == 1 else None


def looks_numeric(cells: Cells) -> bool:
    """Say whether most of a column's first entries that are not missing are numbers."""
    if cells.dtype.kind in "iuf":
        return bool(np.isfinite(cells).any())
    present = [text for text in map(str, cells[:1000]) if not is_missing(text.strip())]
    return 2 * sum(bool(readings(text) or limit_in(text)) for text in present) > len(present)


def limit_in(text: str) -> tuple[str, bool] | None:
    """Return the number in <0.5, ND<0.5, ND(0.5), 0.5 U or >30, and whether the value is above."""
    found = _LIMIT.fullmatch(text.strip())
    if not (found and readings(found["number"])):
        return None
    above = (found["sign"] or "<")[0] in ">≥\uff1e"
    marked = found["sign"] or found["after"] or (found["before"] and found["bracket"])
    return (found["number"], above) if marked else None


def _plain_numbers(cells: Cells, mark: str, missing: Collection[str]) -> Floats | None:
    """Convert quickly when every entry is missing, or a number with this mark and no grouping."""

    def convert(cell: str) -> float:
        text = cell.strip()
        if text in missing or is_missing(text):
            return math.nan
        if "_" in text or other_mark in text:
            raise ValueError(text)
        return float(text.replace(",", "."))

    other_mark = "," if mark == "." else "."
    with suppress(TypeError, ValueError):
        if mark == "." and "_" not in "".join(cells):
            return cells.astype(float)
    with suppress(AttributeError, TypeError, ValueError):
        return np.fromiter(map(convert, cells), float, len(cells))
    return None


def parse_numbers(
    cells: Cells,
    what: str,
    name_row: Callable[[int], str],
    notation: Notation,
    warnings: list[str],
    missing: Collection[str] | None = None,
) -> Floats:
    """Return a column as numbers, with NaN for what is missing. Anything else is an error.

    `missing` holds the user's own texts for a missing value, where those apply.
    """
    if cells.dtype.kind in "biuf":
        return np.asarray(cells, dtype=float)
    if cells.dtype.kind not in "OUT":
        raise GeokrigeError(
            f"{what} holds dates or other things that are not numbers. Choose another."
        )
    cells = cells.astype(object)
    if (plain := _plain_numbers(cells, notation.likely, missing or ())) is not None:
        return plain
    numbers = np.full(len(cells), math.nan)
    texts: dict[str, list[int]] = {}
    for index, cell in enumerate(cells):
        if isinstance(cell, (Real, Decimal)):
            numbers[index] = float(cell)
        elif not is_missing(text := str(cell).strip()) and text not in (missing or ()):
            texts.setdefault(text, []).append(index)
    found = {text: readings(text) for text in texts}
    if notation.given and any(len(set(reading.values())) > 1 for reading in found.values()):
        found = {t: {m: n for m, n in r.items() if m == notation.given} for t, r in found.items()}

    def examples(chosen: list[str]) -> str:
        return listed([f"{quoted(text)} ({name_row(texts[text][0])})" for text in chosen], 3)

    if unreadable := [text for text, reading in found.items() if not reading]:
        count = counted(sum(len(texts[text]) for text in unreadable), "value")
        censored = any(_CENSORED.fullmatch(text) for text in unreadable)
        raise GeokrigeError(
            f"{what} has {count} that cannot be read as numbers: {examples(unreadable)}. "
            + ("Censored values need a limit, such as <0.5 or >30, in `field`. " * censored)
            + "Correct them in the data"
            + ("." if missing is None else ", or name them in `src_nodata` to leave them out.")
        )
    mark = "."
    if doubtful := [text for text, reading in found.items() if len(set(reading.values())) > 1]:
        mark = _settle(found, doubtful, notation, f"{what} has {examples(doubtful)}", warnings)
    for text, reading in found.items():
        numbers[texts[text]] = reading.get(mark, next(iter(reading.values())))
    return numbers


def _settle(
    found: dict[str, dict[str, float]],
    doubtful: list[str],
    notation: Notation,
    lead: str,
    warnings: list[str],
) -> str:
    """Choose the decimal mark for a column in which some numbers read two ways."""
    if mark := evident_mark(found.values()):
        return mark
    used = {"," if "," in text else "." for text in doubtful}
    mixed = any(len(reading) == 1 for reading in found.values())
    if not mixed and notation.evident:
        if used != {notation.evident}:
            warnings.append(
                f"{lead}. That mark was read as a thousands separator, as other columns imply. "
                "If it is a decimal mark, set `decimal`."
            )
        return notation.evident
    if not mixed and used == {notation.customary}:
        return notation.customary
    raise GeokrigeError(
        f"{lead}, where the mark could be a decimal mark or a thousands separator. "
        "Set `decimal` to point or comma."
    )
