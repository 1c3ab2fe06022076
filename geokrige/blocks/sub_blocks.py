"""Cut large zones into sub-blocks, and choose the samples that serve each sub-block."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..arrays import Floats, Ints
from ..arrays.ordering import runs
from ..joint.errors import ErrorModel
from ..solver.system import KrigingSystems
from .quadrature import run_starts

# Accuracy (tests/decisions/test_zones.py): the samples whose sub-blocks share a system, the most
# nodes along a sub-block's side, its longest diagonal in spacings of the samples, and the most
# nodes at which the search is asked for samples.
_GROUP_SAMPLES, _NONLINEAR_GROUP_SAMPLES = 128, 32
_SIDE, _WIDEST, _PROBES = 24, 10, 2048
_TASK_NODES = 2**14  # speed


class SubBlocks:
    """Runs of nodes, once these are put in `order`. A small zone is one sub-block."""

    def __init__(
        self, errors: ErrorModel, xy: Floats, zone: Ints, cell: Ints, spacing: Floats, linear: bool
    ) -> None:
        """Take each node's position, zone and lattice cell, and the samples' spacing there."""
        self._errors = errors
        self._group_size = _GROUP_SAMPLES if linear else _NONLINEAR_GROUP_SAMPLES
        order = np.argsort(zone, kind="stable")
        firsts = run_starts(zone[order])
        low, high = (ends.reduceat(xy[order], firsts) for ends in (np.minimum, np.maximum))
        spans = np.hypot(*(high - low).T) / np.minimum.reduceat(spacing[order], firsts)
        whole, group = np.diff(firsts, append=len(zone)) <= _SIDE**2, np.zeros_like(zone)
        rank = np.searchsorted(zone[order[firsts]], zone)
        if not errors.neighbourhood.uses_all:
            whole &= spans <= _WIDEST
            nearest = errors.tree.query((low + high) / 2)[1][rank]
            if not linear:  # otherwise only whole zones need a system of their own
                nearest[~whole[rank]] = errors.tree.query(xy[~whole[rank]])[1]
            group = nearest // self._group_size  # samples are in Z order
        keys = np.column_stack([zone, group, cell // _SIDE * ~whole[rank, None]])
        self.order = order = np.lexsort(keys.T[::-1])
        # The parts of a zone have lattices of their own, so many nodes can still have one key.
        firsts = run_starts(keys[order])
        in_run = runs(0 * firsts, np.diff(firsts, append=len(zone)))
        self.firsts = np.flatnonzero(in_run % _SIDE**2 == 0)
        self.sizes, first = np.diff(self.firsts, append=len(zone)), order[self.firsts]
        self.zone, self._group, self._xy = zone[first], group[first], xy[order]
        self.is_whole = whole[rank[first]]  # whether it is all of its zone
        self.spans = spans[rank[first]]  # its zone's diagonal, in spacings of the samples

    def tasks(self, wanted: Ints) -> Iterator[Ints]:
        """Yield sub-blocks that share a system, largest first. A moving window is never shared."""
        order = wanted[np.lexsort((-self.sizes[wanted], self._group[wanted]))]
        if self._errors.neighbourhood.is_moving or len(order) == 0:
            yield from order[:, None]
            return
        for chosen in np.split(order, run_starts(self._group[order])[1:]):
            rounds = np.cumsum(self.sizes[chosen]) // _TASK_NODES
            yield from np.split(chosen, run_starts(rounds)[1:])

    def system_for(self, chosen: Ints) -> KrigingSystems:
        """Return one system of all samples that the search gives to a task's nodes."""
        errors, probes = self._errors, self._xy[runs(self.firsts[chosen], self.sizes[chosen])]
        probes = probes[:: 1 + len(probes) // _PROBES]
        if not errors.neighbourhood.is_moving:  # so that a zone hardly depends on the others
            first = self._group[chosen[0]] * self._group_size
            probes = np.vstack([probes, errors.tree.data[first : first + self._group_size]])
        return errors.system_of(errors.members_around(probes)[None])
