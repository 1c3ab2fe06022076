"""The variance of a weighted sum of very many points, without their nuggets."""

from __future__ import annotations

from itertools import product

import numpy as np
from scipy import fft

from ..arrays import Floats, Ints
from ..arrays.ordering import bounding_box
from ..runtime.cancelling import checkpoint
from ..solver.covariance import Covariance
from .joint import distances

_PAIRS_AT_ONCE = 2**18
_PAIRS_PER_CELL = 40  # what a cell of the lattice costs, in pairs
_LONGEST_SIDE = 1536
_MOST_PAIRS = 2**30
_CORNERS = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])
_WINDOW, _REACH = 2.0, 16  # in steps of a lattice


def variance_of_sum(
    covariance: Covariance, xy: Floats, weights: Floats, variable: Ints, step: float
) -> float:
    """Add up all pairs, or if that is slower, convolve on a lattice of about this step."""
    low, high = bounding_box(xy)
    sides, pairs = (high - low) / step + 2, len(xy) ** 2
    fits = sides.max() <= _LONGEST_SIDE
    by_variable = [(xy[variable == k], weights[variable == k]) for k in range(variable.max() + 1)]
    if pairs > (_PAIRS_PER_CELL * sides.prod() if fits else _MOST_PAIRS):
        step *= max(1.0, sides.max() / _LONGEST_SIDE)
        shape = np.floor((high - low) / step).astype(int) + 2
        spread = [_Spread((points - low) / step, part, shape) for points, part in by_variable]
        return _on_lattice(covariance, spread, step)
    total = 0.0
    for (first, (here, these)), (second, (there, those)) in product(
        enumerate(by_variable), repeat=2
    ):
        rows = max(1, _PAIRS_AT_ONCE // max(1, len(there)))
        for start in range(0, len(here), rows):
            checkpoint()
            apart = distances(here[start : start + rows], there)
            total += (
                these[start : start + rows] @ covariance.structured(apart, first, second) @ those
            )
    return float(total)


class _Spread:
    """Weights, each shared bilinearly among the corners of its cell."""

    def __init__(self, cells: Floats, weights: Floats, shape: Ints) -> None:
        corner = np.floor(cells).astype(int)
        inside = cells - corner
        shares = np.where(_CORNERS[:, None], inside, 1 - inside).prod(axis=2) * weights
        places = (corner + _CORNERS[:, None]) @ [shape[1], 1]
        self.lattice = np.bincount(places.ravel(), shares.ravel(), shape.prod()).reshape(shape)
        self.own_products = shares @ shares.T  # between the corners of the same point
        self.squares = float(weights @ weights)


def _on_lattice(covariance: Covariance, spread: list[_Spread], step: float) -> float:
    shape = [fft.next_fast_len(2 * side + 2, real=True) for side in spread[0].lattice.shape]
    spectra = [fft.rfft2(part.lattice, shape) for part in spread]
    east, north = (np.minimum(np.arange(side), side - np.arange(side)) for side in shape)
    apart = step * np.hypot(np.arange(east.max() + 1)[:, None], np.arange(north.max() + 1))
    total = 0.0
    for first, second in product(range(len(spread)), repeat=2):
        checkpoint()
        plain = covariance.structured(apart.copy(), first, second)
        # Sharing blurs the covariance by a sixth of its discrete Laplacian. This takes that out.
        around = np.pad(plain, 1, mode="reflect")
        beside = around[2:, 1:-1] + around[:-2, 1:-1] + around[1:-1, 2:] + around[1:-1, :-2]
        kernel = plain - (beside - 4 * plain) / 6
        lagged = fft.irfft2(spectra[first] * spectra[second].conj(), shape)
        total += np.vdot(lagged, kernel[east][:, north])
        if first == second:  # each point with itself is known exactly
            lags = np.abs(_CORNERS[:, None] - _CORNERS)
            total -= np.vdot(spread[first].own_products, kernel[lags[..., 0], lags[..., 1]])
            total += spread[first].squares * plain[0, 0]
    return float(total)


def lattice_excess(covariance: Covariance, steps: Floats) -> Floats:
    """Return how much a lattice's sum of covariances with one node exceeds their integral.

    A variogram has a cusp at zero, which nodes weigh too heavily. Taking this off each node's own
    variance corrects that, even where the range is shorter than a step.
    """
    levels, level = np.unique(np.round(32 * np.log(steps)), return_inverse=True)
    roots, weights = np.polynomial.legendre.leggauss(128)
    roots = (roots + 1) / 2  # of the radius, so that they crowd at the cusp
    rings = _REACH * roots**2
    squares, counts = np.unique(
        (np.mgrid[-_REACH : _REACH + 1, -_REACH : _REACH + 1] ** 2).sum(axis=0), return_counts=True
    )
    radii = np.append(np.sqrt(squares), rings)
    signed = np.append(counts, -2 * np.pi * rings * _REACH * roots * weights)
    signed *= np.exp(-0.5 * (radii / _WINDOW) ** 2)
    values = covariance.structured(np.exp(levels / 32)[:, None] * radii) - covariance.at_zero
    return np.asarray((values @ signed)[level])
