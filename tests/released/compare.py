"""Find what a release offered and today's code does not. It needs nothing but Python."""

import json
from pathlib import Path

RELEASES = ("297c8e8", "eab14e7")


def recorded(release, name):
    return json.loads((Path(__file__).parent / release / name).read_text(encoding="utf-8"))


def losses(released, current, path=""):
    """Name each difference, other than a new key, a longer list or a lifted requirement."""
    if isinstance(released, dict) and isinstance(current, dict):
        return [
            loss
            for key, value in released.items()
            for loss in (
                losses(value, current[key], f"{path}/{key}")
                if key in current
                else [f"{path}/{key}"]
            )
        ]
    if path.endswith("/TRANSFORM/choices"):  # the same first choice, under a truer label
        released = ["Automatic", *released[1:]]
    if path.endswith("/optional") and current:  # a script that gives it runs as before
        return []
    kept = current[: len(released)] if isinstance(released, list) else current
    return [] if kept == released else [f"{path}: {released!r} is now {current!r}"]


def algorithms_face(provider):
    """Describe the QGIS algorithms. Scripts pass a choice by its position."""

    def parameter(definition):
        return {
            "type": definition.type(),
            "optional": bool(definition.flags() & definition.FlagOptional),
            "default": definition.defaultValue(),
            "choices": definition.options() if definition.type() == "enum" else [],
        }

    return {
        algorithm.id(): {
            "parameters": {d.name(): parameter(d) for d in algorithm.parameterDefinitions()},
            "outputs": {output.name(): output.type() for output in algorithm.outputDefinitions()},
        }
        for algorithm in provider.algorithms()
    }
