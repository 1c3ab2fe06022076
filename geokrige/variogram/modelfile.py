"""The JSON model file. It is data only: nothing in it is run, imported or fetched."""

from __future__ import annotations

import json
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from ..choices import MAX_MODEL_BYTES, MAX_MODEL_DEPTH
from ..errors import GeokrigeError, nearest_hint, quoted
from ..runtime.files import quoted_path, require_file
from ..runtime.text import decode

Built = TypeVar("Built")
FORMAT = "geokrige-variogram"
VERSION = 3
# The optional keys, and the version that added each.
_SINCE = (
    dict.fromkeys(["angle", "ratio", "secondary", "transform"], 1)
    | dict.fromkeys(["adaptive", "distance", "warp", "robust"], 2)
    | dict.fromkeys(["method", "degree", "detrend", "mean", "drift", "indicator", "boxcox"], 3)
    | dict.fromkeys(["filter_nugget", "known_errors", "automatic", "edge_value"], 3)
)
_STRING = re.compile(r'"(?:[^"\\]|\\.)*"?', re.DOTALL)


def document_of(fields: dict[str, Any]) -> dict[str, Any]:
    """Return a variogram's fields as plain JSON data."""

    def plain(value: Any, key: str = "") -> Any:
        if isinstance(value, dict):
            return {key: plain(item, key) for key, item in value.items() if item is not None}
        if isinstance(value, tuple):
            return [plain(item) for item in value]
        return (
            value
            if isinstance(value, (str, bool)) or key in ("degree", "detrend")
            else float(value)
        )

    return {"format": FORMAT, "version": VERSION, **plain(fields)}


def _checked(data: Any, what: str, required: set[str], optional: set[str]) -> dict[str, Any]:
    """Require an object with known keys: a misspelt one would otherwise be silently ignored."""
    if not isinstance(data, dict):
        raise GeokrigeError(f"{what} must be a JSON object, not {quoted(data)}.")
    for key in sorted(data.keys() - required - optional):
        hint = nearest_hint(key, required | optional)
        raise GeokrigeError(f"{what} has the unknown key {quoted(key)}.{hint}")
    for key in sorted(required):
        if data.get(key) is None:
            raise GeokrigeError(f"{what} lacks {quoted(key)}.")
    for key in ("structures", "psills", "cross_psills", "drift"):
        if not isinstance(data.get(key, []), list):
            raise GeokrigeError(f"{quoted(key)} must be a list.")
    return dict(data)


def _fields_of(document: Any) -> dict[str, Any]:
    """Check plain JSON data and return the variogram's fields."""
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise GeokrigeError(f'It does not say "format": "{FORMAT}".')
    version = document.get("version")
    if isinstance(version, str):
        raise GeokrigeError(
            f"Its version is the text {quoted(version)}. Write it as a number, without quotation "
            "marks."
        )
    if version is None or version not in range(1, VERSION + 1) or isinstance(version, bool):
        raise GeokrigeError(
            f"Its version is {quoted(version)} and this geokrige reads versions 1 to {VERSION}. "
            "If a newer geokrige wrote it, upgrade."
        )
    required = {"format", "version", "nugget", "structures"}
    optional = {key for key, since in _SINCE.items() if since <= version}
    model = _checked(document, "The model", required, optional)
    del model["format"], model["version"]
    keys = {"model", "psill", "range"}, {"smoothness", "exponent"}
    model["structures"] = [_checked(s, "A structure", *keys) for s in model["structures"]]
    if model.get("secondary") is not None:
        names = {"psills", "cross_psills", "nugget", "cross_nugget"}
        _checked(model["secondary"], "'secondary'", names, set())
    if model.get("warp") is not None:
        _checked(model["warp"], "'warp'", {"low", "high", "pole", "factor"}, set())
    if model.get("boxcox") is not None:
        _checked(model["boxcox"], "'boxcox'", {"power", "scale"}, set())
    if not isinstance(model.get("transform", ""), (str, type(None))):
        raise GeokrigeError("'transform' must be text.")
    return model


def _no_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    document: dict[str, Any] = {}
    for key, value in pairs:
        if key in document:
            raise GeokrigeError(f"It gives {quoted(key)} twice.")
        document[key] = value
    return document


def _parse(content: bytes) -> Any:
    if content.startswith((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")):
        raise GeokrigeError("It is a GeoTIFF, whose tag GEOKRIGE_VARIOGRAM would hold a model.")
    if len(content) > MAX_MODEL_BYTES:
        raise GeokrigeError(f"It is larger than the limit of {MAX_MODEL_BYTES:,} bytes.")
    text, depth = decode(content)[0], 0
    for bracket in re.findall(r"[\[\]{}]", _STRING.sub("", text)):
        depth += 1 if bracket in "[{" else -1
        if depth > MAX_MODEL_DEPTH:
            raise GeokrigeError(f"It is nested deeper than the limit of {MAX_MODEL_DEPTH} levels.")
    try:
        return json.loads(text, object_pairs_hook=_no_repeats)
    except ValueError as error:
        raise GeokrigeError(f"It is not JSON ({error}).") from error


def read(path: Path, build: Callable[[dict[str, Any]], Built]) -> Built:
    """Read a model file, and build a variogram from its fields."""
    require_file(path)
    try:
        with path.open("rb") as file:
            return build(_fields_of(_parse(file.read(MAX_MODEL_BYTES + 1))))
    except (GeokrigeError, OSError) as error:
        reason = str(error).replace("`", "'")  # these are keys in the file, not options
        raise GeokrigeError(
            f"{quoted_path(path)} is not a usable model file. {reason} Correct it, or fit a new "
            "one."
        ) from error
