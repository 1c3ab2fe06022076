"""Check that a GIS file is whole and is what its name says, before GDAL sees it.

GDAL picks a driver by content, and some drivers follow links to other files or to the network.
It also reads a truncated shapefile as a shorter one, or one with empty geometries.
"""

from __future__ import annotations

import json
import re
import struct
from collections.abc import Callable, Iterable
from pathlib import Path, PurePosixPath
from typing import IO
from xml.parsers import expat

from ...errors import GeokrigeError, quoted

JSON_SUFFIXES = (".geojson", ".json")
XML_SUFFIXES = (".kml", ".gpx")
VECTOR_SUFFIXES = (".shp", ".gpkg", *JSON_SUFFIXES, ".fgb", *XML_SUFFIXES)
_SIGNATURES = {".shp": b"\0\0\x27\x0a", ".gpkg": b"SQLite format 3\0", ".fgb": b"fgb\x03"}
_ROLES = {".shx": "the index of its shapes", ".dbf": "its attribute table"}


def damaged(name: str, evidence: str) -> GeokrigeError:
    """Describe a file that cannot be read whole."""
    return GeokrigeError(
        f"{quoted(name)} is truncated or damaged ({evidence}). Copy or export it again."
    )


def check_shapefile(
    name: str,
    siblings: Iterable[str],
    opener: Callable[[str], IO[bytes]],
    size: Callable[[str], int],
) -> None:
    """Require all the parts of a shapefile, each as long as its header says."""
    by_folded = {sibling.casefold(): sibling for sibling in siblings}
    for suffix in (".shp", ".shx", ".dbf"):
        wanted = name[:-4] + suffix
        part, short = by_folded.get(wanted.casefold()), PurePosixPath(wanted).name
        if part is None:
            raise GeokrigeError(
                f"The shapefile lacks {quoted(short)}, {_ROLES[suffix]}. Keep the .shp, .shx, "
                ".dbf and .prj files together."
            )
        with opener(part) as file:
            head = file.read(32)
        if len(head) < 32 or (suffix != ".dbf" and not head.startswith(_SIGNATURES[".shp"])):
            raise damaged(short, "it has no shapefile header")
        if suffix == ".dbf":
            records, header_size, record_size = struct.unpack_from("<IHH", head, 4)
            expected = header_size + records * record_size
        else:
            expected = 2 * struct.unpack_from(">I", head, 24)[0]
        if size(part) < expected:
            raise damaged(short, f"it has {size(part):,} of {expected:,} bytes")


def _refuse_linked_crs(path: Path, name: str) -> None:
    content = path.read_bytes()
    if not re.search(rb'(?i)"(link|url)|\\u00[4-7]', content):
        return

    def check(pairs: list[tuple[str, object]]) -> object:
        for key, value in pairs:
            if key.casefold() == "crs" and value is linked:
                raise GeokrigeError(
                    f"{quoted(name)} gives its CRS as a web link, which is not followed. "
                    "Remove its 'crs' member and set `src_crs`."
                )
        kinds = [str(value).casefold() for key, value in pairs if key.casefold() == "type"]
        return linked if any(kind.startswith(("link", "url")) for kind in kinds) else None

    linked = object()
    try:
        json.loads(content.decode("utf-8-sig", "replace"), object_pairs_hook=check)
    except (ValueError, RecursionError) as error:
        raise damaged(name, "it is not valid JSON") from error


def _require_root(path: Path, name: str, wanted: str) -> None:
    """Require well-formed XML of one kind, with no entities that could swell or point elsewhere."""

    def check_root(tag: str, _attributes: object) -> None:
        if tag.rpartition(":")[2] != wanted:
            raise damaged(name, f"it does not start as a .{wanted} file does")
        parser.StartElementHandler = None

    def refuse_entity(*_declaration: object) -> None:
        raise damaged(name, "it declares XML entities")

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EntityDeclHandler = check_root, refuse_entity
    try:
        with path.open("rb") as file:
            parser.ParseFile(file)
    except (expat.ExpatError, ValueError, LookupError) as error:
        raise damaged(name, f"it is not valid XML: {error}") from error


def check_gis_file(path: Path, name: str) -> None:
    """Refuse a file that GDAL should not open. `name` is for messages."""
    suffix = path.suffix.lower()
    if suffix in JSON_SUFFIXES:
        _refuse_linked_crs(path, name)
    elif suffix in XML_SUFFIXES:
        _require_root(path, name, suffix[1:])
    elif suffix == ".shp":
        folder = path.parent
        check_shapefile(
            path.name,
            [sibling.name for sibling in folder.iterdir()],
            lambda n: (folder / n).open("rb"),
            lambda n: (folder / n).stat().st_size,
        )
    else:
        with path.open("rb") as file:
            if not file.read(16).startswith(_SIGNATURES[suffix]):
                raise damaged(name, f"it does not start as a {suffix} file does")
