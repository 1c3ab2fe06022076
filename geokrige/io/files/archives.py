"""Unpack the one file that is wanted from a zip or gzip archive, within a limit."""

from __future__ import annotations

import gzip
import lzma
import os
import shutil
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from ...errors import GeokrigeError, quoted
from ...runtime.files import quoted_path, require_file
from ...spatial.fields import choices, find_name
from .integrity import check_shapefile, damaged
from .names import STAND_IN, plain_folder

ARCHIVE_SUFFIXES = (".zip", ".shz", ".kmz", ".gz")
MAX_UNPACKED_BYTES = 2_000_000_000
MAX_EXPANSION = 200  # tables of measurements pack to about a fifth
_FREE_BYTES = 1_000_000
_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_BY_THE_WAY = (".txt", ".json")  # beside other data, these mostly describe it
_FAILURES = (
    *(zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, lzma.LZMAError),
    *(RuntimeError, EOFError, ValueError),
)


@dataclass(frozen=True)
class DataFile:
    """A file that holds data itself."""

    path: Path
    name: str  # for messages
    layer: str | None  # what is still to be chosen in it

    @property
    def suffix(self) -> str:
        """What tells its format."""
        return self.path.suffix.lower()

    def require_size(self, unpacked: int, free: int = _FREE_BYTES) -> None:
        """Refuse to unpack more than `free` bytes if that is out of proportion to the file."""
        if unpacked > max(free, MAX_EXPANSION * self.path.stat().st_size):
            raise GeokrigeError(
                f"{quoted(self.name)} unpacks to over {MAX_EXPANSION} times its size, which is the "
                "limit. If that is its true size, unpack it yourself, or save it as CSV."
            )


def _require_size(file: DataFile, size: int, free: int = _FREE_BYTES) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise GeokrigeError(
            f"{quoted(file.name)} unpacks to more than the limit of {MAX_UNPACKED_BYTES:,} bytes. "
            "If that is its true size, unpack it yourself, or save it as CSV."
        )
    file.require_size(size, free)


@contextmanager
def _unpacking(name: str) -> Iterator[None]:
    try:
        yield
    except _FAILURES as error:
        raise damaged(name, f"it cannot be unpacked: {quoted(error)}") from error


def check_packed_size(file: DataFile) -> None:
    """Hold a workbook, which is a zip archive inside, to the limit."""
    with _unpacking(file.name):
        if zipfile.is_zipfile(file.path):
            with zipfile.ZipFile(file.path) as archive:
                _require_size(file, sum(item.file_size for item in archive.infolist()))


def _suffix(member: str) -> str:
    return PurePosixPath(member).suffix.lower()


def _holds(archive: zipfile.ZipFile, member: str, kind: str) -> bool:
    with archive.open(member) as file:
        shape_type = file.read(33)[32:]
    wanted = {"Point": (1, 8), "Polygon": (5,), "Line|Polygon": (3, 5)}[kind]
    return bool(shape_type) and shape_type[0] % 10 in wanted


def _choose(
    archive: zipfile.ZipFile, members: list[str], file: DataFile, kind: str, option: str
) -> tuple[str, str | None]:
    """Return the member to read, and the layer that is still to be chosen in it."""
    shapefiles = [member for member in members if _suffix(member) == ".shp"]
    likely = shapefiles or [m for m in members if _suffix(m) not in _BY_THE_WAY] or members
    # The shortest labels that tell the members apart.
    labels = [PurePosixPath(member).stem for member in likely]
    if len(set(labels)) < len(labels):
        labels = [member.rpartition(".")[0] for member in likely]
    found = dict(zip(labels if len(set(labels)) == len(labels) else likely, likely, strict=True))
    if file.layer in members:
        return file.layer, None
    if len(likely) == 1 and not shapefiles and file.layer not in found:
        return likely[0], file.layer
    if file.layer is not None:
        return found[find_name(file.layer, list(found), file.name, "layer", option)], None
    fitting = [label for label in found if shapefiles and _holds(archive, found[label], kind)]
    fitting = fitting or list(found)
    if len(fitting) > 1:
        raise GeokrigeError(
            f"{quoted(file.name)} holds {len(fitting)} {'shapefiles' if shapefiles else 'files'}. "
            f"Set `{option}` to one of: {choices(fitting)}."
        )
    return found[fitting[0]], None


def _unzip(file: DataFile, folder: Path, known: Sequence[str], kind: str, option: str) -> DataFile:
    with zipfile.ZipFile(file.path) as archive:
        names = [name for name in archive.namelist() if "__MACOSX" not in name]
        members = [name for name in names if _suffix(name) in known]
        if not members:
            raise GeokrigeError(
                f"{quoted(file.name)} holds no file in a format that is read: {', '.join(known)}."
            )
        member, layer = _choose(archive, members, file, kind, option)
        parts = {_suffix(member): member}
        if _suffix(member) == ".shp":
            check_shapefile(member, names, archive.open, lambda n: archive.getinfo(n).file_size)
            beside = [name for name in names if name[:-4].casefold() == member[:-4].casefold()]
            parts = {_suffix(n): n for n in beside if _suffix(n) in _SHAPEFILE_PARTS} | parts
        # zipfile never delivers more than the size that is declared.
        size = sum(archive.getinfo(part).file_size for part in parts.values())
        # A shapefile's table can be nearly all padding, and is not read whole.
        _require_size(file, size, MAX_UNPACKED_BYTES if ".shp" in parts else _FREE_BYTES)
        for suffix, part in parts.items():
            with archive.open(part) as packed, (folder / (STAND_IN + suffix)).open("wb") as copy:
                shutil.copyfileobj(packed, copy)
    return DataFile(folder / (STAND_IN + _suffix(member)), file.name, layer)


def _gunzip(file: DataFile, folder: Path) -> DataFile:
    path = folder / (STAND_IN + (_suffix(file.path.stem) or ".csv"))
    with file.path.open("rb") as raw:
        # The last bytes give the size, unless the file is cut short, has several parts or lies.
        packed_size = raw.seek(0, os.SEEK_END)
        raw.seek(max(packed_size - 4, 0))
        declared = int.from_bytes(raw.read(), "little")
    if declared <= 1032 * packed_size:  # more than that cannot be packed into a byte
        _require_size(file, declared)
    with gzip.open(file.path) as packed, path.open("wb") as copy:
        while chunk := packed.read(2**22):
            _require_size(file, copy.tell() + len(chunk))
            copy.write(chunk)
    return DataFile(path, file.name, file.layer)


@contextmanager
def open_data_file(
    path: Path, layer: str | None, known: Sequence[str], kind: str, option: str
) -> Iterator[DataFile]:
    """Yield a file, or what it holds in one of the known formats with this kind of geometry."""
    require_file(path)
    file = DataFile(path, path.name, layer)
    known = (".kml",) if file.suffix == ".kmz" else known
    try:
        with ExitStack() as stack:
            with _unpacking(file.name):
                if file.suffix == ".gz":
                    file = _gunzip(file, stack.enter_context(plain_folder()))
                elif file.suffix in ARCHIVE_SUFFIXES:
                    file = _unzip(file, stack.enter_context(plain_folder()), known, kind, option)
            yield file
    except OSError as error:
        raise GeokrigeError(
            f"{quoted_path(path)} cannot be read ({error.strerror or error}). Check its "
            "permissions, and for an archive that the temporary folder has room."
        ) from error
