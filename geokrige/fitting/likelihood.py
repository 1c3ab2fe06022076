"""The restricted likelihood of a variogram, exact for few samples and by blocks for many."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from ..arrays import Floats
from ..arrays.ordering import extent_of
from ..runtime.cancelling import checkpoint
from ..runtime.threads import Team
from ..variogram.model import Variogram
from .blocks import conditioning_blocks
from .trust_region import Quadratic
from .whitening import Changes, Observations, Stack, Whitened

__all__ = ["Likelihood", "Observations", "Score"]

Result = TypeVar("Result")

_IMPOSSIBLE = 1e12
_NOTHING = 1e-100
_BLOCKS_IN_STACK = 38  # so that its matrices stay in the processor's cache


@dataclass(frozen=True)
class Score(Quadratic):
    """Minus the log likelihood near a variogram, whose curvature is Fisher's information."""

    factor: float  # the best one on the sills if they are free, and else 1
    factor_slopes: Floats  # of its logarithm
    dispersion: float = 1.0  # how much noisier the cost is than for normal data


class Likelihood:
    """Scores variograms against one data set."""

    def __init__(self, data: Observations, team: Team) -> None:
        terms = _independent(data.terms)
        self._terms, self._team = len(terms.T), team
        self.has_noise = data.noise is not None
        unit, radius = float(np.var(data.values)) or 1.0, extent_of(data.xy) / 2
        columns = np.column_stack([terms, data.values / math.sqrt(unit)])
        self._stacks = []
        for blocks in conditioning_blocks(data.xy):
            count = math.ceil(len(blocks.members) / _BLOCKS_IN_STACK)
            for first in range(count):  # dealt out like cards, so that each has every scale
                hand = replace(blocks, members=blocks.members[first::count])
                self._stacks.append(Stack(data, hand, columns, unit, radius))

    @property
    def freedom(self) -> int:
        """The number of samples, less the terms of the mean."""
        return sum(len(stack.samples) for stack in self._stacks) - self._terms

    def thinned(self) -> Likelihood:
        """Return the likelihood of the first samples and one stack, for first guesses."""
        thin = copy.copy(self)
        thin._stacks = self._stacks[:2]
        return thin

    def _each(self, work: Callable[[Stack], Result]) -> list[Result]:
        """Work on every stack. They are the same for any number of threads, and so are sums."""
        checkpoint()
        count = len(self._stacks)
        threads = max(1, min(self._team.size, count - 1))  # the first stack is small
        cuts = [0, *(1 + (count - 1) * share // threads for share in range(1, threads + 1))]
        shares = [self._stacks[start:end] for start, end in zip(cuts, cuts[1:])]
        done = self._team.map(lambda stacks: [work(stack) for stack in stacks], shares)
        return [result for results in done for result in results]

    def _whiten(self, variogram: Variogram) -> Whitened:
        return _joined(self._each(lambda stack: stack.whiten(variogram)))

    def cost(self, variogram: Variogram, free_height: bool) -> tuple[float, float]:
        """Return minus the log likelihood, and the best factor on the sills if they are free."""
        score = self.score([variogram], free_height)
        return score.cost, score.factor

    def score(self, variograms: Sequence[Variogram], free_height: bool) -> Score:
        """Score the first variogram. Each of the others has one parameter nudged."""
        count, freedom = len(variograms) - 1, self.freedom
        score = Score(_IMPOSSIBLE, np.zeros(count), np.zeros((count, count)), 1.0, np.zeros(count))
        try:
            if count:
                parts, changes = zip(*self._each(lambda stack: stack.differentiate(variograms)))
            columns, pivots = _joined(parts) if count else self._whiten(variograms[0])
        except np.linalg.LinAlgError:
            return score
        # The last length is that of the residuals, and the others are the cost of the mean.
        basis, triangle = np.linalg.qr(columns)
        lengths = np.maximum(np.abs(np.diag(triangle)), _NOTHING)
        misfit = float(lengths[-1] ** 2)
        factor = misfit / freedom if free_height else 1.0
        cost = float(np.log(pivots).sum() + np.log(lengths[:-1]).sum())
        cost += (freedom * math.log(factor) + misfit / factor) / 2
        score = replace(score, cost=cost, factor=factor, dispersion=_dispersion(basis[:, -1]))
        if not count or lengths.min() == _NOTHING:
            return score

        traces, falls, information, with_height = _derivatives(changes, basis, triangle)
        slopes = (traces - falls[:, :-1].sum(axis=1) - misfit / factor * falls[:, -1]) / 2
        if not free_height:
            # Sills that are far too low make the cost steeper than expected.
            return replace(score, slopes=slopes, curvature=information * max(1, misfit / freedom))
        # The height follows each parameter, and takes over part of its effect.
        information -= np.outer(with_height, with_height) / (freedom / 2)
        return replace(score, slopes=slopes, curvature=information, factor_slopes=-falls[:, -1])

    def innovations(self, variogram: Variogram) -> tuple[Floats, Floats]:
        """Return each sample's decorrelated residuals, a column for each version, and its pivot."""
        columns, pivots = self._whiten(variogram)
        terms, values = columns[:, : self._terms], columns[:, self._terms :]
        residuals = values - terms @ (np.linalg.pinv(terms) @ values)
        rank = np.argsort(np.concatenate([stack.samples for stack in self._stacks]))
        return residuals[rank], pivots[rank]


def _derivatives(
    changes: Sequence[Changes], basis: Floats, triangle: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """Add up the stacks' changes, given the QR factors of the whitened columns.

    Return for each parameter: how fast ln det K rises, how fast the logarithm of each column's
    squared length falls, and its information with each parameter and with ln(height).
    """
    given, fresh, traces, informations = zip(*changes)
    to_basis = np.linalg.inv(triangle)
    by_given, by_fresh = (np.concatenate(part, axis=1) @ to_basis for part in (given, fresh))
    falls = np.einsum("sc,psc->pc", basis, 2 * by_given + by_fresh)
    # What the unknown mean could explain as well is no information.
    along_mean = by_fresh[..., :-1]
    within_mean = basis[:, :-1].T @ along_mean
    information = sum(informations) - _products(along_mean) + _products(within_mean) / 2
    with_height = (sum(traces) - np.trace(within_mean, axis1=1, axis2=2)) / 2
    return np.sum(traces, axis=0), falls, information, with_height


def _dispersion(innovations: Floats) -> float:
    """Return the variance of the cost's slope over that for normal data, and at least 1.

    The slope in any variance parameter is a sum of squared innovations, whose variance is
    (kurtosis - 1) where normal theory assumes 2.
    """
    squares = innovations**2
    return max(1.0, float(np.mean(squares**2) / np.mean(squares) ** 2 - 1) / 2)


def _independent(terms: Floats) -> Floats:
    """Return columns that span the same means, without any that repeat the others."""
    basis, sizes, _ = np.linalg.svd(terms, full_matrices=False)
    return np.asarray(basis[:, sizes > 1e-12 * sizes[0]])


def _joined(parts: Sequence[Whitened]) -> Whitened:
    return Whitened(*map(np.concatenate, zip(*parts)))


def _products(arrays: Floats) -> Floats:
    """Return the sum of products of each pair of arrays."""
    flat = arrays.reshape(len(arrays), -1)
    return np.asarray(flat @ flat.T)
