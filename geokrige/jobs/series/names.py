"""Turn the values in a user's data into parts of file names."""

from __future__ import annotations

import itertools
import re
import unicodedata
from collections.abc import Iterable

from ...runtime.names import signs_in_words

_MOST_BYTES = 80  # two of these leave room for the rest within the usual limit of 255
_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(?=\.|$)", re.IGNORECASE)  # of Windows


def _safe(value: str) -> str:
    text = unicodedata.normalize("NFC", signs_in_words(value)).replace(":", "-")
    kept = (c if unicodedata.category(c)[0] in "LMN" or c in "-+." else "_" for c in text)
    name = re.sub(r"(_|\.\.+)+", "_", "".join(kept)).encode()[:_MOST_BYTES].decode(errors="ignore")
    name = name.strip(".") or "_"
    return f"_{name}" if _DEVICES.match(name) else name


def file_names(values: Iterable[str]) -> dict[str, str]:
    """Return names that hold no path, and differ even on a disk that ignores case.

    >>> file_names(["a/b", "a_b", "A_b"])
    {'a_b': 'a_b', 'A_b': 'A_b_2', 'a/b': 'a_b_3'}
    """
    names, taken = {}, set()
    # A value that is a safe name already has the first claim to it.
    for value in sorted(values, key=lambda value: _safe(value) != value):
        stem = _safe(value)
        candidates = itertools.chain([stem], (f"{stem}_{n}" for n in itertools.count(2)))
        names[value] = next(name for name in candidates if name.casefold() not in taken)
        taken.add(names[value].casefold())
    return names
