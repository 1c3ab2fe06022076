"""Deterministic methods to compare kriging with. They have no variance."""

from __future__ import annotations

import numpy as np
from scipy import special
from scipy.spatial.distance import cdist

from ..arrays import Bools, Floats, Ints
from ..arrays.ordering import extent_of
from ..model.samples import Samples, same_place_tolerance
from ..model.targets import Targets
from ..options.model import ModelOptions
from ..options.search import Search
from ..runtime.cancelling import checkpoint
from ..search.gaps import Outline
from ..search.nearest import nearest_members
from ..search.searcher import Searcher
from ..search.trees import build_tree
from ..solver.covariance import Covariance
from ..solver.data import KrigingData
from ..solver.drift import Drift, monomials
from ..solver.system import ESTIMATE, REDUCED, SOLUTION_ROWS, VARIANCE
from ..variogram.model import Structure, Variogram


def _blank_solution(count: int) -> Floats:
    solution = np.zeros((SOLUTION_ROWS, count))
    solution[[ESTIMATE, VARIANCE]] = np.nan
    return solution


class WeightedAverage:
    """Inverse distance weighting, or with a power of zero the moving-window average.

    Under the smooth search a sample's weight falls to zero as it leaves the window.
    """

    def __init__(self, samples: Samples, options: ModelOptions) -> None:
        self._space, samples = samples.space, samples.embedded()
        self.samples, self._search = samples, options
        self._power = (options.power or 2.0) if options.method == "idw" else 0.0
        self._tolerance = same_place_tolerance(samples.xy)
        self._tapered = options.search == "smooth" and len(samples) > options.window + 1
        self._tree = (
            build_tree(samples.xy) if self._tapered or options.search == "nearest" else None
        )

    def solve(self, places: Targets) -> Floats:
        """Predict at targets."""
        return self._solve(places.within(self._space).coordinates, None)

    def solve_left_out(self, chosen: Ints, radii: Floats | None = None) -> Floats:
        """Predict samples from the others, or from those beyond these radii."""
        return self._solve(self.samples.xy[chosen], chosen, radii)

    def _members(self, xy: Floats, left_out: Ints | None, radii: Floats | None) -> Ints:
        if self._tree is None:
            members = np.tile(np.arange(len(self.samples)), (len(xy), 1))
            if radii is not None:
                members[cdist(xy, self.samples.xy) <= radii[:, None]] = -1
            return (
                members if left_out is None else np.where(members == left_out[:, None], -1, members)
            )
        if self._tapered:  # one more than the window: its distance is where weights reach zero
            return nearest_members(
                self._tree, xy, self._search.window + 1, Search(), left_out, radii
            )
        return nearest_members(self._tree, xy, self._search.window, self._search, left_out, radii)

    def _solve(self, xy: Floats, left_out: Ints | None, radii: Floats | None = None) -> Floats:
        solution, samples = _blank_solution(len(xy)), self.samples
        step = max(1, 2**18 // (len(samples) if self._tree is None else self._search.window))
        for start in range(0, len(xy), step):
            checkpoint()
            part = slice(start, start + step)
            own = None if left_out is None else left_out[part]
            members = self._members(xy[part], own, None if radii is None else radii[part])
            present = members >= 0
            axes = range(xy.shape[1])
            squared = sum((samples.xy[members, k] - xy[part, k, None]) ** 2 for k in axes)
            if self._space is not None:
                present &= squared < self._space.apart**2
            weights = self._weights(np.sqrt(squared), present)
            enough = present.sum(axis=1) >= (
                1 if self._tapered else self._search.min_neighbors or 1
            )
            total = np.where(enough, weights.sum(axis=1), np.nan)
            solution[ESTIMATE, part] = (weights * samples.values[members]).sum(axis=1) / total
        return solution

    def _weights(self, distance: Floats, present: Bools) -> Floats:
        weights = present.astype(float)
        if self._tapered:
            # The margin keeps some weight when every neighbour is equally far.
            farthest = np.max(
                distance, axis=1, keepdims=True, where=present, initial=self._tolerance
            )
            reach = distance / (farthest * (1 + 1e-9))
            weights *= (1 - reach) ** 2 if self._power else (1 - reach**2) ** 2
        if self._power:
            distance = np.where(present, np.maximum(distance, self._tolerance), 1e300)
            closest = distance.min(axis=1, keepdims=True)
            exact = closest <= self._tolerance
            weights *= np.where(exact, distance <= closest, (closest / distance) ** self._power)
        return weights


class ThinPlate:
    """A thin-plate spline in each neighbourhood; a linear kernel for samples on a line."""

    def __init__(self, samples: Samples, options: ModelOptions) -> None:
        self.samples = samples
        # The search weighs far samples by a variogram, and this one is close to the spline.
        power = Structure("power", 1.0, extent_of(samples.xy) or 1.0, exponent=1.8)
        covariance, tolerance = Covariance(Variogram((power,))), same_place_tolerance(samples.xy)
        problem = KrigingData(samples.xy, samples.values, covariance, tolerance)
        outline = Outline(samples.xy, np.eye(2))
        self._searcher = Searcher(problem, outline, options, options.threads, averaging=False)
        self._only = None
        if self._searcher.uses_all:
            self._only = _Spline(samples.xy, samples.values)

    def solve(self, places: Targets) -> Floats:
        """Predict at targets."""
        return self._solve(places.xy, None)

    def solve_left_out(self, chosen: Ints, radii: Floats | None = None) -> Floats:
        """Predict samples from the others, or from those beyond these radii."""
        return self._solve(self.samples.xy[chosen], chosen, radii)

    def _solve(self, xy: Floats, left_out: Ints | None, radii: Floats | None = None) -> Floats:
        if left_out is not None and radii is not None:
            sets, only, left_out = self._searcher.find_apart(xy, left_out, radii)[1], None, None
        else:
            sets, only = self._searcher.find(xy, left_out), self._only
        by_pair = _blank_solution(len(sets.targets))
        for members, start, count in zip(sets.members, sets.starts, sets.counts):
            checkpoint()
            members, pairs = np.sort(members[members >= 0]), slice(start, start + count)
            spline = only or _Spline(self.samples.xy[members], self.samples.values[members])
            targets = sets.targets[pairs]
            if left_out is None or self._searcher.search.search == "nearest":
                by_pair[ESTIMATE, pairs] = spline.at(xy[targets])
            else:
                by_pair[ESTIMATE, pairs] = spline.left_out()[
                    np.searchsorted(members, left_out[targets])
                ]
            by_pair[REDUCED, pairs] = not spline.degree
        return sets.blend(by_pair, len(xy))


class _Spline:
    """Solved here, since SciPy's RBFInterpolator is newer than some QGIS builds."""

    def __init__(self, xy: Floats, values: Floats) -> None:
        self._centre, self._values = xy.mean(axis=0), values
        self._size = float(np.ptp(xy, axis=0).max()) or 1.0
        self._xy = (xy - self._centre) / self._size
        self.degree = int(
            Drift(self._xy[None], np.ones((1, len(xy)), dtype=bool), 1, None).degrees[0]
        )
        system = self._system()
        self._coefficients = np.linalg.solve(system, np.pad(values, (0, len(system) - len(xy))))

    def _basis(self, xy: Floats) -> Floats:
        """Return the kernel at each sample, then the polynomial's terms."""
        distance = cdist(xy, self._xy)
        kernel = special.xlogy(distance**2, distance) if self.degree else -distance
        return np.hstack([kernel, monomials(xy, self.degree)])

    def _system(self) -> Floats:
        basis, count = self._basis(self._xy), len(self._xy)
        extra = basis.shape[1] - count
        return np.block([[basis], [basis[:, count:].T, np.zeros((extra, extra))]])

    def at(self, xy: Floats) -> Floats:
        pieces = np.array_split(
            (xy - self._centre) / self._size, 1 + len(xy) * len(self._xy) // 2**20
        )
        return np.concatenate([self._basis(piece) @ self._coefficients for piece in pieces])

    def left_out(self) -> Floats:
        """Predict each sample from the others, by Rippa's (1999) closed form."""
        count = len(self._xy)
        if 2 * count <= len(self._coefficients):
            return np.full(count, np.nan)
        precision = np.diag(np.linalg.inv(self._system()))[:count]
        with np.errstate(divide="ignore", invalid="ignore"):
            estimate: Floats = self._values - self._coefficients[:count] / precision
        return estimate
