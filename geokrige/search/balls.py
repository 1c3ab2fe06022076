"""Balls that cover points in any number of coordinates, and smooth weights from them."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from ..arrays import Floats, Ints
from ..arrays.stacks import squared_lengths
from ..runtime.cancelling import checkpoint
from .trees import build_tree

_PAIRS_AT_ONCE = 2**17


class Balls:
    """Balls around some of the points, such that each point is in the core of one.

    A place's depth in a ball is its squared distance from the centre, in squared radii.
    """

    def __init__(self, points: Floats, radius_at: Callable[[Floats], float], core: float) -> None:
        """Take the points in a fixed order. The `core` is a share of the radius."""
        tree, covered = build_tree(points), np.zeros(len(points), dtype=bool)
        chosen, radii = [], []
        for index in range(len(points)):
            if not covered[index]:
                checkpoint()
                chosen.append(index)
                radii.append(radius_at(points[index]))
                covered[tree.query_ball_point(points[index], core * radii[-1])] = True
        self.centres: Floats = points[chosen]
        self.radii: Floats = np.array(radii)

    def depths(
        self, places: Floats, limit: Callable[[float], float]
    ) -> Iterator[tuple[Ints, Ints, Floats]]:
        """Yield groups of close places, the balls that matter there, and (balls, places) depths.

        `limit` gives the greatest depth that matters at a place from the least depth there.
        """
        pending = [(np.arange(len(places)), places.T.copy(), np.arange(len(self.radii)))]
        while pending and len(places):
            checkpoint()
            group, columns, balls = pending.pop()
            low, high = columns.min(axis=1), columns.max(axis=1)
            middle, half = (low + high) / 2, (high - low) / 2
            offsets, scales = self.centres[balls] - middle, self.radii[balls] ** -2.0
            least = squared_lengths(np.maximum(np.abs(offsets) - half, 0.0)) * scales
            most = squared_lengths(np.abs(offsets) + half) * scales
            matter = least <= limit(float(most.min()))
            balls, offsets, scales = balls[matter], offsets[matter], scales[matter]
            axis = int(np.argmax(half))
            lower = columns[axis] < middle[axis]
            if len(group) * len(balls) > _PAIRS_AT_ONCE and lower.any():
                pending += [(group[s], columns.compress(s, axis=1), balls) for s in (lower, ~lower)]
            elif len(balls):
                columns -= middle[:, None]
                depths = -2 * offsets @ columns
                depths += (columns**2).sum(axis=0)
                depths += squared_lengths(offsets)[:, None]
                depths *= scales[:, None]
                yield group, balls, depths

    def shares(self, places: Floats, overlaps: Floats) -> tuple[Ints, Ints, Floats]:
        """Return balls, places and shares that sum to one at each place, grouped by ball.

        A ball's share falls to zero where its depth exceeds the least one by its overlap.
        """
        found, widest = [], float(overlaps.max())
        for group, balls, depths in self.depths(places, lambda least: least + widest):
            depths -= depths.min(axis=0)
            ball, place = np.nonzero(depths < overlaps[balls, None])
            ramp = 1 - depths[ball, place] / overlaps[balls[ball]]
            weights = ramp * ramp * (3 - 2 * ramp)
            found.append((balls[ball], group[place], weights / np.bincount(place, weights)[place]))
        balls, served, weights = map(np.concatenate, zip(*found))
        order = np.argsort(balls, kind="stable")
        return balls[order], served[order], weights[order]

    def blend(self, places: Floats, values: Floats, beyond: float) -> Floats:
        """Average the balls' values smoothly, and go over to `beyond` where the balls end."""
        blended = np.full(len(places), beyond)
        for group, balls, depths in self.depths(places, lambda _least: 1.0):
            weights = np.square(np.maximum(1 - depths, 0.0, out=depths), out=depths)
            blended[group] += (values[balls] - beyond) @ weights / (weights.sum(axis=0) + 0.1)
        return blended
