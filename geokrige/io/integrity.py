"""Check that a GIS file is whole and is what its name says, before GDAL sees it.

GDAL picks a driver by content, and some drivers follow links to other files or to the network.
It also reads a truncated shapefile as a shorter one, or one with empty geometries.
"""

from __future__ import annotations

import json
import re
import struct
import zipfile
import zlib
from collections.abc import Callable, Iterable
from pathlib import Path, PurePosixPath
from typing import IO

from ..errors import GeokrigeError, quoted
from ..spatial.fields import choices, find_name

VECTOR_SUFFIXES = (".shp", ".gpkg", ".geojson", ".json", ".fgb", ".zip", ".shz")
_SIGNATURES = {".shp": b"\0\0\x27\x0a", ".gpkg": b"SQLite format 3\0", ".fgb": b"fgb\x03"}
_ROLES = {".shx": "the index of its shapes", ".dbf": "its attribute table"}


def damaged(name: str, evidence: str) -> GeokrigeError:
    """Describe a file that cannot be read whole."""
    return GeokrigeError(
        f"{quoted(name)} is truncated or damaged ({evidence}). Copy or export it again."
    )


def _check_shapefile(
    name: str,
    siblings: Iterable[str],
    opener: Callable[[str], IO[bytes]],
    size: Callable[[str], int],
) -> None:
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


def _zipped_shapefile(path: Path, layer: str | None, kind: str, option: str) -> str:
    with zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if "__MACOSX" not in name]
        found = {name[:-4]: name for name in names if name.lower().endswith(".shp")}
        stems = [PurePosixPath(name).name for name in found]
        if len(set(stems)) == len(stems):
            found = dict(zip(stems, found.values(), strict=True))
        if layer is not None:
            chosen = [find_name(layer, list(found), path.name, "layer", option)]
        else:
            chosen = [stem for stem, name in found.items() if _holds(archive, name, kind)] or list(
                found
            )
        if len(chosen) != 1:
            advice = f"Set `{option}` to one of: {choices(chosen)}" if chosen else "Unzip it first"
            raise GeokrigeError(f"{quoted(path.name)} holds {len(chosen)} shapefiles. {advice}.")
        _check_shapefile(
            found[chosen[0]], names, archive.open, lambda n: archive.getinfo(n).file_size
        )
    return f"/vsizip/{{{path.resolve()}}}/{found[chosen[0]]}"


def _holds(archive: zipfile.ZipFile, name: str, kind: str) -> bool:
    with archive.open(name) as file:
        shape_type = file.read(33)[32:]
    return bool(shape_type) and shape_type[0] % 10 in ((1, 8) if kind == "Point" else (5,))


def _refuse_linked_crs(path: Path) -> None:
    content = path.read_bytes()
    if not re.search(rb'(?i)"(link|url)|\\u00[4-7]', content):
        return

    def check(pairs: list[tuple[str, object]]) -> object:
        for key, value in pairs:
            if key.casefold() == "crs" and value is linked:
                raise GeokrigeError(
                    f"{quoted(path.name)} gives its CRS as a web link, which is not followed. "
                    "Remove its 'crs' member and set `src_crs`."
                )
        kinds = [str(value).casefold() for key, value in pairs if key.casefold() == "type"]
        return linked if any(kind.startswith(("link", "url")) for kind in kinds) else None

    linked = object()
    try:
        json.loads(content.decode("utf-8-sig", "replace"), object_pairs_hook=check)
    except (ValueError, RecursionError) as error:
        raise damaged(path.name, "it is not valid JSON") from error


def checked_source(path: Path, layer: str | None, kind: str, option: str) -> tuple[str, str | None]:
    """Return what GDAL should open, and the layer that is still to be chosen in it."""
    suffix = path.suffix.lower()
    if suffix in (".zip", ".shz"):
        try:
            return _zipped_shapefile(path, layer, kind, option), None
        except (zipfile.BadZipFile, RuntimeError, EOFError, zlib.error) as error:
            raise damaged(path.name, f"it cannot be unzipped: {error}") from error
    if suffix in (".geojson", ".json"):
        _refuse_linked_crs(path)
        return f"GeoJSON:{path.resolve()}", layer
    if suffix == ".shp":
        folder = path.parent
        siblings = [sibling.name for sibling in folder.iterdir()]
        _check_shapefile(
            path.name,
            siblings,
            lambda n: (folder / n).open("rb"),
            lambda n: (folder / n).stat().st_size,
        )
    with path.open("rb") as file:
        if not file.read(16).startswith(_SIGNATURES[suffix]):
            raise damaged(path.name, f"it does not start as a {suffix} file does")
    return str(path.resolve()), layer
