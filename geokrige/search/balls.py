"""Cover points with balls, in any number of coordinates, and give smooth weights to the balls.

A point x has the relative squared distance q = |x - centre|² / radius² from a ball. With q0 the
least of those at x, the ball's weight there is in proportion to

    t² (3 - 2 t),  with t = max(1 - (q - q0) / overlap, 0)

So a point outside all balls has weights too. The construction is our own.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from ..arrays import Floats, Ints, squared_lengths
from ..runtime.cancelling import checkpoint
from .trees import build_tree

_PAIRS_AT_ONCE = 2**17  # speed
_BACKGROUND_WEIGHT = 0.1  # accuracy: in `blend`, beside the 1 that a ball has at its centre


class Balls:
    """Balls around some of the points, such that each point is in the core of one."""

    def __init__(self, points: Floats, radius_at: Callable[[Floats], float], core: float) -> None:
        """Choose centres greedily, in the points' order. The `core` is a share of the radius."""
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

    def _distances(
        self, xy: Floats, cutoff: Callable[[float], float]
    ) -> Iterator[tuple[Ints, Ints, Floats]]:
        """Yield chunks of close points, the balls that matter there, and q as (balls, points).

        `cutoff` gives the greatest q that matters at a point, from the least q there.
        """
        pending = [(np.arange(len(xy)), xy.T.copy(), np.arange(len(self.radii)))]
        while pending and len(xy):
            checkpoint()
            chunk, columns, balls = pending.pop()
            low, high = columns.min(axis=1), columns.max(axis=1)
            middle, half = (low + high) / 2, (high - low) / 2
            offsets, scales = self.centres[balls] - middle, self.radii[balls] ** -2.0
            least = squared_lengths(np.maximum(np.abs(offsets) - half, 0.0)) * scales
            most = squared_lengths(np.abs(offsets) + half) * scales
            matter = least <= cutoff(float(most.min()))
            balls, offsets, scales = balls[matter], offsets[matter], scales[matter]
            axis = int(np.argmax(half))
            lower = columns[axis] < middle[axis]
            if len(chunk) * len(balls) > _PAIRS_AT_ONCE and lower.any():
                pending += [(chunk[s], columns.compress(s, axis=1), balls) for s in (lower, ~lower)]
            elif len(balls):
                columns -= middle[:, None]
                q = -2 * offsets @ columns
                q += (columns**2).sum(axis=0)
                q += squared_lengths(offsets)[:, None]
                q *= scales[:, None]
                yield chunk, balls, q

    def shares(self, xy: Floats, overlaps: Floats) -> tuple[Ints, Ints, Floats]:
        """Return (ball, point, weight) triples, grouped by ball. A point's weights sum to one."""
        parts, widest = [], float(overlaps.max())
        for chunk, balls, q in self._distances(xy, lambda least: least + widest):
            q -= q.min(axis=0)
            ball, point = np.nonzero(q < overlaps[balls, None])
            ramp = 1 - q[ball, point] / overlaps[balls[ball]]
            weights = ramp * ramp * (3 - 2 * ramp)
            parts.append((balls[ball], chunk[point], weights / np.bincount(point, weights)[point]))
        balls, served, weights = map(np.concatenate, zip(*parts))
        order = np.argsort(balls, kind="stable")
        return balls[order], served[order], weights[order]

    def blend(self, xy: Floats, values: Floats, background: float) -> Floats:
        """Return a smooth average of the balls' values, which is `background` outside them all."""
        blended = np.full(len(xy), background)
        for chunk, balls, q in self._distances(xy, lambda _least: 1.0):
            weights = np.square(np.maximum(1 - q, 0.0, out=q), out=q)
            total = weights.sum(axis=0) + _BACKGROUND_WEIGHT
            blended[chunk] += (values[balls] - background) @ weights / total
        return blended
