"""Feed neighbourhoods to the solver in pieces that fit the processor's cache."""

from __future__ import annotations

import math
from functools import partial
from itertools import accumulate, takewhile

import numpy as np

from ..arrays import Floats, Ints
from ..arrays.ordering import runs
from ..runtime.threads import share_with_idle
from .linalg import ROW_GROUP
from .neighbourhoods import Neighbourhoods
from .problem import Problem, Targets
from .system import SOLUTION_ROWS, KrigingSystems, Piece

# Smaller pieces suit the cache better, but threads then spend their time handing over the
# interpreter's lock.
_STACK_ELEMENTS = 2**20
_PIECE_ELEMENTS = 2**19
_PADDING_ELEMENTS = 2**14


def _stacks(sets: Neighbourhoods) -> list[tuple[Ints, int]]:
    """Group sets of one width that have similar numbers of targets, so that little is padded."""
    order = np.argsort(-sets.counts, kind="stable")
    widths, stacks = np.full(len(order), sets.members.shape[1]), []
    if sets.widths is not None:
        widths = sets.widths[order]
    for width in np.unique(widths).tolist():
        alike, step = order[widths == width], max(1, _STACK_ELEMENTS // width**2)
        stacks += [(alike[start : start + step], width) for start in range(0, len(alike), step)]
    return stacks


def _pieces(counts: list[int], samples: int) -> tuple[list[Piece], list[int]]:
    """Cut sets with falling numbers of targets into pieces; also return the numbers as padded."""
    # Large systems need wide pieces, or the time goes into reading their factors.
    room = max(_PIECE_ELEMENTS // samples, 256)
    totals = [0, *accumulate(counts)]

    def little_padding(first: int, stop: int) -> bool:
        added = (stop - first) * counts[first] - totals[stop] + totals[first]
        return added * samples < _PADDING_ELEMENTS

    pieces: list[Piece] = []
    padded: list[int] = []
    done = 0
    while (first := len(padded)) < len(counts):
        widest = counts[first]
        stops = range(first + 1, min(first + max(1, room // widest), len(counts)) + 1)
        # Stop where padding the narrower sets would cost more than starting another piece.
        together = sum(1 for _ in takewhile(partial(little_padding, first), stops))
        parts = math.ceil(widest / room)
        width = math.ceil(widest / parts)
        if width > 5 * ROW_GROUP:
            width += -width % ROW_GROUP
        for _ in range(parts):
            pieces.append(
                Piece(slice(first, first + together), slice(done, done + together * width))
            )
            done += together * width
        padded += [parts * width] * together
    return pieces, padded


def solve(
    problem: Problem,
    sets: Neighbourhoods,
    targets: Targets,
    ready: KrigingSystems | None = None,
    watched: Ints | None = None,
) -> Floats:
    """Return the (rows, targets) solution. `ready` is the only set, already factorised.

    `watched` names a site for each target. The site's weight is then added as a last row.
    """
    by_pair = np.empty((SOLUTION_ROWS + (watched is not None), len(sets.targets)))
    starts = sets.starts

    def solve_stack(stack: tuple[Ints, int]) -> None:
        chosen, width = stack
        systems = ready or KrigingSystems(problem, sets.members[chosen, :width])
        counts = sets.counts[chosen]
        pieces, padded = _pieces(counts.tolist(), width)
        widths = np.array(padded)
        owners = np.repeat(np.arange(len(chosen)), widths)
        # A set with too few targets repeats its last one.
        pairs = np.minimum(runs(starts[chosen], widths), (starts[chosen] + counts - 1).take(owners))
        served = sets.targets.take(pairs)
        solution = systems.predict(targets, served, owners, pieces)
        for row, values in zip(by_pair[:SOLUTION_ROWS], solution):
            row[pairs] = values
        if watched is not None:
            for piece in pieces:
                part = piece.by_system(served)
                is_watched = systems.members[piece.systems, None] == watched[part][..., None]
                weights = systems.weights(piece.systems, targets, part)
                by_pair[-1, pairs[piece.pairs]] = (weights * is_watched).sum(axis=2).ravel()

    share_with_idle(solve_stack, _stacks(sets))
    return sets.blend(by_pair, len(targets.xy))


def solve_left_out(
    problem: Problem, sets: Neighbourhoods, samples: Ints, ready: KrigingSystems | None = None
) -> Floats:
    """Predict samples from the other members of the sets that hold them."""
    by_pair = np.empty((SOLUTION_ROWS, len(sets.targets)))
    starts, total = sets.starts, len(problem.xy) + 1
    for chosen, width in _stacks(sets):
        systems = ready or KrigingSystems(problem, sets.members[chosen, :width])
        counts = sets.counts[chosen]
        pairs = runs(starts[chosen], counts)
        stack = np.arange(len(chosen))
        held = (stack[:, None] * total + systems.members).ravel()
        wanted = np.repeat(stack, counts) * total + samples[sets.targets[pairs]]
        order = np.argsort(held)
        places = order[np.searchsorted(held, wanted, sorter=order)]
        by_pair[:, pairs] = systems.leave_each_out().reshape(SOLUTION_ROWS, -1)[:, places]
    return sets.blend(by_pair, len(samples))
