"""The slope between the samples and an edge of known value. The rules are our own."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Floats, Ints
from ..arrays.ordering import extent_of
from ..metrics.metric import Metric
from ..model.samples import Samples
from ..model.targets import Targets
from ..search.trees import build_tree
from ..solver.solution import Solution
from ..variogram.model import Variogram
from .estimator import Estimator, Wrapper
from .linear import KrigingEstimator

# Accuracy (benchmarks/lakes.py).
_DOUBT = 0.6
_SHARED = 0.5  # of that error: banks are alike all round, so this part does not average out
_FADING = 0.25  # of the edge's median gap to the samples
_CLEARLY_BETTER = 0.8  # a ratio of mean squared errors
_JUDGES = 500  # speed: the samples that are left out


def rough_if_better(likeliest: KrigingEstimator, rough: KrigingEstimator) -> Variogram:
    """Return the variogram of `rough` if it predicts the samples clearly better.

    Equal values along an edge make a smooth model likely. Behind a steep bank it overshoots.
    """
    values = likeliest.samples.values
    some = np.arange(0, len(values), 1 + len(values) // _JUDGES)
    smooth_errors, rough_errors = (
        np.nansum((each.leave_out(some).estimate - values[some]) ** 2)
        for each in (likeliest, rough)
    )
    return (rough if rough_errors < _CLEARLY_BETTER * smooth_errors else likeliest).variogram


@dataclass(frozen=True, eq=False)
class NearEdge(Wrapper[Solution, Solution]):
    """Fades the nugget out at the edge, and allows for the unknown profile of the slope to it.

    A variogram is mostly that of the sampled area, while a bank may be much steeper. With d for
    the distances to the nearest sample and to the edge, the variance gains the square of

        doubt * (estimate - edge value) * (d_sample / (d_sample + d_edge))²
    """

    place: Callable[[Floats], Floats]  # moves the metric's coordinates to the isotropic frame
    metric: Metric
    samples: cKDTree
    edge: cKDTree
    value: float
    nugget: float
    doubt: float
    width: float  # over which the nugget fades

    @classmethod
    def around(
        cls, inner: Estimator[Solution], core: KrigingEstimator, edge: Samples, adapts: bool
    ) -> NearEdge:
        """Take the edge on the kriged scale. Only a model that `adapts` has the doubt."""
        samples, xy = core.sample_tree(), core.isotropic(edge.embedded().xy)
        width = _FADING * float(np.median(samples.query(xy)[0])) + 1e-6 * extent_of(xy)
        fixed = float(edge.values[0]), core.variogram.nugget, _DOUBT * adapts, width
        return cls(inner, core.isotropic, edge.metric, samples, build_tree(xy), *fixed)

    def _doubts(self, rise: Floats, to_sample: Floats, to_edge: Floats) -> Floats:
        return np.asarray(self.doubt * rise * (to_sample / (to_sample + to_edge + 1e-300)) ** 2)

    def _add_doubt(self, solution: Solution, to_sample: Floats, to_edge: Floats) -> None:
        solution.variance[:] += (
            self._doubts(solution.estimate - self.value, to_sample, to_edge) ** 2
        )

    def shared_errors(self, targets: Targets, rise: Floats) -> Floats:
        """Return the part of the doubt that all targets share, for estimates less the value."""
        xy = self.place(targets.under(self.metric).coordinates)
        return _SHARED * self._doubts(rise, self.samples.query(xy)[0], self.edge.query(xy)[0])

    def predict(self, targets: Targets) -> Solution:
        targets = targets.under(self.metric)
        solution, xy = self.inner.predict(targets), self.place(np.nan_to_num(targets.coordinates))
        to_edge = self.edge.query(xy)[0]
        faded = self.nugget * np.exp(-((to_edge / self.width) ** 2))
        # The nugget is in `within` if it is filtered, or if the targets are blocks.
        holder = solution.within if solution.within.any() else solution.variance
        holder[:] = np.maximum(holder - faded, 0.0)
        self._add_doubt(solution, self.samples.query(xy)[0], to_edge)
        return solution

    def leave_out(self, indices: Ints, radii: Floats | None = None) -> Solution:
        solution, xy = self.inner.leave_out(indices, radii), self.samples.data[indices]
        others = np.minimum(self.samples.query(xy, [2])[0][:, 0], 1e300)
        to_sample = others if radii is None else np.maximum(others, radii)
        self._add_doubt(solution, to_sample, self.edge.query(xy)[0])
        return solution
