"""Feed neighbourhoods to the solver in pieces that fit the processor's cache."""

from __future__ import annotations

import math
from enum import Enum

import numpy as np

from ..arrays import Floats, Ints
from ..arrays.ordering import runs
from ..arrays.stacks import diagonals
from ..runtime.threads import share_with_idle
from .bordered import BorderedSystems, suits_bordering
from .data import IsotropicTargets, KrigingData
from .linalg import ROW_GROUP
from .member_sets import MemberSets
from .precision import allows_single, has_ample_nugget
from .shared_windows import SharedWindows, are_steady, find_shared_windows, taken_out
from .solution import Solution
from .system import SOLUTION_ROWS, VARIANCE, KrigingSystems, Piece

# Smaller pieces suit the cache better, but threads then spend their time handing over the
# interpreter's lock.
_STACK_ELEMENTS = 3 * 2**19
_PIECE_ELEMENTS = 3 * 2**18
_PADDING_ELEMENTS = 2**16
_STACK_COST, _MASKING = 2**15, 0.1  # in elements of a matrix, and for each of them
_TRIALS = 7


def _padded(widths: Ints) -> Ints:
    """Raise rare widths to larger ones, where that costs less than a stack of their own."""
    counts = np.bincount(widths)
    raised, widest = np.arange(len(counts)), 0
    for width in np.flatnonzero(counts)[::-1].tolist():
        # A stack with any padding is masked as a whole.
        masking = _MASKING * widest**2 * (counts[widest] + counts[width])
        if not widest or counts[width] * (widest**2 - width**2) + masking > _STACK_COST:
            widest = width
        raised[width] = widest
    return raised.take(widths)


def _stacks(sets: MemberSets, single: bool = False) -> list[tuple[Ints, int]]:
    """Group sets with similar widths and numbers of targets, so that little is padded."""
    order = np.argsort(-sets.counts, kind="stable")
    widths, stacks = np.full(len(order), sets.members.shape[1]), []
    if sets.widths is not None:
        widths = _padded(sets.widths[order])
    for width in np.unique(widths).tolist():
        alike, step = order[widths == width], max(1, (1 + single) * _STACK_ELEMENTS // width**2)
        stacks += [(alike[start : start + step], width) for start in range(0, len(alike), step)]
    return stacks


def _pieces(counts: Ints, samples: int) -> tuple[list[Piece], Ints]:
    """Cut sets with falling numbers of targets into pieces; also return the numbers as padded."""
    # Large systems need wide pieces, or the time goes into reading their factors.
    room = max(_PIECE_ELEMENTS // samples, 256)
    pieces: list[Piece] = []
    padded = np.empty_like(counts)
    first = done = 0
    while first < len(counts):
        widest = int(counts[first])
        added = np.cumsum(widest - counts[first : first + max(1, room // widest)])
        # Stop where padding the narrower sets would cost more than starting another piece.
        together = int(np.searchsorted(added, _PADDING_ELEMENTS / samples))
        parts = math.ceil(widest / room)
        width = math.ceil(widest / parts)
        if width > 5 * ROW_GROUP:
            width += -width % ROW_GROUP
        for _ in range(parts):
            pieces.append(
                Piece(slice(first, first + together), slice(done, done + together * width))
            )
            done += together * width
        padded[first : first + together] = parts * width
        first += together
    return pieces, padded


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


def _named(rows: Floats) -> Solution:
    return Solution._make([*rows, np.zeros(rows.shape[1])])


def _solve_quickly(
    data: KrigingData, sets: MemberSets, targets: IsotropicTargets, shortcut: Shortcut | None
) -> Floats | None:
    """Take the shortcut if the model suits it. Pairs that it cannot serve get a NaN variance."""
    if shortcut is Shortcut.SINGLE_PRECISION and len(sets.targets) and _suits_single(data, sets):
        return _solve_pairs(data, sets, targets, single=True)
    shares_windows = shortcut is Shortcut.SHARED_WINDOWS
    if shares_windows and (families := find_shared_windows(data, sets, targets.xy)):
        trial = _trial(data, families.sets)
        if np.mean(are_steady(trial, diagonals(trial.precisions()[0]))) > 0.5:
            by_pair = np.full((SOLUTION_ROWS, len(sets.targets)), np.nan)
            found = _solve_pairs(data, families.sets, targets, families=families)
            by_pair[:, families.pairs] = found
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
    members = sets.members[np.unique(np.searchsorted(sets.starts, pairs, "right") - 1)]
    widths = (members >= 0).sum(axis=1)
    members = members[widths <= np.median(widths)]  # a few wide ones would take most of the time
    return KrigingSystems(data, members[:, (members >= 0).any(axis=0)], single)


def _solve_pairs(
    data: KrigingData,
    sets: MemberSets,
    targets: IsotropicTargets,
    ready: KrigingSystems | None = None,
    watched: Ints | None = None,
    single: bool = False,
    families: SharedWindows | None = None,
) -> Floats:
    by_pair = np.empty((SOLUTION_ROWS + (watched is not None), len(sets.targets)))
    starts = sets.starts

    def solve_stack(stack: tuple[Ints, int]) -> None:
        chosen, width = stack
        members, counts = sets.members[chosen, :width], sets.counts[chosen]
        if single and suits_bordering(data, targets, counts):
            systems: KrigingSystems = BorderedSystems(data, members, single)
            widths = np.full(len(counts), counts[0])
            pieces = [Piece(slice(0, len(counts)), slice(0, int(widths.sum())))]
        else:
            systems = ready or KrigingSystems(data, members, single)
            pieces, widths = _pieces(counts, width)
        owners = np.repeat(np.arange(len(chosen)), widths)
        # A set with too few targets repeats its last one.
        pairs = np.minimum(runs(starts[chosen], widths), (starts[chosen] + counts - 1).take(owners))
        served = sets.targets.take(pairs)
        solution = systems.predict(targets, served, owners, pieces)
        if families is not None:
            lacking = families.lacking[chosen]
            windows = owners * lacking.shape[1] + families.windows.take(pairs)
            solution[:3] += taken_out(systems, lacking, windows, targets, served, pieces)
        for row, values in zip(by_pair[:SOLUTION_ROWS], solution):
            row[pairs] = values
        if watched is not None:
            for piece in pieces:
                part = piece.by_system(served)
                is_watched = systems.members[piece.systems, None] == watched[part][..., None]
                weights = systems.weights(piece.systems, targets, part)
                by_pair[-1, pairs[piece.pairs]] = (weights * is_watched).sum(axis=2).ravel()

    share_with_idle(solve_stack, _stacks(sets, single))
    return by_pair


def solve_left_out(
    data: KrigingData, sets: MemberSets, samples: Ints, ready: KrigingSystems | None = None
) -> Solution:
    """Predict samples from the other members of the sets that hold them."""
    by_pair = np.empty((SOLUTION_ROWS, len(sets.targets)))
    starts, total = sets.starts, len(data.xy) + 1
    for chosen, width in _stacks(sets):
        systems = ready or KrigingSystems(data, sets.members[chosen, :width])
        counts = sets.counts[chosen]
        pairs = runs(starts[chosen], counts)
        stack = np.arange(len(chosen))
        held = (stack[:, None] * total + systems.members).ravel()
        wanted = np.repeat(stack, counts) * total + samples[sets.targets[pairs]]
        order = np.argsort(held)
        places = order[np.searchsorted(held, wanted, sorter=order)]
        by_pair[:, pairs] = systems.leave_each_out().reshape(SOLUTION_ROWS, -1)[:, places]
    return _named(sets.blend(by_pair, len(samples)))
