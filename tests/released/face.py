"""Describe what programs can rely on, as plain data. To record a release, see README.md here."""

import dataclasses
import inspect
import json

import geokrige
from geokrige.cli import main


def arguments(function):
    """Return the positional arguments in order, and every argument's default."""
    parameters = inspect.signature(function).parameters.values()
    named = [p for p in parameters if p.kind != p.VAR_KEYWORD and not p.name.startswith("_")]
    return {
        "positional": [p.name for p in named if p.kind == p.POSITIONAL_OR_KEYWORD],
        "required": {p.name: p.default is p.empty for p in named},
    }


def describe(thing):
    found = {"home": thing.__module__}
    if not inspect.isclass(thing):
        return found | arguments(thing)
    found["bases"] = dict.fromkeys((base.__name__ for base in thing.__mro__[1:]), True)
    if issubclass(thing, Exception):
        return found
    members = {name: member for name, member in inspect.getmembers(thing) if name[0] != "_"}
    fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
    found["members"] = {field.name: {} for field in fields if field.name[0] != "_"} | {
        name: arguments(member) if inspect.isfunction(member) else {}
        for name, member in members.items()
    }
    return found | arguments(thing)


def flag(parameter):
    kind = parameter.type
    takes = "nothing" if parameter.is_flag else kind.name.replace("path", "text")
    choices = dict.fromkeys(getattr(kind, "choices", ()), True)
    repeats = {"repeats": True} if parameter.multiple else {}
    return {"takes": takes, "count": parameter.nargs, "choices": choices} | repeats


def command(found):
    options = [p for p in found.params if p.param_type_name == "option"]
    return {
        "arguments": len(found.params) - len(options),
        "flags": {name: flag(option) for option in options for name in option.opts},
    }


def face():
    names = [name for name in geokrige.__all__ if name != "__version__"]
    return {
        "python": {name: describe(getattr(geokrige, name)) for name in names},
        "commands": {name: command(found) for name, found in main.commands.items()},
    }


if __name__ == "__main__":
    print(json.dumps(face()))
