"""Tests of the samples around a patch: is there a hole, a line or an edge?

There the nearest samples do not screen the others, and the patch needs a far field. The tests are
our own.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Bools, Floats, row_products, squared_lengths

# Accuracy; tests/search/test_far_field.py bounds the error beside lines, clusters and a hole.
_NEIGHBOUR = 4  # the spacing of samples is the distance to this neighbour
_SPACINGS_MEASURED = 8  # at about so many of a patch's samples
_USUAL_HOLE = 5.0  # random samples often leave a hole with room for so many of them
_THIN = 0.05  # variance across a line over that along it; half a disc has 0.28
_LOPSIDED = 0.37  # the mean offset over the root mean square one; random samples give 0.1
_LINE_GROWTH = 3.0  # of a disc with four times the samples: 2 in a plane, and 4 along a line


def hole_sizes(samples: Floats, test_points: Floats) -> Floats:
    """Return the greatest distance from a patch's test points to its samples, in sample spacings.

    Both are (patches, points, 2) offsets from the patch's centre, with the nearest samples first. A
    hole that evenly scattered samples would often leave counts as zero.
    """
    half = samples.shape[1] // 2
    disc = squared_lengths(samples[:, half])
    unit = np.sqrt(np.where(disc > 0, disc, 1.0))[:, None, None]
    # The patches come last and the precision is single, since this is done for every one of them.
    (x, y), (test_x, test_y) = (
        (points / unit).astype(np.float32).T.copy() for points in (samples[:, :half], test_points)
    )
    squared = np.square(x[:, None] - test_x)
    squared += np.square(y[:, None] - test_y)
    room = squared.min(axis=0).max(axis=0) * half  # in samples, at an even density
    suspects, sizes = np.flatnonzero(room > _USUAL_HOLE), np.zeros(len(samples))
    sizes[suspects] = _holes_in_spacings(samples[suspects], test_points[suspects])
    return sizes


def _holes_in_spacings(samples: Floats, test_points: Floats) -> Floats:
    half = samples.shape[1] // 2
    points = np.concatenate(
        [test_points, samples[:, : half : max(1, half // _SPACINGS_MEASURED)]], 1
    )
    squared = points @ (-2 * samples.transpose(0, 2, 1))
    squared += squared_lengths(samples)[:, None]
    own, count = squared_lengths(points), test_points.shape[1]
    holes = (squared[:, :count].min(axis=2) + own[:, :count]).max(axis=1)
    spacings = np.partition(squared[:, count:], _NEIGHBOUR, axis=2)[..., _NEIGHBOUR]
    return np.asarray(np.sqrt(np.abs(holes / np.median(spacings + own[:, count:], axis=1))))


def is_thin(samples: Floats) -> Bools:
    """Say whether each patch's samples lie nearly on one line."""
    points = samples.view(complex)[..., 0]
    points = points - points.mean(axis=1, keepdims=True)
    difference, total = np.abs(row_products(points, points)), squared_lengths(points.view(float))
    return np.asarray(total - difference < _THIN * (total + difference))


def is_lopsided(samples: Floats) -> Bools:
    """Say whether each patch's samples lie mostly on one side of its centre."""
    squared_offset = np.abs(samples.view(complex)[..., 0].mean(axis=1)) ** 2
    mean_square = squared_lengths(samples.reshape(len(samples), -1)) / samples.shape[1]
    return np.asarray(squared_offset > _LOPSIDED**2 * mean_square)


def lie_on_lines(tree: cKDTree, some_samples: Floats) -> bool:
    """Say whether most of these samples have their neighbours along a line."""
    if tree.n <= 65:
        return False
    radii = tree.query(some_samples, [5, 17, 65])[0]
    return bool(np.median(radii[:, 1:] / radii[:, :-1], axis=0).max() > _LINE_GROWTH)
