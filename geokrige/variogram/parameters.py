"""The free parameters of a variogram as one well-scaled vector, for an optimiser."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Optional

import numpy as np

from ..arrays import Floats
from ..options.variogram import VariogramRequest
from .families import FAMILIES
from .model import Structure, Variogram, is_smooth, scaled

_LEAST_RATIO = 0.05
_LONGEST_RANGE = 5  # extents; over the data, a longer one is the same line or parabola
_SMOOTH_NUGGET = 1e-8  # of the sill: keeps the systems of very smooth models solvable

Term = tuple[str, Optional[float]]  # a family and, for Matérn, its smoothness
_AUTOMATIC = (("exponential", None), ("spherical", None), ("matern", 1.5), ("gaussian", None))
_CLOSED_FORMS = (0.5, 1.5, 2.5)  # other Matérn smoothnesses need a slow Bessel function


def candidates(request: VariogramRequest) -> list[tuple[Term, ...]]:
    """List the sums of families that a request leaves open."""
    if request.model is None:
        return [(term,) for term in _AUTOMATIC]
    open_smoothness = "matern" in request.families and request.smoothness is None
    return [
        tuple((name, smoothness if name == "matern" else None) for name in request.families)
        for smoothness in (_CLOSED_FORMS if open_smoothness else [request.smoothness])
    ]


@dataclass(frozen=True)
class Scales:
    """The sizes in the data that make the parameters free of units."""

    spacing: float  # typical distance to the nearest sample
    extent: float
    variance: float


class Parameters:
    """Maps vectors to the variograms with given families that honour what a request holds.

    When no sill is held the variograms have an arbitrary height, which the caller solves for.
    """

    def __init__(
        self,
        terms: tuple[Term, ...],
        request: VariogramRequest,
        scales: Scales,
        can_solve_height: bool = True,
    ) -> None:
        self.terms, self.request, self.scales = terms, request, scales
        self.free_height = can_solve_height and request.psill is None and not request.nugget
        shortest = math.log(0.5 * scales.spacing / scales.extent)
        limits: dict[str, tuple[float, float]] = {}
        for index, (name, _) in enumerate(terms):
            if FAMILIES[name].bounded and request.range is None:
                limits[f"range{index}"] = (shortest, math.log(_LONGEST_RANGE))
            if name == "power" and request.exponent is None:
                limits[f"exponent{index}"] = FAMILIES[name].shape_limits
            if request.psill is None and (index or not self.free_height):
                limits[f"height{index}"] = (-25.0, 10.0)
        if request.nugget is None:
            limits["nugget"] = (-12.0, 12.0)
        most = -math.log(_LEAST_RATIO)
        if not terms:
            self.request = replace(request, ratio=1.0)
        elif request.ratio is None and request.angle is None:
            limits["stretch_north"] = limits["stretch_diagonal"] = (-most, most)
        elif request.ratio is None:
            limits["stretch"] = (0.0, most)
        elif request.angle is None and request.ratio < 1:
            limits["angle"] = (-math.pi, 2 * math.pi)
        self.limits = limits

    def _anisotropy(self, free: dict[str, float]) -> tuple[float, float]:
        """Return the angle and ratio. Two stretches avoid the angle's singularity at isotropy."""
        if "stretch_north" in free:
            north, diagonal = free["stretch_north"], free["stretch_diagonal"]
            ratio = max(math.exp(-math.hypot(north, diagonal)), _LEAST_RATIO)
            return math.degrees(math.atan2(diagonal, north) / 2) % 180, ratio
        angle = math.degrees(free["angle"]) % 180 if "angle" in free else self.request.angle
        return angle or 0.0, self.request.ratio or math.exp(-free["stretch"])

    def variogram(self, free: dict[str, float]) -> Variogram:
        """Build the variogram for named free values."""
        request, scales = self.request, self.scales
        angle, ratio = self._anisotropy(free)
        # Free ranges are the geometric mean of both axes, which is nearly independent of ratio.
        stretch = 1 / math.sqrt(ratio)
        structures, nearby, least_nugget = [], 0.0, 0.0
        for index, (name, smoothness) in enumerate(self.terms):
            reach = request.range or 1.0
            if f"range{index}" in free:
                reach = math.exp(free[f"range{index}"]) * scales.extent * stretch
            exponent = free.get(f"exponent{index}", request.exponent) if name == "power" else None
            unit = Structure(name, 1.0, reach, smoothness, exponent)
            lags = [scales.spacing * stretch, scales.extent]
            near, far = np.maximum(Variogram([unit]).semivariance(lags), 1e-300)
            psill = request.psill
            if psill is None:
                psill = scales.variance * math.exp(free.get(f"height{index}", 0.0)) / far
            structures.append(replace(unit, psill=float(psill)))
            nearby += psill * near
            least_nugget += _SMOOTH_NUGGET * psill * far * is_smooth(unit)
        nugget = request.nugget
        if nugget is None:
            # Against the structures at the sample spacing, and able to reach zero.
            nugget = float(
                math.sinh(free["nugget"]) ** 2 * (nearby or scales.variance) + least_nugget
            )
        return Variogram(structures, nugget, angle, ratio)

    def starts(self) -> list[dict[str, float]]:
        """Return a coarse grid of first guesses."""
        shortest = math.log(4 * self.scales.spacing / self.scales.extent)
        grid = []
        for reach in np.linspace(min(shortest, -1.5), 0.0, 4):
            for nugget in (0.3, 1.3):
                for angle in np.arange(4 if "angle" in self.limits else 1) * math.pi / 4:
                    guess = {"nugget": nugget, "angle": angle, "stretch": 0.2}
                    for index in range(len(self.terms)):
                        guess |= {f"range{index}": reach - 2 * index, f"exponent{index}": 1.0}
                        guess[f"height{index}"] = -1.0 * index
                    start = {n: float(np.clip(guess.get(n, 0), *b)) for n, b in self.limits.items()}
                    if start not in grid:
                        grid.append(start)
        return grid


@dataclass(frozen=True)
class Fitted:
    """An optimum."""

    variogram: Variogram
    cost: float
    free: dict[str, float]


# Given a variogram and whether its height is free: the cost, and the best factor on the height.
Objective = Callable[[Variogram, bool], tuple[float, float]]


def minimise(
    cost: Callable[[Floats], float], start: Floats, limits: list[tuple[float, float]]
) -> Floats:
    """Find a minimum of a cost in log-likelihood units, to well within its sampling error."""
    from scipy import optimize  # slow to import, and not needed with a given variogram

    if not len(start):
        return start
    # The first step is as long as the gradient, so a steep cost must be flattened.
    at_start = cost(start)
    slopes = [(cost(start + 1e-4 * step) - at_start) / 1e-4 for step in np.eye(len(start))]
    size = max(1.0, 2 * float(np.hypot.reduce(slopes)))
    best: Floats = optimize.minimize(
        lambda vector: (cost(vector) - at_start) / size,
        start,
        method="L-BFGS-B",
        bounds=limits,
        options={"eps": 1e-5, "ftol": 1e-4 / size, "gtol": 2e-2 / size, "maxiter": 50, "maxls": 8},
    ).x
    return best


def optimise(
    parameters: Parameters, objective: Objective, start: dict[str, float] | None = None
) -> Fitted:
    """Fit from a given start, or from the best of a coarse grid."""
    names = list(parameters.limits)

    @cache  # the start and the optimum are each asked for several times
    def evaluate(*vector: float) -> Fitted:
        free = dict(zip(names, map(float, vector)))
        variogram = parameters.variogram(free)
        cost, factor = objective(variogram, parameters.free_height)
        return Fitted(scaled(variogram, factor) if factor != 1 else variogram, cost, free)

    guesses = parameters.starts() if start is None else [start]
    vectors = [np.array([guess.get(name, 0.0) for name in names]) for guess in guesses]
    first = min(vectors, key=lambda v: evaluate(*v).cost) if len(vectors) > 1 else vectors[0]
    limits = list(parameters.limits.values())
    return evaluate(*minimise(lambda vector: evaluate(*vector).cost, first, limits))
