"""Transforms of the values, and the way back to the data's units."""

from __future__ import annotations

import numpy as np
from scipy import special

from ..arrays import Floats
from ..errors import GeokrigeError, counted
from ..model.samples import Samples
from ..options.method import Method

_NODES, _NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(48)
_NODE_WEIGHTS /= _NODE_WEIGHTS.sum()
_NODES, _NODE_WEIGHTS = _NODES[_NODE_WEIGHTS > 1e-16], _NODE_WEIGHTS[_NODE_WEIGHTS > 1e-16]


class Transform:
    """No transform, and the face of the others."""

    name = "none"
    rounding = 0.0  # kriged values that differ by no more than this are equal

    def forward(self, values: Floats) -> Floats:
        """Return the values that are kriged."""
        return values

    def threshold(self, value: float) -> float:
        """Return the kriged value above which the data's value is exceeded."""
        return float(self.forward(np.array([value]))[0])

    def inverse(self, kriged: Floats) -> Floats:
        """Return to the data's units."""
        return kriged

    def moments(
        self, centre: Floats, variance: Floats, multiplier: Floats
    ) -> tuple[Floats, Floats]:
        """Return the estimate and its variance in the data's units."""
        return centre, variance

    def __str__(self) -> str:
        return self.name


class Indicator(Transform):
    """1 above a threshold and 0 otherwise, so that the estimate is a probability."""

    def __init__(self, level: float) -> None:
        self.level = level
        self.name = f"indicator above {level:.12g}"

    def forward(self, values: Floats) -> Floats:
        return (values > self.level).astype(float)

    def moments(
        self, centre: Floats, variance: Floats, multiplier: Floats
    ) -> tuple[Floats, Floats]:
        return np.clip(centre, 0.0, 1.0), variance


class Curved(Transform):
    """A transform whose moments need quadrature."""

    def _expected(self, centre: Floats, variance: Floats) -> tuple[Floats, Floats]:
        spread, middle = np.sqrt(variance), self.inverse(centre)
        first, second = np.zeros_like(centre), np.zeros_like(centre)
        for node, weight in zip(_NODES, _NODE_WEIGHTS):
            change = self.inverse(centre + node * spread) - middle
            first += weight * change
            second += weight * change**2
        return middle + first, np.maximum(second - first**2, 0.0)

    def moments(
        self, centre: Floats, variance: Floats, multiplier: Floats
    ) -> tuple[Floats, Floats]:
        # The kriged value varies less than the true one by variance - 2 multiplier. Averaging
        # over that much noise restores the true value's distribution, and so its mean.
        estimate = self._expected(centre, np.maximum(variance - 2 * multiplier, 0.0))[0]
        return estimate, self._expected(centre, variance)[1]


class LogTransform(Transform):
    """The natural logarithm."""

    name = "log"

    def forward(self, values: Floats) -> Floats:
        logarithms: Floats = np.log(values)
        return logarithms

    def threshold(self, value: float) -> float:
        return super().threshold(value) if value > 0 else -np.inf

    def inverse(self, kriged: Floats) -> Floats:
        with np.errstate(over="ignore"):
            values: Floats = np.exp(kriged)
        return values

    def moments(
        self, centre: Floats, variance: Floats, multiplier: Floats
    ) -> tuple[Floats, Floats]:
        with np.errstate(over="ignore", invalid="ignore"):
            spread = np.exp(2 * centre + variance) * np.expm1(variance)
        return self.inverse(centre + variance / 2 - multiplier), spread


class BoxCox(Curved):
    """((z/g)^λ - 1) / λ, with g the geometric mean and λ the likeliest from 0 to 1."""

    name = "boxcox"

    def __init__(self, values: Floats) -> None:
        self.scale = float(np.exp(np.mean(np.log(values))))
        # Dividing by g makes the Jacobian constant, so the likeliest λ has the least variance.
        # A negative λ would give an infinite mean.
        some = values[:: 1 + len(values) // 20_000] / self.scale
        powers = np.arange(101) / 100
        self.power = float(
            min(powers, key=lambda power: float(np.var(special.boxcox(some, power))))
        )

    def forward(self, values: Floats) -> Floats:
        kriged: Floats = special.boxcox(values / self.scale, self.power)
        return kriged

    def threshold(self, value: float) -> float:
        return super().threshold(value) if value >= 0 else -np.inf

    def inverse(self, kriged: Floats) -> Floats:
        with np.errstate(over="ignore"):
            if self.power == 0:
                return np.asarray(self.scale * np.exp(kriged))
            return np.asarray(
                self.scale * np.maximum(1 + self.power * kriged, 0) ** (1 / self.power)
            )

    def __str__(self) -> str:
        return f"boxcox (lambda {self.power:g}, geometric mean {self.scale:.6g})"


class NormalScore(Curved):
    """Ranks as standard normal quantiles. Nothing comes back from beyond the data's range."""

    name = "normal-score"

    def __init__(self, values: Floats) -> None:
        self.levels, counts = np.unique(values, return_counts=True)
        above = np.cumsum(counts)
        # Tied values own a span of scores, all of which lead back to that value.
        ranks = np.column_stack([above - counts + 0.5, above - 0.5])
        self.scores = special.ndtri(ranks.mean(axis=1) / len(values))
        self.knot_scores = special.ndtri(ranks.ravel() / len(values))
        self.knot_levels = np.repeat(self.levels, 2)

    def forward(self, values: Floats) -> Floats:
        return np.asarray(np.interp(values, self.levels, self.scores))

    def threshold(self, value: float) -> float:
        after = int(np.searchsorted(self.knot_levels, value, side="right"))
        if after in (0, len(self.knot_levels)):
            return np.inf if after else -np.inf
        between = slice(after - 1, after + 1)
        return float(np.interp(value, self.knot_levels[between], self.knot_scores[between]))

    def inverse(self, kriged: Floats) -> Floats:
        return np.asarray(np.interp(kriged, self.knot_scores, self.knot_levels))


def choose_transform(method: Method, samples: Samples) -> Transform:
    """Return the transform that the method asks for, fitted to the samples."""
    if method.indicator is not None:
        return Indicator(method.indicator)
    if method.transform is None:
        return Transform()
    if method.transform == "normal-score":
        return NormalScore(samples.values)
    impossible = np.flatnonzero(samples.values <= 0)
    if len(impossible):
        raise GeokrigeError(
            f"`transform` {method.transform} needs values above zero, but found "
            f"{counted(len(impossible), 'sample')} at zero or below: {samples.name(impossible)}. "
            "Use `transform` normal-score, which takes any values. If they are non-detects, write "
            "them with their limit, as in <0.5. If they are faults, set `outliers` to drop."
        )
    return LogTransform() if method.transform == "log" else BoxCox(samples.values)


def centre_for_mean(transform: Transform, mean: float, variance: float) -> float:
    """Return the kriged-scale mean at which a field of this variance has the given mean."""
    if type(transform) is Transform:
        return mean
    low, high = -700.0, 700.0
    for _ in range(70):
        middle = np.array([(low + high) / 2])
        reached = transform.moments(middle, np.array([variance]), np.zeros(1))[0][0]
        low, high = (middle[0], high) if reached < mean else (low, middle[0])
    if abs(high) > 699:
        raise GeokrigeError(
            f"No field has a `mean` of {mean:g} under the transform ({transform}). Give the mean "
            "in the data's units, within the range of the values."
        )
    return float(high)
