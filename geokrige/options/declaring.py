"""How options are declared: as the fields of frozen classes that check themselves."""

from __future__ import annotations

import dataclasses
import inspect
from collections.abc import Callable
from functools import cache, wraps
from typing import TYPE_CHECKING, Any, ClassVar, Literal, TypeVar

from ..errors import OptionError, nearest_hint
from .kinds import Field, Flag, Kind, several

if TYPE_CHECKING:
    from typing import Concatenate

    from typing_extensions import ParamSpec, dataclass_transform

    Arguments = ParamSpec("Arguments")
else:

    def dataclass_transform(**_hints):
        return lambda cls: cls


Group = TypeVar("Group", bound="Options")
Owner = TypeVar("Owner")
Result = TypeVar("Result")
# The headings of --help and of the reference page, in order. Any other goes before "Output".
_LAST_GROUPS = ("Output", "Method", "Estimate", "Variogram", "Search", "Run")
_SERIES_HINT = " Call this once for each, or write a series of maps with interpolate."


@dataclasses.dataclass(frozen=True)
class Option:
    """One declaration."""

    kind: Kind
    label: str  # its title in a dialog
    help: str  # names other options in backticks
    default: Any = None
    repeated: bool = False
    group: str = ""  # by default its class's
    in_qgis: bool = True  # not if QGIS has its own way, such as a selection in place of a filter
    argument: str = ""  # its name on the command line, if it is positional
    required: bool = False
    name: str = ""
    annotation: str = ""

    def values(self, options: Options) -> tuple[Any, ...]:
        """Return what it holds: nothing, one value, or for a repeatable option several."""
        value = getattr(options, self.name)
        return () if value is None else value if self.repeated else (value,)


def option(kind: Kind, label: str, help: str, **more: Any) -> Any:
    """Declare a keyword option, with the fields of :class:`Option`. None means not given."""
    return dataclasses.field(default=None, metadata={"option": Option(kind, label, help, **more)})


def flag(label: str, help: str, **more: Any) -> Any:
    """Declare an option that is on or off."""
    return option(Flag(), label, help, default=False, **more)


def argument(
    kind: Kind, label: str, help: str, *, shown: str, kw_only: Literal[False], default: Any = ...
) -> Any:
    """Declare a positional argument. Only Python may leave out one that has a default.

    Type checkers read `kw_only` from the call, so it must be spelled out there.
    """
    return option(kind, label, help, argument=shown, required=default is ...)


@dataclass_transform(kw_only_default=True, frozen_default=True, field_specifiers=(argument,))
class Options:
    """Options that belong together. A class with several bases has the options of all.

    A class may define `_imply`, which sees what was given before the defaults are filled in, and
    `_check`, for rules that involve several options. Those of its bases run by themselves.
    """

    GROUP: ClassVar[str] = ""

    def __init_subclass__(cls) -> None:
        # The methods below serve all. Compiling them for each class took a tenth of the start-up.
        dataclasses.dataclass(init=False, repr=False, eq=False)(cls)

    def __init__(self, **given: Any) -> None:
        """Check the values, and fill in the defaults."""
        if unknown := given.keys() - self.declared().keys():
            raise TypeError(f"{type(self).__name__} has no option {min(unknown)}.")
        vars(self).update(dict.fromkeys(self.declared()), **given)
        declared = self.declared().values()
        for item in declared:
            held = getattr(self, item.name)
            if getattr(held, "shape", None) == ():  # a NumPy number
                held = held.item()
            if item.repeated:
                held = several(held) or None
            elif isinstance(item.kind, Field) and isinstance(held, (list, tuple, set)):
                raise OptionError(f"`{item.name}` takes one name here.{_SERIES_HINT}")
            self._set(item.name, held)
            for value in item.values(self):
                item.kind.check(item.name, value)
        self._run_each("_imply")
        for item in declared:
            if getattr(self, item.name) is None:
                self._set(item.name, item.default)
        self._run_each("_check")

    def __setattr__(self, name: str, value: object) -> None:
        raise dataclasses.FrozenInstanceError(f"cannot assign to field {name!r}")

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and vars(other) == vars(self)

    def __repr__(self) -> str:
        return f"{type(self).__name__}(**{self.given()})"

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    def _run_each(self, hook: str) -> None:
        for base in reversed(type(self).__mro__):
            if hook in vars(base):
                vars(base)[hook](self)

    @classmethod
    @cache
    def declared(cls) -> dict[str, Option]:
        """Return the declarations by name: arguments first, then by group."""
        fields: Any = {field.name: field for field in dataclasses.fields(cls)}  # type: ignore[arg-type]
        found: dict[str, Option] = {}
        for base in cls.__mro__[:-2]:
            for name, annotation in vars(base).get("__annotations__", {}).items():
                if name in fields and name not in found:
                    item = fields[name].metadata["option"]
                    group = item.group or base.GROUP  # type: ignore[attr-defined]
                    found[name] = dataclasses.replace(
                        item, name=name, annotation=annotation, group=group
                    )
        arguments = [found[name] for name in fields if found[name].argument]
        others = sorted((o for o in found.values() if not o.argument), key=lambda o: rank(o.group))
        return {item.name: item for item in arguments + others}

    def given(self) -> dict[str, Any]:
        """Return the values that differ from their defaults."""
        values = {name: (getattr(self, name), o.default) for name, o in self.declared().items()}
        return {
            name: value
            for name, (value, default) in values.items()
            if not (type(value) is type(default) and value == default)
        }

    def only(self: Options, group: type[Group]) -> Group:
        """Return just the options of one of this class's bases."""
        return group(**{name: getattr(self, name) for name in group.declared()})


def rank(group: str) -> int:
    """Return a heading's place."""
    return _LAST_GROUPS.index(group) if group in _LAST_GROUPS else -2 if group == "Input" else -1


def _with_signature(function: Any, kind: Any, leading: int) -> Any:
    """Let a function of an options object be called with the options themselves."""
    declared: dict[str, Option] = kind.declared()
    own, parameter = inspect.signature(function), inspect.Parameter
    parameters = [
        parameter(
            item.name,
            parameter.POSITIONAL_OR_KEYWORD if item.argument else parameter.KEYWORD_ONLY,
            default=parameter.empty if item.required else item.default,
            annotation=item.annotation,
        )
        for item in declared.values()
    ]
    signature = own.replace(parameters=[*list(own.parameters.values())[:leading], *parameters])

    @wraps(function)
    def call(*arguments: Any, **options: Any) -> Any:
        for name in sorted(options.keys() - declared.keys()):
            hint = _SERIES_HINT if name == "by" else nearest_hint(name, declared)
            raise OptionError(f"`{name}` is not an option here.{hint}")
        values = signature.bind(*arguments, **options).arguments
        return function(*arguments[:leading], kind(**{n: values.get(n) for n in declared}))

    call.__signature__ = signature  # type: ignore[attr-defined]
    return call


def takes(
    kind: Callable[Arguments, Group],
) -> Callable[[Callable[[Group], Result]], Callable[Arguments, Result]]:
    """Give a function the signature of an options class, for editors and for `help` alike."""
    return lambda function: _with_signature(function, kind, 0)


def method_takes(
    kind: Callable[Arguments, Group],
) -> Callable[[Callable[[Owner, Group], Result]], Callable[Concatenate[Owner, Arguments], Result]]:
    """Do the same for a method."""
    return lambda function: _with_signature(function, kind, 1)
