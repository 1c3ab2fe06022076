"""The scale on which an automatic fit describes skewed values."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..errors import OptionError, check_number


@dataclass(frozen=True)
class Warp:
    """y = low + factor ln((z - pole) / (low - pole)) from `low` to `high`, and straight beyond.

    A pole below the values suits a long upper tail, and one above them, with a negative factor, a
    long lower tail. Nothing shows that the curve goes on beyond the samples, so there the values
    change no faster than y does.
    """

    low: float
    high: float
    pole: float
    factor: float

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            check_number(name, np.nan if value is None else value, least=-1e100, most=1e100)
        rising = self.pole < self.low and self.factor > 0
        falling = self.pole > self.high and self.factor < 0
        if not (self.low < self.high and (rising or falling)):
            raise OptionError(
                "A warp needs `low` under `high`, and a `pole` that is under both with a positive "
                "`factor`, or over both with a negative one."
            )

    @property
    def ends(self) -> tuple[float, float]:
        """Where the curve starts and ends, on the warped scale."""
        return self.low, float(self.forward(np.array(self.high)))

    @property
    def outer_slopes(self) -> tuple[float, float]:
        """dz/dy below and above the curve."""
        below, above = (min((end - self.pole) / self.factor, 1.0) for end in (self.low, self.high))
        return below, above

    def forward(self, values: Floats) -> Floats:
        """Return y."""
        inside = np.clip(values, self.low, self.high)
        curve = self.low + self.factor * np.log1p((inside - self.low) / (self.low - self.pole))
        return np.asarray(curve + (values - inside) / np.where(values < inside, *self.outer_slopes))

    def inverse(self, warped: Floats) -> Floats:
        """Return z."""
        inside = np.clip(warped, *self.ends)
        curve = self.low + (self.low - self.pole) * np.expm1((inside - self.low) / self.factor)
        return np.asarray(curve + (warped - inside) * np.where(warped < inside, *self.outer_slopes))
