"""Points along lines."""

import numpy as np

from geokrige.arrays.polylines import points_along


def test_points_are_evenly_spaced_whatever_the_vertices():
    coarse = np.array([[0.0, 0, 0], [4, 0, 8], [4, 4, 16]])
    fine = np.array([[0.0, 0, 0], [0.1, 0, 0.2], [0.1, 0, 0.2], [4, 0, 8], [4, 3, 14], [4, 4, 16]])
    expected = [[1, 0, 2], [3, 0, 6], [4, 1, 10], [4, 3, 14]]
    for line in (coarse, fine):
        np.testing.assert_allclose(points_along(line, 2.1), expected)
