"""Generalised least squares for many samples: the products of columns under a variogram.

    products = C' P C        P = inverse(K) less its part along a constant

A few hundred samples form one block. More are put in levels from coarse to fine, and each group of
a level is conditioned on the nearest samples of the levels before it, with a mean of its own. That
is Vecchia's approximation to the restricted likelihood (Stein, Chi and Welty 2004).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Floats, Ints, squared_lengths
from ..model.samples import Samples, same_place_tolerance
from ..runtime.cancelling import checkpoint
from ..solver.covariance import Covariance
from ..solver.data import KrigingData
from ..solver.linalg import whiten
from ..solver.system import KrigingSystems
from ..variogram.model import Variogram

# Accuracy against speed (tests/covariates/test_effects.py): samples in the one block, in a group,
# and that a group is conditioned on.
_EXACT, _GROUP, _GIVEN = 640, 20, 44
_AT_ONCE = 128  # speed, and memory: groups


class Products(NamedTuple):
    """What the likelihood needs of some columns."""

    matrix: Floats
    log_determinant: float


class Contrasts:
    """The blocks of one set of samples, which serve any variogram."""

    def __init__(self, samples: Samples) -> None:
        xy = samples.embedded().xy
        self._xy, self._noise = xy - xy.mean(axis=0), samples.noise
        self._tolerance = same_place_tolerance(samples.xy)
        order = np.random.default_rng(2004).permutation(len(xy))
        done = len(xy) if len(xy) <= _EXACT else _EXACT // 2 + len(xy) % _GROUP
        self._stacks: list[tuple[Ints, int]] = [(order[None, :done], 1)]
        size = _EXACT // 2
        while done < len(xy):
            level = order[done : done + size]
            groups = level[cKDTree(xy[level], _GROUP).indices].reshape(-1, _GROUP)
            nearest = cKDTree(xy[order[:done]]).query(xy[groups].mean(axis=1), _GIVEN)[1]
            blocks = np.hstack([order[nearest], groups])
            self._stacks += [
                (blocks[at : at + _AT_ONCE], _GIVEN) for at in range(0, len(blocks), _AT_ONCE)
            ]
            done, size = done + size, 2 * size

    def products(self, columns: Floats, variogram: Variogram) -> Products:
        """Take (samples, columns), and a variogram with a sill above zero."""
        covariance = Covariance(variogram)
        data = KrigingData(
            self._xy @ covariance.frame(self._xy.shape[1]),
            np.zeros(len(columns)),
            covariance,
            self._tolerance,
            noise=None if self._noise is None else self._noise / covariance.unit,
        )
        matrix = np.zeros((columns.shape[1],) * 2)
        log_determinant = (len(columns) - 1) * np.log(covariance.unit)
        for members, given in self._stacks:
            checkpoint()
            factor = KrigingSystems(data, members).factor
            ones = whiten(np.ones((len(members), 1, members.shape[1])), factor)[:, 0]
            rows = whiten(columns[members].transpose(0, 2, 1).copy(), factor)
            before, after = squared_lengths(ones[:, :given]), squared_lengths(ones)
            means = rows[..., :given] @ ones[:, :given, None] / before[:, None, None]
            new = rows[..., given:] - means * ones[:, None, given:]
            # Take out what an error of the given samples' mean would explain.
            along = (new @ ones[:, given:, None]) / (after + np.sqrt(before * after))[:, None, None]
            new = (new - along * ones[:, None, given:]).transpose(1, 0, 2).reshape(len(matrix), -1)
            matrix += new @ new.T
            log_determinant += np.log(after / before).sum()
            log_determinant -= 2 * np.log(factor.inverse_pivots[:, given:]).sum()
        return Products(matrix / covariance.unit, float(log_determinant))
