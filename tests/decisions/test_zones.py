"""Zone means against gstat, dense linear algebra and simulated truth."""

import geopandas
import numpy as np
import pandas
import pytest
import shapely

import geokrige
from geokrige import GeokrigeError, GeokrigeWarning, OptionError

from ..commands import MEUSE_FILE, OUTLINE_FILE, ZINC_MODEL, bands, run
from ..fields import (
    DATA,
    EXPONENTIAL,
    LOG_ZINC,
    MEUSE_XY,
    SAMPLES,
    SPHERICAL,
    covariance,
    layout,
    read,
    scatter,
    simulate,
)
from ..sweeps import first_quick
from .dense import Block, lattice, layer, linear_terms, posterior

BOXES = [(400, 400, 430, 420), (100, 500, 300, 750), (0, 0, 1000, 1000), (900, 200, 1300, 500)]
LARGE = [(0, 0, 1000, 1000), (100, 500, 500, 900)]
GSTAT_MODELS = {
    "spherical": SPHERICAL,
    "anisotropic": {"model": "exponential", "psill": 0.6, "range": 1200, "nugget": 0}
    | {"angle": 40, "ratio": 0.4},
    "linear": {"model": "linear", "psill": 0.6, "range": 1000, "nugget": 0.05},
    "gaussian": {"model": "gaussian", "psill": 0.4, "range": 500, "nugget": 0.1},
}


@pytest.fixture
def zones(tmp_path):
    def estimate(points, polygons, **options):
        if isinstance(polygons, list):
            shapes = [shapely.box(*p) if isinstance(p, tuple) else p for p in polygons]
            polygons = geopandas.GeoSeries(shapes, crs=points.crs)
        geokrige.zones(points, polygons, tmp_path / "zones.csv", overwrite=True, **options)
        return pandas.read_csv(tmp_path / "zones.csv")

    return estimate


def assert_agrees(found, mean, variance, of_error=0.05, of_variance=0.03):
    np.testing.assert_array_less(np.abs(found["mean"] - mean), of_error * np.sqrt(variance))
    np.testing.assert_allclose(found["variance"], variance, rtol=of_variance)


def dense_boxes(xy, values, boxes=BOXES, **model):
    found = [posterior(xy, values, lattice(*box, 50), **model) for box in boxes]
    return np.array([(mean.mean(), covariances.mean()) for mean, covariances in found]).T


def meuse_zones():
    """A square, a triangle, a hole, two parts, a sliver, all, outside, and around a sample."""
    shapes = []
    for _, rows in pandas.read_csv(DATA / "meuse_zones.csv").groupby("zone"):
        outer, holes = (
            shapely.union_all(
                [shapely.Polygon(ring[["x", "y"]]) for _, ring in part.groupby("ring")]
            )
            for part in (rows[rows.hole == 0], rows[rows.hole == 1])
        )
        shapes.append(outer - holes)
    return shapes


@pytest.mark.parametrize("name", GSTAT_MODELS)
def test_agrees_with_gstat(name, zones):
    found = zones(layer(MEUSE_XY, z=LOG_ZINC), meuse_zones(), src_crs="local", **GSTAT_MODELS[name])
    gstat = read("gstat_zones.csv")
    assert_agrees(found, gstat[f"{name}_mean"], gstat[f"{name}_variance"])
    np.testing.assert_allclose(found["area"], shapely.area(meuse_zones()))


def test_the_total_of_a_plane_is_its_integral(zones):
    points = layer(xy := scatter(60, 1), z=5 + xy @ [0.01, -0.002])
    found = zones(points, [shapely.Polygon([(0, 0), (900, 0), (0, 600)])], degree=1, **EXPONENTIAL)
    # Over a right triangle with legs a and b, 1, x and y integrate to ab/2, a²b/6 and ab²/6.
    integral = 5 * 900 * 600 / 2 + 0.01 * 900**2 * 600 / 6 - 0.002 * 900 * 600**2 / 6
    assert found["total"][0] == pytest.approx(integral, rel=1e-7)


@pytest.mark.parametrize(
    ("options", "model"),
    first_quick(
        [
            ({"degree": 1}, {"terms": linear_terms}),
            ({"mean": 0}, {"terms": lambda at: np.empty((len(at), 0))}),
            ({"error_field": "error"}, {"nugget": 0.1 + np.linspace(0, 1, 60)}),
            ({"filter_nugget": True, "angle": 70, "ratio": 0.5}, {"angle": 70, "ratio": 0.5}),
        ]
    ),
)
def test_other_kinds_of_kriging_agree_with_dense_algebra(options, model, zones):
    values = simulate(xy := scatter(60, 1), 1)
    points = layer(xy, z=values, error=np.linspace(0, 1, 60))
    found = zones(points, BOXES, field="z", **EXPONENTIAL, **options)
    assert_agrees(found, *dense_boxes(xy, values, **model))


@pytest.mark.parametrize(
    ("name", "model"),
    [
        pytest.param("scattered", {"range": 900}, marks=pytest.mark.slow),
        ("clustered", {"range": 100, "nugget": 1}),
        pytest.param("lines", {"degree": 1}, marks=pytest.mark.slow),
        ("scattered", {"range": 40, "search": "global"}),
    ],
)
def test_large_zones_have_the_variance_of_global_block_kriging(name, model, zones):
    values, model = simulate(xy := layout(name, 600), 2), EXPONENTIAL | model
    found = zones(layer(xy, z=values), LARGE, **model)
    terms = linear_terms if "degree" in model else None
    blocks = [Block(xy, box, model["range"], model["nugget"]) for box in LARGE]
    weights = [block.optimal_weights(terms) for block in blocks]
    variance = [block.variance(each) for block, each in zip(blocks, weights, strict=True)]
    np.testing.assert_allclose(found["variance"], variance, rtol=0.05)
    if "search" in model:
        assert_agrees(found, np.dot(weights, values), variance)


@pytest.mark.parametrize(
    "options", first_quick([{}, {"max": 1e3}, {"search": "nearest", "neighbors": 8}])
)
@pytest.mark.parametrize("box", first_quick([[100, 500, 400, 800], [400, 400, 550, 550]]))
def test_the_variance_is_true_for_the_average_of_the_map(box, options, zones, monkeypatch):
    """With so short a range, the map's local means make its average worse than block kriging."""
    monkeypatch.setattr("geokrige.blocks.quadrature._SPARE_NODES", 1)  # the small box stays whole
    xy, model = scatter(900, 5), EXPONENTIAL | {"range": 50, "nugget": 1} | options
    values = simulate(xy, 5, 1, reach=50)
    found = zones(layer(xy, z=values), [tuple(box)], **model)
    model.pop("max", None)  # never reached, but it takes the way of a transform
    kriging, block = geokrige.Kriging(**model).fit(xy, values), Block(xy, box, 50, 1)
    weights = np.mean([kriging.weights(at).weights for at in lattice(*box, 20)], axis=0)
    assert_agrees(found, weights @ values, block.variance(weights), 0.1)
    assert block.variance(weights) > 1.1 * block.variance(block.optimal_weights())


def test_a_tiny_zone_has_the_point_estimate_of_its_moving_window(zones):
    values = simulate(xy := scatter(400, 3), 3)
    found = zones(
        layer(xy, z=values),
        [(500, 500, 500.01, 500.01)],
        search="nearest",
        neighbors=8,
        **EXPONENTIAL,
    )
    near = np.argsort(np.hypot(*(xy - 500).T))[:8]
    mean, variance = posterior(xy[near], values[near], np.full((1, 2), 500.0))
    assert_agrees(found, mean, variance[0], 1e-3, 1e-3)


@pytest.mark.slow
def test_lognormal_means_follow_the_exact_distribution(zones):
    values = simulate(xy := scatter(80, 4), 4)
    model = EXPONENTIAL | {"transform": "log", "mean": np.exp(0.55)}
    found = zones(layer(xy, z=np.exp(values)), BOXES, quantile=[0.05, 0.5, 0.95], **model)
    for box, (_, zone) in zip(BOXES, found.iterrows(), strict=True):
        centre, among = posterior(xy, values, lattice(*box, 40), terms=lambda at: at[:, :0])
        means = np.exp(centre + (among.diagonal() + 0.1) / 2)
        variance = means @ np.expm1(among) @ means / len(means) ** 2
        assert_agrees(zone, means.mean(), variance, of_variance=0.05)
        draws = np.linalg.cholesky(among) @ np.random.default_rng(0).normal(size=(len(means), 2000))
        truths = np.exp(centre[:, None] + draws + 0.05).mean(axis=0)
        below = [np.mean(truths < zone[f"quantile_{q}"]) for q in (0.05, 0.5, 0.95)]
        np.testing.assert_allclose(below, [0.05, 0.5, 0.95], atol=0.035)


@pytest.mark.slow
def test_default_intervals_cover_skewed_truth(zones):
    xy, held, scores = scatter(200, 0), [], []
    places = np.vstack([xy, lattice(0, 0, 1000, 1000, 56)])
    factor = np.linalg.cholesky(covariance(places, places, 400) + 0.02 * np.eye(len(places)))
    boxes = [(x, y, x + 125, y + 125) for y in range(875, -1, -125) for x in range(0, 1000, 125)]
    for field in np.exp(0.8 * np.random.default_rng(0).normal(size=(12, len(places))) @ factor.T):
        truth = field[200:].reshape(8, 7, 8, 7).mean(axis=(1, 3)).ravel()
        found = zones(layer(xy, z=field[:200]), boxes, quantile=[0.05, 0.95])
        held.append((found["quantile_0.05"] < truth) & (truth < found["quantile_0.95"]))
        scores.append((found["mean"] - truth) / np.sqrt(found["variance"]))
    assert 0.84 < np.mean(held) < 0.96
    assert abs(np.mean(scores)) < 0.2
    assert 0.85 < np.std(scores) < 1.15


@pytest.mark.parametrize(
    "options",
    first_quick(
        [
            {},
            {"transform": "normal-score"},
            {"detrend": 1, **ZINC_MODEL},
            {"min": 250, **ZINC_MODEL},
            {"secondary_field": "lead", "search": "global", **ZINC_MODEL},
            {"drift": SAMPLES / "meuse_distance.tif", **ZINC_MODEL},
        ]
    ),
    ids=lambda options: next(iter(options), "default"),
)
def test_the_mean_is_that_of_the_map(options, zones, out):
    found = zones(MEUSE_FILE, OUTLINE_FILE, field="zinc", **options)
    geokrige.interpolate(MEUSE_FILE, out, field="zinc", mask=OUTLINE_FILE, res=20, **options)
    assert abs(found["mean"][0] - np.nanmean(bands(out)[0])) < 0.05 * found["variance"][0] ** 0.5


def test_an_indicator_gives_the_share_of_the_area_above_it(zones):
    values = simulate(xy := scatter(60, 1), 1)
    found = zones(layer(xy, z=values), BOXES[1:3], indicator=0, **EXPONENTIAL)
    assert_agrees(found, *dense_boxes(xy, 1.0 * (values > 0), BOXES[1:3]))


def test_a_cut_zone_has_the_variance_of_a_whole_one_in_cokriging(zones, meuse, monkeypatch):
    meuse.loc[::2, "zinc"] = np.nan
    options = {"field": "zinc", "secondary_field": "lead", **ZINC_MODEL}
    whole = zones(meuse, [(179200, 330400, 179900, 331100)], **options)
    monkeypatch.setattr("geokrige.blocks.variances._SIDE", 4)
    cut = zones(meuse, [(179200, 330400, 179900, 331100)], **options)
    assert_agrees(cut, whole["mean"], whole["variance"], 1e-6, 1e-6)


@pytest.mark.parametrize("options", [ZINC_MODEL, {"transform": "log"}])
def test_exceedance_undoes_the_quantile(options, zones, meuse):
    first = zones(meuse, meuse_zones()[:1], field="zinc", quantile=0.8, **options)
    limits = [first["quantile_0.8"][0], -1e9, 1e9]
    again = zones(meuse, meuse_zones()[:1], field="zinc", exceed=limits, **options)
    np.testing.assert_allclose(again.iloc[0, -3:], [0.2, 1, 0], atol=1e-9)


def test_command_keeps_rows_fields_and_crs(zones, meuse, tmp_path):
    bow_tie = shapely.Polygon(
        [(179400, 331000), (179600, 331200), (179600, 331000), (179400, 331200)]
    )
    overlapping = shapely.MultiPolygon(
        [shapely.box(179400, y, 179500, y + 100) for y in (331000, 331050)]
    )
    shapes = [*meuse_zones()[2:4], None, bow_tie, overlapping]
    given = geopandas.GeoDataFrame({"area": list("abcde")}, geometry=shapes, crs=meuse.crs)
    given.to_crs(4289).to_file(tmp_path / "in.gpkg")
    model = [f"--{name}={value}" for name, value in ZINC_MODEL.items()]
    said = run(
        "zones", MEUSE_FILE, tmp_path / "in.gpkg", tmp_path / "z.gpkg", "--field zinc", model
    )
    found, plain = (
        geopandas.read_file(tmp_path / "z.gpkg"),
        zones(meuse, shapes, field="zinc", **ZINC_MODEL),
    )
    assert "2 invalid polygons" in said.output
    assert "4 estimated, 1 without an area" in said.output
    assert found.crs == 4289
    assert list(found) == ["old_area", "area", "mean", "variance", "total", "geometry"]
    assert found["old_area"].tolist() == list("abcde")
    np.testing.assert_allclose(found["area"], [1_080_000, 130_000, 0, 20_000, 15_000], rtol=1e-3)
    assert found["mean"].isna().tolist() == [False, False, True, False, False]
    assert_agrees(found.dropna(), plain["mean"].dropna(), plain["variance"].dropna(), 0.02, 0.01)


def test_areas_are_true_on_a_continent(zones):
    box = geopandas.GeoSeries([shapely.box(-125, 45, -120, 50).segmentize(0.05)], crs=4326)
    found = zones(SAMPLES / "north_america_rainfall.gpkg", box, field="rainfall", **ZINC_MODEL)
    assert found["area"][0] == pytest.approx(box.to_crs(6933).area[0], rel=1e-5)


def test_zones_beyond_the_radius_are_reported(zones, meuse):
    with pytest.warns(GeokrigeWarning) as caught:
        found = zones(meuse, meuse_zones()[5:], field="zinc", radius=200, **ZINC_MODEL)
    assert found["mean"].isna().tolist() == [False, True, False]
    said = " ".join(str(warning.message) for warning in caught)
    assert "In 1 zone, up to" in said
    assert "No mean is given for 1 zone" in said


def test_a_constant_field_has_certain_means(zones):
    found = zones(layer(scatter(40, 0), z=np.full(40, 7.0)), BOXES, quantile=0.1, exceed=[6, 8])
    np.testing.assert_allclose(found.iloc[:, [1, 2, 4, 5, 6]], [[7, 0, 7, 1, 0]] * 4, atol=1e-12)


@pytest.mark.parametrize(
    ("polygons", "options", "error", "text"),
    [
        (MEUSE_FILE, {}, GeokrigeError, "Point geometry, and zones are needed"),
        (DATA / "meuse.csv", {}, GeokrigeError, "cannot hold polygons"),
        (shapely.Polygon(), {}, GeokrigeError, "is empty"),
        (shapely.box(0, 0, 1, 1), {}, GeokrigeError, "does not overlap"),
        (meuse_zones()[6], {"radius": 10}, GeokrigeError, "No zone can be estimated"),
        (OUTLINE_FILE, {"method": "idw"}, OptionError, "no variance"),
        (OUTLINE_FILE, {"median": True}, OptionError, "needs the mean"),
    ],
)
def test_bad_input_is_explained_and_leaves_no_file(polygons, options, error, text, tmp_path):
    with pytest.raises(error, match=text):
        geokrige.zones(MEUSE_FILE, polygons, tmp_path / "z.gpkg", field="zinc", **options)
    assert not list(tmp_path.iterdir())
