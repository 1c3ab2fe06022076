"""Count the estimates that deserve a warning, and word one warning for each kind."""

from __future__ import annotations

from collections import Counter

import numpy as np

from ..arrays import Floats
from ..errors import counted
from ..solver.system import REDUCED, STEADIED
from .fitted import FittedModel
from .transforms import Indicator


class SuspectEstimates:
    """Knows the range of a model's data, against which estimates are judged."""

    def __init__(self, model: FittedModel) -> None:
        values = (
            np.array([0.0, 1.0]) if isinstance(model.transform, Indicator) else model.samples.values
        )
        self.low, self.high = float(values.min()), float(values.max())

    def count(self, solution: Floats, estimate: Floats) -> Counter[str]:
        """Count by kind."""
        span = self.high - self.low
        slack = 1e-9 * max(abs(self.low), abs(self.high))
        flags = {
            "reduced": solution[REDUCED] > 0,
            "steadied": solution[STEADIED] > 0,
            "negative": (estimate < -slack) & (self.low >= 0),
            "wild": np.abs(estimate - (self.low + span / 2)) > 1.5 * span + slack,
        }
        return Counter({kind: int(np.count_nonzero(flag)) for kind, flag in flags.items()})

    def describe(self, counts: Counter[str], noun: str) -> list[str]:
        """Return a warning for each kind that occurred; `noun` is "cell" or "target"."""
        texts = {
            "reduced": (
                "At {} the drift could not be estimated, because the nearby samples are too few, "
                "lie on lines or share one covariate value. A lower degree was used there."
            ),
            "steadied": (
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
        }
        return [
            text.format(counted(counts[kind], noun)) for kind, text in texts.items() if counts[kind]
        ]
