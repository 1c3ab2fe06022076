"""The one batcher, for maps, simulations and zones. It decides speed and memory, never a result.

A stack is some sets of like size, which are factorised together. Its pairs of a set and a target
form a batch, which is cut into rectangular chunks that fit the processor's cache.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..arrays.ordering import runs
from ..runtime.threads import raise_allocator_thresholds
from .linalg import ROW_GROUP
from .member_sets import MemberSets

# Speed. Smaller chunks suit the cache better, but threads then wait for the interpreter's lock.
_STACK_ELEMENTS, _CHUNK_ELEMENTS, _PADDING_ELEMENTS = 3 * 2**19, 3 * 2**18, 2**16
_STACK_COST, _MASKING = 2**15, 0.1  # speed: in elements of a matrix, and for each of them
_LEAST_PAIRS = 256  # speed: in a chunk, or the time goes into reading a large system's factor


def stacks(sets: MemberSets, single: bool = False) -> list[tuple[Ints, int]]:
    """Return each stack's sets, with falling numbers of targets, and the width that they use."""
    raise_allocator_thresholds()
    order = np.argsort(-sets.counts, kind="stable")
    widths, result = _padded(sets.widths[order]), []
    for width in np.unique(widths).tolist():
        alike, step = order[widths == width], max(1, (1 + single) * _STACK_ELEMENTS // width**2)
        result += [(alike[start : start + step], width) for start in range(0, len(alike), step)]
    return result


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


@dataclass(frozen=True)
class Chunk:
    """A run of pairs that belongs to a run of systems, with equally many for each."""

    systems: slice
    pairs: slice

    def by_system(self, by_pair: Floats) -> Floats:
        """Return a (systems, targets, ...) view of its part of an array over the batch."""
        rows, count = by_pair[self.pairs], self.systems.stop - self.systems.start
        return rows.reshape(count, len(rows) // count, *rows.shape[1:])


class Batch:
    """Runs of pairs with falling `counts`, in chunks. A run is padded by repeating its last pair.

    `cost` is the number of array elements for a pair; None asks for one chunk. No run of up to
    `least` pairs is split.
    """

    def __init__(
        self, starts: Ints, counts: Ints, cost: int | None, least: int = _LEAST_PAIRS
    ) -> None:
        if cost is None:
            widths = np.full(len(counts), counts[0])
            self.chunks = [Chunk(slice(0, len(counts)), slice(0, int(widths.sum())))]
        else:
            self.chunks, widths = _chunks(counts, cost, max(_CHUNK_ELEMENTS // cost, least))
        self.owners: Ints = np.repeat(np.arange(len(counts)), widths)  # each pair's run
        unbounded = runs(starts, widths)
        self.pairs: Ints = np.minimum(unbounded, (starts + counts - 1).take(self.owners))
        self.is_real: Bools = self.pairs == unbounded  # and not padding


def _chunks(counts: Ints, cost: int, room: int) -> tuple[list[Chunk], Ints]:
    """Return chunks of about `room` pairs at most, and the counts as padded."""
    chunks, padded = [], np.empty_like(counts)
    first = done = 0
    while first < len(counts):
        widest = int(counts[first])
        added = np.cumsum(widest - counts[first : first + max(1, room // widest)])
        # Stop where padding the narrower runs would cost more than starting another chunk.
        together = int(np.searchsorted(added, _PADDING_ELEMENTS / cost))
        parts = math.ceil(widest / room)
        width = math.ceil(widest / parts)
        if width > 5 * ROW_GROUP:
            width += -width % ROW_GROUP
        systems = slice(first, first + together)
        for _ in range(parts):
            chunks.append(Chunk(systems, slice(done, done + together * width)))
            done += together * width
        padded[systems] = parts * width
        first += together
    return chunks, padded
