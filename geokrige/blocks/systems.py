"""Which samples serve the pieces of zones."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats, Ints
from ..arrays.ordering import runs
from ..choices import MAX_GLOBAL_SAMPLES
from ..joint.errors import ErrorModel, JointSystems
from .dual.surface import GlobalSurface, OutOfReachError
from .quadrature import run_starts
from .surroundings import Surroundings, surroundings_for

_ONE_SYSTEM_SAMPLES, _ONE_SYSTEM_PAIRS = 4000, 2**29  # the most; pairs of a node and a sample
_LAST_RESORT_SAMPLES = 8000  # for one system, if iteration fails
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
    """One system of all samples where that is cheap, and otherwise one for each group of them.

    Local systems would each estimate a mean of their own, and their errors add up over a large
    zone. So where global kriging is wanted, `surface` gives the estimates and what the unknown
    drift adds to the variance. That leaves only simple kriging to them, which is a local matter.
    """

    def __init__(self, errors: ErrorModel, curved: bool, nodes: float, probes: Floats) -> None:
        """Take the number of nodes, and some places in the zones."""
        options, count = errors.model.options, len(errors.problem.xy)
        self.samples: ErrorModel | Surroundings = errors
        self.surface: GlobalSurface | None = None
        self.warnings: list[str] = []
        self._windows = options.search == "nearest"
        self._group_size = _CURVED_GROUP_SAMPLES if curved else _GROUP_SAMPLES
        self.is_global = options.search == "smooth" and not (options.neighbors or curved)
        cheap = count <= _ONE_SYSTEM_SAMPLES and count * nodes <= _ONE_SYSTEM_PAIRS
        one = errors.searcher.uses_all or (self.is_global and cheap)
        self._one = errors.one_system() if one else None
        if self.is_global and not one:
            self._solve_together(errors, probes)

    def _solve_together(self, errors: ErrorModel, probes: Floats) -> None:
        remedy = f"Up to {MAX_GLOBAL_SAMPLES:,} samples, `search` global avoids that."
        try:
            self.surface = GlobalSurface(errors, errors.model.options.threads)
        except OutOfReachError as reason:
            if len(errors.problem.xy) <= _LAST_RESORT_SAMPLES:
                self._one = errors.one_system()
                return
            self.is_global = False
            self.warnings.append(
                f"The samples could not be kriged all together, because {reason}. Each zone uses "
                "those around it, so its mean can differ from that of global kriging, and its "
                f"variance can be larger. {remedy}"
            )
            return
        degree = None if errors.covariance.bounded else 0
        self.samples = surroundings_for(
            replace(errors.problem, degree=degree, external=None), probes
        )
        if not self.samples.is_enough:
            self.warnings.append(
                "The variogram is so smooth that distant samples still tell about a zone. The "
                "means use them all, but the variances do not, and may be over 3% too large. "
                + remedy
            )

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
        return JointSystems(self.samples.problem, self.samples.members_around(probes)[None])
