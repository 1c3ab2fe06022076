"""What a whole model gives for each target, in the data's units."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats, Ints
from .distribution import Distribution, interleaved, required


@dataclass(frozen=True)
class Estimates:
    """The arrays' last axis runs over the targets. `Components` adds an axis before it."""

    estimate: Floats  # as it is reported: the mean or the median, clipped; NaN where there is none
    variance: Floats  # of the error; NaN for methods that have none
    mean: Floats  # the expected value
    reduced: Bools  # as in `Solution`
    jittered: Bools
    clipped: Bools
    distribution: Distribution | None = None

    @property
    def _arrays(self) -> list[Floats]:
        return [array for name, array in vars(self).items() if name != "distribution"]

    def quantile(self, probability: float) -> Floats:
        """Return the value that the truth stays under with this probability."""
        return required(self.distribution, "quantile").quantile(probability)

    def exceedance(self, threshold: float) -> Floats:
        """Return the probability that the truth is above a threshold."""
        return required(self.distribution, "exceed").exceedance(threshold)

    def subset(self, chosen: Ints) -> Estimates:
        """Pick or repeat targets."""
        distribution = self.distribution and self.distribution.subset(chosen)
        return _of([array[..., chosen] for array in self._arrays], distribution)

    @staticmethod
    def joined(parts: Sequence[Estimates], indices: Sequence[Ints]) -> Estimates:
        """Put estimates together, each at its indices among the targets."""
        arrays = [interleaved(each, indices) for each in zip(*(part._arrays for part in parts))]
        distributions = [part.distribution for part in parts if part.distribution is not None]
        return _of(arrays, Distribution.joined(distributions, indices) if distributions else None)

    @staticmethod
    def stacked(components: Sequence[Estimates]) -> Estimates:
        """Return (components, targets) arrays, without a distribution."""
        return _of([np.array(each) for each in zip(*(part._arrays for part in components))], None)


def _of(arrays: list[Floats], distribution: Distribution | None) -> Estimates:
    estimate, variance, mean, reduced, jittered, clipped = arrays
    return Estimates(estimate, variance, mean, reduced, jittered, clipped, distribution)
