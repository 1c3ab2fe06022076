"""The coordinates that stand for paths, against geometry."""

import numpy as np
import pytest
import shapely
from scipy.sparse.csgraph import dijkstra

from geokrige.metrics.barriers import Barriers
from geokrige.metrics.network import Network
from geokrige.metrics.walls import Obstacles, Walls

from .shapes import box, scattered

FAULT = np.array([[300.0, 200.0], [600.0, 800.0]])


@pytest.fixture(scope="module")
def faulted():
    return Barriers(Obstacles([FAULT]), scattered(300))


def test_steps_and_places_agree_with_shapely():
    random = np.random.default_rng(1)
    lake = shapely.union_all(shapely.buffer(shapely.points(random.uniform(5, 35, (40, 2))), 3))
    water = [
        [shapely.get_coordinates(ring) for ring in shapely.get_rings(part)]
        for part in shapely.get_parts(lake)
    ]
    walls = Walls(Obstacles(water=water), np.array([41, 41]))
    starts = random.uniform(2, 38, (5000, 2))
    ends = starts + random.uniform(-1.5, 1.5, starts.shape)
    steps = shapely.linestrings(np.stack([starts, ends], axis=1))
    assert (walls.blocks(starts, ends) == shapely.intersects(steps, lake.boundary)).all()
    assert (walls.is_open(starts) == shapely.contains_xy(lake, *starts.T)).all()


def test_distances_follow_the_way_round_a_fault(faulted):
    first, second = scattered(3000, 1), scattered(3000, 2)
    straight = np.hypot(*(first - second).T)
    lines = shapely.linestrings(np.stack([first, second], axis=1))
    by_tips = [np.hypot(*(first - tip).T) + np.hypot(*(second - tip).T) for tip in FAULT]
    crossing = shapely.intersects(lines, shapely.LineString(FAULT))
    exact = np.where(crossing, np.min(by_tips, axis=0), straight)
    ratio = np.linalg.norm(faulted.embed(first) - faulted.embed(second), axis=1) / exact
    assert ratio.min() > 0.7
    assert ratio.max() < 1.6
    assert np.median(ratio) == pytest.approx(1, abs=0.1)


def test_a_line_parts_places_a_millimetre_apart(faulted):
    shares = np.linspace(0.1, 0.9, 400)
    on_fault, aside = FAULT[0] + shares[:, None] * (FAULT[1] - FAULT[0]), np.array([5e-4, 0])
    apart = np.linalg.norm(
        faulted.embed(on_fault + aside) - faulted.embed(on_fault - aside), axis=1
    )
    way_round = 2 * np.minimum(shares, 1 - shares) * np.hypot(*(FAULT[1] - FAULT[0]))
    assert (apart > 0.8 * way_round).all()


def test_slopes_do_not_jump_at_the_lattice(faulted):
    step = faulted.spacing / 50
    xy = np.column_stack([np.arange(100, 300, step), np.arange(100, 300, step) * 0.3 + 500])
    bends = np.abs(np.diff(faulted.embed(xy)[:, 2], 2))
    assert bends.max() < 10 * bends.mean()  # a bilinear surface would give about 50


def test_a_channel_far_narrower_than_the_lattice_stays_open():
    channel = shapely.LineString([(350, 100), (500, 700), (650, 100)]).buffer(0.2)
    lakes = shapely.union_all(
        [shapely.box(0, 0, 400, 400), shapely.box(600, 0, 1000, 400), channel]
    )
    water = [[shapely.get_coordinates(lakes.exterior)]]
    metric = Barriers(Obstacles(water=water), np.array([[100.0, 100], [900, 100]]))
    assert metric.spacing > 2
    assert (metric.sampled_areas, metric.empty_areas) == (1, 0)
    assert np.isfinite(metric.embed(np.array([[500.0, 700]]))).all()


def test_a_pond_smaller_than_the_lattice_is_an_area_of_its_own():
    water = [[box(0, 0, 1000, 1000)], [box(1001, 500, 1002, 501)]]
    samples = np.array([[999.0, 500.5], [1001.5, 500.5]])
    metric = Barriers(Obstacles(water=water), samples)
    assert np.linalg.norm(np.subtract(*metric.embed(samples))) > 1e5
    assert sorted(metric.component(metric.embed(samples))) == [0, 1]


@pytest.mark.slow
def test_more_barriers_than_the_landmarks_can_hold_are_noticed(faulted):
    hedges = [middle + np.array([[0, -25], [0, 25]]) for middle in scattered(200, 1)]
    assert Barriers(Obstacles(hedges), scattered(5000)).leaking > 0.1 > faulted.leaking


def test_far_places_are_blank_only_behind_a_barrier():
    metric = Barriers(Obstacles([np.array([[5000.0, -9000], [5000, 9000]])]), scattered(50))
    found = metric.embed(np.array([[4900.0, 0], [-9000, 0], [5100, 0]]))
    assert np.isfinite(found).all(axis=1).tolist() == [True, True, False]


@pytest.mark.slow
def test_samples_exactly_on_the_shore_are_in_the_water():
    shore = np.array([[0.0, 0], [1000, 0], [1000, 1000], [500, 300], [0, 1000], [0, 0]])
    samples = np.vstack([shore, (shore[1:] + shore[:-1]) / 2])
    metric = Barriers(Obstacles(water=[[shore]]), samples)
    assert np.isfinite(metric.embed(samples, measured=True)).all()


@pytest.mark.slow
def test_a_rough_thin_spit_parts_its_two_banks():
    y = np.linspace(200, 1000, 4000)
    middle = 500 + np.cumsum(np.random.default_rng(0).normal(0, 0.5, len(y)))
    west, east = np.column_stack([middle - 0.05, y]), np.column_stack([middle + 0.05, y])
    shore = np.vstack([[[0, 0], [1000, 0], [1000, 1000]], east[::-1], west, [[0, 1000], [0, 0]]])
    metric = Barriers(Obstacles(water=[[shore]]), scattered(300))
    aside, far = np.array([0.01, 0]), (y > 300) & (y < 999)
    apart = np.linalg.norm(metric.embed(west - aside) - metric.embed(east + aside), axis=1)
    assert (apart[far] > 0.8 * 2 * (y[far] - 200)).all()
    assert np.isnan(metric.embed((west + east)[far] / 2)).all()


def test_the_coarse_graph_keeps_the_lengths_of_paths():
    network = Network(Walls(Obstacles([FAULT / 10 + 0.3]), np.array([100, 100])))
    kept, steps = network.coarse
    assert len(kept) < len(network.nodes) / 3
    starts = np.arange(0, len(kept), 150)
    added = dijkstra(steps, indices=starts) - dijkstra(network.steps, indices=kept[starts])[:, kept]
    assert added.min() > -1e-9
    assert added.max() < 2  # what a detour must exceed to count
