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
from .system import SOLUTION_ROWS, KrigingSystems, Piece, Problem, Targets

# Smaller pieces suit the cache better, but threads then spend their time handing over the
# interpreter's lock.
_STACK_ELEMENTS = 2**20
_PIECE_ELEMENTS = 2**19
_PADDING_ELEMENTS = 2**14


def _stacks(sets: Neighbourhoods) -> list[Ints]:
    """Group sets with similar numbers of targets, so that little is padded."""
    order = np.argsort(-sets.counts, kind="stable")
    step = max(1, _STACK_ELEMENTS // sets.members.shape[1] ** 2)
    return [order[start : start + step] for start in range(0, len(order), step)]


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
    problem: Problem, sets: Neighbourhoods, targets: Targets, ready: KrigingSystems | None = None
) -> Floats:
    """Return the (rows, targets) solution. `ready` is the only set, already factorised."""
    by_pair = np.empty((SOLUTION_ROWS, len(sets.targets)))
    starts = sets.starts

    def solve_stack(chosen: Ints) -> None:
        systems = ready or KrigingSystems(problem, sets.members[chosen])
        counts = sets.counts[chosen]
        pieces, padded = _pieces(counts.tolist(), sets.members.shape[1])
        widths = np.array(padded)
        owners = np.repeat(np.arange(len(chosen)), widths)
        # A set with too few targets repeats its last one.
        pairs = np.minimum(runs(starts[chosen], widths), (starts[chosen] + counts - 1).take(owners))
        solution = systems.predict(targets, sets.targets.take(pairs), owners, pieces)
        for row, values in zip(by_pair, solution):
            row[pairs] = values

    share_with_idle(solve_stack, _stacks(sets))
    return sets.blend(by_pair, len(targets.xy))


def solve_left_out(
    problem: Problem, sets: Neighbourhoods, samples: Ints, ready: KrigingSystems | None = None
) -> Floats:
    """Predict samples from the other members of the sets that hold them."""
    by_pair = np.empty((SOLUTION_ROWS, len(sets.targets)))
    starts, total = sets.starts, len(problem.xy)
    for chosen in _stacks(sets):
        systems = ready or KrigingSystems(problem, sets.members[chosen])
        counts = sets.counts[chosen]
        pairs = runs(starts[chosen], counts)
        stack = np.arange(len(chosen))
        held = (stack[:, None] * total + systems.members).ravel()
        wanted = np.repeat(stack, counts) * total + samples[sets.targets[pairs]]
        order = np.argsort(held)
        places = order[np.searchsorted(held, wanted, sorter=order)]
        by_pair[:, pairs] = systems.leave_each_out().reshape(SOLUTION_ROWS, -1)[:, places]
    return sets.blend(by_pair, len(samples))
