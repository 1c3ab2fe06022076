"""Draw kriging errors: an unconditional field, less what kriging makes of it at the samples.

The same search and the same systems that make the map do that kriging, so the errors have the
map's covariances. They come as standard normal scores, which the map's predictive distribution
turns into values.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..arrays import Floats, Ints
from ..arrays.ordering import extent_of
from ..joint.errors import ErrorModel, JointSystems
from ..runtime.cancelling import checkpoint
from ..solver.data import IsotropicTargets
from ..solver.linalg import whiten
from ..solver.member_sets import MemberSets
from .spectral import Field, Spectrum, square_roots

_STACK_ELEMENTS, _PIECE_ELEMENTS = 2**20, 2**19
_FIELD, _SAMPLES, _CELLS = range(3)  # a simulation's streams of random numbers


@dataclass(frozen=True)
class Window:
    """A tile, and which of its cells the targets are."""

    corner: tuple[int, int]  # row and column in the grid
    shape: tuple[int, int]
    cells: Ints


@dataclass(frozen=True)
class Lattice:
    """Where the fields are evaluated if the cells form a lattice in the isotropic frame.

    If they only nearly do, as in another CRS, the samples are moved along with them.
    """

    first: Floats
    steps: Floats  # (2, 2): to the next row, and to the next column
    samples: Floats


class Simulator:
    """Each simulation depends on the seed and its number alone. Threads can share this."""

    def __init__(
        self,
        errors: ErrorModel,
        seed: int,
        cell_size: float,
        extent: float,
        lattice: Lattice | None,
    ) -> None:
        self._errors, self._seed, self._lattice = errors, seed, lattice
        xy, finest, spacing = errors.data.xy, cell_size, extent
        if errors.count > 1:
            apart = errors.spacing(xy[: errors.count : 1 + errors.count // 2000], 2)
            finest, spacing = min(finest, float(np.quantile(apart, 0.05))), 8 * np.median(apart)
        self._spectrum = Spectrum(errors.covariance, finest, spacing, max(extent, extent_of(xy)))
        self._ready = errors.one_system() if errors.neighbourhood.uses_all else None

    def _random(self, number: int, *stream: int) -> np.random.Generator:
        return np.random.default_rng(
            np.random.SeedSequence(self._seed, spawn_key=(number, *stream))
        )

    def scores(self, targets: IsotropicTargets, window: Window, numbers: Sequence[int]) -> Floats:
        """Return (simulations, targets) errors over their standard deviations."""
        errors = self._errors
        sets = errors.neighbourhood.find(targets.xy)
        used = np.unique(sets.members[sets.members >= 0])
        fields = [self._spectrum.draw(self._random(number, _FIELD)) for number in numbers]
        drawn = [self._at_samples(*pair, used) for pair in zip(fields, numbers)]
        kriged, variance = self._krige(sets, targets, used, np.column_stack(drawn))
        variance += errors.target_nugget
        scale = np.where(variance > 1e-14, variance, np.inf) ** -0.5
        scores = np.empty((len(numbers), len(targets.xy)))
        for row, field, number, known in zip(scores, fields, numbers, kriged.T):
            checkpoint()
            row[:] = (self._at_cells(field, number, targets.xy, window) - known) * scale
        return scores

    def _at_cells(self, field: Field, number: int, xy: Floats, window: Window) -> Floats:
        lattice, nugget = self._lattice, self._errors.target_nugget
        if lattice is None:
            found = field.at(xy)
        else:
            first = lattice.first + np.array(window.corner) @ lattice.steps
            found = field.on_lattice(first, lattice.steps, window.shape).take(window.cells)
        if nugget:
            random = self._random(number, _CELLS, *window.corner)
            found += nugget**0.5 * random.standard_normal(window.shape, np.float32).take(
                window.cells
            )
        return found

    def _at_samples(self, field: Field, number: int, used: Ints) -> Floats:
        """Return a field at some samples, with their nuggets and measurement errors."""
        checkpoint()
        errors, found = self._errors, np.empty(len(used))
        xy = (errors.data.xy if self._lattice is None else self._lattice.samples)[used]
        variable, roots = errors.variable_of(used), square_roots(errors.covariance.nuggets)
        for kind in range(len(roots)):
            found[variable == kind] = field.at(xy[variable == kind], kind)
        keys = self._random(number, _SAMPLES).integers(2**64, size=3, dtype=np.uint64)
        for key, places, root in zip(keys, (errors.twins[used], used), roots.T):
            found += root[variable] * _normal_of(key, places)
        if errors.data.noise is not None:
            found += np.sqrt(errors.data.noise[used]) * _normal_of(keys[-1], used)
        return found

    def _krige(
        self, sets: MemberSets, targets: IsotropicTargets, used: Ints, values: Floats
    ) -> tuple[Floats, Floats]:
        """Krige (used, simulations) values to (targets, simulations), and give the variances."""
        total, starts = np.zeros((len(targets.xy), values.shape[1] + 1)), sets.starts
        for chosen in _stacks(sets):
            members = sets.members[chosen]
            members = members[:, (members >= 0).any(axis=0)]
            systems = self._ready or JointSystems(self._errors.data, members)
            own = values[np.searchsorted(used, members)] * systems.present[..., None]
            whitened = whiten(own.transpose(0, 2, 1).copy(), systems.factor).transpose(0, 2, 1)
            coefficients, counts = systems.drift_basis @ whitened, sets.counts[chosen]
            for part, place in _pieces(counts, members.shape[1]):
                checkpoint()
                real = place < counts[part, None]
                pairs = starts[chosen[part], None] + place * real
                served = sets.targets[pairs]
                each = systems.whitened(*systems.sides(targets, served, part), part)
                found = np.empty((*pairs.shape, total.shape[1]))
                found[..., :-1] = each.covariances @ whitened[part]
                found[..., :-1] += each.shortfall @ coefficients[part]
                found[..., -1] = systems.prior(np.zeros((len(pairs), 1)), part) - each.explained
                if sets.shares is None:
                    total[served[real]] = found[real]
                else:  # patches overlap, so they are added one by one
                    found *= sets.shares[pairs, None]
                    for at, rows, count in zip(served, found, real.sum(axis=1)):
                        total[at[:count]] += rows[:count]
        return total[:, :-1], total[:, -1]


def _stacks(sets: MemberSets) -> list[Ints]:
    order = np.argsort(-sets.counts, kind="stable")
    step = max(1, _STACK_ELEMENTS // sets.members.shape[1] ** 2)
    return [order[start : start + step] for start in range(0, len(order), step)]


def _pieces(counts: Ints, samples: int) -> Iterator[tuple[slice, Ints]]:
    """Yield runs of sets with like and falling numbers of targets, and places among those."""
    room, first = max(_PIECE_ELEMENTS // samples, 256), 0
    while first < len(counts):
        widest = int(counts[first])
        alike = int(np.searchsorted(-counts, -0.8 * widest, side="right"))
        stop = min(alike, first + max(1, room // widest))
        for start in range(0, widest, room):
            yield slice(first, stop), np.arange(start, min(start + room, widest))
        first = stop


def _normal_of(key: np.uint64, places: Ints) -> Floats:
    """Return those places of a normal sequence without making the rest, by Steele's SplitMix64."""
    bits = key + places.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return np.asarray(special.ndtri(((bits >> np.uint64(12)) + 0.5) / 2.0**52))
