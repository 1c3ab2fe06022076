"""Validation at the distances that a map's cells have from the samples."""

import numpy as np
import pandas
import pytest
from numpy.testing import assert_allclose

import geokrige
from geokrige import Kriging
from geokrige.search.block_means import BlockMeans
from geokrige.spatial.grid import Grid, Tile
from geokrige.spatial.mask import Mask
from geokrige.variogram.model import Coregionalisation, Structure, Variogram

from ..fields import EXPONENTIAL, SEARCHES, layout, scatter, simulate

ROUGH = EXPONENTIAL | {"nugget": 0.0}
LINES = np.column_stack([np.repeat([0, 250, 500, 750, 1000], 200), np.tile(np.arange(200) * 5, 5)])


def table(xy, values):
    return pandas.DataFrame({"x": xy[:, 0], "y": xy[:, 1], "v": values})


def grid(tmp_path, xy, **options):
    source = table(xy, simulate(xy, 0, nugget=0))
    path = tmp_path / "map.tif"
    return geokrige.interpolate(source, path, src_crs="local", res=20, **ROUGH, **options)


def test_the_leading_score_is_the_error_of_the_map():
    cells = np.mgrid[20:1000:40, 20:1000:40].reshape(2, -1).T + 0.3
    squares = []
    for seed in range(4):
        field = simulate(np.vstack([LINES, cells]), seed, nugget=0)
        values, truth = field[: len(LINES)], field[len(LINES) :]
        summary = geokrige.validate(table(LINES, values), src_crs="local", **ROUGH)
        actual = Kriging(**ROUGH).fit(LINES, values).predict(cells).estimate - truth
        squares.append(
            [summary.scores["rmse"] ** 2, summary.map_scores["rmse"] ** 2, np.mean(actual**2)]
        )
    plain, distant, actual = np.sqrt(np.mean(squares, axis=0))
    assert plain < 0.4 * actual
    assert distant == pytest.approx(actual, rel=0.15)
    assert summary.map_distance == pytest.approx(250 / 4, rel=0.15)
    assert f"Cross-validation: RMSE {summary.map_scores['rmse']:.4g}," in str(summary)
    assert f"close to samples: RMSE {summary.scores['rmse']:.4g}," in str(summary)


def test_a_map_and_its_report_lead_with_it(tmp_path):
    summary = grid(tmp_path, LINES, report=tmp_path / "report.html")
    figure = f"RMSE {summary.map_scores['rmse']:.4g}"
    assert f"Cross-validation: {figure}" in str(summary)
    assert figure in (tmp_path / "report.html").read_text().split("<h2>")[0]


def test_only_the_cells_of_the_map_count(tmp_path):
    assert grid(tmp_path, LINES, bounds=(230, 0, 270, 1000)).map_distance < 11


@pytest.mark.parametrize("name", ["uniform", "lattice"])
def test_evenly_spread_samples_need_no_second_test(tmp_path, name):
    summary = grid(tmp_path, layout(name, 400))
    assert (summary.map_scores, summary.map_distance) == ({}, None)


@pytest.mark.parametrize("search", SEARCHES)
@pytest.mark.parametrize(
    "method", [EXPONENTIAL, {"method": "idw"}, {"method": "average"}, {"method": "rbf"}]
)
def test_it_equals_a_fit_without_the_close_samples(search, method):
    # So few samples that none are grouped, in two clusters that a radius can cut cleanly.
    xy = np.vstack([scatter(20, 0) / 50, 300 + scatter(45, 1) / 2])
    values = simulate(xy, 0)
    model = Kriging(**method, search=search).fit(xy, values)._fitted
    chosen = np.flatnonzero(model.samples.xy[:, 0] < 100)[:3]
    found = model.leave_out(chosen, np.full(3, 100.0))
    rest = Kriging(**method, search=search).fit(xy[20:], values[20:])
    expected = rest.predict(model.samples.xy[chosen])
    assert_allclose(found.estimate, expected.estimate, rtol=1e-6)
    assert_allclose(found.variance, expected.variance, rtol=1e-6)


def test_pooled_samples_are_hidden_too():
    xy = np.vstack([scatter(600, 0) / 50, 300 + scatter(600, 1) / 50])
    values = np.random.default_rng(0).normal(size=1200) + 1000 * (np.arange(1200) < 600)
    model = Kriging(**EXPONENTIAL | {"nugget": 10.0}).fit(xy, values)._fitted
    assert isinstance(model.interpolator.neighbourhood, BlockMeans)
    chosen = np.flatnonzero(model.samples.values > 500)[::100]
    found = model.leave_out(chosen, np.full(6, 100.0))
    assert np.abs(found.estimate).max() < 1


def test_a_secondary_variable_stays():
    xy, others = LINES[::3], scatter(300, 0)
    both = simulate(np.vstack([xy, others]), 0, nugget=0)
    shape = Structure("exponential", 1.0, 300.0)
    variogram = Variogram((shape,), secondary=Coregionalisation((1.0,), (0.95,)))
    models = [
        Kriging(variogram=variogram).fit(xy, both[: len(xy)], secondary=(others, both[len(xy) :])),
        Kriging(**ROUGH).fit(xy, both[: len(xy)]),
    ]
    helped, alone = (model._fitted.leave_out(np.arange(50), np.full(50, 150.0)) for model in models)
    assert helped.variance.mean() < 0.6 * alone.variance.mean()


def test_a_mask_finds_its_cells_by_rank():
    outer, hole = (
        np.array([(0, 0), (9, 1), (8, 9), (1, 7), (0, 0)]) * s + o for s, o in ((1, 0), (0.3, 3))
    )
    mask = Mask([[outer, hole]], Grid(0, 10, 0.5, 0.5, 20, 20, None))
    rows, columns = mask.locate(np.arange(mask.cell_count))
    assert (rows * 20 + columns).tolist() == np.flatnonzero(
        mask.inside(Tile(0, 0, 20, 20))
    ).tolist()
