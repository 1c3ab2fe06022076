"""What a search returns: sets of samples, and the targets that each set serves."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class MemberSets:
    """Sets of samples, and (set, target) pairs that are grouped by set."""

    members: Ints  # (sets, samples); -1 is an empty slot, and those come last
    counts: Ints  # pairs in each set
    targets: Ints  # each pair's target
    shares: Floats | None = None  # each pair's share of its target; None if it has all of it

    @cached_property
    def widths(self) -> Ints:
        """The number of samples in each set."""
        return np.asarray((self.members >= 0).sum(axis=1))

    @cached_property
    def starts(self) -> Ints:
        """The first pair of each set."""
        return np.asarray(np.cumsum(self.counts) - self.counts)

    def only(self, pairs: Ints) -> MemberSets:
        """Keep some pairs, given in rising order, and their sets."""
        counts = np.diff(np.searchsorted(pairs, np.cumsum(self.counts)), prepend=0)
        used, shares = counts > 0, None if self.shares is None else self.shares[pairs]
        return MemberSets(self.members[used], counts[used], self.targets[pairs], shares)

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

    def blend_into(self, total: Floats, pairs: Ints, real: Bools, values: Floats) -> None:
        """Add (sets, pairs, columns) values to (targets, columns). A set's `real` pairs lead."""
        served = self.targets[pairs]
        if self.shares is None:
            total[served[real]] = values[real]
            return
        values *= self.shares[pairs, None]
        for at, rows, count in zip(served, values, real.sum(axis=1)):  # sets share targets
            total[at[:count]] += rows[:count]


def widened(members: Ints, width: int) -> Ints:
    """Pad sets with empty slots, to at least this width."""
    return np.pad(members, ((0, 0), (0, max(width - members.shape[1], 0))), constant_values=-1)


def padding_last(members: Ints) -> Ints:
    """Sort each row from high to low, which puts its -1s at the end, and drop empty columns."""
    members = np.sort(members, axis=1)[:, ::-1]
    return members[:, : max(1, np.sum(members.max(axis=0, initial=-1) >= 0))]


def replace_rows(members: Ints, rows: Ints, new: Ints) -> Ints:
    """Return the members with some rows replaced, in place unless the new ones are wider."""
    if new.shape[1] > members.shape[1]:
        members = widened(members, new.shape[1])
    members[rows] = widened(new, members.shape[1])
    return members
