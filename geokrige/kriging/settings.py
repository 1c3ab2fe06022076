"""What a model is to be, as plain values. `workflow.settings` makes them from the options."""

from __future__ import annotations

from dataclasses import dataclass, field

from ..choices import KRIGING_METHODS
from ..model.covariates import NUMBER, Covariate
from ..model.samples import Samples
from ..search.searches import Search, SmoothSearch
from ..transforms.transform import IDENTITY, UNBOUNDED, Bounds, Transform
from ..variogram.model import Variogram
from ..variogram.request import VariogramRequest


@dataclass(frozen=True)
class ModelSettings:
    """A field that has an option's name has its meaning."""

    method: str = "ordinary"
    drift_degree: int = 0  # of the polynomial inside each neighbourhood
    detrend: int = 0
    mean: float | None = None
    power: float = 2.0
    transform: Transform = IDENTITY  # not yet fitted
    filter_nugget: bool = False
    stationary: bool = False
    adaptive: bool = False
    covariates: tuple[Covariate, ...] = ()  # without them, the drift's columns are numbers
    request: VariogramRequest = field(default_factory=VariogramRequest)
    variogram: Variogram | None = None  # if it is given whole
    is_saved: bool = False  # whether that comes from `variogram`, and not from parameters alone
    search: Search = field(default_factory=SmoothSearch)
    outliers_dropped: bool = False
    median: bool = False
    clip: Bounds = UNBOUNDED  # `min` and `max`
    threads: int = 1

    @property
    def is_kriging(self) -> bool:
        """Whether the method has a variogram and a variance."""
        return self.method in KRIGING_METHODS

    @property
    def trend_degree(self) -> int:
        """The degree of the polynomial whose residuals the variogram describes."""
        return self.detrend or self.drift_degree

    @property
    def is_automatic(self) -> bool:
        """Whether the whole variogram is left to the default fit."""
        return self.variogram is None and self.request.is_automatic

    def covariates_of(self, samples: Samples) -> tuple[Covariate, ...]:
        """Say what the samples' drift holds."""
        columns = range(0 if samples.drift is None else samples.drift.shape[1])
        return self.covariates or tuple(Covariate(f"column {index}") for index in columns)

    def fits_effects(self, samples: Samples) -> bool:
        """Say whether any covariate's effect is estimated once, and is no external drift."""
        numbers = self.adapts("automatic")
        return any(numbers or each.kind != NUMBER for each in self.covariates_of(samples))

    def leaves_distribution_open(self, samples: Samples) -> bool:
        """Say whether no transform, known mean or error variances state one of their own."""
        return self.transform.is_identity and self.method != "simple" and samples.noise is None

    def adapts(self, part: str) -> bool:
        """Say whether a part of the automatic fit applies, by its flag in a saved `ModelSpec`."""
        saved = self.variogram
        automatic = self.is_automatic if saved is None else getattr(saved.spec, part)
        return (automatic or self.adaptive) and self.is_kriging and not self.stationary
