"""Find the sample at each target, several times as fast as a tree, since most have none."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Ints
from ..arrays.ordering import runs
from ..arrays.stacks import squared_lengths

# An odd direction, so that the samples of a lattice or a survey line do not pile up along it.
_DIRECTION = np.array([np.cos(0.4142136), np.sin(0.4142136)])


class SamePlaces:
    """Samples in their order along one direction."""

    def __init__(self, xy: Floats, tolerance: float) -> None:
        self._xy, self._tolerance, along = xy, tolerance, xy[:, :2] @ _DIRECTION
        self._order = np.argsort(along)
        self._along = np.append(along.take(self._order), np.inf)

    def find(self, xy: Floats) -> Ints:
        """Return the nearest sample within the tolerance of each target, or -1."""
        along, slack = xy[:, :2] @ _DIRECTION, 1.01 * self._tolerance
        order, first = np.argsort(along), np.empty(len(xy), dtype=np.intp)
        first[order] = np.searchsorted(self._along, along.take(order) - slack)  # in the cache
        targets = np.flatnonzero(self._along.take(first) <= along + slack)
        counts = np.searchsorted(self._along, along[targets] + slack, "right") - first[targets]
        samples, targets = self._order[runs(first[targets], counts)], np.repeat(targets, counts)
        squared = squared_lengths(self._xy[samples] - xy[targets])
        close = np.flatnonzero(squared < self._tolerance**2)
        close = close[np.argsort(squared[close], kind="stable")]
        served, nearest = np.unique(targets[close], return_index=True)
        found = np.full(len(xy), -1)
        found[served] = samples[close[nearest]]
        return found
