"""The .qml file that QGIS looks for beside a layer's file.

QGIS finds it by the name without the extension, so map.tif and map.gpkg share map.qml. A raster and
a vector layer read different elements, so it holds one part for each, marked with its extension.
The last line is a checksum of the rest. Any edit breaks that, and QGIS drops it on saving: a file
without a true checksum is the user's.
"""

from __future__ import annotations

import hashlib
import os
import re
from collections.abc import Collection, Mapping
from pathlib import Path

from .files import quoted_path

_KINDS = (  # rasters, and vector layers
    (".tif", ".tiff", ".vrt", ".asc", ".img", ".bil", ".bip", ".bsq", ".flt", ".sdat", ".nc"),
    (".gpkg", ".shp", ".geojson", ".fgb", ".sqlite", ".gml", ".kml", ".tab", ".mif", ".parquet"),
)
_PART = re.compile(r"<!-- for the (\S+) file -->\n(.*?)\n<!-- end -->", re.DOTALL)


def document(*parts: str) -> str:
    """Return styles as the text of a .qml file."""
    opening = '<qgis version="3.22.0" styleCategories="Symbology|Labeling" labelsEnabled="1">'
    return "\n".join(["<!DOCTYPE qgis>", opening, *parts, "</qgis>\n"])


def _sealed(parts: Mapping[str, str]) -> bytes:
    marked = (f"<!-- for the {end} file -->\n{parts[end]}\n<!-- end -->" for end in sorted(parts))
    text = document(*marked).encode()
    digest = hashlib.sha256(text).hexdigest()[:16]
    return text + f"<!-- geokrige replaces this file unless it is changed: {digest} -->\n".encode()


def _own_parts(file: Path) -> dict[str, str] | None:
    """Return the parts by extension; None if the file is the user's, or may not be replaced."""
    if not os.path.lexists(file):
        return {}
    try:
        if file.is_symlink() or not file.is_file() or not os.access(file, os.W_OK):
            return None
        content = file.read_bytes()
        os.replace(file, file)  # changes nothing, but Windows refuses if the file is open
    except OSError:
        return None
    parts = dict(_PART.findall(content.decode(errors="replace")))
    return parts if content == _sealed(parts) else None


def file_of(path: Path) -> Path:
    """Return where QGIS looks for the style of a file."""
    return path.with_suffix(".qml")


def user_made(path: Path, tag: str) -> bool:
    """Say whether a file has a style of the user's, with this tag in it."""
    try:
        file = file_of(path)
        return _own_parts(file) is None and file.is_file() and tag.encode() in file.read_bytes()
    except OSError:
        return False


def takes_style(path: Path) -> bool:
    """Say whether a file is a map or a layer, and no table."""
    return any(path.suffix.lower() in kind for kind in _KINDS)


def obstacle(path: Path, coming: Collection[Path]) -> str | None:
    """Say why a file gets no style. `coming` are the files that are about to be written."""
    name = quoted_path(file_of(path))
    if _own_parts(file_of(path)) is None:
        return f"{name} is kept, since it is your own style. Delete it to get a new one."
    kind = next(kind for kind in _KINDS if path.suffix.lower() in kind)
    for suffix in (s for s in kind if s != path.suffix.lower()):
        for other in map(path.with_suffix, (suffix, suffix.upper())):
            if other in coming or os.path.exists(other):
                return (
                    f"{quoted_path(path)} gets no style, since QGIS would apply {name} to "
                    f"{quoted_path(other)} too. Give it a name of its own."
                )
    return None


def revised(styles: Mapping[Path, str | None]) -> dict[Path, tuple[bytes, bytes]]:
    """Return the content now and to come of each .qml that changes, as these files are replaced.

    A file's style is None if it has none. Empty content stands for no file.
    """
    changes = {}
    for file in dict.fromkeys(map(file_of, styles)):
        if (old := _own_parts(file)) is not None:
            kept = {end: part for end, part in old.items() if file.with_suffix(end).exists()}
            given = {path.suffix: part for path, part in styles.items() if file_of(path) == file}
            new = {end: part for end, part in {**kept, **given}.items() if part}
            if new != old:
                changes[file] = _sealed(old) * bool(old), _sealed(new) * bool(new)
    return changes
