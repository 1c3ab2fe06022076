"""Decode text files as editors and spreadsheets save them."""

from __future__ import annotations

import codecs

from ..errors import GeokrigeError, OptionError, quoted

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# The Windows code pages for Western, Central European, Cyrillic, Greek, Turkish, Baltic, Hebrew,
# Arabic, Thai, Japanese, Chinese and Korean text.
CODE_PAGES = tuple(
    f"cp{n}" for n in (1252, 1250, 1251, 1253, 1254, 1257, 1255, 1256, 874, 932, 936, 949, 950)
)
ENCODING_ADVICE = (
    "Set `encoding`, such as cp1251 for Cyrillic, cp1250 for Central European or gbk for Chinese."
)
_SURELY_UTF8 = 6  # letters beyond ASCII; in another encoding, fewer may be valid UTF-8 by chance


def _beyond_ascii(text: str) -> int:
    return len(text) - len(text.encode("ascii", "ignore"))


def _unicode_encoding(content: bytes) -> str | None:
    head = content[:400]
    marked = next((name for mark, name in _MARKS if head.startswith(mark)), None)
    if marked is None and head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return marked


def _is_utf8(content: bytes) -> bool:
    try:
        text = content.decode()
    except UnicodeError:
        return False
    return content.startswith(codecs.BOM_UTF8) or _beyond_ascii(text) >= _SURELY_UTF8


def decode(content: bytes, encoding: str | None = None) -> tuple[str, bool]:
    """Return the text, and whether any of it had to be assumed to be Windows-1252.

    `encoding` is for files that are not evidently Unicode, since one run can read both kinds.
    """
    try:
        wide = encoding is not None and len("ab".encode(encoding)) > len("a".encode(encoding)) + 1
        if not wide:
            given = None if encoding is None or _is_utf8(content) else encoding
            encoding = _unicode_encoding(content) or given
        return content.decode(encoding or "utf-8").lstrip("\ufeff"), False
    except LookupError as error:
        raise OptionError(
            f"`encoding` {quoted(encoding)} is unknown. Try utf-8 or cp1250."
        ) from error
    except UnicodeError as error:
        if encoding is not None:
            raise GeokrigeError(
                f"The text is not valid {encoding} ({error}). Save the file again as UTF-8."
            ) from error
    valid = content.decode(errors="ignore")
    if _beyond_ascii(valid) >= len(content) - len(valid.encode()):  # UTF-8 with stray bytes
        return content.decode(errors="geokrige_western").lstrip("\ufeff"), True
    return content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="geokrige_western"), True


def is_western(letter: str) -> bool:
    """Say whether Windows-1252 has a letter."""
    return bool(letter.encode("cp1252", "ignore"))


def _read_as_western(error: UnicodeError) -> tuple[str, int]:
    """Also keep the five bytes that Windows-1252 leaves undefined, so that nothing is lost."""
    if not isinstance(error, UnicodeDecodeError):
        raise error
    byte = error.object[error.start : error.start + 1]
    return byte.decode("cp1252", "ignore") or byte.decode("latin-1"), error.start + 1


codecs.register_error("geokrige_western", _read_as_western)


def other_readings(name: str) -> set[str]:
    """Return what a name would be, had its bytes been decoded with another encoding."""
    if name.isascii():
        return set()
    content = b"".join(c.encode("latin-1" if ord(c) < 256 else "cp1252", "replace") for c in name)
    return {content.decode(encoding, "replace") for encoding in ("utf-8", *CODE_PAGES)}
