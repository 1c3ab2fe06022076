"""The restricted likelihood of a variogram (Patterson and Thompson 1971), with its derivatives.

For n values z with covariances s K, and a mean with the p columns F, the cost is

    (ln det K + ln det(F' inverse(K) F) + (n - p) ln s + r' inverse(K) r / s) / 2

where r are the residuals from the generalised least-squares mean. With `free_sill`, the factor s is
profiled out as r' inverse(K) r / (n - p). Otherwise it is 1. For many samples, `blocks.py`
approximates K.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from ..arrays import Floats
from ..runtime.cancelling import checkpoint
from ..runtime.threads import Team
from ..variogram.model import Variogram
from .blocks import conditioning_blocks
from .frame import diameter_of
from .trust_region import Quadratic
from .whitening import BlockStack, Derivatives, Innovations, Observations

Result = TypeVar("Result")

_IMPOSSIBLE = 1e12  # the cost of a variogram whose covariances are singular
_TINY = 1e-100
_BLOCKS_IN_STACK = 38  # speed: so that its matrices stay in the processor's cache


@dataclass(frozen=True)
class LikelihoodCost(Quadratic):
    """Minus the log likelihood near a variogram. Its curvature is Fisher's information."""

    factor: float  # s, by which the sills are to be multiplied
    factor_slopes: Floats  # of its logarithm
    dispersion: float = 1.0  # how much noisier the cost is than for normal data


class Likelihood:
    """Scores variograms against one data set."""

    def __init__(self, data: Observations, team: Team) -> None:
        terms = _independent(data.terms)
        self._terms, self._team = len(terms.T), team
        self.has_noise = data.noise is not None
        unit, radius = float(np.var(data.values)) or 1.0, diameter_of(data.xy) / 2
        columns = np.column_stack([terms, data.values / math.sqrt(unit)])
        self._stacks = []
        for blocks in conditioning_blocks(data.xy, columns[:, self._terms]):
            count = math.ceil(len(blocks.members) / _BLOCKS_IN_STACK)
            for first in range(count):  # interleaved, so that each stack has every scale
                some = replace(blocks, members=blocks.members[first::count])
                self._stacks.append(BlockStack(data, some, columns, unit, radius))

    @property
    def freedom(self) -> int:
        """The number of samples, less the terms of the mean."""
        return sum(len(stack.samples) for stack in self._stacks) - self._terms

    def thinned(self) -> Likelihood:
        """Return the likelihood of the first samples and one stack, for first guesses."""
        thin = copy.copy(self)
        thin._stacks = self._stacks[:2]
        return thin

    def _each(self, work: Callable[[BlockStack], Result]) -> list[Result]:
        """Work on every stack. They are the same for any number of threads, and so are sums."""
        checkpoint()
        count = len(self._stacks)
        threads = max(1, min(self._team.size, count - 1))  # the first stack is small
        cuts = [0, *(1 + (count - 1) * share // threads for share in range(1, threads + 1))]
        shares = [self._stacks[start:end] for start, end in zip(cuts, cuts[1:])]
        done = self._team.map(lambda stacks: [work(stack) for stack in stacks], shares)
        return [result for results in done for result in results]

    def _whiten(self, variogram: Variogram) -> Innovations:
        return _joined(self._each(lambda stack: stack.whiten(variogram)))

    def score(self, variograms: Sequence[Variogram], free_sill: bool) -> LikelihoodCost:
        """Return the first variogram's cost. Each other one has FD_STEP added to a parameter."""
        count, freedom = len(variograms) - 1, self.freedom
        flat = np.zeros(count)
        score = LikelihoodCost(_IMPOSSIBLE, flat, np.zeros((count, count)), 1.0, flat)
        try:
            if count:
                parts, by_stack = zip(*self._each(lambda stack: stack.differentiate(variograms)))
            columns, pivots = _joined(parts) if count else self._whiten(variograms[0])
        except np.linalg.LinAlgError:
            return score
        # The last length is that of the residuals, and the others are the cost of the mean.
        basis, triangle = np.linalg.qr(columns)
        lengths = np.maximum(np.abs(np.diag(triangle)), _TINY)
        misfit = float(lengths[-1] ** 2)
        factor = misfit / freedom if free_sill else 1.0
        cost = float(np.log(pivots).sum() + np.log(lengths[:-1]).sum())
        cost += (freedom * math.log(factor) + misfit / factor) / 2
        dispersion = float(dispersion_of(basis[:, -1]))
        score = replace(score, cost=cost, factor=factor, dispersion=dispersion)
        if not count or lengths.min() == _TINY:
            return score

        traces, falls, information, with_sill = _derivatives(by_stack, basis, triangle)
        slopes = (traces - falls[:, :-1].sum(axis=1) - misfit / factor * falls[:, -1]) / 2
        if not free_sill:
            # Sills that are far too low make the cost steeper than expected.
            return replace(score, slopes=slopes, curvature=information * max(1, misfit / freedom))
        # The factor s follows each parameter, and takes over part of its effect.
        information -= np.outer(with_sill, with_sill) / (freedom / 2)
        return replace(score, slopes=slopes, curvature=information, factor_slopes=-falls[:, -1])

    def innovations(self, variogram: Variogram) -> tuple[Floats, Floats]:
        """Return standardised innovations, for each column of values, and their deviations."""
        columns, pivots = self._whiten(variogram)
        terms, values = columns[:, : self._terms], columns[:, self._terms :]
        residuals = values - terms @ (np.linalg.pinv(terms) @ values)
        rank = np.argsort(np.concatenate([stack.samples for stack in self._stacks]))
        return residuals[rank], pivots[rank]


def _derivatives(
    by_stack: Sequence[Derivatives], basis: Floats, triangle: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """Add up the stacks' derivatives, given the QR factors of the whitened columns.

    Return for each parameter: how fast ln det K rises, how fast the logarithm of each column's
    squared length falls, and its information with each parameter and with ln s.
    """
    of_given, of_predicted, traces, informations = zip(*by_stack)
    to_basis = np.linalg.inv(triangle)
    by_given, by_predicted = (
        np.concatenate(part, axis=1) @ to_basis for part in (of_given, of_predicted)
    )
    falls = np.einsum("sc,psc->pc", basis, 2 * by_given + by_predicted)
    # What the unknown mean could explain as well is no information.
    along_mean = by_predicted[..., :-1]
    within_mean = basis[:, :-1].T @ along_mean
    information = sum(informations) - _products(along_mean) + _products(within_mean) / 2
    with_sill = (sum(traces) - np.trace(within_mean, axis1=1, axis2=2)) / 2
    return np.sum(traces, axis=0), falls, information, with_sill


def dispersion_of(innovations: Floats) -> Floats:
    """Return the variance of the cost's slope over that for normal data, and at least 1.

    The slope in any variance parameter is a sum of squared innovations, whose variance is
    (kurtosis - 1) where normal theory assumes 2.
    """
    squares = innovations**2
    kurtosis = np.mean((squares / np.maximum(squares.mean(axis=0), _TINY)) ** 2, axis=0)
    return np.asarray(np.maximum((kurtosis - 1) / 2, 1.0))


def _independent(terms: Floats) -> Floats:
    """Return columns that span the same means, without any that repeat the others."""
    basis, sizes, _ = np.linalg.svd(terms, full_matrices=False)
    return np.asarray(basis[:, sizes > 1e-12 * sizes[0]])


def _joined(parts: Sequence[Innovations]) -> Innovations:
    return Innovations(*map(np.concatenate, zip(*parts)))


def _products(arrays: Floats) -> Floats:
    """Return the sum of products of each pair of arrays."""
    flat = arrays.reshape(len(arrays), -1)
    return np.asarray(flat @ flat.T)
