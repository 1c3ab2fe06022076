"""Which samples serve the pieces of zones."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints
from ..arrays.ordering import runs
from ..joint.errors import ErrorModel, JointSystems
from .quadrature import run_starts

_GROUP_SAMPLES, _CURVED_GROUP_SAMPLES = 128, 32
_PIECE_SIDE = 24  # in nodes
_TASK_NODES, _PROBES = 2**14, 2048


@dataclass(frozen=True)
class Pieces:
    """Runs of nodes, in order of their zones. Each is kriged by one system."""

    firsts: Ints
    sizes: Ints
    zone: Ints
    group: Ints  # of samples, whose system it uses

    @property
    def shared(self) -> Ints:
        """Say for each piece whether its zone has others."""
        return np.asarray((np.bincount(self.zone) > 1)[self.zone])


class ZoneSystems:
    """One system of all samples where the map has one, and otherwise one for each group of them."""

    def __init__(self, errors: ErrorModel, curved: bool) -> None:
        self.samples, self._windows = errors, errors.neighbourhood.is_moving
        self._group_size = _CURVED_GROUP_SAMPLES if curved else _GROUP_SAMPLES
        self._one = errors.one_system() if errors.neighbourhood.uses_all else None

    def cut(self, xy: Floats, zone: Ints, cell: Ints, spacing: Floats) -> tuple[Ints, Pieces]:
        """Return an order of the nodes, and the pieces that they form in it."""
        order = np.argsort(zone, kind="stable")
        firsts = run_starts(zone[order])
        sizes = np.diff(firsts, append=len(zone))
        low, high = (ends.reduceat(xy[order], firsts) for ends in (np.minimum, np.maximum))
        whole, rank = sizes <= _PIECE_SIDE**2, np.searchsorted(zone[order[firsts]], zone)
        group = np.zeros_like(zone)
        if self._one is None:
            whole &= np.hypot(*(high - low).T) <= 10 * np.minimum.reduceat(spacing[order], firsts)
            nearest = self.samples.tree.query((low + high) / 2)[1][rank]
            cut = np.flatnonzero(~whole[rank])
            if len(cut):
                nearest[cut] = self.samples.tree.query(xy[cut])[1]
            group = nearest // self._group_size  # samples are in Z order
        keys = np.column_stack([zone, group, cell // _PIECE_SIDE * ~whole[rank, None]])
        order = np.lexsort(keys.T[::-1])
        # The parts of a zone have lattices of their own, so many nodes can still have one key.
        firsts = run_starts(keys[order])
        place = runs(0 * firsts, np.diff(firsts, append=len(zone)))
        firsts = np.flatnonzero(place % _PIECE_SIDE**2 == 0)
        sizes = np.diff(firsts, append=len(zone))
        return order, Pieces(firsts, sizes, zone[order[firsts]], group[order[firsts]])

    def tasks(self, pieces: Pieces) -> Iterator[Ints]:
        """Yield pieces that share a system, smallest first. A moving window is never shared."""
        order = np.lexsort((pieces.sizes, pieces.group))
        if self._windows:
            yield from order[:, None]
            return
        for chosen in np.split(order, run_starts(pieces.group[order])[1:]):
            rounds = np.cumsum(pieces.sizes[chosen]) // _TASK_NODES
            yield from np.split(chosen, run_starts(rounds)[1:])

    def system_for(self, xy: Floats, pieces: Pieces, chosen: Ints) -> JointSystems:
        """Return the system of a task, given the places of all nodes."""
        if self._one is not None:
            return self._one
        probes = xy[runs(pieces.firsts[chosen], pieces.sizes[chosen])]
        probes = probes[:: 1 + len(probes) // _PROBES]
        if not self._windows:  # a zone then gets much the same alone
            first = pieces.group[chosen[0]] * self._group_size
            probes = np.vstack([probes, self.samples.tree.data[first : first + self._group_size]])
        return JointSystems(self.samples.data, self.samples.members_around(probes)[None])
