"""Write files so that they appear whole or not at all."""

from __future__ import annotations

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from ..errors import GeokrigeError, quoted

# What GDAL, QGIS and ArcGIS keep beside a file, and would go on trusting after it is replaced.
_APPENDED_SIDECARS = (".aux.xml", ".ovr", ".msk", ".ovr.aux.xml", "-wal", "-shm")
_WORLD_FILES = (".tfw", ".tifw", ".tiffw")
_SIDECARS_BY_STEM = {
    ".shp": (".prj", ".cpg", ".qix", ".sbn", ".sbx", ".qpj"),
    ".tif": _WORLD_FILES,
    ".tiff": _WORLD_FILES,
}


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


def check_outputs(outputs: Iterable[Path | None], inputs: Sequence[Path], overwrite: bool) -> None:
    """Refuse, before any work, outputs that could not or should not be written."""
    seen: set[str] = set()
    for path in filter(None, outputs):
        name, real = quoted_path(path), os.path.realpath(path)
        if real in seen:
            raise GeokrigeError(f"{name} is named for two outputs. Give each its own name.")
        seen.add(real)
        if os.path.exists(path):
            if any(os.path.exists(source) and path.samefile(source) for source in inputs):
                raise GeokrigeError(f"{name} is also an input. Choose another name for the output.")
            if not path.is_file():
                raise GeokrigeError(f"{name} is a folder or device. Give the name of a file.")
            if not overwrite:
                raise GeokrigeError(f"{name} exists. Choose another name, or use `overwrite`.")
        elif not os.path.isdir(path.parent):
            raise GeokrigeError(f"The folder {quoted_path(path.parent)} does not exist. Create it.")
        with _scratch_folder(Path(real)):
            pass


@contextmanager
def _scratch_folder(path: Path) -> Iterator[Path]:
    # Not mkdtemp: on Windows its folder is the owner's alone, and so would be the file that is
    # moved out of it. It also takes a refusal for a name clash, and tries two billion more.
    folder = path.parent / f".geokrige-{secrets.token_hex(6)}.partial"
    try:
        folder.mkdir()
        try:
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)
    except OSError as error:
        raise write_failure(path, error.strerror or str(error)) from error


def write_failure(path: Path, reason: str) -> GeokrigeError:
    """Describe a failed write."""
    return GeokrigeError(
        f"{quoted_path(path)} could not be written ({reason.strip().rstrip('.')}). Check that the "
        "disk has room, the folder is writable and no other program has the file open."
    )


def _final_name(name: str, scratch: Path, path: Path) -> str:
    if name.startswith(scratch.name):
        return path.name + name.removeprefix(scratch.name)
    return path.stem + name.removeprefix(scratch.stem)


@contextmanager
def replacing(path: Path, keep_name: bool = False) -> Iterator[Path]:
    """Yield a scratch path whose content takes the place of `path` if the block succeeds.

    The scratch file has no known extension, so what a kill leaves behind does not look finished.
    `keep_name` is for formats whose writers need the extension, or write several files.
    """
    path = Path(os.path.realpath(path))
    with _scratch_folder(path) as folder:
        scratch = folder / (path.name if keep_name else "output.partial")
        yield scratch
        parts = sorted(folder.iterdir(), key=lambda part: part == scratch)  # sidecars first
        for part in parts:
            with part.open("rb+") as written:
                os.fsync(written.fileno())
        stale = [Path(f"{path}{suffix}") for suffix in _APPENDED_SIDECARS]
        for suffix in _SIDECARS_BY_STEM.get(path.suffix.lower(), ()):
            stale += [path.with_suffix(suffix), path.with_suffix(suffix.upper())]
        names = [path.with_name(_final_name(part.name, scratch, path)) for part in parts]
        for part, name in zip(parts, names):
            part.replace(name)
        for sidecar in stale:
            # Where letter case does not count, a new sidecar has more than one name.
            if os.path.exists(sidecar) and not any(map(sidecar.samefile, names)):
                sidecar.unlink()


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text whole."""
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", errors="replace")


def require_suffix(path: Path | None, what: str, suffixes: Iterable[str]) -> None:
    """Refuse an output whose name would hide its format."""
    if path is not None and path.suffix.lower() not in suffixes:
        raise GeokrigeError(
            f"The {what} is named {quoted(path.name)}; the name must end in {', '.join(suffixes)}."
        )
