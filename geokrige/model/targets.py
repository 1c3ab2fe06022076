"""Where a model is asked for estimates."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..metrics.metric import Metric
from ..solver.covariance import BLOCK_POINTS


@dataclass(frozen=True)
class Targets:
    """Points or blocks, in metres."""

    xy: Floats
    drift: Floats | None = None  # (targets, covariates)
    edges: Floats | None = None  # (targets or 1, 2, 2): the two edge vectors of a block
    measured: bool = False  # whether they are samples, which may lie just on land
    # Whether one that falls on a sample gets the value of the surface there, and not the sample's.
    on_surface: bool = False
    # If a measurement is to be predicted, and not the true value: its known error variance.
    noise: Floats | None = None
    cells: Ints | None = None  # (targets, 2): rows and columns, if they are cells of a map
    embedded: Floats | None = None  # the metric's coordinates, once known

    def __len__(self) -> int:
        return len(self.xy)

    @property
    def coordinates(self) -> Floats:
        """The coordinates in which distances are measured; NaN where no path leads."""
        return self.xy if self.embedded is None else self.embedded

    @property
    def reached(self) -> Bools:
        """Whether a path leads to each target."""
        return np.asarray(~np.isnan(self.coordinates[:, 0]))

    def under(self, metric: Metric) -> Targets:
        """Add a metric's coordinates, which can be costly to find."""
        if self.embedded is not None:
            return self
        return replace(self, embedded=metric.embed(self.xy, self.measured))

    def subset(self, chosen: Ints) -> Targets:
        """Keep some targets."""
        arrays = {name: getattr(self, name) for name in ("xy", "drift", "noise", "cells")}
        if self.edges is not None and len(self.edges) > 1:
            arrays["edges"] = self.edges
        kept = {name: a.take(chosen, axis=0) for name, a in arrays.items() if a is not None}
        if self.embedded is not None:
            plain = self.embedded is self.xy
            kept["embedded"] = kept["xy"] if plain else self.embedded.take(chosen, axis=0)
        return replace(self, **kept)

    def points(self) -> list[Floats]:
        """Return the targets, or for blocks each of the points that stand for them."""
        if self.edges is None:
            return [self.xy]
        return [self.xy + fraction @ self.edges for fraction in BLOCK_POINTS]
