"""Check, compare and quote paths."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path

from ..errors import GeokrigeError, quoted


def require_file(path: Path) -> None:
    """Refuse anything but an existing local file."""
    try:
        if path.is_file():
            return
        found = "is a folder or device, not a file" if path.exists() else "does not exist"
    except (OSError, ValueError) as error:
        found = f"cannot be opened ({error})"
    raise GeokrigeError(f"{quoted_path(path)} {found}. Give the path of a file on this computer.")


def quoted_path(path: Path) -> str:
    """Quote a path in full, on one line."""
    return f"'{path}'" if str(path).isprintable() else repr(str(path))


def same_file(first: Path, second: Path) -> bool:
    """Say whether two paths lead to one existing file."""
    try:
        one, other = os.stat(first), os.stat(second)
    except (OSError, ValueError):
        return False
    if not one.st_ino:  # as on some drives under Windows, where all files would be the same
        return len({os.path.normcase(os.path.realpath(path)) for path in (first, second)}) == 1
    return os.path.samestat(one, other) and one.st_size == other.st_size


def require_suffix(path: Path | None, what: str, suffixes: Iterable[str]) -> None:
    """Refuse an output whose name would hide its format."""
    if path is not None and path.suffix.lower() not in suffixes:
        raise GeokrigeError(
            f"The {what} is named {quoted(path.name)}; the name must end in {', '.join(suffixes)}."
        )
