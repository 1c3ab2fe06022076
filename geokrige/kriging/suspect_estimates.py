"""Count the estimates that deserve a warning, and word one warning for each kind."""

from __future__ import annotations

import math
from collections import Counter

import numpy as np

from ..arrays import Bools, Floats
from ..errors import counted

_VAGUE = 30.0  # times the range of the samples, as a standard error


class SuspectEstimates:
    """Judges estimates against the range of the samples' values, if it is given those."""

    def __init__(self, values: Floats | None = None, logarithmic: bool = False) -> None:
        self.low = self.high = math.nan
        if values is not None:
            self.low, self.high = float(values.min()), float(values.max())
        self._magnifies = logarithmic and self.high > self.low

    def count(
        self, estimate: Floats, reduced: Bools, jittered: Bools, variance: Floats | None = None
    ) -> Counter[str]:
        """Count the targets of each kind. With components, one of them is enough."""
        span = self.high - self.low
        slack = 1e-9 * max(abs(self.low), abs(self.high))
        flags = {
            "reduced": reduced,
            "jittered": jittered,
            "negative": (estimate < -slack) & (self.low >= 0),
            "wild": np.abs(estimate - (self.low + span / 2)) > 1.5 * span + slack,
        }
        if variance is not None and self._magnifies:
            flags["vague"] = (variance > (_VAGUE * span) ** 2) & ~flags["wild"]
        return Counter({kind: int(np.atleast_2d(f).any(axis=0).sum()) for kind, f in flags.items()})

    def describe(self, counts: Counter[str], noun: str) -> list[str]:
        """Return a warning for each kind that occurred; `noun` is "cell" or "target"."""
        texts = {
            "reduced": (
                "At {} the drift could not be estimated, because the nearby samples are too few, "
                "lie on lines or share one covariate value. A lower degree was used there."
            ),
            "jittered": (
                "At {} the kriging system was nearly singular and a tiny nugget was added. Give a "
                "small `nugget` to treat the whole map alike."
            ),
            "negative": (
                "The estimate is negative at {}, although no sample is. Set `min` to 0 to clip "
                "it, or use a `transform`."
            ),
            "wild": (
                f"At {{}} the estimate is far outside the samples' range of {self.low:.6g} to "
                f"{self.high:.6g}. Do not trust it there: limit the map with `mask` or `radius`, "
                "or use a simpler trend or a rougher `model`."
            ),
            "vague": (
                f"At {{}} the standard error is over {_VAGUE:g} times the samples' range. The "
                "`transform` magnifies a wide spread, such as a trend has beyond the samples or "
                "among non-detects, so the variance and high quantiles mean little there. Leave "
                "out `transform`, or use a simpler trend."
            ),
        }
        return [
            text.format(counted(counts[kind], noun)) for kind, text in texts.items() if counts[kind]
        ]
