"""Check a plugin's zip as the QGIS plugin repository does: python .ci/scan.py ZIP.

The rules are those of qgis/QGIS-Plugins-Website, in plugins/validator.py, security_scanner.py and
management/commands/data. There, any finding of bandit or detect-secrets blocks an upload. Its
administrators can switch rules on, so here every rule of those two runs, and all findings fail.
"""

from __future__ import annotations

import configparser
import json
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_MOST_BYTES = 25_000_000
_NEEDED_FILES = ("__init__.py", "metadata.txt", "LICENSE")
_PROGRAMS = {".pyc", ".exe", ".dll", ".so", ".dylib", ".bat", ".cmd", ".ps1", ".sh"}
_NEEDED_KEYS = ("name", "description", "about", "version", "qgisMinimumVersion", "author")
_PUBLISHERS_KEYS = ("email", "repository", "tracker", "homepage")
_DEPRECATED_KEYS = ("supportsQt6",)
# Layout rules that the repository has switched off, and that ruff's formatter decides otherwise.
_LAYOUT = "E203,E704"


def layout_findings(archive: zipfile.ZipFile, package: str) -> Iterator[str]:
    """Check the zip's size, and the names and modes of its files."""
    if Path(str(archive.filename)).stat().st_size > _MOST_BYTES:
        yield f"The zip is over {_MOST_BYTES:,} bytes."
    if not package.isidentifier():
        yield f"The folder {package} is not named as a Python package is."
    for name in _NEEDED_FILES:
        if f"{package}/{name}" not in archive.namelist():
            yield f"{name} is missing."
    for entry in archive.infolist():
        path = PurePosixPath(entry.filename)
        if path.parts[0] != package or ".." in entry.filename:
            yield f"{path} is outside the plugin's folder."
        if any(part[0] == "." or part in ("__pycache__", "__MACOSX") for part in path.parts):
            yield f"{path} is hidden, or left over from a build."
        executable = entry.external_attr >> 16 & 0o111 and not entry.is_dir()
        if executable or path.suffix.lower() in _PROGRAMS:
            yield f"{path} is executable."


def metadata_findings(folder: Path) -> Iterator[str]:
    """Check metadata.txt, and say what only a publisher can fill in."""
    parser = configparser.ConfigParser()
    parser.read_dict({"general": {}})
    parser.read(folder / "metadata.txt", encoding="utf-8")
    metadata = dict(parser["general"])  # its keys are in lower case
    yield from (f"metadata.txt lacks {k}." for k in _NEEDED_KEYS if not metadata.get(k.lower()))
    yield from (f"{k} is deprecated." for k in _DEPRECATED_KEYS if k.lower() in metadata)
    if "/" in metadata.get("author", ""):
        yield "The author's name may not have a slash."
    if not (folder / metadata.get("icon", "")).is_file():
        yield "The icon is missing."
    if blank := [key for key in _PUBLISHERS_KEYS if not metadata.get(key)]:
        print(f"Before an upload, the publisher must fill in: {', '.join(blank)}.")


def _report(folder: Path, *command: str) -> str:
    done = subprocess.run(
        [sys.executable, "-m", *command, "."], cwd=folder, capture_output=True, text=True
    )
    if done.returncode and not done.stdout:  # it did not run, which is no clean bill
        sys.exit(f"{command[0]} failed: {done.stderr}")
    return done.stdout


def code_findings(folder: Path) -> Iterator[str]:
    """Run bandit, detect-secrets and flake8."""
    bandit = json.loads(_report(folder, "bandit", "--quiet", "--format", "json", "--recursive"))
    yield from (f"{error['filename']}: {error['reason']}" for error in bandit["errors"])
    for hit in bandit["results"]:
        yield f"{hit['filename']}:{hit['line_number']}: {hit['test_id']} {hit['issue_text']}"
    # Without --no-verify, it would send what it finds to that service to try it.
    secrets = json.loads(_report(folder, "detect_secrets", "scan", "--all-files", "--no-verify"))
    for name, hits in secrets["results"].items():
        yield from (f"{name}:{hit['line_number']}: {hit['type']}" for hit in hits)
    style = ("--isolated", "--max-line-length=120", f"--extend-ignore={_LAYOUT}")
    yield from _report(folder, "flake8", *style).splitlines()


def findings(path: Path) -> list[str]:
    """Return all that is wrong with a zip."""
    with zipfile.ZipFile(path) as archive, tempfile.TemporaryDirectory() as scratch:
        package = archive.namelist()[0].split("/")[0]
        archive.extractall(scratch)
        folder = Path(scratch, package)
        layout = layout_findings(archive, package)
        return [*layout, *metadata_findings(folder), *code_findings(folder)]


if __name__ == "__main__":
    found = findings(Path(sys.argv[1]))
    print(*found, f"Findings: {len(found)}", sep="\n")
    sys.exit(bool(found))
