"""Kriging with a known variogram: joins the samples, the search and the solver."""

from __future__ import annotations

import copy
from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Floats, Ints
from ..arrays.ordering import bounding_box, extent_of
from ..grid_refinement.refining import Refinement, plan_refinement
from ..model.samples import Samples, same_place_tolerance
from ..model.targets import Targets
from ..options.model import ModelOptions
from ..search.embedded import EmbeddedSearcher
from ..search.gaps import Outline
from ..search.searcher import Searcher
from ..search.trees import build_tree
from ..solver.batches import solve, solve_left_out
from ..solver.covariance import Covariance
from ..solver.data import IsotropicTargets, KrigingData
from ..solver.drift import monomials
from ..solver.system import ESTIMATE, MULTIPLIER, VARIANCE, KrigingSystems
from ..variogram.model import Variogram, isotropic_frame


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
        self.samples, self.secondary = samples, secondary
        self._degree = options.drift_degree if known_mean is None else None
        # A mean follows a plane but no curved trend, and shares no nugget with a secondary value.
        self._averaging = secondary is None and (self._degree or 0) <= 1
        self._options = options
        placed = [part.embedded().xy for part in (samples, secondary) if part is not None]
        dimensions = placed[0].shape[1]
        self._origin = np.pad(np.mean(bounding_box(placed[0]), axis=0), (0, dimensions - 2))
        self._frame = isotropic_frame(variogram.angle, variogram.ratio, dimensions)
        self._level = float(np.mean(samples.values)) if known_mean is None else known_mean
        layers = [self._isotropic(xy) for xy in placed]
        self._outline = Outline(placed[0][:, :2] - self._origin[:2], self._frame[:2, :2])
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
        self.variogram = variogram
        problem = KrigingData(
            self._xy,
            values,
            covariance,
            self._tolerance,
            self._degree,
            samples.drift,
            noise,
            variable,
            self._options.filter_nugget,
        )
        options = self._options
        self.searcher: Searcher | EmbeddedSearcher
        if (space := samples.space) is not None and space.dimensions > 2:
            probes, stretch = self._isotropic(space.probes), float(self._frame[-1, -1])
            self.searcher = EmbeddedSearcher(problem, probes, space.apart * stretch, options)
        else:
            threads = options.threads
            self.searcher = Searcher(problem, self._outline, options, threads, self._averaging)
        self.problem = self.searcher.problem  # its sites are samples, or means of them
        everything = np.arange(len(self.problem.xy) if self.searcher.uses_all else 0)[None]
        self._ready = KrigingSystems(self.problem, everything) if self.searcher.uses_all else None

    def without_means(self) -> KrigingInterpolator:
        """Return a copy whose sites are the samples themselves, thinned with distance."""
        changed = copy.copy(self)
        if self.problem.spread is not None:
            changed._averaging = False
            changed._set_variogram(self.variogram)
        return changed

    def by_windows(self) -> KrigingInterpolator:
        """Return a copy that is much quicker at scattered samples, and nearly the same there."""
        changed = copy.copy(self)
        if isinstance(self.searcher, Searcher):
            changed.searcher = self.searcher.by_windows()
        return changed

    def with_nugget(self, share: float) -> KrigingInterpolator:
        """Return a copy whose nuggets are at least this share of the structures' sills."""
        variogram, changed = self.variogram, copy.copy(self)
        structured = replace(variogram, nugget=0.0, secondary=None)
        sill = variogram.psill
        if not variogram.bounded:
            sill = float(structured.semivariance(extent_of(self._xy)))
        secondary = variogram.secondary
        if secondary is not None:
            secondary = replace(
                secondary, nugget=max(secondary.nugget, share * sum(secondary.psills))
            )
        nugget = max(variogram.nugget, share * sill)
        raised = replace(variogram, nugget=nugget, secondary=secondary)
        if raised != variogram:
            changed._set_variogram(raised)
        return changed

    def targets(self, places: Targets) -> IsotropicTargets:
        """Move places to the isotropic frame."""
        xy = self._isotropic(places.within(self.samples.space).coordinates)
        if places.edges is None:
            return IsotropicTargets(xy, places.drift)
        edges = places.edges @ self._frame
        within = self.problem.covariance.within_blocks(edges)
        count = len(xy)
        return IsotropicTargets(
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

    def solve(self, places: Targets) -> Floats:
        """Predict at targets."""
        targets = self.targets(places)
        if places.approximate:  # the textbook searches keep double precision, as other programs do
            search = self._options.search
            targets = replace(targets, single=search == "smooth", in_families=search == "nearest")
        if (infill := self._plan_infill(places.cells, targets)) is None:
            solution = self._krige(targets)
        else:
            unit = self.problem.covariance.unit
            solution = infill.solve(lambda chosen: self._krige(targets.subset(chosen)), unit)
        if self.searcher.pools is not None:
            self.searcher.pools.make_exact(solution, targets)
        return self._in_value_units(solution)

    def _krige(self, targets: IsotropicTargets) -> Floats:
        sets = self.searcher.find(targets.xy)
        solution = solve(self.problem, sets, targets, self._ready)
        if self.samples.space is not None:  # an area may have no sample, as when folds are held out
            solution[:, np.bincount(sets.targets, minlength=len(targets.xy)) == 0] = np.nan
        return solution

    def _plan_infill(self, cells: Ints | None, targets: IsotropicTargets) -> Refinement | None:
        # A covariate or a barrier can change a map from one cell to the next.
        rough = targets.external is not None or self.samples.space is not None
        if cells is None or rough or self._options.search != "smooth":
            return None
        return plan_refinement(
            cells, targets.xy, self.searcher.trees or [build_tree(self.problem.xy)]
        )

    def solve_left_out(self, chosen: Ints, radii: Floats | None = None) -> Floats:
        """Predict samples from the others, with the variance of observed minus predicted.

        With `radii`, in the isotropic frame, the samples within those are left out too.
        """
        samples, pools, problem = self.samples, self.searcher.pools, self.problem
        targets = IsotropicTargets(
            self._xy[chosen], None if samples.drift is None else samples.drift[chosen]
        )
        if radii is not None:
            problem, sets = self.searcher.find_apart(targets.xy, chosen, radii)
        elif pools is not None:
            sets = self.searcher.find(problem.xy[pools.pool_of[chosen]])
            return self._in_value_units(pools.solve_left_out(problem, sets, chosen))
        else:
            sets = self.searcher.find(targets.xy, chosen)
            if self.searcher.search.search != "nearest":
                return self._in_value_units(solve_left_out(problem, sets, chosen, self._ready))
        solution = solve(replace(problem, filter_nugget=False), sets, targets)
        if samples.noise is not None:
            solution[VARIANCE] += samples.noise[chosen] / (problem.covariance.unit or 1.0)
        return self._in_value_units(solution)

    def sample_tree(self) -> cKDTree:
        """Return a tree of the samples in the isotropic frame."""
        if self.searcher.pools is not None:
            return self.searcher.pools.sample_tree
        return (self.searcher.trees or [build_tree(self._xy[: len(self.samples)])])[0]

    def weights(self, place: Targets) -> tuple[Floats, Floats]:
        """Return every sample's weight for one target, and the Lagrange multipliers."""
        targets, problem = self.targets(place), self.problem
        sets = self.searcher.find(targets.xy)
        if len(sets.members) == 0:
            return np.full(len(self._xy), np.nan), np.empty(0)
        systems = self._ready or KrigingSystems(problem, sets.members)
        local = systems.weights(slice(None), targets, np.zeros((len(sets.members), 1), int))[:, 0]
        shares = np.ones(1) if sets.shares is None else sets.shares
        weights = np.zeros(len(problem.xy))
        np.add.at(weights, sets.members, local * shares[:, None])
        if problem.variable is not None:
            weights *= problem.covariance.value_scales[problem.variable]
        weights = self.searcher.on_samples(weights)
        multipliers = shares @ self._multipliers(systems, targets, local)
        if self.searcher.pools is not None:
            for sample, trust in zip(*self.searcher.pools.shared_nuggets(targets)[1:]):
                weights, multipliers = (1 - trust) * weights, (1 - trust) * multipliers
                weights[sample] += trust
        return weights, multipliers

    def _multipliers(
        self, systems: KrigingSystems, targets: IsotropicTargets, weights: Floats
    ) -> Floats:
        """Solve F m = K w - c, for terms in metres that are centred on the target."""
        problem, members = self.problem, systems.members
        if problem.degree is None:
            return np.empty((len(members), 0))
        cross = systems.right_sides(slice(None), targets, np.zeros((len(members), 1), int))[0][:, 0]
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
