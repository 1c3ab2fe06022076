"""Where a model is asked for estimates."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ..arrays import Floats, Ints
from ..metrics.metric import Metric
from ..solver.covariance import BLOCK_POINTS


@dataclass(frozen=True)
class Targets:
    """Targets in metres."""

    xy: Floats
    drift: Floats | None = None  # (targets, covariates)
    edges: Floats | None = None  # (targets or 1, 2, 2): the two edge vectors of a block
    measured: bool = False  # whether they are samples, which may lie just on land
    embedded: Floats | None = None  # in the samples' space, once known; NaN where no path leads
    approximate: bool = False  # whether the solver may take its shortcuts; see `IsotropicTargets`
    cells: Ints | None = None  # (targets, 2): rows and columns, if they are cells of a map

    @property
    def coordinates(self) -> Floats:
        """The coordinates in which distances are measured."""
        return self.xy if self.embedded is None else self.embedded

    def within(self, space: Metric | None) -> Targets:
        """Add the coordinates in a space."""
        if space is None or self.embedded is not None:
            return self
        return replace(self, embedded=space.embed(self.xy, self.measured))

    def subset(self, chosen: Ints) -> Targets:
        """Keep some targets."""
        drift = None if self.drift is None else self.drift[chosen]
        edges = self.edges if self.edges is None or len(self.edges) == 1 else self.edges[chosen]
        embedded = None if self.embedded is None else self.embedded.take(chosen, axis=0)
        cells = None if self.cells is None else self.cells.take(chosen, axis=0)
        xy = self.xy.take(chosen, axis=0)
        return replace(self, xy=xy, drift=drift, edges=edges, embedded=embedded, cells=cells)

    def points(self) -> list[Floats]:
        """Return the targets, or for blocks each of the points that stand for them."""
        if self.edges is None:
            return [self.xy]
        return [self.xy + fraction @ self.edges for fraction in BLOCK_POINTS]
