"""The restricted likelihood of a variogram, exact for few samples and by blocks for many."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..arrays.ordering import extent_of
from ..arrays.stacks import diagonals
from ..runtime.cancelling import checkpoint
from ..runtime.threads import Team
from .blocks import Blocks, conditioning_blocks
from .model import Variogram, isotropic_frame, kernel, pseudo_sill, sill_matrices

_IMPOSSIBLE = 1e12
# The share of each variance that is added so that very smooth models can be factorised.
_FLOOR = 1e-10
_BLOCKS_PER_THREAD = 48  # fewer are not worth waking another thread for


@dataclass(frozen=True)
class Observations:
    """What a variogram is fitted to."""

    xy: Floats
    values: Floats  # or a column for each of several versions, for `innovations` alone
    terms: Floats  # the columns of the mean, whose coefficients are unknown
    noise: Floats | None = None  # known error variances
    variable: Ints | None = None  # 1 for secondary samples

    def subset(self, chosen: Ints) -> Observations:
        """Keep some samples."""
        noise, variable = (None if a is None else a[chosen] for a in (self.noise, self.variable))
        return Observations(
            self.xy[chosen], self.values[chosen], self.terms[chosen], noise, variable
        )


class _Stack:
    """One stack of blocks. Only the lower triangle is computed, which is all Cholesky reads."""

    def __init__(self, data: Observations, blocks: Blocks, columns: Floats) -> None:
        members = blocks.members
        count, self.size = members.shape
        self.first_fresh = self.size - blocks.fresh
        rows, others = np.tril_indices(self.size)
        first, second = members.take(rows, axis=1), members.take(others, axis=1)
        self.dx, self.dy = (data.xy[first, k] - data.xy[second, k] for k in range(2))
        self.same = np.flatnonzero((self.dx == 0) & (self.dy == 0))
        self.pair = 0 if data.variable is None else data.variable[first] * 2 + data.variable[second]
        self.same_pair = 0 if data.variable is None else np.take(self.pair, self.same)
        self.noise = None if data.noise is None else data.noise[members]
        # Bordering K with the columns makes one Cholesky call whiten them too.
        full = self.size + columns.shape[1]
        self.matrices = np.zeros((count, full, full))
        self.matrices[:, self.size :, : self.size] = columns[members].transpose(0, 2, 1)
        diagonals(self.matrices)[:, self.size :] = 1e100
        self.places = (np.arange(count)[:, None] * full**2 + rows * full + others).ravel()
        self._frame: tuple[float, float] | None = None

    def _distances(self, variogram: Variogram) -> Floats:
        if self._frame != (variogram.angle, variogram.ratio):
            self._frame = variogram.angle, variogram.ratio
            (a, b), (c, d) = isotropic_frame(*self._frame)
            self._distance = np.sqrt(
                (a * self.dx + c * self.dy) ** 2 + (b * self.dx + d * self.dy) ** 2
            )
        distance: Floats = self._distance
        return distance

    def fill(self, variogram: Variogram, unit: float, radius: float) -> None:
        """Write the covariances, in units of `unit`."""
        distance = self._distances(variogram)
        nuggets, *psills = (
            sill_matrices(variogram).reshape(len(variogram.structures) + 1, -1) / unit
        )
        total = np.zeros(distance.shape) if not psills else None
        for structure, psill in zip(variogram.structures, psills):
            term = kernel(structure, distance)
            if not variogram.bounded:
                term += pseudo_sill(structure, np.array([radius / variogram.ratio]))
            term *= psill[self.pair]
            total = term if total is None else np.add(total, term, out=total)
        if total is not None:
            entries = total.ravel()
            entries[self.same] += nuggets[self.same_pair]
            self.matrices.reshape(-1)[self.places] = entries
        diagonal = diagonals(self.matrices)[:, : self.size]
        diagonal *= 1 + _FLOOR
        if self.noise is not None:
            diagonal += self.noise / unit

    def whiten(self) -> tuple[Floats, Floats]:
        """Return the fresh samples' decorrelated columns, and their pivots."""
        factors, fresh = np.linalg.cholesky(self.matrices), slice(self.first_fresh, self.size)
        border = factors[:, self.size :, fresh].transpose(0, 2, 1)
        return border.reshape(-1, border.shape[-1]), diagonals(factors)[:, fresh].ravel()


class Likelihood:
    """Scores variograms against one data set."""

    def __init__(self, data: Observations, team: Team) -> None:
        self.count, terms = data.terms.shape
        self._terms = terms
        self.freedom = self.count - terms
        self.has_noise = data.noise is not None
        self.unit = float(np.var(data.values)) or 1.0
        self.radius = extent_of(data.xy) / 2
        columns = np.column_stack([data.terms, data.values / math.sqrt(self.unit)])
        *exact, last = conditioning_blocks(data.xy)
        shares = min(team.size, math.ceil(len(last.members) / _BLOCKS_PER_THREAD))
        shared = [replace(last, members=part) for part in np.array_split(last.members, shares)]
        # The small exact block comes last, where it fills a gap.
        self._stacks = [_Stack(data, blocks, columns) for blocks in shared + exact]
        self._order = np.concatenate([b.members[:, -b.fresh :].ravel() for b in shared + exact])
        self._map: Callable[..., Iterable[Any]] = team.map if shares > 1 else map

    def _whiten(self, variogram: Variogram) -> tuple[Floats, Floats]:
        """Return the decorrelated columns, and the pivots."""
        checkpoint()

        def whiten(stack: _Stack) -> tuple[Floats, Floats]:
            stack.fill(variogram, self.unit, self.radius)
            return stack.whiten()

        columns, pivots = map(np.concatenate, zip(*self._map(whiten, self._stacks)))
        return columns, pivots

    def cost(self, variogram: Variogram, free_height: bool) -> tuple[float, float]:
        """Return minus the log likelihood, and the best factor on the sills if they are free."""
        try:
            columns, sample_pivots = self._whiten(variogram)
        except np.linalg.LinAlgError:
            return _IMPOSSIBLE, 1.0
        pivots = np.maximum(np.abs(np.diag(np.linalg.qr(columns, mode="r"))), 1e-150)
        misfit = float(pivots[-1] ** 2)
        factor = misfit / self.freedom if free_height else 1.0
        total = 2 * float(np.log(sample_pivots).sum()) + 2 * np.log(pivots[:-1]).sum()
        return float(total + self.freedom * math.log(factor) + misfit / factor) / 2, factor

    def innovations(self, variogram: Variogram) -> tuple[Floats, Floats]:
        """Return each sample's decorrelated residuals, a column for each version, and its pivot."""
        columns, pivots = self._whiten(variogram)
        terms, values = columns[:, : self._terms], columns[:, self._terms :]
        residuals = values - terms @ np.linalg.lstsq(terms, values, rcond=None)[0]
        rank = np.argsort(self._order)
        return residuals[rank], pivots[rank]

    def dispersion(self, variogram: Variogram) -> float:
        """Return how much noisier the likelihood is than for normal data, at least 1.

        Its slope in any variance parameter is a sum of squared innovations, whose variance is
        (kurtosis - 1) where normal theory assumes 2.
        """
        innovations = self.innovations(variogram)[0]
        return max(1.0, float(np.mean(innovations**4) / np.mean(innovations**2) ** 2 - 1) / 2)
