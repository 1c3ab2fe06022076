"""What the solver is given: the sites with their model, and the targets."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats, Ints
from .covariance import Covariance

_SITE_ARRAYS = ("xy", "values", "external", "noise", "variable", "squared_radii")


@dataclass(frozen=True)
class KrigingData:
    """Samples in the isotropic frame, and the model that relates them."""

    xy: Floats
    values: Floats
    covariance: Covariance
    tolerance: float  # points closer than this are the same place
    degree: int | None = 0  # None: the mean is known to be zero
    external: Floats | None = None
    noise: Floats | None = None  # each sample's own error variance, in covariance units
    variable: Ints | None = None  # 1 for secondary samples
    filter_nugget: bool = False
    local: bool = False  # whether a system holds only some of the samples
    # Where some sites are means of samples: the mean squared distance of those from the site, and
    # zero for a single sample. A mean's error is below the nugget, so its `noise` is negative.
    squared_radii: Floats | None = None

    def subset(self, chosen: Ints | slice) -> KrigingData:
        """Keep some sites."""
        arrays = {name: getattr(self, name) for name in _SITE_ARRAYS}
        return replace(self, **{name: a[chosen] for name, a in arrays.items() if a is not None})

    def followed_by(self, others: list[KrigingData]) -> KrigingData:
        """Append sites. Where only some parts have an optional array, the rest get zeros."""
        parts, joined = [self, *others], {}
        for name in _SITE_ARRAYS:
            arrays = [getattr(part, name) for part in parts]
            if any(array is not None for array in arrays):
                filled = [
                    np.zeros(len(p.xy), int) if a is None else a for p, a in zip(parts, arrays)
                ]
                joined[name] = np.concatenate(filled)
        return replace(self, **joined)  # type: ignore[arg-type]

    def by_variable(self) -> list[KrigingData]:
        """Split into the primary samples and any secondary ones, which follow them."""
        if self.variable is None:
            return [self]
        first, alone = int(np.sum(self.variable == 0)), replace(self, variable=None)
        return [alone.subset(slice(first)), alone.subset(slice(first, None))]

    def errors(self) -> Floats:
        """Return the nugget plus each site's own error variance, for one variable."""
        noise = np.zeros(len(self.xy)) if self.noise is None else self.noise
        return np.asarray(self.covariance.nuggets[0, 0] + noise)


@dataclass(frozen=True)
class IsotropicTargets:
    """Where to predict, in the isotropic frame."""

    xy: Floats
    external: Floats | None = None
    edges: Floats | None = None  # (targets, 2, 2): the two edges of each block
    block_variance: Floats | None = None
    on_surface: bool = False  # whether a point at a sample has a nugget of its own, as others do

    def share_nuggets(self, data: KrigingData) -> bool:
        """Say whether a target that falls on a sample has that sample's nugget."""
        return self.edges is None and not (self.on_surface or data.filter_nugget)

    def subset(self, chosen: Ints) -> IsotropicTargets:
        """Keep some targets."""
        arrays = self.external, self.edges, self.block_variance
        external, edges, variance = (None if a is None else a[chosen] for a in arrays)
        xy = self.xy.take(chosen, axis=0)
        return IsotropicTargets(xy, external, edges, variance, self.on_surface)
