"""Count the estimates that deserve a warning, and word one warning for each kind."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable

import numpy as np

from ..arrays import Bools, Floats
from ..errors import advise, counted

_VAGUE = 30.0  # times the range of the samples, as a standard error
_FAR_DRIFT = 0.5  # times its range at the samples, which seldom hold its very extremes
NEVER_NEGATIVE = ("set `min` to 0", "use `transform` normal-score")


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
            "jittered": "At {} the kriging system was nearly singular and a tiny nugget was added.",
            "negative": "The estimate is negative at {}, although no sample is.",
            "wild": (
                f"At {{}} the estimate is far outside the samples' range of {self.low:.6g} to "
                f"{self.high:.6g}. Do not trust it there."
            ),
            "vague": (
                f"At {{}} the standard error is over {_VAGUE:g} times the samples' range. The "
                "`transform` magnifies a wide spread, such as a trend has beyond the samples or "
                "among non-detects, so the variance and high quantiles mean little there. Leave "
                "out `transform`, or use a simpler trend."
            ),
        }
        remedies = {
            "jittered": ("give a small `nugget` to treat the whole map alike",),
            "negative": NEVER_NEGATIVE,
            "wild": (
                "limit the area with `mask`",
                "keep near the samples with `radius`",
                "use a simpler trend",
                "choose a rougher `model`",
            ),
        }
        return [
            text.format(counted(counts[kind], noun)) + advise(*remedies.get(kind, ()))
            for kind, text in texts.items()
            if counts[kind]
        ]


class DriftRange:
    """Judges the drift at targets against its range at the samples."""

    def __init__(self, at_samples: Floats | None) -> None:
        columns = () if at_samples is None else at_samples.T
        self._ranges = [(float(column.min()), float(column.max())) for column in columns]

    def count(self, drift: Floats | None, estimate: Floats) -> Counter[str]:
        """Count, for each drift, the estimates that it takes far beyond its range."""
        counts, known = Counter[str](), ~np.isnan(np.atleast_2d(estimate)[0])
        for index, column in enumerate(() if drift is None else drift.T):
            low, high = self._ranges[index]
            beyond = np.maximum(low - column, column - high)
            counts[f"drift {index}"] = int((beyond[known] > _FAR_DRIFT * (high - low)).sum())
        return counts

    def describe(self, counts: Counter[str], noun: str, names: Iterable[str]) -> list[str]:
        """Return a warning for each drift that was counted."""
        return [
            f"At {counted(count, noun)} the drift {name} is far beyond its range at the samples, "
            f"{low:.6g} to {high:.6g}. Its relation to the values is a guess there, and so is the "
            "estimate. Add samples in such places, or cap the drift at that range."
            for index, (name, (low, high)) in enumerate(zip(names, self._ranges))
            if (count := counts[f"drift {index}"])
        ]
