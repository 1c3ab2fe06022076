"""Unconditional Gaussian fields by the spectral method (Shinozuka and Jan 1972).

    U(x) = sum over the waves of amplitude * cos(2 pi frequency · x + phase)

Every field draws frequencies of its own from the variogram's spectrum, so over many fields the
covariance is the model's at all distances. No field depends on where it is evaluated, which is why
tiles meet without seams.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special

from ..arrays import Floats
from ..solver.covariance import Covariance
from ..variogram.families import FAMILIES, matern_scales_per_range
from ..variogram.model import Structure

# Accuracy (tests/decisions/test_simulation.py): in a field, and to a unit of log frequency.
WAVES, _BINS = 1024, 32
_GOLDEN_TURN = (3 - math.sqrt(5)) / 2  # of a turn: gives like frequencies unlike directions
_POINTS_AT_ONCE, _STRIDE = 64, 16  # speed


@cache
def _spherical_table() -> tuple[Floats, Floats]:
    """Project the spectrum of a ball's overlap with itself, 6/π j₁(x)², onto the plane."""
    x = np.geomspace(1e-3, 300, 40_000)
    density = 6 / np.pi * special.spherical_jn(1, x) ** 2
    within = np.append(0, np.cumsum((density[1:] + density[:-1]) / 2 * np.diff(x)))
    cosines, weights = np.polynomial.legendre.leggauss(200)
    in_plane = np.geomspace(1e-3, 1e3, 2000)
    in_space = in_plane[:, None] / np.sqrt(1 - cosines**2)
    beyond = np.where(in_space < x[-1], 1 - np.interp(in_space, x, within), 3 / np.pi / in_space)
    return in_plane, beyond @ weights / 2


def spectrum_above(structure: Structure, frequency: Floats) -> Floats:
    """Return the variance at higher angular frequencies, for a partial sill of 1."""
    scaled = frequency * structure.range
    if structure.model == "gaussian":
        return np.asarray(np.exp(-np.minimum(scaled**2 / 12, 700)))
    if structure.model == "spherical":
        x, beyond = _spherical_table()
        return np.where(scaled / 2 < x[-1], np.interp(scaled / 2, x, beyond), 1.5 / scaled)
    if structure.model in ("exponential", "matern"):
        smoothness = structure.smoothness or 0.5
        return np.asarray((1 + (scaled / matern_scales_per_range(smoothness)) ** 2) ** -smoothness)
    power = structure.exponent or 1.0
    factor = math.gamma(1 + power / 2) / math.gamma(1 - power / 2)
    return np.asarray(factor * (scaled / 2) ** -power)


def _unit_phases(turns: Floats) -> Floats:
    """Return angles in single precision, which is ten times as fast once whole turns are off."""
    turns -= np.rint(turns)
    return np.asarray(np.multiply(turns, 2 * np.pi, dtype=np.float32))


def _rotations(turns: Floats) -> Floats:
    """Return exp(2 pi i turns)."""
    angles, values = _unit_phases(turns), np.empty(turns.shape, np.complex64)
    values.real, values.imag = np.cos(angles), np.sin(angles)
    return values


@dataclass(frozen=True)
class RandomField:
    """One draw, for one or two variables."""

    frequencies: Floats  # (2, waves), in turns for a unit of distance
    amplitudes: Floats  # (variables, waves), complex

    def at(self, xy: Floats, variable: int = 0) -> Floats:
        """Evaluate at any points."""
        amplitudes = self.amplitudes[variable]
        sizes, values = np.abs(amplitudes).astype(np.float32), np.empty(len(xy))
        terms = np.vstack([self.frequencies, np.angle(amplitudes) / (2 * np.pi)])
        lifted = np.column_stack([xy, np.ones(len(xy))])
        for start in range(0, len(xy), _POINTS_AT_ONCE):
            angles = _unit_phases(lifted[start : start + _POINTS_AT_ONCE] @ terms)
            values[start : start + _POINTS_AT_ONCE] = np.cos(angles, out=angles) @ sizes
        return values

    def on_lattice(self, first: Floats, steps: Floats, shape: tuple[int, int]) -> Floats:
        """Evaluate at `first` plus (row, column) @ `steps`, which is one product of matrices."""
        down, across = steps @ self.frequencies
        start = self.amplitudes[0] * np.exp(2j * np.pi * (first @ self.frequencies))
        sides = []
        for count, turns, factor in ((shape[0], down, start), (shape[1], -across, 1.0)):
            coarse = _rotations(np.arange(0, count, _STRIDE)[:, None] * turns)
            coarse *= factor
            both = coarse[:, None] * _rotations(np.arange(_STRIDE)[:, None] * turns)
            sides.append(both.reshape(-1, len(turns))[:count].view(np.float32))
        return np.asarray(sides[0] @ sides[1].T)


class Spectrum:
    """A covariance without its nugget, in bins of frequency."""

    def __init__(
        self, covariance: Covariance, finest: float, spacing: float, extent: float
    ) -> None:
        """Take the shortest distance that matters, that between samples, and the longest."""
        bounded = [part.range for part in covariance.structures if FAMILIES[part.model].bounded]
        lowest, highest = math.log(0.05 / max([extent, *bounded])), math.log(100 / finest)
        edges = np.linspace(lowest, highest, math.ceil(_BINS * (highest - lowest)))
        # All that lies beyond these goes into a bin at either end.
        self._edges = np.concatenate([[lowest], edges, [highest + 1]])
        masses = np.zeros((len(edges) + 1, *covariance.nuggets.shape))
        for structure, psills in zip(covariance.structures, covariance.psills):
            above = spectrum_above(structure, np.exp(edges))
            whole = 1.0
            if not FAMILIES[structure.model].bounded:  # longer waves only add a slope
                whole = above[0] * 2 / (2 - (structure.exponent or 1.0))
            in_bins = np.maximum(-np.diff(above, prepend=whole, append=0), 0)
            masses += in_bins[:, None, None] * psills
        # Kriging takes out the long waves, and the short ones make a field's texture. So waves are
        # drawn far more evenly than the variance lies, and their sizes make up for it.
        widths = np.concatenate([[1.0], np.diff(edges), [1.0]])
        kept = 1 / (1 + (np.exp(self._edges[:-1]) * spacing) ** -2)
        density = np.trace(masses, axis1=1, axis2=2) / widths
        probabilities = (density * kept) ** 0.25 * widths + 1e-300
        probabilities /= probabilities.sum()
        self._cumulative = np.append(0, np.cumsum(probabilities))
        self._roots = square_roots(2 * masses / (WAVES * probabilities)[:, None, None])

    def draw(self, rng: np.random.Generator) -> RandomField:
        """Draw one frequency from each of many equally likely strata, and random phases."""
        shares = (np.arange(WAVES) + rng.random(WAVES)) / WAVES
        bins = np.searchsorted(self._cumulative[1:-1], shares, side="right")
        sizes = np.exp(np.interp(shares, self._cumulative, self._edges)) / (2 * np.pi)
        angles = np.pi * (_GOLDEN_TURN * np.arange(WAVES) + rng.random())
        phases = np.exp(2j * np.pi * rng.random((WAVES, self._roots.shape[1], 1)))
        frequencies = sizes * np.array([np.cos(angles), np.sin(angles)])
        return RandomField(frequencies, (self._roots[bins] @ phases)[..., 0].T)


def square_roots(matrices: Floats) -> Floats:
    """Return Cholesky factors of covariances between one or two variables, even singular ones."""
    roots = np.zeros_like(matrices)
    first = roots[..., 0, 0] = np.sqrt(matrices[..., 0, 0])
    if matrices.shape[-1] == 2:
        shared = roots[..., 1, 0] = matrices[..., 1, 0] / np.where(first > 0, first, np.inf)
        roots[..., 1, 1] = np.sqrt(np.maximum(matrices[..., 1, 1] - shared**2, 0))
    return roots
