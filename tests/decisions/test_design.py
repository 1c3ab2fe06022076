"""Suggested sites against the exact greedy design, and against simulated outcomes."""

import geopandas
import numpy as np
import pandas
import pytest
import shapely
from scipy import special
from scipy.spatial.distance import cdist, pdist

import geokrige
from geokrige import GeokrigeError, GeokrigeWarning, OptionError

from ..commands import MEUSE_FILE, OUTLINE_FILE, RAINFALL_FILE, ZINC_MODEL, bands, run
from ..fields import EXPONENTIAL, SAMPLES, layout, scatter, simulate
from ..sweeps import first_quick
from .dense import lattice, layer, linear_terms, posterior

SQUARE = (0, 0, 1000, 1000)


@pytest.fixture
def suggest(tmp_path):
    def choose(source, count, **options):
        geokrige.suggest(source, tmp_path / "sites.csv", count=count, overwrite=True, **options)
        return pandas.read_csv(tmp_path / "sites.csv")

    return choose


def design(among, nodes, nugget, count, order=None, first=0):
    """Add sites in order, or greedily from `first` on. Return the mean variances on the way."""
    own, done, means = among.diagonal().copy(), np.zeros((0, len(among))), []
    squares = (among[:, :nodes] ** 2).sum(axis=1)
    for step in range(count):
        means.append(own[:nodes].mean() + nugget)
        gains = (squares / (own + nugget + 1e-9))[first:]
        site = first + np.argmax(gains) if order is None else order[step]
        change = (among[site] - done[:, site] @ done) / np.sqrt(own[site] + nugget)
        overlap = among[:, :nodes] @ change[:nodes] - (done[:, :nodes] @ change[:nodes]) @ done
        squares += change**2 * (change[:nodes] @ change[:nodes]) - 2 * change * overlap
        own, done = own - change**2, np.vstack([done, change])
    return np.array([*means, own[:nodes].mean() + nugget])


@pytest.mark.parametrize(
    ("options", "model"),
    [
        ({}, {}),
        (
            {"degree": 1, "angle": 30, "ratio": 0.5},
            {"terms": linear_terms, "angle": 30, "ratio": 0.5},
        ),
    ],
)
def test_one_system_gives_the_exact_greedy_design(options, model, suggest):
    values, reachable = simulate(xy := scatter(50, 1), 1), scatter(600, 2)
    area = {"bounds": SQUARE, "res": 40, "candidates": layer(reachable)}
    found = suggest(layer(xy, z=values), 12, **area, **EXPONENTIAL, **options)
    among = posterior(xy, values, np.vstack([lattice(*SQUARE, 25), reachable]), **model)[1]
    nodes, chosen = 625, found["candidate"].to_numpy() - 1
    np.testing.assert_allclose(found[["x", "y"]], reachable[chosen])
    assert found["order"].tolist() == list(range(1, 13))
    reached = design(among, nodes, 0.1, 12, nodes + chosen)
    np.testing.assert_allclose(found["mean_variance"], reached[1:], rtol=1e-6)
    best = design(among, nodes, 0.1, 12, first=nodes)
    assert reached[0] - reached[-1] == pytest.approx(best[0] - best[-1], rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "reach", "nugget"),
    first_quick(
        [
            ("scattered", 900, 0.5),
            ("scattered", 300, 0.0),
            ("clustered", 900, 0.1),
            ("lines", 300, 0.1),
        ]
    ),
)
def test_patches_gain_what_the_exact_greedy_design_gains(name, reach, nugget, suggest):
    values = simulate(xy := layout(name, 480), 2)
    model = EXPONENTIAL | {"range": reach, "nugget": nugget}
    found = suggest(layer(xy, z=values), 25, bounds=SQUARE, **model)
    places = np.vstack([lattice(*SQUARE, 52), found[["x", "y"]]])
    among = posterior(xy, values, places, nugget, reach=reach)[1]
    reached = design(among, 52**2, nugget, 25, 52**2 + np.arange(25))
    best = design(among[: 52**2, : 52**2], 52**2, nugget, 25)
    assert reached[0] - reached[-1] > 0.95 * (best[0] - best[-1])
    np.testing.assert_allclose(found["mean_variance"], reached[1:], rtol=0.02)


def test_what_is_left_is_the_average_over_what_the_samples_may_show(suggest):
    values = simulate(xy := scatter(40, 3), 3)
    model = EXPONENTIAL | {"transform": "log", "mean": np.exp(0.55)}
    found = suggest(layer(xy, z=np.exp(values)), 8, bounds=SQUARE, res=50, exceed=2, **model)
    places = np.vstack([lattice(*SQUARE, 20), found[["x", "y"]]])
    centre, among = posterior(xy, values, places, terms=lambda at: at[:, :0])
    factor = np.linalg.cholesky(among[400:, 400:] + 0.1 * np.eye(8))
    changes = np.linalg.solve(factor, among[400:, :400])
    centres = centre[:400] + np.random.default_rng(0).normal(size=(4000, 8)) @ changes
    left = among.diagonal()[:400] + 0.1 - (changes**2).sum(axis=0)
    chances = special.ndtr((centres - np.log(2)) / np.sqrt(left))
    variances = np.exp(2 * centres + left) * np.expm1(left)
    assert found["doubt"].iloc[-1] == pytest.approx(np.mean(4 * chances * (1 - chances)), rel=0.005)
    assert found["mean_variance"].iloc[-1] == pytest.approx(variances.mean(), rel=0.02)


@pytest.mark.slow
def test_exceed_aims_at_the_line_where_the_limit_is_crossed(suggest):
    points = layer(xy := scatter(80, 4), z=xy[:, 0] / 100)
    model = {"model": "linear", "psill": 0.2, "range": 100, "nugget": 0}
    aimed, plain = (
        suggest(points, 8, bounds=SQUARE, **model, **more) for more in ({"exceed": 3}, {})
    )
    assert np.abs(aimed["x"] - 300).max() < 80
    assert np.ptp(plain["x"]) > 600
    with pytest.warns(GeokrigeWarning, match="Nowhere is there any doubt"):
        certain = suggest(points, 8, bounds=SQUARE, exceed=300, **model)
    np.testing.assert_array_equal(certain[["x", "y"]], plain[["x", "y"]])


@pytest.mark.parametrize(
    "options",
    first_quick(
        [
            {"search": "nearest"},
            {},
            {"secondary_field": "lead"},
            {"drift": SAMPLES / "meuse_distance.tif"},
        ]
    ),
    ids=lambda options: next(iter(options), "ordinary"),
)
def test_the_map_with_the_new_sites_has_the_variance_that_was_promised(
    options, suggest, meuse, out, tmp_path
):
    options = {"field": "zinc", "mask": OUTLINE_FILE, **options}
    fitted = geokrige.fit(meuse, **ZINC_MODEL, **{n: v for n, v in options.items() if n != "mask"})
    found = suggest(meuse, 10, variogram=fitted.variogram, **options)
    added = geopandas.GeoDataFrame(
        {"zinc": [400] * 10}, geometry=shapely.points(found[["x", "y"]].to_numpy()), crs=meuse.crs
    )
    assert added.within(geopandas.read_file(OUTLINE_FILE).union_all()).all()
    geokrige.interpolate(
        pandas.concat([meuse, added]), out, res=20, variogram=fitted.variogram, **options
    )
    assert found["mean_variance"].iloc[-1] == pytest.approx(np.nanmean(bands(out)[1]), rel=0.015)


@pytest.mark.slow
def test_command_takes_candidates_in_any_crs_and_keeps_to_the_area(meuse, tmp_path):
    xy = np.vstack([lattice(178000, 329000, 182000, 334000, 20)] * 2)
    reachable = geopandas.GeoSeries(shapely.points(xy), crs=meuse.crs)
    reachable.to_crs(4289).to_file(tmp_path / "roads.gpkg")
    area = "--mask", OUTLINE_FILE, "--bounds 178000 329000 182000 331500"
    arguments = "--field zinc --count 15 --candidates", tmp_path / "roads.gpkg", *area
    said = run("suggest", MEUSE_FILE, tmp_path / "sites.gpkg", *arguments)
    found = geopandas.read_file(tmp_path / "sites.gpkg")
    assert found.crs == meuse.crs
    np.testing.assert_allclose(found.get_coordinates(), xy[found["candidate"] - 1], atol=0.01)
    assert found.within(geopandas.read_file(OUTLINE_FILE).union_all()).all()
    assert found.geometry.y.max() < 331500
    assert pdist(found.get_coordinates()).min() > 100
    assert (np.diff(found["mean_variance"]) < 0).all()
    assert "outside the --mask or the --bounds" in said.output


@pytest.mark.slow
def test_sites_come_in_the_samples_crs_with_any_number_of_threads(suggest):
    options = {"field": "rainfall", "mask": "hull", "model": "exponential", "res": 100_000}
    options |= {"psill": 1e6, "range": 2e6, "nugget": 1e4}
    one, three = (suggest(RAINFALL_FILE, 4, workers=count, **options) for count in (1, 3))
    pandas.testing.assert_frame_equal(one, three)
    assert one["x"].between(-135, -50).all()


@pytest.mark.slow
def test_without_a_structure_the_sites_fill_the_gaps(suggest):
    points = layer(xy := scatter(30, 5), z=simulate(xy, 5))
    found = suggest(points, 5, model="nugget", nugget=1)[["x", "y"]]
    assert min(pdist(found).min(), cdist(found, xy).min()) > 120


@pytest.mark.parametrize(
    ("options", "error", "text"),
    [
        ({"count": 0}, OptionError, "`count` is '0'"),
        ({"bounds": (1, 0, 0, 1)}, OptionError, "left < right"),
        ({"method": "idw"}, OptionError, "no variance"),
        ({"indicator": 500, "exceed": 400}, OptionError, "a probability already"),
        ({"candidates": MEUSE_FILE}, GeokrigeError, "at only 0 places"),
        ({"candidates": OUTLINE_FILE}, GeokrigeError, "points are needed"),
        ({"res": 2000}, GeokrigeError, "use a smaller `res`"),
        ({"res": 1e-3}, GeokrigeError, "places, above the limit"),
        ({"res": 1e5}, GeokrigeError, "smaller than `res`"),
        ({"radius": 0.01}, GeokrigeError, "No part of the area"),
    ],
)
def test_bad_input_is_explained_and_leaves_no_file(options, error, text, tmp_path):
    with pytest.raises(error, match=text):
        geokrige.suggest(MEUSE_FILE, tmp_path / "sites.gpkg", field="zinc", **options)
    assert not list(tmp_path.iterdir())


def test_a_constant_field_has_no_best_site(suggest):
    with pytest.raises(GeokrigeError, match="zero everywhere"):
        suggest(layer(scatter(30, 0), z=np.ones(30)), 1)
