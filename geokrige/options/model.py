"""What turns samples into estimates: the method, the search, and with them the variogram."""

from __future__ import annotations

from typing import Any

from ..choices import (
    KRIGING_METHODS,
    MAX_NEIGHBORS,
    MAX_WORKERS,
    METHODS,
    TREND_DEGREES,
    WINDOW_SAMPLES,
)
from ..errors import OptionError, counted, listed, quoted, refuse
from ..runtime.threads import available_cores
from .declaring import Options, flag, option
from .kinds import Choice, Number, Whole
from .repeat import as_mentions
from .variogram import VariogramOptions

_ONE_MEAN_EACH = "cokriging is ordinary, with one constant mean for each variable"
_TWO_MEANS = "both describe the mean"
_OF_THE_MEAN = ("method", "degree", "detrend", "mean")


class Method(Options):
    """An option that belongs to one method implies that method."""

    GROUP = "Method"

    method: str = option(
        Choice(METHODS),
        "Method",
        "Universal kriging follows a trend, and simple kriging returns to a mean. Inverse "
        "distance, the moving average and the spline have no variance.",
        default="ordinary",
    )
    degree: int | None = option(
        Whole(among=TREND_DEGREES),
        "Degree of universal kriging",
        "The degree of universal kriging's drift, 1 by default.",
    )
    detrend: int | None = option(
        Whole(among=TREND_DEGREES),
        "Remove a trend of degree",
        "Remove one polynomial of this degree from all samples, and add it back afterwards.",
    )
    mean: float | None = option(
        Number(),
        "Mean for simple kriging",
        "Simple kriging's known mean, in the data's units. By default the kriged mean.",
    )
    power: float | None = option(
        Number(above=0, most=20),
        "Power of inverse distance",
        "The power of inverse distance, 2 by default.",
    )
    transform: str | None = option(
        Choice(
            {"log": "Log", "boxcox": "Box-Cox", "normal-score": "Normal-score"}, unset="Automatic"
        ),
        "Transform",
        "Krige skewed values on this scale, in place of the one that an automatic fit chooses. The "
        "results stay in the data's units.",
    )
    indicator: float | None = option(
        Number(),
        "Indicator threshold",
        "Estimate the probability of exceeding this value, from whether each sample does.",
    )
    filter_nugget: bool = flag(
        "Treat the nugget as measurement error",
        "Treat the nugget as measurement error, so the map need not pass through the samples.",
    )

    def _imply(self) -> None:
        for name, owner in {"degree": "universal", "mean": "simple", "power": "idw"}.items():
            if getattr(self, name) is not None:
                self._set("method", self.method or owner)
                why = f"it belongs to `method` {owner}"
                refuse(self.method != owner, f"`{name}`", self.method_named, why)

    def _check(self) -> None:
        own_mean = self.method in ("universal", "simple")
        refuse(self.detrend and own_mean, "`detrend`", self.method_named, _TWO_MEANS)
        indicator = self.indicator is not None
        refuse(indicator and self.transform, "`indicator`", "`transform`", "it is one itself")
        self.require_kriging(transform=self.transform, filter_nugget=self.filter_nugget)

    def require_kriging(self, **options: object) -> None:
        """Refuse each of the options that is set, unless the method has a variance."""
        for name, value in options.items():
            why = "that method has no variogram and no variance"
            wanted = value is not None and value is not False and not self.is_kriging
            refuse(wanted, f"`{name}`", self.method_named, why)

    def check_drift(self, name: str, secondary: bool) -> None:
        """Refuse the covariates of an option where the mean is settled otherwise."""
        self.require_kriging(**{name: True})
        refuse(self.method == "simple", f"`{name}`", self.method_named, _TWO_MEANS)
        refuse(self.detrend, f"`{name}`", "`detrend`", f"{_TWO_MEANS}; use `degree`")
        refuse(secondary, "`secondary`", f"`{name}`", _ONE_MEAN_EACH)

    def check_inputs(
        self,
        drift: bool = False,
        secondary: bool = False,
        error_field: bool = False,
        block: bool = False,
    ) -> None:
        """Refuse the extra inputs that the method cannot use."""
        self.require_kriging(drift=drift, secondary=secondary, error_field=error_field, block=block)
        why = _ONE_MEAN_EACH
        refuse(secondary and self.method != "ordinary", "`secondary`", self.method_named, why)
        if drift:
            self.check_drift("drift", secondary)
        refuse(secondary and self.detrend, "`secondary`", "`detrend`", why)
        changed = "`transform`" if self.transform else "`indicator`"
        why = "the error variances are in the data's units, which are not the ones kriged"
        transformed = self.transform or self.indicator is not None
        refuse(error_field and transformed, "`error_field`", changed, why)
        why = "a mean of transformed values does not lead back to the cell's mean"
        refuse(block and self.transform, "`block`", "`transform`", why)

    @property
    def method_named(self) -> str:
        """The method as an error message names it."""
        return f"`method` {self.method}"

    @property
    def is_kriging(self) -> bool:
        """Whether the method has a variogram and a variance."""
        return self.method in KRIGING_METHODS


class SearchOptions(Options):
    """The kind of neighbourhood, and its size."""

    GROUP = "Search"

    search: str = option(
        Choice.of("smooth", "nearest", "global"),
        "Search",
        "Smooth leaves no seams. Nearest is the textbook moving window. Global uses all samples.",
        default="smooth",
    )
    neighbors: int | None = option(
        Whole(least=1, most=MAX_NEIGHBORS),
        "Neighbours",
        "Samples in a window (32 by default), or in a smooth patch (80).",
    )
    radius: float | None = option(
        Number("METRES", above=0),
        "Search radius (metres)",
        "Leave blank where too few samples are this near.",
    )
    min_neighbors: int | None = option(
        Whole(least=1, most=MAX_NEIGHBORS),
        "Fewest neighbours",
        "How many samples are enough, 1 by default.",
    )
    sectors: int | None = option(
        Whole(among=(4, 8)),
        "Sectors",
        "Let the nearest search take equally from so many directions.",
    )

    def _check(self) -> None:
        kind = f"`search` {self.search}"
        only_nearest = "only `search` nearest has sectors"
        refuse(self.sectors and self.search != "nearest", "`sectors`", kind, only_nearest)
        refuse(self.neighbors and self.search == "global", "`neighbors`", kind, "it uses all")
        window = self.neighbors or WINDOW_SAMPLES
        if self.search == "nearest" and (self.min_neighbors or 0) > window:
            raise OptionError(
                f"`min_neighbors` is {self.min_neighbors}, more than the {window} "
                "`neighbors` that are searched for. Lower the one or raise the other."
            )


class Lags(Options):
    """The bins of the empirical variogram. They hold nothing of the model."""

    GROUP = "Variogram"

    max_lag: float | None = option(
        Number("METRES", above=1e-30, below=1e30),
        "Longest lag (metres)",
        "How far the empirical variogram reaches, in plots and for `fit` wls. By default half the "
        "diagonal of the samples' extent.",
    )
    lags: int | None = option(
        Whole(least=1, most=1000),
        "Number of lags",
        "Equal bins of the empirical variogram, in plots and for `fit` wls. By default 15, with "
        "the first divided and thin ones merged.",
    )


class ModelOptions(Method, VariogramOptions, Lags, SearchOptions):
    """The options of `Kriging`."""

    GROUP = "Input"

    duplicates: str = option(
        Choice.of("mean", "median", "min", "max", "first", "last", "error", "sum"),
        "Samples at one place",
        "How samples at one place are merged; error stops instead, and sum gives totals.",
        default="mean",
    )
    outliers: str = option(
        Choice({"keep": "Keep", "drop": "Drop"}),
        "Outliers",
        "Whether to keep or drop spikes: lone samples far from what their neighbours predict.",
        default="keep",
    )
    non_detects: str | None = option(
        Choice(
            {"model": "Model as below the limit", "half": "Half the limit", "drop": "Drop"},
            unset="Automatic",
        ),
        "Non-detects, such as <0.5",
        "How values such as <0.5 are used. Kriging models them as unknown values below their "
        "limit by default, and the other methods take half of it. Values such as >30 are "
        "modelled above theirs, or taken as the limit.",
    )
    workers: int | None = option(
        Whole(least=1, most=MAX_WORKERS),
        "Threads",
        "Threads, by default one for each core.",
        group="Run",
    )

    def __init__(self, **given: Any) -> None:
        try:
            super().__init__(**given)
        except OptionError as error:
            brought = self.from_saved if "saved" in vars(self) else {}
            unasked = {name: value for name, value in brought.items() if not given.get(name)}
            if not any(f"`{name}`" in str(error) for name in unasked):
                raise
            raise OptionError(f"{error} The `variogram` brings {as_mentions(unasked)}.") from None

    def _imply(self) -> None:
        """Take the settings of a saved model, where the user has not stated others."""
        if self.saved is None:
            return
        spec = self.saved.spec
        brought, method = spec.options(), self.method or (self.detrend and "ordinary")
        if method not in (None, spec.method):
            brought = {name: v for name, v in brought.items() if name not in _OF_THE_MEAN}
        if self.transform or self.indicator is not None:  # the fit then sees if they agree
            brought = {n: v for n, v in brought.items() if n not in ("transform", "indicator")}
        for name, value in brought.items():
            if getattr(self, name) is None or getattr(self, name) is False:
                self._set(name, value)
                self.declared()[name].kind.check(name, value)

    @property
    def from_saved(self) -> dict[str, Any]:
        """The settings that the `variogram` brings, and that are in use."""
        brought = {} if self.saved is None else self.saved.spec.options()
        return {name: value for name, value in brought.items() if getattr(self, name) == value}

    def given(self) -> dict[str, Any]:
        """Count ordinary kriging as given, where it overrules a saved method."""
        overrules = self.saved is not None and "method" in self.saved.spec.options()
        return super().given() | ({"method": self.method} if overrules else {})

    def lacking(self, drifts: int, secondary: bool) -> tuple[str, str] | None:
        """Return any input that a saved model needs and this run lacks, and a sentence on it."""
        if self.saved is None or not self.is_kriging:
            return None
        spec = self.saved.spec
        if drifts < len(spec.drift):
            return "drift", (
                "The `variogram` describes what is left after the drift "
                f"{listed([*map(quoted, spec.drift)])}, and this run has "
                f"{counted(drifts, 'drift') if drifts else 'none'}."
            )
        # Files that record no method have always served the first variable alone too.
        if spec.method and self.saved.secondary is not None and not secondary:
            return "secondary", (
                "The `variogram` was fitted for cokriging, and this run has no second variable."
            )
        return None

    def _check(self) -> None:
        self.require_kriging(**self.only(VariogramOptions).given())
        if self.structure and self.nugget is None and self.saved is None:
            raise OptionError("Nothing is fitted with `structure`, so give the `nugget` too.")
        unmodelled = self.non_detects == "model" and not self.is_kriging
        why = "that method has no distribution to model them with; use half or drop"
        refuse(unmodelled, "`non_detects` model", self.method_named, why)

    @property
    def threads(self) -> int:
        """How many threads to run."""
        return self.workers or available_cores()
