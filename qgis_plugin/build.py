"""Build the plugin's zip: python qgis_plugin/build.py [FOLDER]."""

from __future__ import annotations

import re
import sys
import zipfile
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path

NAME = "geokrige_qgis"
_PLUGIN = Path(__file__).resolve().parent
_LIBRARY = _PLUGIN.parent / "geokrige"
_BUILDING = {_PLUGIN / "build.py", _PLUGIN / "help_page.py"}
# These need rasterio, geopandas, click or scikit-learn.
_LEFT_OUT = {"io", "cli", "memory", "api.py", "sklearn.py", "__main__.py"}


def _contents() -> Iterator[tuple[str, bytes]]:
    sys.path.insert(0, str(_PLUGIN.parent))  # this source, whether or not another is installed
    version = import_module("geokrige").__version__
    metadata = (_PLUGIN / "metadata.txt").read_text(encoding="utf-8")
    yield "metadata.txt", metadata.replace("{version}", version).encode()
    yield "help.html", import_module("qgis_plugin.help_page").page().encode()
    yield "LICENSE", (_PLUGIN.parent / "LICENSE").read_bytes()
    yield "icon.png", (_PLUGIN / "icon.png").read_bytes()
    for path in sorted(_PLUGIN.rglob("*.py")):
        if path not in _BUILDING:
            name = path.relative_to(_PLUGIN)
            # The plugin must use the copy that it carries, never an installed geokrige.
            relative = rb"\1from " + b"." * len(name.parts) + b"geokrige"
            yield name.as_posix(), re.sub(rb"(?m)^( *)from geokrige\b", relative, path.read_bytes())
    for path in sorted(_LIBRARY.rglob("*.py")):
        if path.relative_to(_LIBRARY).parts[0] not in _LEFT_OUT:
            yield path.relative_to(_LIBRARY.parent).as_posix(), path.read_bytes()


def build(folder: Path) -> Path:
    """Write the zip, the same to the byte for the same source."""
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"{NAME}.zip"
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in _contents():
            entry = zipfile.ZipInfo(f"{NAME}/{name}")
            entry.external_attr = 0o644 << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return path


if __name__ == "__main__":
    print(build(Path(sys.argv[1] if len(sys.argv) > 1 else "dist")))
