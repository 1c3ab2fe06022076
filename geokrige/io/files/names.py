"""Keep GDAL and its wrappers from reading a meaning into a file's name.

pyogrio takes a path for a URI: it cuts it at ! and ; and drops tabs and line breaks. Some drivers
split it at colons, quotes or backslashes, and none takes a name that is not Unicode. There is no
way to escape these, so such a file is reached through a stand-in with a plain name.
"""

from __future__ import annotations

import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ...errors import GeokrigeError
from ...runtime.files import quoted_path

STAND_IN = "geokrige_file"
_MEANINGFUL = re.compile(r'^/vsi|[!;?:"\\\x00-\x1f\ud800-\udfff]')
_MEANINGFUL_ON_A_DRIVE = re.compile(r"\.zip!|[\ud800-\udfff]")  # C:\... is not parsed as a URI


def is_plain(path: Path) -> bool:
    """Say whether an absolute path can go to GDAL as it is."""
    marks = _MEANINGFUL_ON_A_DRIVE if path.drive.endswith(":") else _MEANINGFUL
    return not marks.search(path.as_posix())


@contextmanager
def plain_folder() -> Iterator[Path]:
    """Yield a temporary folder that GDAL can work in."""
    with tempfile.TemporaryDirectory(prefix="geokrige-", ignore_cleanup_errors=True) as name:
        folder = Path(name).resolve()
        if not is_plain(folder):
            raise GeokrigeError(
                f"GDAL cannot work in the temporary folder {quoted_path(folder.parent)}. Set the "
                "environment variable TMPDIR to a folder with no punctuation in its name."
            )
        yield folder


@contextmanager
def plain_input(path: Path) -> Iterator[Path]:
    """Yield a plain, absolute path that leads to a file and its sidecars."""
    # A link to a file stays unresolved: its target may have another suffix, and no sidecars.
    path = path.parent.resolve() / path.name
    if is_plain(path):
        yield path
        return
    with plain_folder() as folder:
        for part in path.parent.iterdir():
            if part.name.startswith(f"{path.stem}.") or part == path:
                stand_in = folder / (STAND_IN + part.name.removeprefix(path.stem))
                try:
                    stand_in.symlink_to(part)
                except OSError:  # Windows allows links to few users
                    shutil.copyfile(part, stand_in)
        yield folder / (STAND_IN + path.suffix)


@contextmanager
def plain_output(path: Path) -> Iterator[Path]:
    """Yield a plain path. What is written there ends up at the absolute `path`, with sidecars."""
    if is_plain(path):
        yield path
        return
    with plain_folder() as folder:
        yield folder / (STAND_IN + path.suffix)
        for part in folder.iterdir():
            shutil.copyfile(part, path.with_name(path.stem + part.name.removeprefix(STAND_IN)))


@contextmanager
def in_unicode_folder(path: Path) -> Iterator[Path]:
    """Yield a path that rasterio can write to. It takes any absolute one that is Unicode."""
    if not re.search(r"^/vsi|[\ud800-\udfff]", os.fspath(path.parent)):
        yield path
        return
    with plain_folder() as folder:
        (folder / STAND_IN).symlink_to(path.parent, target_is_directory=True)
        yield folder / STAND_IN / path.name
