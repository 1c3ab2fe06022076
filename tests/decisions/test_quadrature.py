"""Nodes against shapely, and long sums against all pairs."""

import numpy as np
import pytest
import shapely
from scipy.spatial.distance import cdist

from geokrige import Coregionalisation, Structure, Variogram
from geokrige.arrays.ordering import z_order
from geokrige.blocks.quadrature import Outlines
from geokrige.blocks.sums import lattice_excess, merge_far, variance_of_sum
from geokrige.solver.covariance import Covariance

from ..sweeps import first_quick
from .dense import lattice


@pytest.mark.parametrize("seed", first_quick([1, 0, 2, 3, 4]))
def test_nodes_are_the_centroids_of_what_a_polygon_covers_of_each_cell(seed):
    random = np.random.default_rng(seed)
    centres = shapely.points(random.uniform(0, 100, (2, 12, 2)))
    blobs = shapely.buffer(centres[0], 20, quad_segs=3), shapely.buffer(centres[1], 6, quad_segs=3)
    shape = shapely.union_all(blobs[0]) - shapely.union_all(blobs[1])
    sliver, square = shapely.Polygon([(0, 0), (90, 70), (90, 70.001)]), shapely.box(0, 0, 16, 16)
    polygons = [*shapely.get_parts(shape), sliver, square]
    turned = [shapely.reverse(polygon) if seed % 2 else polygon for polygon in polygons]
    parts = [[np.array(ring.coords) + 5e6 for ring in shapely.get_rings(p)] for p in turned]
    outlines, steps = (
        Outlines.of(parts, np.eye(2)),
        np.append(random.uniform(3, 9, len(parts) - 1), 4),
    )
    nodes = outlines.nodes(steps)
    low = outlines.corners[nodes.part] - 5e6 + nodes.cell * steps[nodes.part, None]
    cells = shapely.box(*low.T, *(low + steps[nodes.part, None]).T)
    covered = shapely.intersection(cells, np.array(polygons)[nodes.part])
    np.testing.assert_allclose(nodes.area, shapely.area(covered), atol=1e-6)
    np.testing.assert_allclose(
        nodes.xy - 5e6, shapely.get_coordinates(shapely.centroid(covered)), atol=1e-3
    )
    for areas in (np.bincount(nodes.part, nodes.area), outlines.areas):
        np.testing.assert_allclose(areas, shapely.area(polygons), atol=1e-5)


@pytest.mark.parametrize("two_variables", [False, True])
def test_a_convolution_gives_the_sum_over_all_pairs(two_variables):
    random = np.random.default_rng(0)
    xy = np.vstack([lattice(0, 0, 1000, 1000, 45), random.uniform(0, 1000, (200, 2))])
    weights = np.append(np.full(45**2, 1 / 45**2), np.full(200, -1 / 200))
    variable = (np.arange(len(xy)) >= len(xy) - 80) * int(two_variables)
    second = Coregionalisation([1], [0.6]) if two_variables else None
    covariance = Covariance(Variogram([Structure("exponential", 1, 600)], secondary=second))
    pairs = np.exp(-cdist(xy, xy) / 200) * np.where(variable[:, None] == variable, 1, 0.6)
    found = variance_of_sum(covariance, xy, weights, variable, 11.0)
    assert found == pytest.approx(weights @ pairs @ weights, rel=2e-3)
    assert found != pytest.approx(weights @ pairs @ weights, rel=1e-9), "it was not convolved"


@pytest.mark.parametrize("reach", [10, 100, 3000])
def test_merging_far_samples_keeps_the_variance_of_an_error(reach):
    xy, nodes = np.random.default_rng(0).uniform(0, 1000, (1500, 2)), lattice(0, 0, 200, 200, 15)
    xy = xy[z_order(xy)]
    inside = xy.max(axis=1) < 200
    weights = np.where(inside, 0.7 / inside.sum(), 0.3 / (~inside).sum())

    def variance(points, factors):
        points, factors = np.vstack([nodes, points]), np.append(np.full(225, -1 / 225), factors)
        return factors @ np.exp(-3 * cdist(points, points) / reach) @ factors

    covariance = Covariance(Variogram([Structure("exponential", 1, reach)]))
    *merged, added = merge_far(covariance, xy, weights, nodes)
    assert len(merged[0]) < 500
    assert variance(*merged) - added == pytest.approx(variance(xy, weights), rel=5e-3)


def test_lattice_excess_has_its_analytic_limits():
    def excess(*structure):
        return lattice_excess(Covariance(Variogram([Structure(*structure)])), np.ones(1))[0]

    assert excess("linear", 1, 1) == pytest.approx(0.2288, rel=0.02)  # -4 ζ(-1/2) β(-1/2)
    assert excess("exponential", 1, 0.15) == pytest.approx(1 - 2 * np.pi * 0.05**2, rel=1e-3)
    assert abs(excess("gaussian", 1, 20)) < 1e-10
