"""Kriging with a known variogram: joins the samples, the search and the solver."""

from __future__ import annotations

import copy
from dataclasses import replace

import numpy as np

from ..arrays import Floats, Ints
from ..arrays.ordering import bounding_box
from ..options.model import ModelOptions
from ..search.searcher import Searcher
from ..solver.batches import solve, solve_left_out
from ..solver.covariance import Covariance
from ..solver.drift import monomials
from ..solver.system import ESTIMATE, MULTIPLIER, VARIANCE, KrigingSystems, Problem, Targets
from ..variogram.model import Variogram, isotropic_frame
from .places import Places
from .samples import Samples, same_place_tolerance


class KrigingInterpolator:
    """Solves for (rows, targets) arrays in the units of the values that it is given."""

    def __init__(
        self,
        samples: Samples,
        secondary: Samples | None,
        variogram: Variogram,
        options: ModelOptions,
        known_mean: float | None,
    ) -> None:
        self.samples, self.secondary, self._known_mean = samples, secondary, known_mean
        self._method = options
        self._origin = np.mean(bounding_box(samples.xy), axis=0)
        self._frame = isotropic_frame(variogram.angle, variogram.ratio)
        self._level = float(np.mean(samples.values)) if known_mean is None else known_mean
        layers = [self._isotropic(part.xy) for part in (samples, secondary) if part is not None]
        self.searcher = Searcher(layers, options, options.threads)
        self._xy = layers[0] if secondary is None else np.concatenate(layers)
        self._tolerance = same_place_tolerance(samples.xy)
        self._set_variogram(variogram)

    def _isotropic(self, xy: Floats) -> Floats:
        return np.ascontiguousarray((xy - self._origin) @ self._frame)

    def _set_variogram(self, variogram: Variogram) -> None:
        samples, secondary, covariance = self.samples, self.secondary, Covariance(variogram)
        values, variable = samples.values - self._level, None
        noise = None if samples.noise is None else samples.noise / (covariance.unit or 1.0)
        if secondary is not None:
            centred = (secondary.values - secondary.values.mean()) * covariance.value_scales[1]
            values = np.concatenate([values, centred])
            variable = np.repeat([0, 1], [len(samples), len(secondary)])
            noise = None if noise is None else np.pad(noise, (0, len(secondary)))
        degree = self._method.drift_degree if self._known_mean is None else None
        self.variogram = variogram
        self.problem = Problem(
            self._xy,
            values,
            covariance,
            self._tolerance,
            degree,
            samples.drift,
            noise,
            variable,
            self._method.filter_nugget,
            not self.searcher.uses_all,
        )
        everything = np.arange(len(values))[None]
        self._ready = KrigingSystems(self.problem, everything) if self.searcher.uses_all else None

    def with_nugget(self, share: float) -> KrigingInterpolator:
        """Return a copy whose nuggets are at least this share of the structures' sills."""
        variogram, changed = self.variogram, copy.copy(self)
        structured = replace(variogram, nugget=0.0, secondary=None)
        sill = variogram.psill
        if not variogram.bounded:
            sill = float(structured.semivariance(np.hypot(*np.ptp(self._xy, axis=0))))
        secondary = variogram.secondary
        if secondary is not None:
            secondary = replace(
                secondary, nugget=max(secondary.nugget, share * sum(secondary.psills))
            )
        nugget = max(variogram.nugget, share * sill)
        changed._set_variogram(replace(variogram, nugget=nugget, secondary=secondary))
        return changed

    def _targets(self, places: Places) -> Targets:
        xy = self._isotropic(places.xy)
        if places.edges is None:
            return Targets(xy, places.drift)
        edges = places.edges @ self._frame
        within = self.problem.covariance.within_blocks(edges)
        count = len(xy)
        return Targets(
            xy, places.drift, np.broadcast_to(edges, (count, 2, 2)), np.broadcast_to(within, count)
        )

    def _in_value_units(self, solution: Floats) -> Floats:
        solution[ESTIMATE] += self._level
        # What is left at a sample is rounding, of either sign.
        certain = solution[VARIANCE] < 1e-14
        solution[VARIANCE, certain] = solution[MULTIPLIER, certain] = 0.0
        solution[VARIANCE] *= self.problem.covariance.unit
        solution[MULTIPLIER] *= self.problem.covariance.unit
        return solution

    def solve(self, places: Places) -> Floats:
        """Predict at targets."""
        targets = self._targets(places)
        sets = self.searcher.find(targets.xy)
        return self._in_value_units(solve(self.problem, sets, targets, self._ready))

    def solve_left_out(self, chosen: Ints) -> Floats:
        """Predict samples from the others, with the variance of observed minus predicted."""
        samples = self.samples
        targets = Targets(
            self._xy[chosen], None if samples.drift is None else samples.drift[chosen]
        )
        sets = self.searcher.find(targets.xy, chosen)
        if self.searcher.search.search != "nearest":
            return self._in_value_units(solve_left_out(self.problem, sets, chosen, self._ready))
        solution = solve(replace(self.problem, filter_nugget=False), sets, targets)
        if self.problem.noise is not None:
            solution[VARIANCE] += self.problem.noise[chosen]
        return self._in_value_units(solution)

    def weights(self, place: Places) -> tuple[Floats, Floats]:
        """Return every sample's weight for one target, and the Lagrange multipliers."""
        targets, problem = self._targets(place), self.problem
        sets = self.searcher.find(targets.xy)
        if len(sets.members) == 0:
            return np.full(len(problem.xy), np.nan), np.empty(0)
        systems = self._ready or KrigingSystems(problem, sets.members)
        local = systems.weights(targets)
        shares = np.ones(1) if sets.shares is None else sets.shares
        weights = np.zeros(len(problem.xy))
        np.add.at(weights, sets.members, local * shares[:, None])
        if problem.variable is not None:
            weights *= problem.covariance.value_scales[problem.variable]
        return weights, shares @ self._multipliers(systems, targets, local)

    def _multipliers(self, systems: KrigingSystems, targets: Targets, weights: Floats) -> Floats:
        """Solve F m = K w - c, for terms in metres that are centred on the target."""
        problem, members = self.problem, systems.members
        if problem.degree is None:
            return np.empty((len(members), 0))
        cross = systems.sides_of_first(targets)[0][:, 0]
        excess = (systems.covariance_rows(slice(None), slice(0, None)) @ weights[..., None])[
            ..., 0
        ] - cross
        offsets = (problem.xy[members] - targets.xy[0]) @ np.linalg.inv(self._frame)
        terms = monomials(offsets, problem.degree)
        if problem.external is not None and targets.external is not None:
            terms = np.concatenate(
                [terms, problem.external[members] - targets.external[0]], axis=-1
            )
        if problem.variable is not None:
            other = problem.variable[members][..., None]
            scale = problem.covariance.value_scales[1]
            terms = np.concatenate([terms * (1 - other), other * scale], axis=-1)
        terms = terms * systems.present[..., None]
        size = np.maximum(np.abs(terms).max(axis=1, keepdims=True), 1e-300)
        multipliers: Floats = (np.linalg.pinv(terms / size, 1e-10) @ excess[..., None])[..., 0]
        return np.asarray(multipliers / size[:, 0] * problem.covariance.unit)
