"""The power transform y = ((z / g)^λ - 1) / λ of Box and Cox (1964).

g is the geometric mean, and λ the likeliest from 0 to 1. A negative λ would give an infinite mean.
"""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from scipy import special

from ..arrays import Floats, Ints
from ..fitting.censoring.skew import likeliest_power
from ..model.samples import Samples
from ..variogram.spec import ModelSpec
from .logarithm import require_positive
from .transform import Transform

_FITTED_VALUES = 20_000  # accuracy: so many show a distribution well enough


@dataclass(frozen=True)
class BoxCox(Transform):
    """`power` is λ and `scale` is g."""

    name, is_logarithmic = "boxcox", True

    power: float = 1.0
    scale: float = 1.0

    def fit(self, samples: Samples, outliers: Ints) -> Transform:
        require_positive(samples, self.name)
        scale = float(np.exp(np.mean(np.log(samples.values))))
        if samples.detection_limits is not None:
            return BoxCox(likeliest_power(samples.without(outliers), scale), scale)
        # Dividing by g makes the Jacobian constant, so the likeliest λ has the least variance.
        some = samples.values[:: 1 + len(samples) // _FITTED_VALUES] / scale
        variances = [np.var(special.boxcox(some, power)) for power in np.arange(101) / 100]
        return BoxCox(int(np.argmin(variances)) / 100, scale)

    @property
    def recorded(self) -> dict[str, Any]:
        return {"boxcox": asdict(self)}

    def as_in(self, spec: ModelSpec) -> Transform:
        return self if spec.boxcox is None else BoxCox(**spec.boxcox)

    def forward(self, values: Floats) -> Floats:
        return np.asarray(special.boxcox(values / self.scale, self.power))

    def threshold(self, value: float) -> float:
        return super().threshold(value) if value >= 0 else -np.inf

    def inverse(self, kriged: Floats) -> Floats:
        with np.errstate(over="ignore"):
            if self.power == 0:
                return np.asarray(self.scale * np.exp(kriged))
            base = np.maximum(1 + self.power * kriged, 0)
            return np.asarray(self.scale * base ** (1 / self.power))

    def __str__(self) -> str:
        return f"boxcox (lambda {self.power:g}, geometric mean {self.scale:.6g})"
