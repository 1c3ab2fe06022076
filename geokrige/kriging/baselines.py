"""Deterministic methods to compare kriging with. They have no variance.

Inverse distance weighting (Shepard 1968) gives a sample at the distance d the weight 1 / d^power.
The thin-plate spline (Duchon 1977) is a plane plus a sum of d² ln d over the samples.
"""

from __future__ import annotations

from abc import abstractmethod

import numpy as np
from scipy import special
from scipy.spatial.distance import cdist

from ..arrays import Bools, Floats, Ints
from ..arrays.ordering import extent_of
from ..model.samples import Samples, same_place_tolerance
from ..model.targets import Targets
from ..runtime.cancelling import checkpoint
from ..search.domain import Domain
from ..search.nearest import nearest_members
from ..solver.covariance import Covariance
from ..solver.data import KrigingData
from ..solver.drift import Drift, monomials
from ..solver.solution import Solution
from ..variogram.model import Structure, Variogram
from .linear import Interpolator
from .settings import ModelSettings

_PAIRS_AT_ONCE = 2**18  # speed


class _Baseline(Interpolator):
    """A method that only gives an estimate."""

    def __init__(self, samples: Samples, settings: ModelSettings) -> None:
        super().__init__(samples, settings)
        self._xy = samples.embedded().xy

    @abstractmethod
    def _solve(self, xy: Floats, left_out: Ints | None, radii: Floats | None = None) -> Solution:
        """Predict at coordinates, without any samples that are left out."""

    def predict(self, targets: Targets) -> Solution:
        return self._solve(targets.under(self.samples.metric).coordinates, None)

    def leave_out(self, indices: Ints, radii: Floats | None = None) -> Solution:
        if radii is not None:
            return self._solve(self._xy[indices], indices, radii)
        return self._in_threads(lambda some: self._solve(self._xy[some], some), indices)


class WeightedAverage(_Baseline):
    """Inverse distance weighting, or with a power of zero the moving-window average.

    Under the smooth search a sample's weight falls to zero as it leaves the window.
    """

    def __init__(self, samples: Samples, settings: ModelSettings) -> None:
        super().__init__(samples, settings)
        self._power = settings.power if settings.method == "idw" else 0.0
        self._tolerance = same_place_tolerance(self._xy)
        self._window = window = settings.search.averaging_window(len(samples))
        self._tapered = settings.search.is_seamless and window is not None
        self._least = (window or settings.search).min_neighbors or 1
        self._tree = None if window is None else self.sample_tree()

    @property
    def is_global(self) -> bool:
        return self._window is None

    def _members(self, xy: Floats, left_out: Ints | None, radii: Floats | None) -> Ints:
        if self._window is not None:
            return nearest_members(self._tree, xy, self._window, left_out, radii)
        members = np.tile(np.arange(len(self._xy)), (len(xy), 1))
        if radii is not None:
            members[cdist(xy, self._xy) <= radii[:, None]] = -1
        return members if left_out is None else np.where(members == left_out[:, None], -1, members)

    def _solve(self, xy: Floats, left_out: Ints | None, radii: Floats | None = None) -> Solution:
        solution, metric, values = Solution.blank(len(xy)), self.samples.metric, self.samples.values
        width = len(values) if self._window is None else self._window.size
        step = max(1, _PAIRS_AT_ONCE // width)
        areas = None if metric.is_connected else metric.component(self._xy)
        for start in range(0, len(xy), step):
            checkpoint()
            part = slice(start, start + step)
            own = None if left_out is None else left_out[part]
            members = self._members(xy[part], own, None if radii is None else radii[part])
            present = members >= 0
            if areas is not None:
                present &= areas[members] == metric.component(xy[part])[:, None]
            axes = range(xy.shape[1])
            squared = sum((self._xy[members, k] - xy[part, k, None]) ** 2 for k in axes)
            weights = self._weights(np.sqrt(squared), present)
            total = np.where(present.sum(axis=1) >= self._least, weights.sum(axis=1), np.nan)
            solution.estimate[part] = (weights * values[members]).sum(axis=1) / total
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


class ThinPlate(_Baseline):
    """A thin-plate spline in each neighbourhood; a linear kernel for samples on a line."""

    def __init__(self, samples: Samples, settings: ModelSettings) -> None:
        super().__init__(samples, settings)
        self._domain = Domain(samples.metric, samples.xy, np.eye(2))
        # The search weighs far samples by a variogram, and this one is close to the spline.
        power = Structure("power", 1.0, extent_of(samples.xy) or 1.0, exponent=1.8)
        covariance, tolerance = Covariance(Variogram((power,))), same_place_tolerance(samples.xy)
        centred = self._domain.isotropic(samples.xy)
        data = KrigingData(centred, samples.values, covariance, tolerance)
        self._near = settings.search.neighbourhood(data, self._domain, False, settings.threads)
        self._only = _Spline(samples.xy, samples.values) if self._near.uses_all else None

    @property
    def is_global(self) -> bool:
        return self._only is not None

    def leave_out(self, indices: Ints, radii: Floats | None = None) -> Solution:
        if self._only is None:
            return super().leave_out(indices, radii)
        return self._solve(self._xy[indices], indices, radii)  # one inverse serves them all

    def _solve(self, xy: Floats, left_out: Ints | None, radii: Floats | None = None) -> Solution:
        centred = self._domain.isotropic(xy)
        if left_out is not None and (radii is not None or self._near.is_moving):
            sets, only, left_out = self._near.find_without(centred, left_out, radii)[1], None, None
        else:
            sets, only = self._near.find(centred), self._only
        estimates, reduced = by_pair = np.empty((2, len(sets.targets)))
        for members, start, count in zip(sets.members, sets.starts, sets.counts):
            checkpoint()
            members, pairs = np.sort(members[members >= 0]), slice(start, start + count)
            spline = only or _Spline(self._xy[members], self.samples.values[members])
            targets, reduced[pairs] = sets.targets[pairs], not spline.degree
            if left_out is None:
                estimates[pairs] = spline.at(xy[targets])
            else:
                estimates[pairs] = spline.left_out()[np.searchsorted(members, left_out[targets])]
        estimates, reduced = sets.blend(by_pair, len(xy))
        return Solution.blank(len(xy))._replace(estimate=estimates, reduced=reduced)


class _Spline:
    """Solved here, since SciPy's RBFInterpolator is newer than some QGIS builds."""

    def __init__(self, xy: Floats, values: Floats) -> None:
        self._centre, self._values = xy.mean(axis=0), values
        self._size = float(np.ptp(xy, axis=0).max()) or 1.0
        self._xy = (xy - self._centre) / self._size
        plane = Drift(self._xy[None], np.ones((1, len(xy)), dtype=bool), 1, None)
        self.degree = int(plane.degrees[0])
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
        local = (xy - self._centre) / self._size
        pieces = np.array_split(local, 1 + len(xy) * len(self._xy) // 2**20)
        return np.concatenate([self._basis(piece) @ self._coefficients for piece in pieces])

    def left_out(self) -> Floats:
        """Predict each sample from the others, by Rippa's (1999) closed form."""
        count = len(self._xy)
        if 2 * count <= len(self._coefficients):
            return np.full(count, np.nan)
        precision = np.diag(np.linalg.inv(self._system()))[:count]
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(self._values - self._coefficients[:count] / precision)


def baseline(samples: Samples, settings: ModelSettings) -> Interpolator:
    """Return the estimator for `method` idw, average or rbf."""
    return (ThinPlate if settings.method == "rbf" else WeightedAverage)(samples, settings)
