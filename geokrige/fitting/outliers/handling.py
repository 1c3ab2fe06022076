"""Drop spikes, or keep them in a map without letting them decide it, and say what became of them.

A kept spike with the leave-one-out residual r and variance v gets a further nugget,

    max(|r| sqrt(v) / c - v, 0)

so that it pulls the map around it by at most c standard errors. That is Huber's (1964) bounded
influence, written as an error variance.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Floats, Ints
from ...errors import advise
from ...model.merging import Merged, merge_coincident
from ...model.samples import Samples, same_place_tolerance
from ...search.trees import build_tree
from ...solver.solution import Solution
from ..variogram import residuals
from .finding import LEAST_SAMPLES, Spikes, find_spikes

_MANY = 0.05  # of the samples, for a warning; beyond twice that, spikes hide each other
# Accuracy; benchmarks/survey_faults.py measures the error of maps that keep their spikes.
_DECISIVE_SHARE = 0.5  # they would at least double the variogram at short lags
_LARGEST_PULL = 4.0  # c


@dataclass(frozen=True)
class Dropped:
    """The samples that `outliers` drop left out, the worst first."""

    samples: Samples
    expected: Floats
    score: Floats
    notes: list[str]


def drop_spikes(merged: Merged, logged: bool, threads: int) -> tuple[Merged, Dropped]:
    """Leave out the spikes that `find_spikes` finds. An input that is dropped gets the index -1."""
    samples, notes, warnings = merged.samples, [], [*merged.warnings]
    spikes = find_spikes(samples, logged, threads)
    if len(samples) < LEAST_SAMPLES:
        warnings.append(
            f"`outliers` drop needs at least {LEAST_SAMPLES} samples to tell what is usual, so "
            "all were kept."
        )
    else:
        notes.append(
            f"Dropped as spikes, {_worst(samples, spikes)}. A real hot spot that only one or two "
            "samples saw looks the same." + advise("write them out with `dropped`")
            if spikes
            else "No spikes were found."
        )
    if len(spikes) > _MANY * len(samples):
        warnings.append(
            f"{len(spikes) / len(samples):.0%} of the samples were dropped as spikes. So many can "
            "hide others, or be real." + advise("look at them with `dropped`")
        )
    dropped = Dropped(samples.subset(spikes.index), spikes.expected, spikes.score, notes)
    if not spikes:
        return replace(merged, warnings=warnings), dropped
    # In the order that they would have had without the spikes, so that the map is the same too.
    rest = merge_coincident(samples.without(spikes.index), "mean")
    new_index: Ints = np.full(len(samples), -1)
    new_index[np.delete(np.arange(len(samples)), spikes.index)] = rest.place_of_input
    places = new_index[merged.place_of_input]
    return Merged(rest.samples, places, warnings, merged.conflicts), dropped


def warn_of_spikes(samples: Samples, spikes: Spikes, downweighted: bool) -> list[str]:
    """Name the spikes that were kept."""
    if not spikes:
        return []
    fate = "They were kept."
    if downweighted:
        fate = (
            "They would have flattened the map, so they count for little beyond their own "
            "places, where the variance allows for them (`stationary` gives them full weight)."
        )
    return [
        f"Suspect outliers, {_worst(samples, spikes)}. {fate} If they are faults, correct them or "
        "set `outliers` to drop."
    ]


def _worst(samples: Samples, spikes: Spikes) -> str:
    return (
        f"far from what their neighbours predict: {samples.name(spikes.index)}; the first would "
        f"be about {spikes.expected[0]:.4g}"
    )


def are_decisive(spikes: Spikes) -> bool:
    """Say whether a fit would describe the spikes more than the field."""
    return spikes.share > _DECISIVE_SHARE


def left_out_of_fit(spikes: Ints, samples: Samples, trend_degree: int) -> Ints:
    """Return the spikes, or none if the rest do not vary: a fit to those would see no error."""
    varies = len(spikes) and residuals(samples.without(spikes), trend_degree)[0].any()
    return spikes if varies else spikes[:0]


class OwnNuggets:
    """A further nugget for each spike: the map passes through it, but hardly spreads it."""

    def __init__(self, index: Ints, kriged: Samples) -> None:
        self.index, self._values = index, kriged.values[index]
        self._tree, self._tolerance = build_tree(kriged.xy[index]), same_place_tolerance(kriged.xy)
        self._exact = kriged.error_variances[index] == 0
        # At first they are as large as the spikes, which then have next to no weight.
        self.sizes = (self._values - np.median(kriged.values)) ** 2 + np.var(kriged.values)

    def added_to(self, samples: Samples) -> Samples:
        """Return the samples with these nuggets among their error variances."""
        noise = samples.error_variances
        noise[self.index] += self.sizes
        return replace(samples, noise=noise)

    def limit_pull(self, residual: Floats, variance: Floats) -> None:
        """Shrink each nugget until its spike pulls the map by a few standard errors (Huber's rule).

        The arguments describe each spike against the other samples, with its present nugget.
        """
        plain = np.maximum(variance - self.sizes, 1e-12 * self.sizes)
        sizes = np.maximum(np.abs(residual) * np.sqrt(plain) / _LARGEST_PULL - plain, 0.0)
        self.sizes = np.where(np.isfinite(sizes), sizes, self.sizes)

    def make_exact(self, solution: Solution, xy: Floats) -> None:
        """Give targets at a spike its value, as at any other sample."""
        distance, spike = self._tree.query(xy, distance_upper_bound=self._tolerance)
        at = np.flatnonzero(np.isfinite(distance) & np.isfinite(solution.estimate))
        at = at[self._exact[spike[at]]]
        solution.estimate[at] = self._values[spike[at]]
        solution.variance[at] = solution.multiplier[at] = 0.0
