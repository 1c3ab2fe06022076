"""What a model is to be, as plain values. `workflow.settings` makes them from the options."""

from __future__ import annotations

from dataclasses import dataclass, field

from ..choices import KRIGING_METHODS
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
    drift_names: tuple[str, ...] = ()  # for the record; without them the columns are numbered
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

    def leaves_distribution_open(self, samples: Samples) -> bool:
        """Say whether no transform, known mean or error variances state one of their own."""
        return self.transform.is_identity and self.method != "simple" and samples.noise is None

    def adapts(self, part: str) -> bool:
        """Say whether a part of the automatic fit applies, by its flag in a saved `ModelSpec`."""
        saved = self.variogram
        automatic = self.is_automatic if saved is None else getattr(saved.spec, part)
        return (automatic or self.adaptive) and self.is_kriging and not self.stationary
