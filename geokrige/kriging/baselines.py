"""Deterministic methods to compare kriging with. They have no variance."""

from __future__ import annotations

import numpy as np
from scipy import special
from scipy.spatial.distance import cdist

from ..arrays import Floats, Ints
from ..running import checkpoint
from .drift import Drift, monomials
from .kriger import Places
from .nearest import nearest_members
from .neighbourhoods import build_tree
from .samples import Samples, same_place_tolerance
from .searcher import Searcher
from .settings import Search, Settings
from .system import ESTIMATE, REDUCED, SOLUTION_ROWS, VARIANCE


def _blank_solution(count: int) -> Floats:
    solution = np.zeros((SOLUTION_ROWS, count))
    solution[[ESTIMATE, VARIANCE]] = np.nan
    return solution


class WeightedAverage:
    """Inverse distance weighting, or with a power of zero the moving-window average.

    Under the smooth search a sample's weight falls to zero as it leaves the window.
    """

    def __init__(self, samples: Samples, settings: Settings) -> None:
        method, search = settings.method, settings.search
        self.samples, self._search = samples, search
        self._power = (method.power or 2.0) if method.method == "idw" else 0.0
        self._tolerance = same_place_tolerance(samples.xy)
        self._tapered = search.search == "smooth" and len(samples) > search.window + 1
        self._tree = build_tree(samples.xy) if self._tapered or search.search == "nearest" else None

    def solve(self, places: Places) -> Floats:
        """Predict at targets."""
        return self._solve(places.xy, None)

    def solve_left_out(self, chosen: Ints) -> Floats:
        """Predict samples from the others."""
        return self._solve(self.samples.xy[chosen], chosen)

    def _members(self, xy: Floats, left_out: Ints | None) -> Ints:
        if self._tree is None:
            members = np.tile(np.arange(len(self.samples)), (len(xy), 1))
            return (
                members if left_out is None else np.where(members == left_out[:, None], -1, members)
            )
        if self._tapered:  # one more than the window: its distance is where weights reach zero
            return nearest_members(self._tree, xy, self._search.window + 1, Search(), left_out)
        return nearest_members(self._tree, xy, self._search.window, self._search, left_out)

    def _solve(self, xy: Floats, left_out: Ints | None) -> Floats:
        solution, samples = _blank_solution(len(xy)), self.samples
        step = max(1, 2**18 // (len(samples) if self._tree is None else self._search.window))
        for start in range(0, len(xy), step):
            checkpoint()
            part = slice(start, start + step)
            members = self._members(xy[part], None if left_out is None else left_out[part])
            present = members >= 0
            squared = sum((samples.xy[members, k] - xy[part, k, None]) ** 2 for k in range(2))
            weights = self._weights(np.sqrt(squared), present)
            enough = present.sum(axis=1) >= (
                1 if self._tapered else self._search.min_neighbors or 1
            )
            total = np.where(enough, weights.sum(axis=1), np.nan)
            solution[ESTIMATE, part] = (weights * samples.values[members]).sum(axis=1) / total
        return solution

    def _weights(self, distance: Floats, present: Floats) -> Floats:
        weights = present.astype(float)
        if self._tapered:
            # The margin keeps some weight when every neighbour is equally far.
            reach = distance / (distance.max(axis=1, keepdims=True) * (1 + 1e-9))
            weights *= (1 - reach) ** 2 if self._power else (1 - reach**2) ** 2
        if self._power:
            distance = np.where(present, np.maximum(distance, self._tolerance), 1e300)
            closest = distance.min(axis=1, keepdims=True)
            exact = closest <= self._tolerance
            weights *= np.where(exact, distance <= closest, (closest / distance) ** self._power)
        return weights


class ThinPlate:
    """SciPy's thin-plate spline in each neighbourhood; its linear kernel for samples on a line."""

    def __init__(self, samples: Samples, settings: Settings) -> None:
        self.samples = samples
        self._searcher = Searcher([samples.xy], settings.search, settings.threads)
        self._only = None
        if self._searcher.uses_all:
            self._only = _Spline(samples.xy, samples.values)

    def solve(self, places: Places) -> Floats:
        """Predict at targets."""
        return self._solve(places.xy, None)

    def solve_left_out(self, chosen: Ints) -> Floats:
        """Predict samples from the others."""
        return self._solve(self.samples.xy[chosen], chosen)

    def _solve(self, xy: Floats, left_out: Ints | None) -> Floats:
        sets = self._searcher.find(xy, left_out)
        by_pair = _blank_solution(len(sets.targets))
        for members, start, count in zip(sets.members, sets.starts, sets.counts, strict=True):
            checkpoint()
            members, pairs = np.sort(members[members >= 0]), slice(start, start + count)
            spline = self._only or _Spline(self.samples.xy[members], self.samples.values[members])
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
    def __init__(self, xy: Floats, values: Floats) -> None:
        from scipy.interpolate import RBFInterpolator  # slow to import

        self._centre, self._values = xy.mean(axis=0), values
        self._size = float(np.ptp(xy, axis=0).max()) or 1.0
        self._xy = (xy - self._centre) / self._size
        self.degree = int(
            Drift(self._xy[None], np.ones((1, len(xy)), dtype=bool), 1, None).degrees[0]
        )
        kernel = "thin_plate_spline" if self.degree else "linear"
        self._spline = RBFInterpolator(self._xy, values, kernel=kernel, degree=self.degree)

    def at(self, xy: Floats) -> Floats:
        estimate: Floats = self._spline((xy - self._centre) / self._size)
        return estimate

    def left_out(self) -> Floats:
        """Predict each sample from the others, by Rippa's (1999) closed form."""
        distance, terms = cdist(self._xy, self._xy), monomials(self._xy, self.degree)
        kernel = special.xlogy(distance**2, distance) if self.degree else -distance
        count, extra = terms.shape
        if count <= extra:
            return np.full(count, np.nan)
        inverse = np.linalg.inv(np.block([[kernel, terms], [terms.T, np.zeros((extra, extra))]]))
        precision = inverse[:count, :count]
        with np.errstate(divide="ignore", invalid="ignore"):
            estimate: Floats = self._values - precision @ self._values / np.diag(precision)
        return estimate
