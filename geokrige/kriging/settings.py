"""How to estimate: the method, the search and the variogram, each checked once."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

from .. import choices
from ..checks import check_choice, check_number, refuse
from ..errors import OptionError, nearest_hint
from ..running import available_cores
from ..variogram.request import VariogramRequest

Group = TypeVar("Group")


def take_group(group: type[Group], options: dict[str, Any]) -> Group:
    """Build a settings class from the options that it names, and remove those."""
    names = [part.name for part in fields(group)]  # type: ignore[arg-type]
    given = {name: options.pop(name) for name in names if name in options}
    return group(**{name: value for name, value in given.items() if value is not None})


def given_options(group: Any) -> dict[str, Any]:
    """Return the options of a settings class that differ from their defaults."""
    values = {part.name: (getattr(group, part.name), part.default) for part in fields(group)}
    return {
        name: value
        for name, (value, default) in values.items()
        if value is not None and not (type(value) is type(default) and value == default)
    }


@dataclass(frozen=True)
class Search:
    """Which samples inform a target."""

    search: str = "smooth"
    neighbors: int | None = None
    radius: float | None = None
    min_neighbors: int | None = None
    sectors: int | None = None

    def __post_init__(self) -> None:
        check_choice("search", self.search, choices.SEARCHES)
        for name in ("neighbors", "min_neighbors"):
            check_number(name, getattr(self, name), least=1, most=choices.MAX_NEIGHBORS, whole=True)
        check_number("radius", self.radius, above=0)
        check_choice("sectors", self.sectors, (4, 8))
        kind = f"`search` {self.search}"
        only_nearest = "only `search` nearest has sectors"
        refuse(self.sectors and self.search != "nearest", "`sectors`", kind, only_nearest)
        refuse(self.neighbors and self.search == "global", "`neighbors`", kind, "it uses all")
        if self.search == "nearest" and (self.min_neighbors or 0) > self.window:
            raise OptionError(
                f"`min_neighbors` is {self.min_neighbors}, more than the {self.window} "
                "`neighbors` that are searched for. Lower the one or raise the other."
            )

    @property
    def window(self) -> int:
        """How many samples a moving window holds."""
        return self.neighbors or 32

    def __str__(self) -> str:
        parts = [self.search]
        if self.neighbors or self.search == "nearest":
            parts.append(f"{self.window} neighbours")
        if self.sectors:
            parts.append(f"{self.sectors} sectors")
        if self.radius:
            parts.append(f"at least {self.min_neighbors or 1} within {self.radius:g} m")
        return ", ".join(parts)


@dataclass(frozen=True)
class Method:
    """The estimator, and what is done to the values before it."""

    method: str = ""  # when not given: what the other options imply, else ordinary
    degree: int | None = None
    detrend: int | None = None
    mean: float | None = None
    power: float | None = None
    transform: str | None = None
    indicator: float | None = None
    filter_nugget: bool = False

    def __post_init__(self) -> None:
        check_choice("method", self.method or None, choices.METHODS)
        check_choice("degree", self.degree, (1, 2, 3))
        check_choice("detrend", self.detrend, (1, 2, 3))
        check_choice("transform", self.transform, choices.TRANSFORMS)
        check_number("mean", self.mean)
        check_number("indicator", self.indicator)
        check_number("power", self.power, above=0, most=20)
        for name, owner in {"degree": "universal", "mean": "simple", "power": "idw"}.items():
            if getattr(self, name) is not None:
                object.__setattr__(self, "method", self.method or owner)
                why = f"it belongs to `method` {owner}"
                refuse(self.method != owner, f"`{name}`", self.named, why)
        object.__setattr__(self, "method", self.method or "ordinary")
        two_means = "both describe the mean"
        refuse(
            self.detrend and self.method in ("universal", "simple"),
            "`detrend`",
            self.named,
            two_means,
        )
        indicator = self.indicator is not None
        refuse(indicator and self.transform, "`indicator`", "`transform`", "it is one itself")
        self.require_kriging(transform=self.transform, filter_nugget=self.filter_nugget)

    def require_kriging(self, **options: object) -> None:
        """Refuse each of the options that is set, unless the method has a variance."""
        for name, value in options.items():
            why = "that method has no variogram and no variance"
            wanted = value is not None and value is not False and not self.is_kriging
            refuse(wanted, f"`{name}`", self.named, why)

    @property
    def named(self) -> str:
        """The method as an error message names it."""
        return f"`method` {self.method}"

    @property
    def is_kriging(self) -> bool:
        """Whether the method has a variogram and a variance."""
        return self.method in choices.KRIGING_METHODS

    @property
    def drift_degree(self) -> int:
        """The degree of the polynomial inside each neighbourhood."""
        return (self.degree or 1) if self.method == "universal" else 0


@dataclass(frozen=True)
class Settings:
    """Everything that turns samples into estimates."""

    method: Method = field(default_factory=Method)
    search: Search = field(default_factory=Search)
    variogram: VariogramRequest = field(default_factory=VariogramRequest)
    duplicates: str = "mean"
    workers: int | None = None

    def __post_init__(self) -> None:
        check_choice("duplicates", self.duplicates, choices.DUPLICATES)
        check_number("workers", self.workers, least=1, most=choices.MAX_WORKERS, whole=True)
        self.method.require_kriging(**given_options(self.variogram))

    @property
    def threads(self) -> int:
        """How many threads to run."""
        return self.workers or available_cores()

    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> Settings:
        """Sort flat options into their groups; an unknown one is an error."""
        rest = dict(options)
        groups = [take_group(Method, rest), take_group(Search, rest)]
        rest.update(zip(("method", "search"), groups, strict=True))
        rest["variogram"] = take_group(VariogramRequest, rest)
        settings = take_group(cls, rest)
        for name in rest:
            known = [p.name for g in (cls, Method, Search, VariogramRequest) for p in fields(g)]
            raise OptionError(f"`{name}` is not an option here.{nearest_hint(name, known)}")
        return settings

    def options(self) -> dict[str, Any]:
        """Return the flat options that were given and that affect the result."""
        flat = given_options(self.method) | given_options(self.variogram)
        if self.method.method == "ordinary":
            del flat["method"]
        if self.duplicates != "mean":
            flat["duplicates"] = self.duplicates
        return flat | given_options(self.search)
