"""Windows that are solved together against the same windows solved one by one."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from geokrige import Structure, Variogram
from geokrige.solver.member_sets import MemberSets

from ..fields import layout, scatter, simulate
from ..sweeps import first_quick
from .test_precision import both

ROUGH = Variogram([Structure("exponential", 1, 300)], 0.1, 30, 0.5)
CELLS = np.mgrid[-40:440:8.0, 200:600:8.0].reshape(2, -1).T
CASES = {
    "plain": {},
    "few": {"neighbors": 16},
    "radius": {"radius": 110.0, "min_neighbors": 2},
    "sectors": {"sectors": 8},
    "simple": {"mean": 0.3},
    "block": {"block": 8.0},
    "filtered": {"filter_nugget": True},
    "noisy": {"noise": np.linspace(0, 1, 600)},
    "no nugget": {"variogram": Variogram([Structure("spherical", 2, 400)])},
    "unbounded": {"variogram": Variogram([Structure("power", 1, 300, exponent=1.3)], 0.01)},
}


@pytest.mark.parametrize("name", first_quick(["uniform", "clustered", "lines"]))
@pytest.mark.parametrize("case", CASES)
def test_shared_systems_give_each_window_its_own_result(case, name):
    xy, options = layout(name, 600), {"variogram": ROUGH, **CASES[case]}
    targets = np.concatenate([CELLS, xy[(np.abs(xy - [200, 400]) < 200).all(axis=1)]])
    exact, found = both(xy, simulate(xy, 0), targets=targets, search="nearest", **options)
    assert_allclose(found, exact, rtol=0, atol=1e-9)
    served = ~np.isnan(exact.estimate)
    assert np.mean(np.not_equal(found, exact).any(axis=0)[served]) > 0.2  # so they took another way


def test_nearly_equal_samples_keep_their_windows_apart(monkeypatch):
    again, only = [], MemberSets.only
    monkeypatch.setattr(
        MemberSets, "only", lambda sets, at: again.extend(sets.targets[at]) or only(sets, at)
    )
    xy = scatter(600, 0)
    xy[:2] = [[200, 400], [200, 400.00002]]
    variogram = Variogram([Structure("exponential", 1, 300)])
    exact, found = both(xy, simulate(xy, 0), variogram, CELLS, search="nearest")
    near = np.hypot(*(CELLS - xy[0]).T) < 60
    assert set(np.flatnonzero(near)) <= set(again)
    assert len(again) < 0.7 * len(CELLS)
    assert_allclose(found, exact, rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    "options",
    [
        {"variogram": Variogram([Structure("gaussian", 1, 500)], 1e-7)},
        {"variogram": ROUGH, "method": "universal"},
    ],
)
def test_ill_conditioned_models_and_trends_share_no_systems(options):
    xy = scatter(600, 0)
    assert_array_equal(*both(xy, simulate(xy, 0), targets=CELLS, search="nearest", **options))
