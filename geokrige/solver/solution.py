"""What kriging gives for each target, on the scale of the values that were kriged."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints


class Solution(NamedTuple):
    """One entry in each array for each target. The estimate is NaN where there is none."""

    estimate: Floats
    variance: Floats  # of the estimate's error
    multiplier: Floats  # the Lagrange multipliers times the target's drift terms
    reduced: Floats  # above zero where drift terms had to be dropped to solve
    jittered: Floats  # above zero where the diagonal had to be raised to solve
    # The variance of a point about what is predicted: a block's mean, or the value without nugget.
    within: Floats

    @classmethod
    def blank(cls, count: int) -> Solution:
        """Return a solution with no estimates."""
        return cls._make([*np.full((2, count), np.nan), *np.zeros((4, count))])

    @classmethod
    def gathered(cls, count: int, parts: Iterable[tuple[Ints, Solution]]) -> Solution:
        """Put solutions for some of the targets together; the others stay blank."""
        solution = cls.blank(count)
        for indices, part in parts:
            solution.put(indices, part)
        return solution

    def put(self, indices: Ints, other: Solution) -> None:
        """Overwrite the entries of some targets."""
        for own, values in zip(self, other):
            own[indices] = values

    def subset(self, indices: Ints) -> Solution:
        """Keep some targets."""
        return Solution._make(values[indices] for values in self)
