"""Distance along a centre line."""

import geopandas
import numpy as np
import pytest
import shapely

import geokrige
from geokrige.metrics.channel import Channel, joined_line

from ..commands import bands

pytestmark = pytest.mark.filterwarnings("ignore::geokrige.GeokrigeWarning")
CORNER = np.array([500_000.0, 5_000_000.0])
RADIUS, HALF_WIDTH, TURN = 200.0, 20.0, 4.5
GIVEN = {"model": "exponential", "psill": 1, "range": 600, "nugget": 0, "angle": 0, "ratio": 0.1}


def on_arc(along, across=0.0):
    turn = np.asarray(along) / RADIUS
    return CORNER + ((RADIUS + across) * np.array([np.cos(turn), np.sin(turn)])).T


def layer(shapes, **columns):
    return geopandas.GeoDataFrame(columns, geometry=list(shapes), crs=32633)


def depth(along, across):
    return (4 + np.sin(along / 150)) * (1 - (across / HALF_WIDTH) ** 2)


ARC = on_arc(np.linspace(0, TURN * RADIUS, 300))
CENTRE = layer([shapely.LineString(ARC)])
BANKS = layer([CENTRE.geometry[0].buffer(HALF_WIDTH, cap_style="flat")])
PLACES = np.random.default_rng(0).uniform([0, -19], [TURN * RADIUS, 19], (300, 2)).T
TARGETS = layer(shapely.points(on_arc(*PLACES)))


def sections(reach=19):
    along, across = np.mgrid[5:900:11j, -reach:reach:9j].reshape(2, -1)
    noise = np.random.default_rng(1).normal(0, 0.02, len(along))
    return layer(shapely.points(on_arc(along, across)), depth=depth(along, across) + noise)


def error(found):
    return np.sqrt(np.mean((found["estimate"] - depth(*PLACES)) ** 2))


def test_a_straight_line_gives_plain_distances_also_beyond_its_ends():
    xy = np.random.default_rng(0).uniform(-300, 400, (200, 2))
    metric = Channel(np.array([[0.0, 0], [30, 40], [60, 80]]), xy)
    np.testing.assert_allclose(metric.embed(xy), xy @ [[0.8, 0.6], [-0.6, 0.8]], atol=1e-8)


@pytest.mark.parametrize(
    ("line", "within"),
    [(ARC, 0.5), (ARC[::23], 0.5), (ARC + np.random.default_rng(0).normal(0, 1, ARC.shape), 1.5)],
    ids=["fine", "coarse", "jagged"],
)
def test_an_arc_gives_polar_coordinates_however_it_is_drawn(line, within):
    along, across = PLACES[:, np.abs(PLACES[0] - 450) < 350]
    found = Channel(line, on_arc(*PLACES)).embed(on_arc(along, across))
    assert np.abs(found[:, 0] - across).max() < within  # the coarse line's chords are 3 m off
    assert np.ptp(found[:, 1] - along) < 0.01 * 900


def test_the_coordinates_never_jump():
    metric = Channel(ARC, on_arc(*PLACES))

    def largest_step(count):  # past the arc's centre, and between its two ends
        path = CORNER + np.linspace([-260, 200], [300, -260], count)
        return np.abs(np.diff(metric.embed(path), axis=0)).max()

    assert largest_step(8000) < 0.3 * largest_step(2000)


def test_pieces_are_joined_in_any_order_and_direction():
    joined = joined_line([ARC[200:][::-1], ARC[:90], ARC[89:201][::-1]])
    np.testing.assert_array_equal(joined, joined_line([ARC]))


@pytest.mark.parametrize(
    ("shapes", "reason"),
    [
        ([shapely.LineString(ARC[:100]), shapely.LineString(ARC[150:])], "branches or gaps"),
        ([shapely.LineString(ARC), shapely.LineString([ARC[99], CORNER])], "branches or gaps"),
        ([shapely.LineString([*ARC, ARC[0]])], "closed ring"),
        (BANKS.geometry, "has polygons"),
        ([shapely.LineString(ARC + 50_000)], "Check the CRSs"),
    ],
)
def test_what_is_no_centre_line_is_refused(shapes, reason):
    with pytest.raises(geokrige.GeokrigeError, match=reason):
        geokrige.fit(sections(), along=layer(shapes))


def test_a_short_line_is_warned_of():
    summary = geokrige.fit(sections(), along=layer([shapely.LineString(ARC[:150])]), **GIVEN)
    assert any("beyond the ends" in warning for warning in summary.warnings)


def test_sections_become_a_channel_and_the_model_needs_the_line(tmp_path):
    path = tmp_path / "model.json"
    variogram = geokrige.fit(sections(), path, along=CENTRE).variogram
    assert (variogram.angle, variogram.ratio < 0.3) == (0, True)
    found = geokrige.to_points(sections(), TARGETS, along=CENTRE.to_crs(4326), variogram=path)
    assert error(found) < 0.1
    with pytest.raises(geokrige.GeokrigeError, match="along a centre line"):
        geokrige.to_points(sections(), TARGETS, variogram=path)


def test_the_banks_are_fixed_and_the_ends_stay_open():
    ends = layer(shapely.points(on_arc([1, 899])))
    options = {"along": CENTRE, "mask": BANKS, "edge_value": 0}
    found = geokrige.to_points(sections(12), layer([*TARGETS.geometry, *ends.geometry]), **options)
    assert error(found[:-2]) < 0.15
    np.testing.assert_allclose(found["estimate"][-2:], depth(np.array([1, 899]), 0), atol=0.2)


def test_a_zone_agrees_with_block_kriging_in_polar_coordinates(tmp_path):
    def covariance(first, second):
        apart = (first[:, None] - second) * [1, 10]
        return np.exp(-3 * np.hypot(apart[..., 0], apart[..., 1]) / 600)

    known = np.mgrid[5:900:11j, -19:19:9j].reshape(2, -1).T
    nodes = np.mgrid[202:500:4, -14.5:15:1].reshape(2, -1).T
    shares = (RADIUS + nodes[:, 1]) / (RADIUS + nodes[:, 1]).sum()
    system = np.pad(covariance(known, known), (0, 1), constant_values=1)
    system[-1, -1], side = 0, np.append(covariance(known, nodes) @ shares, 1)
    weights = np.linalg.solve(system, side)
    variance = shares @ covariance(nodes, nodes) @ shares - weights @ side

    zone = shapely.LineString(on_arc(np.linspace(200, 500, 100))).buffer(15, cap_style="flat")
    geokrige.zones(sections(), layer([zone]), tmp_path / "zone.gpkg", along=CENTRE, **GIVEN)
    found = geopandas.read_file(tmp_path / "zone.gpkg").iloc[0]
    assert found["mean"] == pytest.approx(weights[:-1] @ sections()["depth"], rel=0.005)
    assert found["variance"] == pytest.approx(variance, rel=0.1)


def test_simulations_have_the_variance_of_the_map(tmp_path):
    options = {"along": CENTRE, "mask": BANKS, "res": 12, **GIVEN}
    geokrige.interpolate(sections(), tmp_path / "map.tif", **options)
    geokrige.simulate(sections(), tmp_path / "draws.tif", count=20, **options)
    estimate, variance = bands(tmp_path / "map.tif")
    squares = (bands(tmp_path / "draws.tif") - estimate) ** 2 / variance
    assert np.nanmean(squares) == pytest.approx(1, abs=0.1)
