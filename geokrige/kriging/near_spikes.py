"""Widen the error around spikes that were given little weight, since they may be real.

If a spike z is as likely real as not, a map that ignores it is off by w (z - estimate) half of the
time, where w is the weight that it would have had. So

    variance += w² (z - estimate)² / 2,    w = (1 - (d / r)²)² within r

at the distance d from a spike whose nearest sample is r away. The rule is our own.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Floats, Ints
from ..model.samples import Samples
from ..model.targets import Targets
from ..search.trees import build_tree
from .estimates import Estimates
from .estimator import Estimator, Wrapper

_CHANCE_REAL = 0.5  # accuracy
_OVERLAPPING = 3  # the most spikes whose circles are taken to hold one target


@dataclass(frozen=True, eq=False)
class NearSpikes(Wrapper[Estimates, Estimates]):
    """The estimates and medians stay as they are, so that a faulty reading leaves no mark."""

    samples: Samples
    spikes: Ints
    tree: cKDTree
    radii: Floats

    @classmethod
    def around(
        cls, inner: Estimator[Estimates], samples: Samples, spikes: Ints
    ) -> Estimator[Estimates]:
        """Wrap an estimator, if there are spikes."""
        if len(spikes) == 0:
            return inner
        xy = samples.embedded().xy
        radii = build_tree(xy).query(xy[spikes], [2])[0][:, 0]
        return cls(inner, samples, spikes, build_tree(xy[spikes]), radii)

    def predict(self, targets: Targets) -> Estimates:
        targets = targets.under(self.samples.metric)
        estimates = self.inner.predict(targets)
        if (distribution := estimates.distribution) is None:
            return estimates
        unsure = np.flatnonzero(distribution.deviation > 0)
        distances, nearest = self.tree.query(
            targets.coordinates[unsure], _OVERLAPPING, distance_upper_bound=self.radii.max()
        )
        for distance, spike in zip(distances.T, nearest.T):
            inside = distance < self.radii.take(spike, mode="clip")  # infinite if there is none
            at, spike = unsure[inside], spike[inside]
            share = _CHANCE_REAL * (1 - (distance[inside] / self.radii[spike]) ** 2) ** 4
            values = self.samples.values[self.spikes[spike]]
            variance, deviation = estimates.variance.copy(), distribution.deviation.copy()
            variance[at] += share * (values - estimates.mean[at]) ** 2
            missed = distribution.transform.forward(values) - distribution.centre[at]
            deviation[at] = np.sqrt(deviation[at] ** 2 + share * missed**2)
            distribution = replace(distribution, deviation=deviation)
            estimates = replace(estimates, variance=variance, distribution=distribution)
        return estimates

    def leave_out(self, indices: Ints, radii: Floats | None = None) -> Estimates:
        return self.inner.leave_out(indices, radii)  # no other sample lies inside a circle
