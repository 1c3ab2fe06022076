"""Simple, ordinary and universal kriging and cokriging, with a known variogram.

This is the innermost estimator. It moves the samples to the isotropic frame, takes their mean off,
standardises any covariates, and has a `Neighbourhood` krige. `solver/system.py` has the equations.
"""

from __future__ import annotations

import copy
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Floats, Ints
from ..errors import OptionError
from ..grid_refinement import plan_refinement
from ..model.samples import Samples, same_place_tolerance
from ..model.targets import Targets
from ..model.trend import DriftScale
from ..search.domain import Domain
from ..search.trees import build_tree
from ..solver.covariance import Covariance
from ..solver.data import IsotropicTargets, KrigingData
from ..solver.solution import Solution
from ..variogram.model import Variogram
from .edge import edge_sites
from .estimator import Estimator, in_pieces
from .settings import ModelSettings


class Interpolator(Estimator[Solution]):
    """An estimator that works from the samples themselves, and wraps no other."""

    def __init__(self, samples: Samples, settings: ModelSettings) -> None:
        self.samples, self.settings = samples, settings

    @property
    @abstractmethod
    def is_global(self) -> bool:
        """Whether every sample serves every target."""

    def sample_tree(self) -> cKDTree:
        """Return a tree of the samples, in the frame in which the method measures distances."""
        return build_tree(self.samples.embedded().xy)

    def isotropic(self, coordinates: Floats) -> Floats:
        """Move the metric's coordinates to that frame."""
        return coordinates

    def for_scattered_targets(self) -> Interpolator:
        """Return one that is much quicker at scattered samples, and nearly the same there."""
        return self

    def as_kriging(self, wanted: str) -> KrigingEstimator:
        """Return it if it is kriging, which alone has what is wanted."""
        raise OptionError(f"`method` {self.settings.method} has no {wanted}.")

    def _in_threads(self, leave_out: Callable[[Ints], Solution], indices: Ints) -> Solution:
        """Leave samples out in pieces of close ones."""
        order, threads = np.argsort(indices), self.settings.threads
        parts = in_pieces(lambda piece: leave_out(indices[piece]), order, threads)
        return Solution.gathered(len(indices), parts)


def can_average(settings: ModelSettings, cokriges: bool) -> bool:
    """Say whether means of samples can stand in for them.

    A mean follows a plane but no curved trend, and shares no nugget with a secondary value.
    """
    return not cokriges and settings.drift_degree <= 1


class KrigingEstimator(Interpolator):
    """Its solutions are in the units of the values that it is given."""

    def __init__(
        self,
        samples: Samples,
        variogram: Variogram,
        settings: ModelSettings,
        secondary: Samples | None = None,
        known_mean: float | None = None,
    ) -> None:
        super().__init__(samples, settings)
        self.variogram, self.covariance = variogram, Covariance(variogram)
        self.known_mean = known_mean
        self._level = float(np.mean(samples.values)) if known_mean is None else known_mean
        self._drift_scale, self._approximates = DriftScale(samples.drift), False
        coordinates = samples.embedded().xy
        frame, noise = self.covariance.frame(coordinates.shape[1]), samples.noise
        self._domain = Domain(samples.metric, coordinates, frame)
        self._data = KrigingData(
            self.isotropic(coordinates),
            samples.values - self._level,
            self.covariance,
            same_place_tolerance(samples.xy),
            degree=settings.drift_degree if known_mean is None else None,
            external=self._drift_scale.applied(samples.drift),
            noise=None if noise is None else noise / (self.covariance.unit or 1.0),
            filter_nugget=settings.filter_nugget,
        )
        self.edge_xy: Floats = np.empty((0, 2))  # on the map: the sites that follow the samples
        if (edge := samples.edge) is not None:
            placed = self.isotropic(edge.embedded().xy)
            sites, kept = edge_sites(self._data, placed, edge.values - self._level)
            self._data, self.edge_xy = self._data.followed_by([sites]), edge.xy[kept]
        if secondary is not None:
            centred = (secondary.values - secondary.values.mean()) * self.covariance.value_scales[1]
            xy, variable = self.isotropic(secondary.embedded().xy), np.ones(len(secondary), int)
            others = replace(self._data, xy=xy, values=centred, noise=None, variable=variable)
            self._data = self._data.followed_by([others])
        self.neighbourhood = settings.search.neighbourhood(
            self._data, self._domain, can_average(settings, secondary is not None), settings.threads
        )
        _ = self.neighbourhood.system  # now, so that threads do not each factorise it

    @property
    def is_global(self) -> bool:
        return self.neighbourhood.uses_all

    def as_kriging(self, wanted: str) -> KrigingEstimator:
        return self

    def for_large_map(self) -> KrigingEstimator:
        changed = copy.copy(self)
        changed._approximates = True
        return changed

    def for_scattered_targets(self) -> KrigingEstimator:
        changed = copy.copy(self)
        changed.neighbourhood = self.neighbourhood.for_scattered_targets()
        return changed

    def without_means(self) -> KrigingEstimator:
        """Return a copy whose sites are the samples themselves, thinned with distance."""
        changed = copy.copy(self)
        if self.neighbourhood.sites.squared_radii is not None:
            search, threads = self.settings.search, self.settings.threads
            changed.neighbourhood = search.neighbourhood(self._data, self._domain, False, threads)
        return changed

    def isotropic(self, coordinates: Floats) -> Floats:
        return self._domain.isotropic(coordinates)

    def sample_tree(self) -> cKDTree:
        if len(self.edge_xy):
            return build_tree(self._data.xy[: len(self.samples)])
        return self.neighbourhood.sample_tree()

    def isotropic_targets(self, targets: Targets) -> IsotropicTargets:
        """Move targets to the isotropic frame, and standardise their covariates."""
        xy = self.isotropic(targets.under(self.samples.metric).coordinates)
        drift = self._drift_scale.applied(targets.drift)
        if targets.edges is None:
            return IsotropicTargets(xy, drift, on_surface=targets.on_surface)
        edges = targets.edges @ self._domain.frame
        variance = np.broadcast_to(self.covariance.within_blocks(edges), len(xy))
        return IsotropicTargets(xy, drift, np.broadcast_to(edges, (len(xy), 2, 2)), variance)

    def predict(self, targets: Targets) -> Solution:
        moved, covariance = self.isotropic_targets(targets), self.covariance
        solution = self._in_value_units(self._krige(moved, targets.cells))
        if moved.block_variance is not None:
            structured = np.maximum(covariance.at_zero - moved.block_variance, 0.0)
            solution.within[:] = self.variogram.nugget + covariance.unit * structured
        elif self.settings.filter_nugget:
            solution.within[:] = self.variogram.nugget
        return solution

    def _krige(self, targets: IsotropicTargets, cells: Ints | None) -> Solution:
        search, neighbourhood = self.settings.search, self.neighbourhood
        if not self._approximates:
            return neighbourhood.krige(targets)
        # A covariate or a barrier can change a map from one cell to the next.
        smooth = search.is_seamless and targets.external is None and self.samples.metric.is_flat
        if cells is not None and smooth:
            refinement = plan_refinement(cells, targets.xy, neighbourhood.trees)
            if refinement is not None:
                return refinement.solve(
                    lambda some: neighbourhood.krige(targets.subset(some), search.shortcut),
                    self.covariance.unit,
                )
        return neighbourhood.krige(targets, search.shortcut)

    def leave_out(self, indices: Ints, radii: Floats | None = None) -> Solution:
        neighbourhood = self.neighbourhood
        if radii is not None or neighbourhood.uses_all:  # they share most of the work
            return self._in_value_units(neighbourhood.leave_out(indices, radii))
        return self._in_value_units(self._in_threads(neighbourhood.leave_out, indices))

    def _in_value_units(self, solution: Solution) -> Solution:
        estimate, variance, multiplier = solution.estimate, solution.variance, solution.multiplier
        estimate += self._level
        certain = variance < 1e-14  # what is left at a sample is rounding, of either sign
        variance[certain] = multiplier[certain] = 0.0
        variance *= self.covariance.unit
        multiplier *= self.covariance.unit
        return solution

    def weights(self, target: Targets) -> tuple[Floats, Floats]:
        """Return every sample's weight for one target, and the Lagrange multipliers."""
        weights, multipliers = self.neighbourhood.sample_weights(self.isotropic_targets(target))
        return weights, self._drift_scale.per_unit(multipliers * self.covariance.unit)
