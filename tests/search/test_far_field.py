"""Patches beside gaps see far enough, by way of groups of samples."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

from geokrige import Kriging
from geokrige.search.plane_far_field import PlaneFarField
from geokrige.solver.covariance import Covariance
from geokrige.solver.data import KrigingData
from geokrige.solver.system import KrigingSystems
from geokrige.variogram.model import Coregionalisation, Structure, Variogram

from ..fields import EXPONENTIAL, layout, scatter, simulate
from ..sweeps import first_quick

CELLS = np.mgrid[12:1000:25, 12:1000:25].reshape(2, -1).T
# Correlations at distance over range, written without the package.
CORRELATIONS = {
    "exponential": lambda lag: np.exp(-3 * lag),
    "gaussian": lambda lag: np.exp(-3 * lag**2),
}


def uneven(name):
    random = np.random.default_rng(2)
    if name == "lines":
        xy = np.column_stack([np.repeat([100, 370, 630, 900], 400), random.uniform(0, 1000, 1600)])
        return xy + np.outer(xy[:, 1] - 500, [0.15, 0])
    if name == "clusters":
        return random.uniform(50, 950, (12, 2)).repeat(130, axis=0) + random.normal(0, 9, (1560, 2))
    xy = scatter(2200, 2)
    return xy[np.hypot(*(xy - [450, 550]).T) > 300]


def grouped(xy, structure=None):
    covariance = Covariance(Variogram((structure or Structure("exponential", 1.0, 300.0),)))
    return PlaneFarField(KrigingData(xy, xy @ [1.0, 2.0], covariance, 1e-9), averaging=True)


def times_held(groups, members):
    """Count the members that hold each sample."""
    counts = np.zeros(groups.tree.count)
    for member in members[members >= 0]:
        counts += groups.on_samples(1.0 * (np.arange(len(groups.data.xy)) == member)) > 0
    return counts


@pytest.mark.parametrize("name", first_quick(["lines", "clusters", "hole"]))
@pytest.mark.parametrize(
    ("model", "nugget", "most"),
    first_quick([("exponential", 0, 1.01), ("exponential", 0.2, 1.01), ("gaussian", 1e-3, 1.3)]),
)
def test_expected_error_is_close_to_that_of_all_samples(name, model, nugget, most):
    xy = uneven(name)
    among = CORRELATIONS[model](cdist(xy, xy) / 600) + (nugget + 1e-10) * np.eye(len(xy))
    values = np.linalg.cholesky(among) @ np.random.default_rng(0).normal(size=len(xy))
    ones = np.ones((len(xy), 1))
    sides = np.vstack([CORRELATIONS[model](cdist(xy, CELLS) / 600), np.ones(len(CELLS))])
    weights = np.linalg.solve(np.block([[among, ones], [ones.T, 0]]), sides)
    best, least = values @ weights[:-1], 1 - (weights * sides).sum(axis=0)
    found = Kriging(model=model, psill=1, range=600, nugget=nugget).fit(xy, values).predict(CELLS)
    # The best estimate's error is independent of the samples, so the two squares add up.
    expected = least.mean() + np.mean((found.estimate - best) ** 2)
    assert np.sqrt(expected / least.mean()) < most
    assert np.sqrt(np.mean(found.variance - nugget) / expected) == pytest.approx(1, abs=most - 1)


@pytest.mark.parametrize("name", ["clustered", "lines", "lattice"])
def test_a_window_holds_every_sample_once_and_its_own_singly(name):
    xy = layout(name, 600)
    groups, centres = grouped(xy), scatter(4, 1)
    for centre, members in zip(
        centres, groups.covering(centres, np.full((4, 2), 90.0), 40), strict=True
    ):
        assert (times_held(groups, members) == 1).all()
        assert set(np.flatnonzero((np.abs(xy - centre) <= 90).all(axis=1))) <= set(members)


@pytest.mark.parametrize("name", ["uniform", "clustered", "lines"])
def test_samples_within_a_radius_can_be_hidden(name):
    xy = layout(name, 600)
    groups, own, radii = grouped(xy), np.array([3, 200, 411]), np.array([0.0, 60.0, 250.0])
    for sample, radius, members in zip(
        own, radii, groups.beyond(xy[own], radii, own, 40), strict=True
    ):
        held, distance = times_held(groups, members), np.hypot(*(xy - xy[sample]).T)
        assert (held[distance <= 0.75 * radius] == 0).all()
        assert (held[distance > 1.25 * radius] == 1).all()


def test_means_follow_a_plane_even_where_samples_share_the_smallest_cell():
    xy = np.vstack([layout("clustered", 300), 500 + scatter(40, 0) * 1e-11])
    sites = grouped(xy).data
    assert len(sites.xy) == 2 * len(xy) - 1
    assert_allclose(sites.values, sites.xy @ [1, 2])


@pytest.mark.parametrize("reach", [30.0, 3000.0])
@pytest.mark.parametrize(
    ("model", "shape"),
    [
        ("spherical", {}),
        ("exponential", {}),
        ("matern", {"smoothness": 0.8}),
        ("linear", {}),
        ("power", {"exponent": 0.2}),
        ("power", {"exponent": 1.9}),
    ],
)
def test_means_keep_every_model_positive_definite(model, shape, reach):
    groups = grouped(layout("clustered"), Structure(model, 1.0, reach, **shape))
    centres = scatter(20, 0) * 3 - 1000
    members = groups.covering(centres, np.full((20, 2), 50.0), 80)
    assert not KrigingSystems(groups.data, members).jittered.any()


@pytest.mark.parametrize("options", first_quick([{}, {"degree": 1}, {"degree": 2}]))
def test_weights_of_groups_are_handed_to_their_samples(options):
    xy = layout("clustered")
    values, target = simulate(xy, 0), np.array([480.0, 530.0])
    model = Kriging(**EXPONENTIAL, **options).fit(xy, values)
    weights = model.weights(target).weights
    assert weights.sum() == pytest.approx(1)
    assert weights @ values == pytest.approx(model.predict(target).estimate[0], abs=1e-9)


def test_a_drift_is_reproduced_across_gaps():
    xy, random = layout("lines"), np.random.default_rng(0)
    drift, at_cells = random.normal(size=len(xy)), random.normal(size=len(CELLS))
    model = Kriging(**EXPONENTIAL, degree=1).fit(xy, 3 * drift + xy[:, 1] / 100, drift=drift)
    found = model.predict(CELLS, drift=at_cells).estimate
    assert_allclose(found, 3 * at_cells + CELLS[:, 1] / 100, atol=1e-8)


@pytest.mark.parametrize("count", first_quick([1, 5, 500]))
def test_cokriging_on_lines_is_close_to_global(count):
    xy, others = layout("lines", 600), scatter(count, 4)
    both = simulate(np.vstack([xy, others]), 0)
    shape = Structure("exponential", 1.0, 300.0)
    variogram = Variogram((shape,), 0.1, secondary=Coregionalisation((1.0,), (0.8,), 0.1))
    smooth, exact = (
        Kriging(variogram=variogram, search=search)
        .fit(xy, both[:600], secondary=(others, both[600:]))
        .predict(CELLS)
        for search in ("smooth", "global")
    )
    assert np.mean((smooth.estimate - exact.estimate) ** 2) < 0.02 * exact.variance.mean()


def test_far_from_a_few_hundred_samples_the_map_is_the_global_one():
    xy = np.vstack([scatter(400, 0) / 5, 3000 + scatter(5, 1) / 50])
    values, far = simulate(xy, 0), 1000 + CELLS[::7]
    smooth, exact = (
        Kriging(**EXPONENTIAL, search=search).fit(xy, values).predict(far).estimate
        for search in ("smooth", "global")
    )
    assert_allclose(smooth, exact, rtol=0, atol=1e-9)
