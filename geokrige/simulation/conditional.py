"""Conditional simulation by kriging the residuals (Journel and Huijbregts 1978).

    error(x) = U(x) - U*(x)

U is an unconditional field, and U* is kriged from its values at the samples by the map's search. So
the errors have the covariances of the map's. Over their standard deviations they are normal scores,
which the map's predictive distribution turns into values.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..arrays import Floats, Ints, squared_lengths
from ..arrays.ordering import extent_of
from ..joint.errors import ErrorModel
from ..model.targets import Targets
from ..runtime.cancelling import checkpoint
from ..solver.data import IsotropicTargets
from ..solver.linalg import whiten
from ..solver.member_sets import MemberSets
from ..solver.stacking import Batch, stacks
from .spectral import RandomField, Spectrum, square_roots

_FIELD, _SAMPLES, _CELLS, _SHARED, _EFFECTS = range(5)  # a simulation's streams of random numbers


@dataclass(frozen=True)
class TileCells:
    """A tile, and which of its cells the targets are."""

    corner: tuple[int, int]  # row and column in the grid
    shape: tuple[int, int]
    cells: Ints


@dataclass(frozen=True)
class CellLattice:
    """Where the fields are evaluated if the cells form a lattice in the isotropic frame.

    If they only nearly do, as in another CRS, the samples are moved along with them.
    """

    first: Floats
    steps: Floats  # (2, 2): to the next row, and to the next column
    samples: Floats


class Simulator:
    """Draws errors, each from the seed and its number alone. Threads can share it."""

    def __init__(
        self,
        errors: ErrorModel,
        seed: int,
        cell_size: float,
        extent: float,
        lattice: CellLattice | None,
    ) -> None:
        self._errors, self._seed, self._lattice = errors, seed, lattice
        xy, finest, spacing = errors.data.xy, cell_size, extent
        if errors.count > 1:
            apart = errors.spacing(xy[: errors.count : 1 + errors.count // 2000], 2)
            finest, spacing = min(finest, float(np.quantile(apart, 0.05))), 8 * np.median(apart)
        self._spectrum = Spectrum(errors.covariance, finest, spacing, max(extent, extent_of(xy)))

    def _random(self, number: int, *stream: int) -> np.random.Generator:
        sequence = np.random.SeedSequence(self._seed, spawn_key=(number, *stream))
        return np.random.default_rng(sequence)

    def scores(self, places: Targets, tile: TileCells, numbers: Sequence[int]) -> Floats:
        """Return (simulations, targets) errors over their standard deviations."""
        errors = self._errors
        targets, loadings = errors.targets(places), errors.loadings(places)
        sets = errors.neighbourhood.find(targets.xy)
        used = np.unique(sets.members[sets.members >= 0])
        fields = [self._spectrum.draw(self._random(number, _FIELD)) for number in numbers]
        drawn = [self._at_samples(*pair, used) for pair in zip(fields, numbers)]
        kriged, variance = self._krige(sets, targets, used, np.column_stack(drawn))
        variance += errors.target_nugget
        if size := loadings.shape[1]:
            draws = [self._random(number, _EFFECTS).standard_normal(size) for number in numbers]
            kriged += loadings @ np.transpose(draws)
            variance += squared_lengths(loadings)
        scale = np.where(variance > 1e-14, variance, np.inf) ** -0.5
        scores = np.empty((len(numbers), len(targets.xy)))
        for row, field, number, known in zip(scores, fields, numbers, kriged.T):
            checkpoint()
            row[:] = (self._at_cells(field, number, targets.xy, tile) - known) * scale
        return scores

    def with_shared(self, scores: Floats, shares: Floats, numbers: Sequence[int]) -> Floats:
        """Give each target's score a correlation of `shares` with one draw for the whole map."""
        common = np.array([self._random(number, _SHARED).standard_normal() for number in numbers])
        return np.asarray(scores * np.sqrt(1 - shares**2) + common[:, None] * shares)

    def _at_cells(self, field: RandomField, number: int, xy: Floats, tile: TileCells) -> Floats:
        lattice, nugget = self._lattice, self._errors.target_nugget
        if lattice is None:
            values = field.at(xy)
        else:
            first = lattice.first + np.array(tile.corner) @ lattice.steps
            values = field.on_lattice(first, lattice.steps, tile.shape).take(tile.cells)
        if nugget:
            random = self._random(number, _CELLS, *tile.corner)
            values += nugget**0.5 * random.standard_normal(tile.shape, np.float32).take(tile.cells)
        return values

    def _at_samples(self, field: RandomField, number: int, used: Ints) -> Floats:
        """Return a field at some samples, with their nuggets and measurement errors."""
        checkpoint()
        errors, values = self._errors, np.empty(len(used))
        xy = (errors.data.xy if self._lattice is None else self._lattice.samples)[used]
        variable, roots = errors.variable[used], square_roots(errors.covariance.nuggets)
        for kind in range(len(roots)):
            values[variable == kind] = field.at(xy[variable == kind], kind)
        keys = self._random(number, _SAMPLES).integers(2**64, size=3, dtype=np.uint64)
        noise = np.zeros(len(used)) if errors.data.noise is None else errors.data.noise[used]
        has_nugget = noise >= 0  # the noise of an edge's sites takes theirs away
        for key, indices, root in zip(keys, (errors.twins[used], used), roots.T):
            values += root[variable] * _normal_of(key, indices) * has_nugget
        if errors.data.noise is not None:
            noise = np.where(has_nugget, noise, noise + errors.nugget)
            values += np.sqrt(noise) * _normal_of(keys[-1], used)
        return values

    def _krige(
        self, sets: MemberSets, targets: IsotropicTargets, used: Ints, values: Floats
    ) -> tuple[Floats, Floats]:
        """Krige (used, simulations) values to (targets, simulations), and give the variances."""
        total = np.zeros((len(targets.xy), values.shape[1] + 1))
        for chosen, width in stacks(sets):
            systems = self._errors.system_of(sets.members[chosen, :width])
            own = values[np.searchsorted(used, systems.members)] * systems.present[..., None]
            whitened = whiten(own.transpose(0, 2, 1).copy(), systems.factor).transpose(0, 2, 1)
            coefficients = systems.drift_basis @ whitened
            batch = Batch(sets.starts[chosen], sets.counts[chosen], width + values.shape[1])
            for chunk in batch.chunks:
                checkpoint()
                pairs, real = chunk.by_system(batch.pairs), chunk.by_system(batch.is_real)
                part, served = chunk.systems, sets.targets[pairs]
                each = systems.whitened(part, *systems.right_sides(part, targets, served, False))
                sill = systems.covariances_at(part, np.zeros((len(pairs), 1, 1)))[:, 0]
                kriged = each.covariances @ whitened[part] + each.shortfall @ coefficients[part]
                kriged = np.dstack([kriged, sill - each.explained])
                sets.blend_into(total, pairs, real, kriged)
        return total[:, :-1], total[:, -1]


def _normal_of(key: np.uint64, indices: Ints) -> Floats:
    """Return some terms of a normal sequence without the rest (SplitMix64, Steele et al. 2014)."""
    bits = key + indices.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return np.asarray(special.ndtri(((bits >> np.uint64(12)) + 0.5) / 2.0**52))
