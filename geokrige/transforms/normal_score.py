"""Normal scores: the value of rank r among n becomes the normal quantile of (r - ½) / n.

Nothing comes back from beyond the data's range (Goovaerts 1997, 7.2.2).
"""

from __future__ import annotations

import numpy as np
from scipy import special

from ..arrays import Floats, Ints
from ..model.samples import Samples
from .transform import Transform


class NormalScore(Transform):
    """Interpolates in a table of the samples' values and their scores."""

    name = "normal-score"

    def __init__(self, values: Floats | None = None) -> None:
        self._levels, counts = np.unique([] if values is None else values, return_counts=True)
        last = np.cumsum(counts)
        # Tied values own a span of scores, all of which lead back to that value.
        shares = np.column_stack([last - counts + 0.5, last - 0.5]) / counts.sum()
        self._scores = special.ndtri(shares.mean(axis=1))
        self._knot_scores = special.ndtri(shares.ravel())
        self._knot_levels = np.repeat(self._levels, 2)

    def fit(self, samples: Samples, outliers: Ints) -> Transform:
        return NormalScore(samples.without(outliers).values)  # ranks would bring them back in

    def forward(self, values: Floats) -> Floats:
        return np.asarray(np.interp(values, self._levels, self._scores))

    def forward_limits(self, detection_limits: Floats) -> Floats:
        """Put a limit beyond all of its stand-ins, and not at their mean rank."""
        return np.asarray(np.interp(detection_limits, self._knot_levels, self._knot_scores))

    def threshold(self, value: float) -> float:
        after = int(np.searchsorted(self._knot_levels, value, side="right"))
        if after in (0, len(self._knot_levels)):
            return np.inf if after else -np.inf
        between = slice(after - 1, after + 1)
        return float(np.interp(value, self._knot_levels[between], self._knot_scores[between]))

    def inverse(self, kriged: Floats) -> Floats:
        return np.asarray(np.interp(kriged, self._knot_scores, self._knot_levels))
