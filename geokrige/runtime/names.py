"""Fit names to the formats that restrict them, without changing what they seem to say."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence

_SIGNS = {"<=": "le", "≤": "le", ">=": "ge", "≥": "ge", "<": "lt", ">": "gt"}
_SHAPEFILE_BYTES = 10
_CUSTOMARY = {"standard_error": "standard_e", "circular_variance": "circular_v"}
# A word of letters, in which a capital may start the next one; or any other character.
_PIECES = re.compile(r"[A-Z]*[^\W\d_A-Z]+|[A-Z]+|.", re.DOTALL)


def signs_in_words(text: str) -> str:
    """Spell out comparisons, which few names may hold.

    >>> signs_in_words("<10"), signs_in_words("pH >= 7")
    ('lt_10', 'pH_ge_7')
    """
    return re.sub(
        rf" *({'|'.join(_SIGNS)}) *",
        lambda found: f"{'_' * bool(found.start())}{_SIGNS[found[1]]}_",
        text.replace("−", "-"),
    )


def _distinct(names: Sequence[str], fallback: str, *ways: Callable[[str], str]) -> list[str]:
    """Give each name the first spelling that no other would get, or else one from its position."""
    found = [""] * len(names)
    for way in ways:
        tried = [done or way(name) for done, name in zip(found, names)]
        counts = Counter(map(str.casefold, tried))
        found = [done or new * (counts[new.casefold()] == 1) for done, new in zip(found, tried)]
    taken = set(map(str.casefold, found))
    for index in (index for index, name in enumerate(found) if not name):
        found[index] = f"{fallback}_{index + 1}"
        while found[index].casefold() in taken:
            found[index] = found[index].replace("_", "_0")
    return found


def _fitting(name: str) -> str:
    return name * (len(name.encode(errors="replace")) <= _SHAPEFILE_BYTES)


def _cut(name: str) -> str:
    """Cut the end off, if that only shortens the last word and leaves three of its letters."""
    kept = name.encode(errors="replace")[:_SHAPEFILE_BYTES].decode(errors="ignore")
    last = _PIECES.findall(name or " ")[-1]
    return _CUSTOMARY.get(name, kept * (len(last) - len(name) + len(kept) >= 3))


def _abbreviated(name: str) -> str:
    """Shorten the longest words, so that numbers and units stay whole."""
    pieces = _PIECES.findall(re.sub(r"[^\w-]+", "_", signs_in_words(name)).strip("_"))
    pieces = [piece[:_SHAPEFILE_BYTES] for piece in pieces]
    while pieces and not _fitting("".join(pieces)):
        # The first word may shrink to its initial, and the others to three letters.
        spare = [len(piece) - (3 if index else 1) for index, piece in enumerate(pieces)]
        if max(spare) < 1:
            return ""
        index = spare.index(max(spare))
        pieces[index] = pieces[index][:-1]
    return "".join(pieces)


def shapefile_names(names: Sequence[str]) -> list[str]:
    """Return distinct names of at most ten bytes.

    >>> shapefile_names(["temperature", "exceed_1000", "quantile_0.05", "exceed_123456789"])
    ['temperatur', 'excee_1000', 'quant_0_05', 'field_4']
    """
    return _distinct(names, "field", _fitting, _cut, _abbreviated)


def _in_cf_characters(name: str) -> str:
    text = re.sub(r"(?<![^\W_])-(?=\d)", "minus_", signs_in_words(name))
    text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    text = re.sub(r"[\W_]+", "_", text).strip("_")
    return text * text.isascii()


def cf_words(labels: Sequence[str]) -> list[str]:
    """Return distinct words of the ASCII letters, digits and underscores that CF names may hold.

    >>> cf_words(["Clay / silt", "Löss", "<2 mm", "глина"])
    ['Clay_silt', 'Loss', 'lt_2_mm', 'class_4']
    """
    return _distinct(
        labels, "class", lambda s: s * bool(re.fullmatch(r"\w+", s, re.ASCII)), _in_cf_characters
    )
