"""Gridded values that share a footprint with their neighbours."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from geokrige import Kriging

GRID = np.indices((24, 24)).reshape(2, -1).T.astype(float)
LAGS = cdist(GRID, GRID)


def fitted(short, seed):
    among = np.exp(-3 * LAGS / 30) + 0.1 * short + 1e-3 * np.eye(len(GRID))
    values = np.linalg.cholesky(among) @ np.random.default_rng(seed).normal(size=len(GRID))
    return Kriging(stationary=True).fit(GRID, values).variogram


def has_footprint(variogram):
    return any(part.model == "gaussian" and part.range < 4 for part in variogram.structures)


@pytest.mark.slow
def test_a_footprint_is_found():
    assert sum(has_footprint(fitted(np.exp(-3 * (LAGS / 2) ** 2), seed)) for seed in range(4)) >= 2


@pytest.mark.slow
def test_noise_stays_a_nugget():
    assert not any(has_footprint(fitted(np.eye(len(GRID)), seed)) for seed in range(4))
