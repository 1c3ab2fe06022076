"""Keep spikes in a map without letting them decide it.

A spike with the leave-one-out residual r and variance v gets a further nugget,

    max(|r| sqrt(v) / c - v, 0)

so that it pulls the map around it by at most c standard errors. That is Huber's (1964) bounded
influence, written as an error variance.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...arrays import Floats, Ints
from ...model.samples import Samples, same_place_tolerance
from ...search.trees import build_tree
from ...solver.solution import Solution
from .finding import Spikes

# Accuracy; benchmarks/survey_faults.py measures the error of maps that keep their spikes.
_DECISIVE_SHARE = 0.5  # they would at least double the variogram at short lags
_LARGEST_PULL = 4.0  # c


def are_decisive(spikes: Spikes) -> bool:
    """Say whether a fit would describe the spikes more than the field."""
    return spikes.share > _DECISIVE_SHARE


class OwnNuggets:
    """A further nugget for each spike: the map passes through it, but hardly spreads it."""

    def __init__(self, index: Ints, kriged: Samples) -> None:
        self.index, self._values = index, kriged.values[index]
        self._tree, self._tolerance = build_tree(kriged.xy[index]), same_place_tolerance(kriged.xy)
        self._exact = (
            np.ones(len(index), bool) if kriged.noise is None else kriged.noise[index] == 0
        )
        # At first they are as large as the spikes, which then have next to no weight.
        self.sizes = (self._values - np.median(kriged.values)) ** 2 + np.var(kriged.values)

    def added_to(self, samples: Samples) -> Samples:
        """Return the samples with these nuggets among their error variances."""
        noise = np.zeros(len(samples)) if samples.noise is None else samples.noise.copy()
        noise[self.index] += self.sizes
        return replace(samples, noise=noise)

    def limit_pull(self, residual: Floats, variance: Floats) -> None:
        """Shrink each nugget until its spike pulls the map by a few standard errors (Huber's rule).

        The arguments describe each spike against the other samples, with its present nugget.
        """
        plain = np.maximum(variance - self.sizes, 1e-12 * self.sizes)
        sizes = np.maximum(np.abs(residual) * np.sqrt(plain) / _LARGEST_PULL - plain, 0.0)
        self.sizes = np.where(np.isfinite(sizes), sizes, self.sizes)

    def make_exact(self, solution: Solution, xy: Floats) -> None:
        """Give targets at a spike its value, as at any other sample."""
        distance, spike = self._tree.query(xy, distance_upper_bound=self._tolerance)
        at = np.flatnonzero(np.isfinite(distance) & np.isfinite(solution.estimate))
        at = at[self._exact[spike[at]]]
        solution.estimate[at] = self._values[spike[at]]
        solution.variance[at] = solution.multiplier[at] = 0.0
