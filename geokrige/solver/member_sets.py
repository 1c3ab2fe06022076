"""What a search returns: sets of samples, and the targets that each set serves."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints


@dataclass(frozen=True)
class MemberSets:
    """Sets of samples, and (set, target) pairs that are grouped by set."""

    members: Ints  # (sets, samples); -1 is an empty slot
    counts: Ints  # pairs in each set
    targets: Ints  # each pair's target
    shares: Floats | None = None  # each pair's share of its target; None if it has all of it
    widths: Ints | None = None  # the leading slots that each set uses, if they differ

    @property
    def starts(self) -> Ints:
        """The first pair of each set."""
        starts: Ints = np.cumsum(self.counts) - self.counts
        return starts

    def only(self, pairs: Ints) -> MemberSets:
        """Keep some pairs, given in rising order, and their sets."""
        counts = np.diff(np.searchsorted(pairs, np.cumsum(self.counts)), prepend=0)
        used = counts > 0
        return MemberSets(
            self.members[used],
            counts[used],
            self.targets[pairs],
            None if self.shares is None else self.shares[pairs],
            None if self.widths is None else self.widths[used],
        )

    def blend(self, by_pair: Floats, target_count: int) -> Floats:
        """Turn (rows, pairs) into (rows, targets), with NaN for a target that no set serves."""
        if self.shares is None:
            blended = np.full((len(by_pair), target_count), np.nan)
            blended[:, self.targets] = by_pair
            return blended
        blended = np.zeros((len(by_pair), target_count))
        for row, values in zip(blended, by_pair):
            if values.any():
                row[:] = np.bincount(self.targets, values * self.shares, target_count)
        return blended


def widened(members: Ints, width: int) -> Ints:
    """Pad sets with empty slots, to at least this width."""
    return np.pad(members, ((0, 0), (0, max(width - members.shape[1], 0))), constant_values=-1)
