"""A fitted model: the transform, the trend, the variogram and the interpolator, in that order."""

from __future__ import annotations

import copy
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Optional

import numpy as np

from ..arrays import Floats, Ints
from ..arrays.ordering import rough_z_order
from ..errors import GeokrigeError, OptionError, quoted
from ..options.limits import refuse
from ..options.model import ModelOptions
from ..options.variogram import VariogramRequest
from ..runtime.threads import tapering_slices, threaded_map
from ..search.searcher import Coverage, check_size
from ..solver.covariance import Covariance
from ..solver.system import ESTIMATE, MULTIPLIER, SOLUTION_ROWS, VARIANCE
from ..variogram.model import Variogram, isotropic_frame
from .adaptive.bounds import Limits
from .adaptive.choosing import adaptive_transform
from .adaptive.spread import LeftOut, LocalSpread, fit_spread, samples_to_leave_out
from .adaptive.warped import Warped
from .baselines import ThinPlate, WeightedAverage
from .censored.rules import is_non_detect, limits_to_model
from .censored.scale import kriged_limits, refitted
from .distances import check_distance, distance_of
from .doubts import Doubts
from .fitting import find_variogram, given_variogram
from .interpolator import KrigingInterpolator
from .mean import KrigedMean, krige_mean, require_sill
from .places import Places
from .prediction import Prediction, from_kriged
from .samples import Samples
from .spikes.finding import NO_SPIKES, Spikes, find_spikes
from .spikes.handling import warn_of_spikes
from .spikes.restraining import are_decisive, is_robust
from .stability import stabilise
from .transforms import Transform, centre_for_mean, choose_transform
from .trend import Trend

Progress = Optional[Callable[[float], None]]
# A model adds a row to the solver's: the variance of a point about the value that is predicted,
# which is a block's mean or a value without the nugget. It is on the kriged scale, as the rest.
WITHIN = SOLUTION_ROWS
_TARGETS_AT_ONCE = 2**16
_LARGEST_VALUE = 1e60  # fourth powers must not overflow


class FittedModel:
    """Fitted to merged samples. It only reads its state afterwards, so threads can share it."""

    def __init__(
        self,
        samples: Samples,
        options: ModelOptions,
        secondary: Samples | None = None,
        transform: Transform | None = None,
        limits: Limits = (None, None),
    ) -> None:
        _check_samples(samples, secondary, options)
        self.samples, self.secondary, self.options = samples, secondary, options
        self.warnings: list[str] = []
        self._drift_scale = None
        if samples.drift is not None:
            self._drift_scale = samples.drift.mean(axis=0), _spread(samples.drift)
        scaled = replace(samples, drift=self._scaled(samples.drift))
        self.limits, given = limits, given_variogram(options)
        scaled = replace(scaled, limits=limits_to_model(samples, options, given is None))
        self.warnings += check_distance(options, given, samples.space)
        self.restrained = np.arange(0)  # the spikes that get a nugget of their own
        if is_robust(options, given) and are_decisive(self.spikes):
            self.restrained = self.spikes.index
            self.warnings += warn_of_spikes(samples, self.spikes, restrained=True)
        self.transform = transform or self._choose_transform(scaled, given)
        kriged = replace(scaled, values=self.transform.forward(samples.values))
        if scaled.limits is not None:
            kriged = replace(kriged, limits=kriged_limits(self.transform, scaled.limits))
        self.kriged = kriged  # the samples on the scale of the variogram, with their trend
        self.trend: Trend | None = None
        if options.detrend:
            trusted = kriged.without(self.restrained)
            self.trend = Trend(trusted.xy, trusted.values, options.detrend)
            level = self.trend.at(samples.xy)
            lowered = None if kriged.limits is None else kriged.limits - level
            kriged = replace(kriged, values=kriged.values - level, limits=lowered)
            if self.trend.degree != options.detrend:
                self.warnings.append(
                    f"The samples lie too nearly on lines for a trend of degree {options.detrend}; "
                    f"degree {self.trend.degree} is used."
                )
        self.variogram: Variogram | None = None
        self.fitted = False
        self.known_mean: float | None = None
        self.secondary_transform = Transform()
        self._doubts: Doubts | None = None
        if len(self.restrained) or kriged.limits is not None:
            floored = type(self.transform) is Transform and samples.values.min() >= 0
            self._doubts = Doubts(kriged, self.restrained, options, secondary is not None, floored)
        self.interpolator: KrigingInterpolator | ThinPlate | WeightedAverage
        if options.is_kriging:
            self.interpolator = self._fit_kriging(kriged, given)
        else:
            kind = ThinPlate if options.method == "rbf" else WeightedAverage
            self.interpolator = kind(kriged, options)
        self._coordinates = samples.embedded().xy
        self._coverage = Coverage(self._coordinates, options)
        self.spread: LocalSpread | None = None
        chosen = np.setdiff1d(samples_to_leave_out(len(samples)), self.restrained)
        # Non-detects have no errors to show, and the detected samples alone are a biased choice.
        if isinstance(self.transform, Warped) and len(chosen) and kriged.limits is None:
            self.spread = fit_spread(self._left_out(chosen), self.transform)

    def _left_out(self, chosen: Ints) -> LeftOut:
        model = copy.copy(self)
        scattered = len(self.samples) > 2 * len(chosen)
        if scattered and isinstance(self.interpolator, KrigingInterpolator):
            model.interpolator = self.interpolator.by_windows()
        centre, variance = model.solve_left_out(chosen)[[ESTIMATE, VARIANCE]]
        xy, values = self._coordinates[chosen], self.samples.values[chosen]
        return LeftOut(chosen, xy, values, centre, variance)

    @cached_property
    def spikes(self) -> Spikes:
        """The spikes that `outliers` keep has left among the samples."""
        if self.options.outliers == "drop" or self.options.indicator is not None:
            return NO_SPIKES
        return find_spikes(self.samples, self.options, every_one=False)

    def _choose_transform(self, scaled: Samples, given: Variogram | None) -> Transform:
        trusted, cokriges = scaled.without(self.restrained), self.secondary is not None
        found = adaptive_transform(trusted, self.options, given, cokriges, self.limits)
        # A logarithm must be able to take every value, but ranks would bring the spikes back.
        ranked = self.options.transform == "normal-score"
        chosen = found or choose_transform(self.options, trusted if ranked else scaled)
        return refitted(chosen, trusted, choose_warp=given is None and not cokriges)

    @property
    def mean_degree(self) -> int:
        """The degree of the polynomial whose residuals the variogram describes."""
        return self.options.detrend or self.options.drift_degree

    def _scaled(self, drift: Floats | None) -> Floats | None:
        if drift is None or self._drift_scale is None:
            return None
        return np.asarray((drift - self._drift_scale[0]) / self._drift_scale[1])

    def _fit_kriging(self, kriged: Samples, given: Variogram | None) -> KrigingInterpolator:
        options, secondary = self.options, self.secondary
        if secondary is not None and options.transform:
            if options.transform == "normal-score" or secondary.values.min() > 0:
                self.secondary_transform = choose_transform(options, secondary)
            secondary = replace(
                secondary, values=self.secondary_transform.forward(secondary.values)
            )
        doubts, described = self._doubts, self.kriged
        if doubts is not None:
            kriged = doubts.samples
            if given is None or secondary is not None:
                described = doubts.for_fitting(self.mean_degree, given)
        variogram, self.fitted = find_variogram(
            described,
            secondary,
            self.mean_degree,
            options.only(VariogramRequest),
            given,
            self.options.threads,
        )
        self._check_given(variogram)
        if options.method == "simple":
            require_sill(variogram, options.method_named)
            if options.mean is None:
                self.known_mean = krige_mean(kriged, variogram).mean
            else:
                sill = variogram.psill + variogram.nugget
                self.known_mean = centre_for_mean(self.transform, options.mean, sill)
        interpolator, warnings = stabilise(
            KrigingInterpolator(kriged, secondary, variogram, self.options, self.known_mean)
        )
        self.warnings += warnings
        if doubts is not None:
            settings = secondary, interpolator.variogram, options, self.known_mean
            interpolator = doubts.settle(lambda samples: KrigingInterpolator(samples, *settings))
        self.variogram = replace(
            interpolator.variogram,
            transform=self.transform.name,
            distance=distance_of(kriged),
            adaptive=isinstance(self.transform, Warped),
            warp=self.transform.warp if isinstance(self.transform, Warped) else None,
            robust=len(self.restrained) > 0,
        )
        return interpolator

    def _check_given(self, variogram: Variogram) -> None:
        request = self.options
        if variogram.transform not in (None, self.transform.name):
            raise GeokrigeError(
                f"The `variogram` was fitted with the transform {quoted(variogram.transform)}, but "
                f"this run has {quoted(self.transform.name)}, so its sills are in other units. Use "
                "the same `transform` or `indicator`, or fit again."
            )
        if self.fitted:
            return
        if variogram.psill + variogram.nugget == 0 and np.ptp(self.kriged.values):
            raise GeokrigeError(
                "The variogram is zero everywhere, but the values vary. Give a `psill` or a "
                "`nugget` above zero, or let them be fitted."
            )
        if (request.angle is None) != (request.ratio is None) and request.ratio != 1:
            self.warnings.append(
                "The variogram is isotropic: when nothing is fitted, anisotropy needs both "
                "`angle` and `ratio`."
            )

    def standardised(self, places: Places) -> Places:
        """Put targets' covariates on the scale that the interpolator works in."""
        found, wanted = (0 if d is None else d.shape[1] for d in (places.drift, self.samples.drift))
        if found != wanted:
            raise GeokrigeError(
                f"The samples have {wanted} `drift` columns and the targets {found}. Give the "
                "same covariates for both."
            )
        return replace(places, drift=self._scaled(places.drift))

    def per_drift_unit(self, multipliers: Floats) -> Floats:
        """Undo :meth:`standardised` in the Lagrange multipliers of the covariates."""
        if self._drift_scale is not None and len(multipliers):
            multipliers[-len(self._drift_scale[1]) :] /= self._drift_scale[1]
        return multipliers

    def kriged_mean(self) -> KrigedMean:
        """Krige the mean of the values, if this model has a constant one."""
        options, purpose = self.options, "Kriging the mean"
        if self.variogram is None:
            raise OptionError(f"{purpose} needs a variogram, and {options.method_named} has none.")
        varying = self.mean_degree or self.samples.drift is not None
        refuse(varying, purpose, "`degree`, `detrend` or `drift`", "the mean is then not constant")
        refuse(options.transform, purpose, "`transform`", "the result would not be the data's mean")
        # A mean is a sum in the data's units, in which every sample counts.
        if self.variogram.warp is not None or self._doubts is not None:
            return FittedModel(self.completed(), replace(options, stationary=True)).kriged_mean()
        return krige_mean(self.kriged, replace(self.variogram, secondary=None))

    def completed(self) -> Samples:
        """Return the samples with each non-detect at its expected value."""
        samples, censored = self.samples, np.flatnonzero(is_non_detect(self.samples))
        if samples.limits is None or self.kriged.limits is None:
            return replace(samples, limits=None)
        values, part = samples.values.copy(), samples.subset(censored)
        places = Places(part.xy, part.drift, measured=True)
        estimate = self.prediction(self.solve_anywhere(places)).estimate
        values[censored] = np.fmin(estimate, samples.limits[censored])
        return replace(samples, values=values, limits=None)

    def described(self) -> Samples:
        """Return what the variogram describes: no spikes, and non-detects as expected."""
        kriged = self.kriged
        if kriged.limits is not None:
            censored, values = np.flatnonzero(is_non_detect(kriged)), kriged.values.copy()
            part = self.samples.subset(censored)
            places = Places(part.xy, part.drift, measured=True)
            values[censored] = self.solve_anywhere(places)[ESTIMATE]
            kriged = replace(kriged, values=np.where(np.isnan(values), kriged.values, values))
        return kriged.without(self.restrained)

    def solve(self, places: Places) -> Floats:
        """Solve for targets that lie close together, in the calling thread."""
        places = self.standardised(places).within(self.samples.space)
        if places.embedded is not None and np.isnan(places.embedded[:, 0]).any():
            return self._solve_reached(places)
        return self._solve(places)

    def _solve_reached(self, places: Places) -> Floats:
        """Leave blank the targets that no path leads to."""
        reached = np.flatnonzero(~np.isnan(places.coordinates[:, 0]))
        solution = np.full((WITHIN + 1, len(places.xy)), np.nan)
        if len(reached):
            solution[:, reached] = self._solve(places.subset(reached))
        return solution

    def _solve(self, places: Places) -> Floats:
        served = self._coverage.enough(places.coordinates)
        if places.drift is not None:
            served &= np.isfinite(places.drift).all(axis=1)
        if served.all() and len(served):
            solution = self.interpolator.solve(places)
        else:
            solution = np.full((SOLUTION_ROWS, len(served)), np.nan)
            if served.any():
                solution[:, served] = self.interpolator.solve(places.subset(np.flatnonzero(served)))
        if self._doubts is not None and places.edges is None and not self.options.filter_nugget:
            self._doubts.make_exact(solution, places.xy)
        if self.trend is not None:
            solution[ESTIMATE] += np.mean([self.trend.at(xy) for xy in places.points()], axis=0)
        return self._adapted(solution, places.coordinates, self._variance_within(places))

    def _variance_within(self, places: Places) -> Floats | float:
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
        xy = self._coordinates[chosen]
        solution = self.interpolator.solve_left_out(chosen, radii)
        solution[:, ~self._coverage.enough(xy, leaving_out=True)] = np.nan
        if self._doubts is not None:
            solution[VARIANCE] = self._doubts.without_own(solution[VARIANCE], chosen)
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

    def solve_anywhere(self, places: Places, progress: Progress = None) -> Floats:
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


def _spread(columns: Floats) -> Floats:
    spread = columns.std(axis=0)
    return np.where(spread > 1e-12 * np.abs(columns).max(axis=0), spread, np.inf)


def _check_samples(samples: Samples, secondary: Samples | None, options: ModelOptions) -> None:
    options.check_inputs(
        drift=samples.drift is not None,
        secondary=secondary is not None,
        error_field=samples.noise is not None,
    )
    check_size(options, len(samples) + (len(secondary) if secondary else 0))
    for part in filter(None, (samples, secondary)):
        huge = np.flatnonzero(np.abs(part.values) > _LARGEST_VALUE)
        if len(huge):
            raise GeokrigeError(
                f"Values above {_LARGEST_VALUE:g} are too large to work with: {part.name(huge)}. "
                "If they mark missing data, give them as `src_nodata`."
            )
        if 0 < np.ptp(part.values) < 1 / _LARGEST_VALUE:
            raise GeokrigeError(
                f"The values differ by less than {1 / _LARGEST_VALUE:g}. Rescale them."
            )
    if samples.noise is not None and samples.noise.min() < 0:
        negative = replace(samples, values=samples.noise).name(np.flatnonzero(samples.noise < 0))
        raise GeokrigeError(f"An error variance cannot be negative: {negative}. Correct the data.")
