"""Keep a search within the metric's components: areas with no path between them, such as ponds."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ..arrays import Floats, Ints
from ..solver.batches import Shortcut
from ..solver.data import IsotropicTargets, KrigingData
from ..solver.member_sets import MemberSets, widened
from ..solver.solution import Solution
from .neighbourhood import Neighbourhood, variable_trees


class SeparateAreas(Neighbourhood):
    """A neighbourhood for each area that has a primary sample. Other areas get no estimate."""

    def __init__(
        self,
        data: KrigingData,
        component: Callable[[Floats], Ints],
        build: Callable[[KrigingData], Neighbourhood],
    ) -> None:
        self._count, self._component, labels = len(data.xy), component, component(data.xy)
        self.trees = variable_trees(data)
        self._areas: dict[int, Neighbourhood] = {}
        self._own: dict[int, Ints] = {}  # each area's samples
        self._site_of: dict[int, Ints] = {}  # its sites among all, and then -1 for padding
        means, count = [], len(data.xy)
        for label in np.unique(component(data.by_variable()[0].xy)).tolist():
            own = self._own[label] = np.flatnonzero(labels == label)
            samples = data.subset(own)
            if samples.variable is not None and not samples.variable.any():
                samples = replace(samples, variable=None)
            area = self._areas[label] = build(samples)
            added = np.arange(len(own), len(area.sites.xy))
            means += [area.sites.subset(added)] * bool(len(added))
            self._site_of[label] = np.concatenate([own, added + (count - len(own)), [-1]])
            count += len(added)
        self.uses_all = len(self._areas) == 1 and area.uses_all and len(own) == len(labels)
        self.sites = replace(data.followed_by(means), local=not self.uses_all)
        self.is_moving = all(area.is_moving for area in self._areas.values())

    def _split(self, xy: Floats) -> Iterator[tuple[int, Ints]]:
        labels = self._component(xy)
        for label in sorted(self._areas.keys() & set(np.unique(labels).tolist())):
            yield label, np.flatnonzero(labels == label)

    def _joined(self, parts: list[tuple[int, Ints, MemberSets]]) -> MemberSets:
        """Join the areas' sets, with sites and targets renumbered among those of all areas."""
        width = max((sets.members.shape[1] for *_, sets in parts), default=1)
        none = np.arange(0)
        columns = [(none.reshape(0, width), none, none, np.empty(0))]
        for label, targets, sets in parts:
            members = widened(self._site_of[label][sets.members], width)
            shares = np.ones(len(sets.targets)) if sets.shares is None else sets.shares
            columns.append((members, sets.counts, targets[sets.targets], shares))
        joined = MemberSets(*map(np.concatenate, zip(*columns)))
        blended = any(sets.shares is not None for *_, sets in parts)
        return joined if blended else replace(joined, shares=None)

    def find(self, xy: Floats) -> MemberSets:
        parts = [(at, own, self._areas[at].find(xy.take(own, 0))) for at, own in self._split(xy)]
        return self._joined(parts)

    def find_without(
        self, xy: Floats, own: Ints, radii: Floats | None
    ) -> tuple[KrigingData, MemberSets]:
        parts = []
        for label, targets in self._split(xy):
            in_area = np.searchsorted(self._own[label], own[targets])
            own_radii = None if radii is None else radii[targets]
            sets = self._areas[label].find_without(xy[targets], in_area, own_radii)[1]
            parts.append((label, targets, sets))
        return self.sites, self._joined(parts)

    def krige(self, targets: IsotropicTargets, shortcut: Shortcut | None = None) -> Solution:
        solution = super().krige(targets, shortcut)
        # An area may have no sample, as when folds are held out.
        unsampled = np.flatnonzero(~np.isin(self._component(targets.xy), [*self._areas]))
        solution.put(unsampled, Solution.blank(len(unsampled)))
        return solution

    def on_samples(self, weights: Floats) -> Floats:
        of_samples = weights[: self._count].copy()
        for label, area in self._areas.items():
            of_samples[self._own[label]] = area.on_samples(weights[self._site_of[label][:-1]])
        return of_samples
