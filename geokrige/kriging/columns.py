"""Krige many columns with the same weights, in the dual form (Chilès and Delfiner 2012).

In the notation of `solver/system.py`, a system turns its samples' columns X into

    B = Q W X        A = W' (W X - Q' B)        kriged X = c' A + (T f)' B

so that a target costs no triangular solve. Row i of A is sample i less its kriged value from the
others, over the variance of that difference (Dubrule 1983).
"""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Ints
from ..model.targets import Targets
from ..runtime.cancelling import checkpoint
from ..search.nearest import nearest_sets
from ..search.trees import Window, build_tree
from ..solver.data import IsotropicTargets
from ..solver.linalg import unwhiten, whiten
from ..solver.member_sets import MemberSets
from ..solver.stacking import Batch, stacks
from ..solver.system import KrigingSystems
from .linear import KrigingEstimator

_WINDOW = Window(40)  # accuracy against speed: for a sample that is left out
# Accuracy against speed (tests/covariates/test_effects.py). Among so many samples the effects add
# little to the variance, and cells share a result within this share of the distance between
# nearest samples.
_MANY_SAMPLES, _SQUARE = 2000, 1.0


class ColumnKriging:
    """Kriges (samples, columns) as an estimator kriges its values. Threads can share it."""

    def __init__(self, kriging: KrigingEstimator, columns: Floats) -> None:
        self._kriging, self.columns = kriging.without_means(), columns
        self._neighbourhood, self.metric = self._kriging.neighbourhood, kriging.samples.metric
        self._system = system = self._neighbourhood.system
        self._duals = None if system is None else self._dual(system)
        self._spacing = 0.0
        if len(xy := kriging.samples.xy) >= _MANY_SAMPLES:
            nearest = build_tree(xy).query(xy[:: len(xy) // _MANY_SAMPLES], [2])[0]
            self._spacing = float(np.median(nearest))

    def _dual(self, systems: KrigingSystems) -> tuple[Floats, Floats]:
        """Return A and T' B."""
        own = self.columns[systems.members] * systems.present[..., None]
        rows = whiten(own.transpose(0, 2, 1).copy(), systems.factor)
        of_drift = rows @ systems.drift_basis.transpose(0, 2, 1)
        rows = unwhiten(rows - of_drift @ systems.drift_basis, systems.factor)
        return rows.transpose(0, 2, 1), (of_drift @ systems.to_orthonormal).transpose(0, 2, 1)

    def _krige(self, sets: MemberSets, targets: IsotropicTargets, own: bool = True) -> Floats:
        """Krige from sets, which are the neighbourhood's `own` or else moving windows."""
        total = np.zeros((len(targets.xy), self.columns.shape[1]))
        for chosen, width in stacks(sets):
            if own and self._system is not None and self._duals is not None:
                systems, (dual, of_drift) = self._system, self._duals
            else:
                systems = KrigingSystems(self._neighbourhood.sites, sets.members[chosen, :width])
                dual, of_drift = self._dual(systems)
            batch = Batch(sets.starts[chosen], sets.counts[chosen], width + total.shape[1])
            for chunk in batch.chunks:
                checkpoint()
                pairs, real = chunk.by_system(batch.pairs), chunk.by_system(batch.is_real)
                part, served = chunk.systems, sets.targets[pairs]
                covariances, terms = systems.right_sides(part, targets, served)
                kriged = covariances @ dual[part] + terms @ of_drift[part]
                sets.blend_into(total, pairs, real, kriged)
        return total

    def at(self, targets: Targets) -> Floats:
        """Return (targets, columns)."""
        if (square := self._squares(targets)) is not None:
            sums = [np.bincount(square, axis) for axis in targets.xy.T]
            centres = Targets(np.column_stack(sums) / np.bincount(square)[:, None], on_surface=True)
            return self.at(centres).take(square, axis=0)
        moved = self._kriging.isotropic_targets(targets)
        return self._krige(self._neighbourhood.find(moved.xy), moved)

    def _squares(self, targets: Targets) -> Ints | None:
        """Group the cells of a fine map into squares, if one point can serve each."""
        cells = targets.cells
        if cells is None or targets.drift is not None or not (self._spacing and targets.on_surface):
            return None
        if not (span := np.ptp(cells[:, 1])) or not self.metric.is_flat:
            return None
        size = np.ptp(targets.xy[:, 0]) / span
        side = 2 ** int(np.log2(np.clip(_SQUARE * self._spacing / (size or np.inf), 1, 16)))
        keys = cells[:, 0] // side * 2**32 + cells[:, 1] // side
        return np.unique(keys, return_inverse=True)[1] if side > 1 else None

    def left_out(self, indices: Ints, radii: Floats | None = None) -> Floats:
        """Return samples' columns less what the others, or those beyond their radii, give."""
        if self._system is not None and self._duals is not None and radii is None:
            variances = self._neighbourhood.leave_out(indices).variance
            return np.asarray(self._duals[0][0, indices] * variances[:, None])
        samples = self._neighbourhood.sites.subset(indices)
        if self._neighbourhood.is_moving:
            sets = self._neighbourhood.find_without(samples.xy, indices, radii)[1]
        else:
            trees = [self._neighbourhood.sample_tree()]
            sets = nearest_sets(trees, _WINDOW, samples.xy, indices, radii)
        targets = IsotropicTargets(samples.xy, samples.external)
        return np.asarray(self.columns[indices] - self._krige(sets, targets, own=False))
