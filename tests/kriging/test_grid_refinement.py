"""Maps with interpolated cells against maps in which every cell is kriged."""

from functools import partial

import numpy as np
import pandas
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

import geokrige
from geokrige import Structure, Variogram
from geokrige.arrays.ordering import z_order
from geokrige.grid_refinement import LATTICES
from geokrige.kriging.linear import KrigingEstimator
from geokrige.model.samples import Samples
from geokrige.model.targets import Targets
from geokrige.options import ModelOptions
from geokrige.workflow.settings import model_settings

from ..fields import EXPONENTIAL, layout, scatter, simulate
from ..solver import test_precision
from ..solver.test_precision import BOUND, SHAPES
from ..sweeps import first_quick

CELLS = np.indices((110, 110)).reshape(2, -1).T
USUAL = Variogram([Structure("exponential", 1, 300)], 0.1)


def both(xy, values, variogram, targets, cells=CELLS, edges=None, **options):
    """Return the exact solution, the one with refinement, and the share of it that was kriged."""
    order = z_order(xy)
    samples = Samples(xy[order], values[order], order)
    model = KrigingEstimator(samples, variogram, model_settings(ModelOptions(**options)))
    exact, krige, counts = (
        model.predict(Targets(targets, edges=edges)),
        model.neighbourhood.krige,
        [],
    )
    model.neighbourhood.krige = lambda some, *a: counts.append(len(some.xy)) or krige(some, *a)
    found = model.for_large_map().predict(Targets(targets, edges=edges, cells=cells))
    return exact, found, sum(counts) / len(cells)


assert_within_bound = partial(test_precision.assert_within_bound, atol=1e-14)


@pytest.mark.parametrize("lattice", LATTICES[-2:])
def test_a_cubic_is_interpolated_exactly_from_the_older_cells(lattice):
    x, y = np.indices((21, 24)) / 7
    cubic = 1 + x - 2 * y + x * y + x**2 - 3 * y**2 + x**3 - 2 * x * y**2 + x**2 * y + 4 * y**3
    new = lattice.new_cells(cubic.shape)
    found = lattice.interpolated(np.where(new, np.nan, cubic))
    new[:3] = new[-3:] = new[:, :3] = new[:, -3:] = False
    assert new.any()
    assert_allclose(found[new], cubic[new], atol=1e-12)


@pytest.mark.parametrize("lattice", LATTICES[::2])
@pytest.mark.parametrize("frame", [[[1, 0], [0, 1]], [[0.8, 0.1], [-0.6, 0.15]]])
def test_the_cells_near_sites_are_those_in_their_ellipses(lattice, frame):
    sites, frame = np.random.default_rng(0).uniform(-30, 130, (25, 2)), np.array(frame)
    cells = lattice.of(np.indices((90, 101)))
    apart = cdist(cells.reshape(2, -1).T @ frame, sites @ frame).min(axis=1)
    found = lattice.near(cells.shape[1:], sites, frame @ frame.T, 5.5)
    assert_array_equal(found.ravel(), apart < 5.5)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("model", SHAPES)
def test_errors_stay_within_the_bound(model, seed):
    random = np.random.default_rng([seed, len(model)])
    xy = layout(random.choice(["uniform", "clustered", "lines", "lattice"]), 396, seed)
    structure = Structure(model, 1.0, 10 ** random.uniform(1.3, 3.3), **SHAPES[model])
    variogram = Variogram([structure], [0, 1e-3, 0.03, 0.1, 1][seed], 30, random.choice([1, 0.4]))
    values = simulate(xy, seed, variogram.nugget) * random.choice([1, 5])
    values[::50] += random.choice([0, 20])
    size = random.uniform(0.4, 2.5)
    edges = size * np.eye(2)[None] if seed == 3 else None
    method = str(random.choice(["ordinary", "universal"]))
    exact, found, _ = both(xy, values, variogram, 200 + CELLS * size, edges=edges, method=method)
    assert_within_bound(exact, found)


@pytest.mark.parametrize("count", [120, 600])
@pytest.mark.parametrize("name", ["uniform", "clustered", "lines"])
def test_a_usual_fine_map_is_mostly_interpolated(name, count):
    xy = layout(name, count)
    exact, found, share = both(xy, simulate(xy, 0), USUAL, 300 + CELLS * 0.75)
    assert share < 0.35
    assert_within_bound(exact, found)
    assert np.sqrt(np.mean((found.estimate - exact.estimate) ** 2 / exact.variance)) < 1e-3
    assert (np.abs(found.multiplier - exact.multiplier) < BOUND * exact.variance).all()


def test_a_peak_that_is_narrower_than_a_cell_is_kept():
    xy = np.unique(scatter(400, 0).round(), axis=0)
    variogram = Variogram([Structure("spherical", 1, 1.5)], 0.1)
    exact, found, share = both(xy, simulate(xy, 0), variogram, 300.0 + CELLS)
    assert share < 0.35
    at_samples = exact.variance == 0
    assert at_samples.any()
    assert_array_equal(found.variance[at_samples], 0)
    assert_within_bound(exact, found)


def test_pooled_samples_are_met_exactly():
    random = np.random.default_rng(0)
    xy = scatter(60, 0).round()[np.arange(1500) // 25] + random.integers(-4, 5, (1500, 2))
    xy = np.unique(xy, axis=0)
    variogram = Variogram([Structure("gaussian", 1, 900)], 1.0)
    corner = xy[len(xy) // 2] - 50
    exact, found, share = both(xy, simulate(xy, 0, 1.0), variogram, corner + CELLS)
    assert share < 0.6
    assert (exact.variance == 0).sum() > 15
    assert_within_bound(exact, found)


@pytest.mark.parametrize(("bend", "interpolates"), [(1e-4, True), (0.01, False)])
def test_cells_may_be_masked_turned_and_a_little_bent(bend, interpolates):
    xy, cells = scatter(400, 0), CELLS[np.abs(np.hypot(*(CELLS - 55).T) - 32) < 24]
    targets = 400 + (cells + bend * cells[:, ::-1] ** 2) @ [[1.2, 0.5], [-0.3, 0.9]]
    exact, found, share = both(xy, simulate(xy, 0), USUAL, targets, cells)
    assert share < 0.7 if interpolates else share == 1
    assert_within_bound(exact, found)


def test_cells_with_a_reduced_drift_are_all_counted():
    xy = layout("lines", 600)
    options = {"method": "universal", "degree": 3, "neighbors": 12}
    exact, found, _ = both(xy, simulate(xy, 0), USUAL, 100 + CELLS * 3.0, **options)
    assert 0 < np.mean(exact.reduced > 0) < 1
    assert_array_equal(found.reduced > 0, exact.reduced > 0)
    assert_within_bound(exact, found)


@pytest.mark.parametrize("search", ["nearest", "global"])
def test_the_textbook_searches_krige_every_cell(search):
    xy = scatter(100, 0)
    assert both(xy, simulate(xy, 0), USUAL, 300 + CELLS * 1.5, search=search)[2] == 1


@pytest.mark.parametrize(
    "options",
    first_quick(
        [
            {},
            {"mask": "hull"},
            {"radius": 60},
            {"secondary_field": "w"},
            {"dst_crs": 4326, "res": 2.5e-5},
        ]
    ),
    ids=str,
)
def test_a_large_float32_map_stays_within_the_bound_whatever_the_workers(monkeypatch, options):
    xy = scatter(400, 0)
    values = simulate(xy, 0)
    other = values + simulate(xy, 1)
    table = pandas.DataFrame({"x": xy[:, 0] + 5e5, "y": xy[:, 1] + 5e6, "v": values, "w": other})

    def bands(**more):
        settings = {"field": "v", "src_crs": 32632, "res": 2.5} | EXPONENTIAL | options | more
        found = geokrige.to_grid(table, **settings)
        return np.array([found.estimate, found.variance])

    exact, found = bands(dtype="float64"), bands(workers=1)
    assert_array_equal(bands(workers=3), found)
    assert_array_equal(np.isnan(found), np.isnan(exact))
    monkeypatch.setattr("geokrige.kriging.linear.plan_refinement", lambda *_: None)
    exact, found, kriged = (each[:, ~np.isnan(exact[0])] for each in (exact, found, bands()))
    assert np.mean(np.abs(found - kriged)[0] > 3e-6) > 0.1  # more than rounding
    assert_within_bound(exact, found)
