"""The free parameters of a variogram as one well-scaled vector, for an optimiser.

range0, range1      ln(geometric mean range / extent), for each structure
sill0, sill1        ln(semivariance at the extent / variance)
nugget              ln(1 + nugget / (a tenth of the semivariance at the sample spacing))
stretch             -ln(ratio)
stretch_north       stretch x cos(2 angle), if the angle is free too
stretch_diagonal    stretch x sin(2 angle)
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from itertools import product
from typing import Optional

import numpy as np

from ..arrays import Floats
from ..variogram.families import FAMILIES
from ..variogram.model import Structure, Variogram, is_smooth, kernel
from ..variogram.request import VariogramRequest

# Accuracy: what a fit can reach.
_LEAST_RATIO, _LEAST_CHANNEL_RATIO = 0.05, 0.01
_LONGEST_RANGE = 5  # extents; over the data, a longer one is the same line or parabola
_SMOOTH_NUGGET = 1e-8  # of the sill: keeps the systems of very smooth models solvable
_SMALL_NUGGET = 0.1  # the unit of the free nugget; it only scales the search

Term = tuple[str, Optional[float]]  # a family and, for Matérn, its smoothness
_AUTOMATIC = (("exponential", None), ("spherical", None), ("matern", 1.5), ("gaussian", None))
_CLOSED_FORMS = (0.5, 1.5, 2.5)  # other Matérn smoothnesses need a slow Bessel function


def candidates(request: VariogramRequest, dimensions: int = 2) -> list[tuple[Term, ...]]:
    """List the sums of families that a request leaves open."""
    if request.families is None:
        return [(term,) for term in _AUTOMATIC if dimensions <= FAMILIES[term[0]].most_dimensions]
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
    dimensions: int = 2
    heading: float | None = None  # of the lines that the samples lie along, in degrees from north
    has_axis: bool = False  # whether north is a channel's course, along which patterns are long


class Parameters:
    """Maps vectors to the variograms with given families that honour what a request holds.

    When no sill is held the variograms are known up to a factor, which the caller solves for.
    """

    def __init__(
        self,
        terms: tuple[Term, ...],
        request: VariogramRequest,
        scales: Scales,
        can_profile_sill: bool = True,
    ) -> None:
        self.terms, self.request, self.scales = terms, request, scales
        self.free_sill = can_profile_sill and request.psill is None and not request.nugget
        shortest = math.log(0.5 * scales.spacing / scales.extent)
        intervals: dict[str, tuple[float, float]] = {}
        for index, (name, _) in enumerate(terms):
            if FAMILIES[name].bounded and request.range is None:
                intervals[f"range{index}"] = (shortest, math.log(_LONGEST_RANGE))
            if name == "power" and request.exponent is None:
                intervals[f"exponent{index}"] = FAMILIES[name].shape_interval
            if request.psill is None and (index or not self.free_sill):
                intervals[f"sill{index}"] = (-25.0, 10.0)
        if request.nugget is None:
            intervals["nugget"] = (0.0, 25.0)
        most = -math.log(_LEAST_CHANNEL_RATIO if scales.has_axis else _LEAST_RATIO)
        if not terms:
            self.request = replace(request, ratio=1.0)
        elif request.ratio is None and request.angle is None:
            intervals["stretch_north"] = intervals["stretch_diagonal"] = (-most, most)
        elif request.ratio is None:
            intervals["stretch"] = (0.0, most)
        elif request.angle is None and request.ratio < 1:
            intervals["angle"] = (-math.pi, 2 * math.pi)
        self.names, self.box = list(intervals), np.reshape(list(intervals.values()), (-1, 2))

    def named(self, vector: Floats) -> dict[str, float]:
        """Return the free values by name."""
        return dict(zip(self.names, vector.tolist()))

    def vector(self, free: dict[str, float]) -> Floats:
        """Return the vector nearest to named values, with zero for any that is missing."""
        return np.asarray(np.clip([free.get(name, 0.0) for name in self.names], *self.box.T))

    def _anisotropy(self, free: dict[str, float]) -> tuple[float, float]:
        """Return the angle and ratio. Two stretches avoid the angle's singularity at isotropy."""
        if "stretch_north" in free:
            north, diagonal = free["stretch_north"], free["stretch_diagonal"]
            ratio = max(math.exp(-math.hypot(north, diagonal)), _LEAST_RATIO)
            return math.degrees(math.atan2(diagonal, north) / 2) % 180, ratio
        angle = math.degrees(free["angle"]) % 180 if "angle" in free else self.request.angle
        return angle or 0.0, self.request.ratio or math.exp(-free["stretch"])

    def variogram(self, vector: Floats) -> Variogram:
        """Build the variogram for these free values."""
        request, scales, free = self.request, self.scales, self.named(vector)
        angle, ratio = self._anisotropy(free)
        # Free ranges are the geometric mean of both axes, which is nearly independent of ratio.
        stretch = 1 / math.sqrt(ratio)
        structures, nearby, least_nugget = [], 0.0, 0.0
        for index, (name, smoothness) in enumerate(self.terms):
            range_ = request.range or 1.0
            if f"range{index}" in free:
                range_ = math.exp(free[f"range{index}"]) * scales.extent * stretch
            exponent = free.get(f"exponent{index}", request.exponent) if name == "power" else None
            unit = Structure(name, 1.0, range_, smoothness, exponent)
            lags = np.array([scales.spacing * stretch, scales.extent])
            near, far = np.maximum(FAMILIES[name].bounded - kernel(unit, lags), 1e-300)
            psill = request.psill
            if psill is None:
                psill = scales.variance * math.exp(free.get(f"sill{index}", 0.0)) / far
            structures.append(replace(unit, psill=float(psill)))
            nearby += psill * near
            if is_smooth(unit) or f"exponent{index}" in free:  # or the cost would jump at 1
                least_nugget += _SMOOTH_NUGGET * psill * far
        nugget = request.nugget
        if nugget is None:
            # Straight near zero, which it can reach, and logarithmic above.
            share = _SMALL_NUGGET * math.expm1(free["nugget"])
            nugget = float(share * (nearby or scales.variance) + least_nugget)
        return Variogram(structures, nugget, angle, ratio)

    def starts(self) -> Floats:
        """Return a coarse grid of first guesses, one in each row, the shortest range first."""
        shortest = math.log(4 * self.scales.spacing / self.scales.extent)
        angles = np.arange(4 if "angle" in self.names else 1) * math.pi / 4
        grid = []
        ranges = np.linspace(min(shortest, -1.5), 0.0, 4)
        # Between distant sections the likelihood is flat near isotropy, so a fit must start beyond.
        stretches = (1.5, 3.0) if self.scales.has_axis else (0.2,)
        for range_, angle, stretch in product(ranges, angles, stretches):
            guess = {"angle": angle, "stretch": stretch}
            for index in range(len(self.terms)):
                guess |= {f"range{index}": range_ - 2 * index, f"exponent{index}": 1.0}
                guess[f"sill{index}"] = -1.0 * index
            grid += [tuple(self.vector(guess | {"nugget": n})) for n in self._first_nuggets(guess)]
        return np.array(list(dict.fromkeys(grid)))

    def starts_across(self, heading: float) -> Floats:
        """Return first guesses that have a short range along lines, but reach far across them."""
        shortest, grid = self.starts()[0], []
        isotropic, nugget = self.named(shortest), self.variogram(shortest).nugget
        for ratio, turn in product((0.2, _LEAST_RATIO), np.radians(np.arange(30, 151, 10))):
            doubled, stretch = 2 * (math.radians(heading) + turn), -math.log(ratio)
            longer = math.log(ratio * math.cos(turn) ** 2 + math.sin(turn) ** 2 / ratio) / 2
            guess = {name: at + longer * name.startswith("range") for name, at in isotropic.items()}
            guess["stretch_north"] = stretch * math.cos(doubled)
            guess["stretch_diagonal"] = stretch * math.sin(doubled)
            grid.append(self.vector(guess | {"nugget": self._free_nugget(guess, nugget)}))
        return np.array(grid)

    def _first_nuggets(self, guess: dict[str, float]) -> list[float]:
        """Return free values for a small and a large nugget, and perhaps a share of the variance.

        The last is added if it is far larger. That happens where samples come in close pairs, since
        the structures are then tiny at the sample spacing.
        """
        small, large = 0.65, 3.4
        share = self._free_nugget(guess, 0.2 * self.scales.variance)
        return [small, large, share] if share > large + 1.5 else [small, large]

    def _free_nugget(self, guess: dict[str, float], nugget: float) -> float:
        """Return the free value that gives a guess this nugget."""
        unit = self.variogram(self.vector(guess | {"nugget": math.log(2)})).nugget
        return math.log1p(nugget / unit) if unit else 0.0
