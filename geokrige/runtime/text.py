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


def decode(content: bytes, encoding: str | None = None) -> tuple[str, bool]:
    """Return the text, and whether its encoding had to be assumed to be Windows-1252."""
    head = content[:400]
    encoding = encoding or next((name for mark, name in _MARKS if head.startswith(mark)), None)
    if encoding is None and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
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
    return content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="latin1_fallback"), True


def _as_latin1(error: UnicodeError) -> tuple[str, int]:
    """Keep the five bytes that Windows-1252 leaves undefined, so that nothing is lost."""
    if not isinstance(error, UnicodeDecodeError):
        raise error
    return error.object[error.start : error.end].decode("latin-1"), error.end


codecs.register_error("latin1_fallback", _as_latin1)


def other_readings(name: str) -> set[str]:
    """Return what a name would be, had its bytes been decoded with another encoding."""
    if name.isascii():
        return set()
    content = b"".join(c.encode("latin-1" if ord(c) < 256 else "cp1252", "replace") for c in name)
    return {content.decode(encoding, "replace") for encoding in ("utf-8", *CODE_PAGES)}
