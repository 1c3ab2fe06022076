"""The model around a variogram: what its sills describe, and how it is kriged."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from ..choices import KRIGING_METHODS, METRICS, TREND_DEGREES
from ..errors import OptionError, check_choice, check_number
from .warp import Warp

# The fields that have an option's name and meaning.
_OPTIONS = ("method", "degree", "detrend", "mean", "transform", "indicator", "filter_nugget")
_FLAGS = ("adaptive", "robust", "automatic", "filter_nugget", "known_errors")


@dataclass(frozen=True)
class ModelSpec:
    """What a fit records beside the variogram. A variogram that is made by hand has none of it.

    Attributes
    ----------
    method : ordinary, universal or simple; None if no fit recorded it, nor what follows.
    degree, detrend, mean : the trend, or the known mean, as the options of these names.
    drift : the names of the covariates whose residuals the variogram describes.
    filter_nugget : whether the nugget is measurement error, or else variation at short range.
    known_errors : whether the samples had error variances, which the nugget then leaves out.
    transform : what was done to the values before the fit, if known.
    indicator : the threshold, if that was an indicator.
    boxcox : the `power` and `scale`, if it was Box-Cox.
    automatic : whether the fit was the automatic one, or was held with `adaptive`.
    adaptive : whether it is used with the adaptive distribution.
    warp : the scale on which an adaptive fit describes skewed values.
    robust : whether it was fitted without spikes, which then need a nugget of their own.
    distance : sphere, barriers or along, if it was not fitted to straight lines on a flat map.
    edge_value : the known value along an edge, if the fit had one.
    """

    # Equality ignores most, so that a variogram that is given equals the one that a run returns.
    method: str | None = field(default=None, compare=False)
    degree: int | None = field(default=None, compare=False)
    detrend: int | None = field(default=None, compare=False)
    mean: float | None = field(default=None, compare=False)
    drift: tuple[str, ...] = field(default=(), compare=False)
    filter_nugget: bool = field(default=False, compare=False)
    known_errors: bool = field(default=False, compare=False)
    transform: str | None = field(default=None, compare=False)
    indicator: float | None = field(default=None, compare=False)
    boxcox: dict[str, float] | None = field(default=None, compare=False)
    automatic: bool = field(default=False, compare=False)
    adaptive: bool = False
    warp: Warp | None = None
    robust: bool = False
    distance: str | None = None
    edge_value: float | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "drift", tuple(self.drift))
        if not all(isinstance(name, str) for name in self.drift):
            raise OptionError("A variogram's `drift` must list names.")
        check_choice("method", self.method, KRIGING_METHODS)
        check_choice("distance", self.distance, METRICS)
        for name in ("degree", "detrend"):
            degree = getattr(self, name)
            check_number(name, degree)
            if degree in TREND_DEGREES:  # some programs write 1 as 1.0
                object.__setattr__(self, name, int(degree))
            check_choice(name, getattr(self, name), TREND_DEGREES)
        for name in ("mean", "indicator", "edge_value"):
            check_number(name, getattr(self, name))
        for name, owner in {"degree": "universal", "detrend": "ordinary", "mean": "simple"}.items():
            if getattr(self, name) is not None and self.method != owner:
                raise OptionError(f"A variogram's `{name}` needs `method` {owner}.")
        for name in _FLAGS:
            if not isinstance(getattr(self, name), bool):
                raise OptionError(f"A variogram's `{name}` must be true or false.")
        if self.warp is not None and not (self.adaptive and isinstance(self.warp, Warp)):
            raise OptionError("A variogram's warp comes from a fit, and needs `adaptive`.")
        for name in ("indicator", "boxcox"):
            if getattr(self, name) is not None and not (self.transform or name).startswith(name):
                raise OptionError(f"A variogram's '{name}' does not go with its `transform`.")
        if self.boxcox is not None:
            check_number("power", self.boxcox["power"], least=0, most=1)
            check_number("scale", self.boxcox["scale"], above=0)

    @property
    def trend_degree(self) -> int:
        """The degree of the polynomial whose residuals the variogram describes."""
        return self.detrend or self.degree or int(self.method == "universal")

    def options(self) -> dict[str, Any]:
        """Return the options that it was fitted with, other than the defaults."""
        found = {name: getattr(self, name) for name in _OPTIONS}
        if (self.transform or "").startswith("indicator"):
            del found["transform"]
        return {
            name: value
            for name, value in found.items()
            if value is not False and value not in (None, "none", "ordinary")
        }
