"""Feed neighbourhoods to the solver in pieces that fit the processor's cache."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..arrays import Floats, Ints
from ..linalg import ROW_GROUP
from ..ordering import runs
from ..running import checkpoint
from .neighbourhoods import Neighbourhoods
from .system import SOLUTION_ROWS, Problem, Systems, Targets

# Smaller pieces suit the cache better, but threads then spend their time handing over the
# interpreter's lock.
_STACK_ELEMENTS = 2**19
_PIECE_ELEMENTS = 2**19
_PADDING_ELEMENTS = 2**14


def _stacks(problem: Problem, sets: Neighbourhoods) -> Iterator[tuple[Ints, Systems]]:
    """Factorise sets with similar numbers of targets together, so that little is padded."""
    order = np.argsort(-sets.counts, kind="stable")
    step = max(1, _STACK_ELEMENTS // sets.members.shape[1] ** 2)
    for start in range(0, len(order), step):
        chosen = order[start : start + step]
        yield chosen, Systems(problem, sets.members[chosen])


def solve(
    problem: Problem, sets: Neighbourhoods, targets: Targets, ready: Systems | None = None
) -> Floats:
    """Return the (rows, targets) solution. `ready` is the only set, already factorised."""
    by_pair = np.empty((SOLUTION_ROWS, len(sets.targets)))
    starts = sets.starts
    # Large systems need wide pieces, or the time goes into reading their factors.
    room = max(_PIECE_ELEMENTS // sets.members.shape[1], 256)
    for chosen, systems in [(np.array([0]), ready)] if ready else _stacks(problem, sets):
        first = 0
        while first < len(chosen):
            widest = int(sets.counts[chosen[first]])
            fitting = sets.counts[chosen[first : first + max(1, room // widest)]]
            # Stop where padding the narrower sets would cost more than starting another piece.
            padding = np.cumsum(widest - fitting) * sets.members.shape[1]
            part = slice(first, first + int(np.searchsorted(padding, _PADDING_ELEMENTS)))
            width = -(-widest // -(-widest // room))
            if width > 5 * ROW_GROUP:
                width += -width % ROW_GROUP
            start, last = starts[chosen[part], None], sets.counts[chosen[part], None] - 1
            for column in range(0, widest, width):
                checkpoint()
                # A set with too few targets repeats its last one.
                pairs = start + np.minimum(np.arange(column, column + width), last)
                by_pair[:, pairs] = systems.predict(part, targets, sets.targets[pairs])
            first = part.stop
    return sets.blend(by_pair, len(targets.xy))


def solve_left_out(
    problem: Problem, sets: Neighbourhoods, samples: Ints, ready: Systems | None = None
) -> Floats:
    """Predict samples from the other members of the sets that hold them."""
    by_pair = np.empty((SOLUTION_ROWS, len(sets.targets)))
    starts, total = sets.starts, len(problem.xy)
    for chosen, systems in [(np.array([0]), ready)] if ready else _stacks(problem, sets):
        counts = sets.counts[chosen]
        pairs = runs(starts[chosen], counts)
        stack = np.arange(len(chosen))
        held = (stack[:, None] * total + systems.members).ravel()
        wanted = np.repeat(stack, counts) * total + samples[sets.targets[pairs]]
        order = np.argsort(held)
        places = order[np.searchsorted(held, wanted, sorter=order)]
        by_pair[:, pairs] = systems.leave_each_out().reshape(SOLUTION_ROWS, -1)[:, places]
    return sets.blend(by_pair, len(samples))
