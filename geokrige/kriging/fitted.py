"""A fitted model, and what it predicts."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Optional

import numpy as np

from ..arrays import Floats, Ints
from ..arrays.ordering import rough_z_order
from ..errors import GeokrigeError
from ..fitting.bounds import Limits
from ..fitting.censoring.rules import is_non_detect
from ..fitting.outliers.finding import NO_SPIKES, Spikes, find_spikes
from ..model.samples import Samples
from ..model.targets import Targets
from ..model.trend import Trend
from ..options.model import ModelOptions
from ..runtime.threads import tapering_slices, threaded_map
from ..search.searcher import Coverage
from ..solver.covariance import Covariance
from ..solver.system import ESTIMATE, MULTIPLIER, SOLUTION_ROWS, VARIANCE
from ..variogram.model import Variogram, isotropic_frame
from .adaptive.spread import LocalSpread
from .baselines import ThinPlate, WeightedAverage
from .doubts import ObservationErrors
from .interpolator import KrigingInterpolator
from .prediction import Prediction, from_kriged
from .transforms import Transform

Progress = Optional[Callable[[float], None]]
# A model adds a row to the solver's: the variance of a point about the value that is predicted,
# which is a block's mean or a value without the nugget. It is on the kriged scale, as the rest.
WITHIN = SOLUTION_ROWS
_TARGETS_AT_ONCE = 2**16


class DriftScale(NamedTuple):
    """What gives each covariate a mean of zero and a variance of one among the samples."""

    centres: Floats
    spreads: Floats

    @classmethod
    def of(cls, drift: Floats | None) -> DriftScale:
        """Measure the samples' covariates, if there are any."""
        if drift is None:
            return cls(np.empty(0), np.empty(0))
        spreads = drift.std(axis=0)
        varying = spreads > 1e-12 * np.abs(drift).max(axis=0)
        return cls(drift.mean(axis=0), np.where(varying, spreads, np.inf))

    def applied(self, drift: Floats | None) -> Floats | None:
        """Scale covariates."""
        return None if drift is None else np.asarray((drift - self.centres) / self.spreads)


def spikes_kept(samples: Samples, options: ModelOptions) -> Spikes:
    """Find the spikes that `outliers` keep has left among the samples."""
    if options.outliers == "drop" or options.indicator is not None:
        return NO_SPIKES
    return find_spikes(samples, options, every_one=False)


@dataclass(frozen=True, eq=False, repr=False)
class FittedModel:
    """What `building.build_model` makes. It is only read, so threads can share it."""

    samples: Samples
    secondary: Samples | None
    options: ModelOptions
    limits: Limits
    warnings: list[str]
    drift_scale: DriftScale
    transform: Transform
    secondary_transform: Transform
    kriged: Samples  # the samples on the scale of the variogram, with their trend
    trend: Trend | None
    variogram: Variogram | None
    fitted: bool  # whether any of the variogram was
    known_mean: float | None
    interpolator: KrigingInterpolator | ThinPlate | WeightedAverage
    coordinates: Floats  # of the samples, where distances are measured
    coverage: Coverage
    found_spikes: Spikes | None  # if the fit had to look for them
    downweighted: Ints  # the spikes that get a nugget of their own
    doubts: ObservationErrors | None
    spread: LocalSpread | None = None

    @cached_property
    def spikes(self) -> Spikes:
        """The spikes among the samples."""
        found = self.found_spikes
        return spikes_kept(self.samples, self.options) if found is None else found

    @property
    def mean_degree(self) -> int:
        """The degree of the polynomial whose residuals the variogram describes."""
        return self.options.detrend or self.options.drift_degree

    def standardised(self, places: Targets) -> Targets:
        """Put targets' covariates on the scale that the interpolator works in."""
        found, wanted = (0 if d is None else d.shape[1] for d in (places.drift, self.samples.drift))
        if found != wanted:
            raise GeokrigeError(
                f"The samples have {wanted} `drift` columns and the targets {found}. Give the "
                "same covariates for both."
            )
        return replace(places, drift=self.drift_scale.applied(places.drift))

    def per_drift_unit(self, multipliers: Floats) -> Floats:
        """Undo :meth:`standardised` in the Lagrange multipliers of the covariates."""
        if len(spreads := self.drift_scale.spreads) and len(multipliers):
            multipliers[-len(spreads) :] /= spreads
        return multipliers

    def completed(self) -> Samples:
        """Return the samples with each non-detect at its expected value."""
        samples, censored = self.samples, np.flatnonzero(is_non_detect(self.samples))
        if samples.limits is None or self.kriged.limits is None:
            return replace(samples, limits=None)
        values, part = samples.values.copy(), samples.subset(censored)
        places = Targets(part.xy, part.drift, measured=True)
        estimate = self.prediction(self.solve_anywhere(places)).estimate
        values[censored] = np.fmin(estimate, samples.limits[censored])
        return replace(samples, values=values, limits=None)

    def described(self) -> Samples:
        """Return what the variogram describes: no spikes, and non-detects as expected."""
        kriged = self.kriged
        if kriged.limits is not None:
            censored, values = np.flatnonzero(is_non_detect(kriged)), kriged.values.copy()
            part = self.samples.subset(censored)
            places = Targets(part.xy, part.drift, measured=True)
            values[censored] = self.solve_anywhere(places)[ESTIMATE]
            kriged = replace(kriged, values=np.where(np.isnan(values), kriged.values, values))
        return kriged.without(self.downweighted)

    def solve(self, places: Targets) -> Floats:
        """Solve for targets that lie close together, in the calling thread."""
        places = self.standardised(places).within(self.samples.space)
        if places.embedded is not None and np.isnan(places.embedded[:, 0]).any():
            return self._solve_reached(places)
        return self._solve(places)

    def _solve_reached(self, places: Targets) -> Floats:
        """Leave blank the targets that no path leads to."""
        reached = np.flatnonzero(~np.isnan(places.coordinates[:, 0]))
        solution = np.full((WITHIN + 1, len(places.xy)), np.nan)
        if len(reached):
            solution[:, reached] = self._solve(places.subset(reached))
        return solution

    def _solve(self, places: Targets) -> Floats:
        served = self.coverage.enough(places.coordinates)
        if places.drift is not None:
            served &= np.isfinite(places.drift).all(axis=1)
        if served.all() and len(served):
            solution = self.interpolator.solve(places)
        else:
            solution = np.full((SOLUTION_ROWS, len(served)), np.nan)
            if served.any():
                solution[:, served] = self.interpolator.solve(places.subset(np.flatnonzero(served)))
        if self.doubts is not None and places.edges is None and not self.options.filter_nugget:
            self.doubts.make_exact(solution, places.xy)
        if self.trend is not None:
            solution[ESTIMATE] += np.mean([self.trend.at(xy) for xy in places.points()], axis=0)
        return self._adapted(solution, places.coordinates, self._variance_within(places))

    def _variance_within(self, places: Targets) -> Floats | float:
        """Return the variance of a point about the block's mean, or about the filtered value."""
        variogram = self.variogram
        if variogram is None or places.edges is None:
            return variogram.nugget if variogram and self.options.filter_nugget else 0.0
        if not variogram.adaptive:  # a straight map has no use for it
            return 0.0
        covariance = Covariance(variogram)
        edges = places.edges @ isotropic_frame(variogram.angle, variogram.ratio)
        structured = covariance.at_zero - covariance.within_blocks(edges)
        return variogram.nugget + covariance.unit * np.maximum(structured, 0.0)

    def _adapted(
        self, solution: Floats, xy: Floats, within: Floats | float, left_out: Ints | None = None
    ) -> Floats:
        """Add the row WITHIN to the solver's, and apply the local spread."""
        solution = np.vstack([solution, np.broadcast_to(within, len(xy))])
        if self.spread is not None:
            solution[[VARIANCE, WITHIN]] *= self.spread.factors(xy, solution[ESTIMATE], left_out)
            solution[ESTIMATE] += self.spread.shifts(solution[VARIANCE] + solution[WITHIN])
        return solution

    def _solve_left_out(self, chosen: Ints, radii: Floats | None = None) -> Floats:
        xy = self.coordinates[chosen]
        solution = self.interpolator.solve_left_out(chosen, radii)
        solution[:, ~self.coverage.enough(xy, leaving_out=True)] = np.nan
        if self.doubts is not None:
            solution[VARIANCE] = self.doubts.without_own(solution[VARIANCE], chosen)
        if self.trend is not None:
            solution[ESTIMATE] += self.trend.at(xy)
        return self._adapted(solution, xy, 0.0, chosen)

    def _in_pieces(
        self, solver: Callable[[Ints], Floats], order: Ints, progress: Progress = None
    ) -> Floats:
        threads = self.options.threads
        pieces = [order[part] for part in tapering_slices(len(order), threads, _TARGETS_AT_ONCE)]
        solution = np.zeros((WITHIN + 1, len(order)))

        def fill(chosen: Ints) -> int:
            for row, values in zip(solution, solver(chosen)):
                if values.any():  # a row that stays zero takes no memory
                    row[chosen] = values
            return len(chosen)

        done = 0
        for count in threaded_map(fill, pieces, threads):
            done += count
            if progress:
                progress(done / len(order))
        return solution

    def solve_anywhere(self, places: Targets, progress: Progress = None) -> Floats:
        """Solve for any number of targets in any order."""
        order = rough_z_order(places.xy, _TARGETS_AT_ONCE // 64)
        return self._in_pieces(lambda chosen: self.solve(places.subset(chosen)), order, progress)

    def solve_left_out(self, chosen: Ints, radii: Floats | None = None) -> Floats:
        """Solve for each chosen sample from all the others, or from those beyond its radius."""
        if self.options.search == "global" or radii is not None:  # they share most of the work
            return self._solve_left_out(chosen, radii)
        return self._in_pieces(lambda part: self._solve_left_out(chosen[part]), np.argsort(chosen))

    def prediction(self, solution: Floats) -> Prediction:
        """Bring a solution to the data's units."""
        if not self.options.is_kriging:
            return Prediction(solution[ESTIMATE], solution[VARIANCE])
        return from_kriged(
            self.transform,
            solution[ESTIMATE],
            solution[VARIANCE],
            solution[MULTIPLIER],
            solution[WITHIN],
        )
