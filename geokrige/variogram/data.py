"""The samples that a variogram describes, binned to be compared with a model of them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from .empirical import LEAST_PAIRS, EmpiricalVariogram, Pairs, VariogramMap, lag_bins

_DIRECTIONAL_LAGS = 10  # a direction has a quarter of the pairs
_FEW_PAIRS = 3  # enough for a bin, where the samples are too few to fill them


class Curve(Protocol):
    """What a plot needs of a `Variogram`."""

    @property
    def angle(self) -> float: ...

    @property
    def ratio(self) -> float: ...

    def semivariance(self, distance: ArrayLike, direction: float | None = None) -> Floats: ...


@dataclass(frozen=True, eq=False)
class VariogramData:
    """Values on the kriged scale, less any trend or drift. `replace` makes an independent copy.

    Only the first binning is slow, as it lists the pairs.
    """

    xy: Floats  # in the metric's coordinates
    values: Floats
    noise: float = 0.0  # the mean known error variance, which a model leaves out
    has_north: bool = True  # whether directions have a meaning
    scale: str = ""  # what was done to the values, in words
    max_lag: float | None = None  # as the user asked
    lags: int | None = None

    @cached_property
    def _pairs(self) -> Pairs:
        return Pairs(self.xy, self.values)

    @property
    def reach(self) -> float:
        """The longest lag, unless another is asked for."""
        return self.max_lag or self._pairs.half_extent or 1.0

    def empirical(
        self, direction: float | None = None, max_lag: float | None = None, lags: int | None = None
    ) -> EmpiricalVariogram:
        """Bin all pairs, or those within 22.5 degrees of a compass direction. It may be empty."""
        reach, lags = max_lag or self.reach, lags or self.lags
        least = LEAST_PAIRS if len(self.xy) >= LEAST_PAIRS else _FEW_PAIRS
        edges, least = lag_bins(reach, lags, least)
        if direction is not None and lags is None:
            edges = np.linspace(0, reach, _DIRECTIONAL_LAGS + 1)
        return self._pairs.binned(edges, least, direction=direction)

    def map(self) -> VariogramMap:
        """Bin the pairs by how far apart they lie eastwards and northwards."""
        return self._pairs.mapped(self.reach, self.lags)

    def modelled(self, model: Curve, distance: Floats, direction: float | None = None) -> Floats:
        """Return what a model expects of `empirical`: with no direction, the mean over all."""
        every = range(0, 180, 10) if model.ratio < 1 else [0]
        ways = every if direction is None else [direction]
        return np.asarray(np.mean([model.semivariance(distance, w) for w in ways], 0) + self.noise)
