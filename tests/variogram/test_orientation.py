"""A fit is the same when the samples are turned, shifted or mirrored."""

import numpy as np
import pytest

from geokrige import Kriging
from geokrige.fitting.blocks import multiscale_subset

from ..fields import scatter
from ..sweeps import first_quick

LAGS = np.array([10, 50, 300])
MOVES = [(0.5, 1), (np.pi / 2, 1), (2.0, -1)]


def places(name, count):
    side = round(count**0.5)
    lattice = np.indices((side, side)).reshape(2, -1).T * (1000 / side)
    return lattice if name == "lattice" else scatter(count, 3)


def skewed_field(xy):
    rng = np.random.default_rng(5)
    waves = rng.normal(size=(2, 200)) / np.abs(rng.normal(size=200)) / [[60], [150]]
    return np.exp(0.07 * np.cos(xy @ waves + rng.uniform(0, 2 * np.pi, 200)).sum(axis=1))


def moved(xy, turn, side):
    """Mirror east and west if `side` is -1, turn clockwise, and shift."""
    rotation = [[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]]
    return (xy * [side, 1]) @ rotation + [512_345.6, 4_123_456.7]


@pytest.mark.parametrize("name", ["scatter", "lattice"])
@pytest.mark.parametrize(("turn", "side"), MOVES)
def test_the_same_subset_is_chosen(name, turn, side):
    xy = places(name, 14_400)
    values, order = skewed_field(xy), np.random.default_rng(0).permutation(len(xy))
    other = multiscale_subset(moved(xy, turn, side)[order], values[order], 1000)
    assert np.array_equal(np.sort(order[other]), multiscale_subset(xy, values, 1000))


@pytest.mark.parametrize(
    ("name", "count"),
    first_quick([("lattice", 400), ("scatter", 150), ("scatter", 900), ("lattice", 6400)]),
)
def test_the_same_model_is_fitted(name, count):
    xy = places(name, count)
    values = skewed_field(xy)
    plain = Kriging().fit(xy, values).variogram
    assert plain.ratio < 1
    for turn, side in MOVES:
        other = Kriging().fit(moved(xy, turn, side), values).variogram
        assert vars(other.warp) == pytest.approx(vars(plain.warp))
        assert [part.model for part in other.structures] == [p.model for p in plain.structures]
        for direction in (0, 60, 120):
            found = other.semivariance(LAGS, side * direction + np.degrees(turn))
            assert found == pytest.approx(plain.semivariance(LAGS, direction), rel=0.005)
