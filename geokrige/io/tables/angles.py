"""Read degrees, minutes and seconds, with a sign or a hemisphere."""

from __future__ import annotations

import re
from typing import NamedTuple

_LONGEST = 40
_PART = r"(\d{1,3}(?:[.,]\d+)?)"
# Real marks, the letters d, m and s, and what keyboards and word processors make of them.
_ANGLE = re.compile(
    rf"([NSEW])? ?([-+−])?{_PART}"
    rf"(?:(?: ?[°º˚d:] ?| |-){_PART}"
    rf"(?:(?: ?['′’´`m:] ?| |-){_PART} ?(?:[\"″”]|['′’´]{{2}}|(?-i:s)(?= ?[NSEW]))?| ?['′’´`m])?"  # noqa: RUF001
    r"| ?[°º˚])? ?([NSEW])?",
    re.IGNORECASE,
)
_MARKED = re.compile(r"[°º˚]|[\d ][NSEW]$|^[NSEW][ \d]+[.:]")


class Angle(NamedTuple):
    """Decimal degrees, and the axis that a hemisphere letter shows: 0 for x, 1 for y."""

    degrees: float
    axis: int | None


def read_angle(text: str) -> Angle | None:
    """Return None for anything that is not one angle beyond doubt."""
    text = " ".join(text.split())
    if "m" in text and text.endswith("s"):  # 12d30m15s, where s is not south
        text = text[:-1]
    found = _ANGLE.fullmatch(text) if len(text) <= _LONGEST else None
    if found is None:
        return None
    before, sign, *written, after = found.groups()
    parts = [float(part.replace(",", ".")) for part in written if part]
    letter, negative = (before or after or "").upper(), sign in ("-", "−")
    if (before and after) or (negative and letter in ("N", "E")):
        return None
    # Seconds are often rounded up to 60.
    if any(part > 60 for part in parts[1:]) or any(part % 1 for part in parts[:-1]):
        return None
    degrees = sum(part / 60**place for place, part in enumerate(parts))
    axis = int(letter in "NS") if letter else None
    return Angle(-degrees if negative or letter in ("S", "W") else degrees, axis)


def is_angle(text: str) -> bool:
    """Say whether a text is an angle by its own marks, and so no time of day, date or label."""
    return bool(_MARKED.search(text.strip())) and read_angle(text) is not None
