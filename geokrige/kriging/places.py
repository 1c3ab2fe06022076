"""Where a model is asked for estimates."""

from __future__ import annotations

from dataclasses import dataclass

from ..arrays import Floats, Ints
from ..solver.covariance import BLOCK_POINTS


@dataclass(frozen=True)
class Places:
    """Targets in metres."""

    xy: Floats
    drift: Floats | None = None  # (targets, covariates)
    edges: Floats | None = None  # (targets or 1, 2, 2): the two edge vectors of a block

    def subset(self, chosen: Ints) -> Places:
        """Keep some targets."""
        drift = None if self.drift is None else self.drift[chosen]
        edges = self.edges if self.edges is None or len(self.edges) == 1 else self.edges[chosen]
        return Places(self.xy.take(chosen, axis=0), drift, edges)

    def points(self) -> list[Floats]:
        """Return the targets, or for blocks each of the points that stand for them."""
        if self.edges is None:
            return [self.xy]
        return [self.xy + fraction @ self.edges for fraction in BLOCK_POINTS]
