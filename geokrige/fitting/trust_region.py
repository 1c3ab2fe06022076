"""Minimise a cost within a box, by a trust-region method (Nocedal and Wright 2006).

A cost comes with its slopes g and an expected curvature H: Fisher's information, or Gauss and
Newton's for a sum of squares. Each step p minimises

    g' p + p' H p / 2,  for |p| up to a radius

which grows or shrinks with how well that predicted the last step's gain.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from ..arrays import Floats

# Slopes are differences over this step. They are taken of covariances and residuals, which are
# cheap and smooth, never of a likelihood, whose rounding is large for a smooth model.
FD_STEP = 1e-5
# Accuracy against speed; tests/variogram/test_scoring.py compares the optimum with SciPy's.
_SMALL_GAIN = 0.01  # that ends the search; in log likelihood, where sampling errors are about 1
_SHORT_STEP, _FIRST_STEP, _LONGEST_STEP = 0.5, 1.0, 2.0  # after a short one, H is corrected
_MOST_STEPS = 60
_LEAST_CURVATURE = 1e-3  # keeps a parameter in place if nothing depends on it


@dataclass(frozen=True)
class Quadratic:
    """A cost with its slopes and curvature at one point."""

    cost: float
    slopes: Floats
    curvature: Floats

    def plus_squares(self: Cost, residuals: Floats) -> Cost:
        """Add half a sum of squares, given residuals at the rows of `with_fd_steps`."""
        at, changes = residuals[0], (residuals[1:] - residuals[0]) / FD_STEP
        return replace(
            self,
            cost=self.cost + float(at @ at) / 2,
            slopes=self.slopes + changes @ at,
            curvature=self.curvature + changes @ changes.T,
        )


Cost = TypeVar("Cost", bound=Quadratic)


def squares(residuals: Floats) -> Quadratic:
    """Return half a sum of squares, given residuals at the rows of `with_fd_steps`."""
    count = len(residuals) - 1
    return Quadratic(0.0, np.zeros(count), np.zeros((count, count))).plus_squares(residuals)


def with_fd_steps(point: Floats) -> Floats:
    """Return a row for the point, and one for each parameter with FD_STEP added to it."""
    return np.vstack([point, point + FD_STEP * np.eye(len(point))])


def minimise(
    cost_near: Callable[[Floats], Cost],
    start: Floats,
    box: Floats,
    is_futile: Callable[[Cost, float], bool] = lambda cost, gain: False,
) -> tuple[Floats, Cost]:
    """Return a local minimum within a (parameters, 2) box, and the cost there.

    From the second step on, `is_futile` may end the search. It gets the cost, and the larger of
    the last step's gain and what the next one promises.
    """
    point, here, radius = start, cost_near(start), _FIRST_STEP
    curvature, gain = here.curvature, math.inf
    for _ in range(_MOST_STEPS):
        room = box - point[:, None]
        step, expected = _step(here.slopes, curvature, room, _LONGEST_STEP)
        if is_futile(here, max(expected, gain)):
            break
        if step @ step > radius**2:
            step, expected = _step(here.slopes, curvature, room, radius)
        if expected < _SMALL_GAIN:
            break
        trial = np.clip(point + step, *box.T)  # rounding could leave the box
        there, length = cost_near(trial), float(np.linalg.norm(step))
        gain, change = here.cost - there.cost, there.slopes - here.slopes
        if gain > 0:
            point, here = trial, there
        if gain < 0.25 * expected:
            radius = length / 2 if gain > 0 else length / 3
        elif gain > 0.6 * expected:
            radius = min(max(radius, 2 * length), _LONGEST_STEP)
        curvature = here.curvature
        if length < _SHORT_STEP:
            curvature = _corrected(curvature, step, change)
    return point, here


def _step(slopes: Floats, curvature: Floats, room: Floats, radius: float) -> tuple[Floats, float]:
    """Return the best step of about this length at most, and what it should gain."""
    least, most = room.T
    step = np.zeros(len(slopes))
    free = np.where(slopes > 0, least < 0, most > 0)
    while free.any():
        sizes, axes = np.linalg.eigh(curvature[free][:, free])
        downhill = -(slopes + curvature @ (step * ~free))[free] @ axes
        sizes = np.maximum(sizes, 0) + _LEAST_CURVATURE
        # Add to the curvature in all directions until the step is short enough.
        while (length := math.hypot(*(move := downhill / sizes))) > 1.01 * radius:
            sizes += (length / radius - 1) * length**2 / (move @ (move / sizes))
        target = step.copy()
        target[free] = axes @ move
        allowed = np.clip(target, least, most)
        if (allowed == target).all():
            step = target
            break
        # Go to the first side of the box, which keeps the step downhill, and solve for the rest.
        crossing = np.flatnonzero(allowed != target)
        shares = (allowed - step)[crossing] / (target - step)[crossing]
        first = crossing[shares.argmin()]
        step = np.clip(step + shares.min() * (target - step), least, most)
        step[first], free[first] = allowed[first], False
    return step, float(-step @ (slopes + curvature @ step / 2))


def _corrected(curvature: Floats, step: Floats, change: Floats) -> Floats:
    """Make the expected curvature agree with the change of slope along a step, as BFGS does."""
    expected = curvature @ step
    if min(step @ change, step @ expected) <= 0:
        return curvature
    seen, assumed = (np.outer(slopes, slopes) / (step @ slopes) for slopes in (change, expected))
    return np.asarray(curvature + seen - assumed)
