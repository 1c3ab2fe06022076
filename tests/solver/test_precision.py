"""Single precision against double precision, which the other tests hold to the textbook."""

import numpy as np
import pandas
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

import geokrige
from geokrige import Structure, Variogram
from geokrige.arrays.ordering import z_order
from geokrige.kriging.linear import KrigingEstimator
from geokrige.model.samples import Samples
from geokrige.model.targets import Targets
from geokrige.options import ModelOptions
from geokrige.search import searches
from geokrige.solver import bordered, system
from geokrige.solver.linalg import eliminate
from geokrige.workflow.settings import model_settings

from ..fields import EXPONENTIAL, layout, scatter, simulate
from ..sweeps import first_quick

BOUND = 0.003  # as the docs promise: in standard errors, and as a share of the variance
SHAPES = {
    "exponential": {},
    "spherical": {},
    "gaussian": {},
    "matern": {"smoothness": 1.2},
    "linear": {},
    "power": {"exponent": 1.5},
}


def both(xy, values, variogram, targets, block=None, mean=None, noise=None, **options):
    """Return the exact and the approximate solution."""
    order = z_order(xy)
    samples = Samples(xy[order], values[order], order, noise=noise)
    model = KrigingEstimator(
        samples, variogram, model_settings(ModelOptions(**options)), None, mean
    )
    edges = None if block is None else block * np.eye(2)[None]
    return [each.predict(Targets(targets, edges=edges)) for each in (model, model.for_large_map())]


def assert_within_bound(exact, found, atol=1e-10):
    (estimate, variance, *_), (quick_estimate, quick_variance, *_) = exact, found
    assert (np.abs(quick_estimate - estimate) <= BOUND * np.sqrt(variance) + 1e-7).all()
    assert_allclose(quick_variance, variance, rtol=BOUND, atol=atol)


@pytest.mark.parametrize("seed", first_quick([3, 0, 1, 2, 4, 5]))
@pytest.mark.parametrize("model", SHAPES)
def test_errors_stay_within_the_bound(model, seed):
    random = np.random.default_rng([seed, len(model)])
    xy = layout(random.choice(["uniform", "clustered", "lines"]), random.choice([36, 240, 600]))
    structure = Structure(model, 1.0, 10 ** random.uniform(1.3, 3.7), **SHAPES[model])
    variogram = Variogram([structure], [0, 1e-4, 3e-3, 1e-2, 0.1, 1][seed], 30, 0.5)
    values = simulate(xy, seed, variogram.nugget) * random.choice([0.1, 1, 10])
    close = xy[:30, None] + np.logspace(-4, 1, 6)[:, None]
    targets = np.concatenate([scatter(300, seed) * 1.6 - 300, xy[:30], *close])
    block = random.choice([None, None, 1.0, 8.0])
    method = random.choice(["ordinary", "universal"])
    assert_within_bound(*both(xy, values, variogram, targets, block, method=str(method)))


@pytest.mark.parametrize("block", [None, 3.0, 200.0])
@pytest.mark.parametrize("name", first_quick(["uniform", "clustered", "lines"]))
def test_a_usual_model_stays_within_the_bound(name, block):
    xy, variogram = layout(name), Variogram([Structure("exponential", 1, 300)], 0.1)
    exact, found = both(xy, simulate(xy, 0), variogram, scatter(500, 1), block)
    assert_within_bound(exact, found)


def test_a_usual_model_is_solved_in_single_precision(monkeypatch):
    """Without this, the other tests could pass by never taking the shortcut."""
    dtypes, factorise = [], system.factorise
    monkeypatch.setattr(system, "factorise", lambda *a: dtypes.append(a[-1]) or factorise(*a))
    xy, variogram = scatter(250, 0), Variogram([Structure("exponential", 1, 300)], 0.1)
    both(xy, simulate(xy, 0), variogram, scatter(500, 1))
    assert np.float32 in dtypes


@pytest.mark.parametrize("nugget", [0, 0.1])
def test_samples_are_met_exactly(nugget):
    xy, variogram = scatter(500, 0), Variogram([Structure("exponential", 1, 300)], nugget)
    values = simulate(xy, 0, nugget)
    found = both(xy, values, variogram, np.concatenate([xy, scatter(500, 1)]))[1]
    assert_allclose(found.estimate[:500], values, rtol=0, atol=1e-11)
    assert_allclose(found.variance[:500], 0, atol=1e-13)


def test_an_ill_conditioned_model_keeps_double_precision():
    xy, variogram = scatter(500, 0), Variogram([Structure("gaussian", 1, 400)], 1e-6)
    assert_array_equal(*both(xy, np.sin(xy[:, 0] / 200), variogram, scatter(300, 1)))


def test_the_patches_of_nearly_equal_samples_fall_back():
    xy, variogram = scatter(1500, 0), Variogram([Structure("exponential", 1, 300)])
    xy[1] = xy[0] + 2e-5
    values = simulate(xy, 0, 0)
    values[1] += 0.3
    targets = np.concatenate([scatter(2000, 1), xy[0] + scatter(50, 2) / 500])
    exact, found = both(xy, values, variogram, targets)
    near = cdist(targets, xy[:1])[:, 0] < 5
    assert_allclose(found.variance[near], exact.variance[near], rtol=1e-10)
    assert_within_bound(exact, found)


@pytest.mark.parametrize("search", ["nearest", "global"])
def test_the_textbook_searches_keep_double_precision(search):
    xy, variogram = scatter(400, 0), Variogram([Structure("exponential", 1, 300)], 0.1)
    exact, found = both(xy, simulate(xy, 0), variogram, scatter(3000, 1) / 3, search=search)
    assert_allclose(found, exact, rtol=0, atol=1e-12)


@pytest.mark.slow
def test_only_large_float32_maps_are_approximate_and_workers_change_nothing():
    xy = scatter(400, 0).round(-1) + 1.25  # at the centres of cells
    xy = np.unique(xy[xy.max(axis=1) < 1000], axis=0)
    table = pandas.DataFrame({"x": xy[:, 0], "y": xy[:, 1], "v": simulate(xy, 0)})

    def bands(top=1000, **options):
        grid = {"bounds": (0, 0, 1000, top), "res": 2.5, "src_crs": "local"}
        found = geokrige.to_grid(table, field="v", **grid, **EXPONENTIAL, **options)
        return np.array([found.estimate, found.variance])[:, ::-1]

    exact, found = bands(dtype="float64"), bands(workers=1)
    assert np.mean(found != exact.astype("float32")) > 0.5
    between = exact[1] > 0
    assert_within_bound(exact[:, between], found[:, between])
    columns, rows = (xy // 2.5).astype(int).T
    assert_array_equal(found[:, rows, columns], [table.v.astype("float32"), 0 * table.v])
    assert_array_equal(bands(workers=3), found)
    assert_allclose(bands(top=100), exact[:, :40], rtol=1e-7, atol=1e-10)


@pytest.mark.parametrize("nugget", first_quick([0.003, 0.03, 0.3]))
@pytest.mark.parametrize("model", first_quick(["exponential", "spherical", "gaussian"]))
@pytest.mark.parametrize(("samples", "side"), [(4000, 1000), (400, 150)])
def test_the_bound_holds_with_many_patches_or_many_targets_in_each(samples, side, model, nugget):
    xy = scatter(samples, 0)
    xy[1::10] = xy[::10] + np.logspace(-3, 0, samples // 10)[:, None]
    values = np.sin(xy[:, 0] / 99) + np.random.default_rng(0).normal(0, nugget**0.5, samples)
    close = xy[xy.max(axis=1) < side][:9, None] + np.logspace(-4, 0, 9)[:, None]
    targets = np.concatenate([scatter(4000, 1) * side / 1000, *close])
    exact, found = both(xy, values, Variogram([Structure(model, 1, 300)], nugget), targets)
    assert_within_bound(exact, found)


@pytest.mark.parametrize("seed", first_quick(range(4)))
@pytest.mark.parametrize("model", SHAPES)
def test_the_bound_holds_where_samples_are_as_dense_as_targets(model, seed, monkeypatch):
    random, taken = np.random.default_rng([seed, len(model)]), []
    monkeypatch.setattr(bordered, "eliminate", lambda *a: taken.append(1) or eliminate(*a))
    xy = layout("clustered" if seed == 1 else "uniform", 2400, seed)
    xy[1:200:2] = xy[:200:2] + np.logspace(-3, 0, 100)[:, None]
    structures = [Structure(model, 1.0, 10 ** random.uniform(3, 4.5), **SHAPES[model])]
    if seed == 2 and model not in ("linear", "power"):
        structures.append(Structure("exponential", 0.3, 2000))
    variogram = Variogram(structures, [0.02, 0.1, 0.3, 0.05][seed])
    values = np.sin(xy[:, 0] / 300) + random.normal(0, variogram.nugget**0.5, len(xy))
    options = {"method": "universal"} if seed == 3 else {"filter_nugget": seed == 2}
    targets = np.concatenate([xy + random.normal(0, 3, xy.shape), xy[:50]])
    monkeypatch.setattr(searches, "among_block_means", lambda *_: None)
    assert_within_bound(*both(xy, values, variogram, targets, **options))
    assert taken
