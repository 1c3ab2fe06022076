"""Krige targets from the sets of samples that a search found, stack by stack.

A shortcut marks the pairs that it cannot serve with a NaN variance, and they are solved again.
"""

from __future__ import annotations

from enum import Enum

import numpy as np

from ..arrays import Floats, Ints, diagonals
from ..arrays.ordering import runs
from ..runtime.cancelling import checkpoint
from ..runtime.threads import share_with_idle
from .bordered import BorderedSystems, suits_bordering
from .data import IsotropicTargets, KrigingData
from .member_sets import MemberSets
from .precision import allows_single, has_ample_nugget
from .shared_windows import (
    SharedWindows,
    are_well_conditioned,
    find_shared_windows,
    window_corrections,
)
from .solution import Solution
from .stacking import Batch, stacks
from .system import SOLUTION_ROWS, VARIANCE, KrigingSystems

_TRIALS = 7  # speed: sets that are tried before a shortcut is taken


class Shortcut(Enum):
    """Quicker ways for many targets. With them, rounding depends on the other targets."""

    SINGLE_PRECISION = "within `precision.BOUND`"
    SHARED_WINDOWS = "one system for several moving windows"


def solve(
    data: KrigingData,
    sets: MemberSets,
    targets: IsotropicTargets,
    ready: KrigingSystems | None = None,
    shortcut: Shortcut | None = None,
) -> Solution:
    """Krige the targets from their sets. `ready` is the only set, already factorised."""
    by_pair = _solve_quickly(data, sets, targets, shortcut)
    if by_pair is None:
        by_pair = _solve_pairs(data, sets, targets, ready)
    elif len(unsure := np.flatnonzero(np.isnan(by_pair[VARIANCE]))):
        by_pair[:, unsure] = _solve_pairs(data, sets.only(unsure), targets, ready)
    return _named(sets.blend(by_pair, len(targets.xy)))


def solve_with_weight(
    data: KrigingData, sets: MemberSets, targets: IsotropicTargets, sites: Ints
) -> tuple[Solution, Floats]:
    """Krige the targets, and also return the kriging weight of one given site at each."""
    rows = sets.blend(_solve_pairs(data, sets, targets, watched=sites), len(sites))
    return _named(rows[:-1]), rows[-1]


def weights_of_sum(
    data: KrigingData,
    sets: MemberSets,
    targets: IsotropicTargets,
    coefficients: Floats,
    ready: KrigingSystems | None = None,
) -> Floats:
    """Return each site's kriging weight in a linear combination of the targets' estimates."""
    total, by_pair = np.zeros(len(data.xy)), coefficients.take(sets.targets)
    by_pair *= 1.0 if sets.shares is None else sets.shares
    for chosen, width in stacks(sets):
        systems = ready or KrigingSystems(data, sets.members[chosen, :width])
        batch = Batch(sets.starts[chosen], sets.counts[chosen], width)
        served, factors = sets.targets.take(batch.pairs), by_pair.take(batch.pairs) * batch.is_real
        sums = [np.zeros((len(chosen), 1, size)) for size in systems.sample_terms.shape[1:]]
        for chunk in batch.chunks:  # the weights are linear in c and f, so those are summed first
            checkpoint()
            sides = systems.right_sides(chunk.systems, targets, chunk.by_system(served))
            for summed, side in zip(sums, sides):
                summed[chunk.systems] += chunk.by_system(factors)[:, None] @ side
        weights = systems.weights_of(systems.whitened(slice(None), *sums))
        np.add.at(total, systems.members, weights[:, 0])
    return total


def _named(rows: Floats) -> Solution:
    return Solution._make([*rows, np.zeros(rows.shape[1])])


def _solve_quickly(
    data: KrigingData, sets: MemberSets, targets: IsotropicTargets, shortcut: Shortcut | None
) -> Floats | None:
    """Take the shortcut if the model suits it. Pairs that it cannot serve get a NaN variance."""
    if shortcut is Shortcut.SINGLE_PRECISION and len(sets.targets) and _suits_single(data, sets):
        return _solve_pairs(data, sets, targets, single=True)
    shares_windows = shortcut is Shortcut.SHARED_WINDOWS
    if shares_windows and (shared := find_shared_windows(data, sets, targets.xy)):
        trial = _trial(data, shared.sets)
        if np.mean(are_well_conditioned(trial, diagonals(trial.precisions()[0]))) > 0.5:
            by_pair = np.full((SOLUTION_ROWS, len(sets.targets)), np.nan)
            by_pair[:, shared.pairs] = _solve_pairs(data, shared.sets, targets, shared=shared)
            return by_pair
    return None


def _suits_single(data: KrigingData, sets: MemberSets) -> bool:
    if not allows_single(data):
        return False
    if has_ample_nugget(data):
        return True
    trial = _trial(data, sets, single=True)
    # A squared pivot is the variance of a sample given the earlier ones, much like a target's.
    usual_variances = np.median(trial.factor.inverse_pivots, axis=1) ** -2
    return bool(np.mean(2 * trial.least_variances < usual_variances) > 0.5)


def _trial(data: KrigingData, sets: MemberSets, single: bool = False) -> KrigingSystems:
    """Factorise the sets of a few pairs, so that an ill-conditioned model is not solved twice."""
    pairs = np.linspace(0, len(sets.targets) - 1, _TRIALS).astype(int)
    chosen = np.unique(np.searchsorted(sets.starts, pairs, "right") - 1)
    widths = sets.widths[chosen]
    chosen = chosen[widths <= np.median(widths)]  # a few wide ones would take most of the time
    return KrigingSystems(data, sets.members[chosen, : sets.widths[chosen].max()], single)


def _solve_pairs(
    data: KrigingData,
    sets: MemberSets,
    targets: IsotropicTargets,
    ready: KrigingSystems | None = None,
    watched: Ints | None = None,
    single: bool = False,
    shared: SharedWindows | None = None,
) -> Floats:
    by_pair = np.empty((SOLUTION_ROWS + (watched is not None), len(sets.targets)))

    def solve_stack(stack: tuple[Ints, int]) -> None:
        chosen, width = stack
        members, counts = sets.members[chosen, :width], sets.counts[chosen]
        bordered = single and suits_bordering(data, targets, counts)
        batch = Batch(sets.starts[chosen], counts, None if bordered else width)
        pairs, served = batch.pairs, sets.targets.take(batch.pairs)
        if bordered:
            solution = BorderedSystems(data, members, single).predict(targets, served, batch)
        else:
            systems = ready or KrigingSystems(data, members, single)
            solution = systems.predict(targets, served, batch)
        if shared is not None:
            lacking = shared.lacking[chosen]
            windows = batch.owners * lacking.shape[1] + shared.windows.take(pairs)
            solution[:3] += window_corrections(systems, lacking, windows, targets, served, batch)
        for row, values in zip(by_pair[:SOLUTION_ROWS], solution):
            row[pairs] = values
        if watched is not None:
            for chunk in batch.chunks:
                part = chunk.by_system(served)
                is_watched = systems.members[chunk.systems, None] == watched[part][..., None]
                weights = systems.weights(chunk.systems, targets, part)
                by_pair[-1, pairs[chunk.pairs]] = (weights * is_watched).sum(axis=2).ravel()

    share_with_idle(solve_stack, stacks(sets, single))
    return by_pair


def solve_left_out(
    data: KrigingData, sets: MemberSets, samples: Ints, ready: KrigingSystems | None = None
) -> Solution:
    """Predict samples from the other members of the sets that hold them."""
    by_pair = np.empty((SOLUTION_ROWS, len(sets.targets)))
    total = len(data.xy) + 1
    for chosen, width in stacks(sets):
        systems = ready or KrigingSystems(data, sets.members[chosen, :width])
        counts = sets.counts[chosen]
        pairs = runs(sets.starts[chosen], counts)
        stack = np.arange(len(chosen))
        held = (stack[:, None] * total + systems.members).ravel()
        wanted = np.repeat(stack, counts) * total + samples[sets.targets[pairs]]
        order = np.argsort(held)
        slots = order[np.searchsorted(held, wanted, sorter=order)]
        by_pair[:, pairs] = systems.leave_each_out().reshape(SOLUTION_ROWS, -1)[:, slots]
    return _named(sets.blend(by_pair, len(samples)))
