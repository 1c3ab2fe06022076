"""Drop spikes, and say what became of them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Floats, Ints
from ...errors import advise
from ...model.merging import Merged, merge_coincident
from ...model.samples import Samples
from .finding import LEAST_SAMPLES, Spikes, find_spikes

_MANY = 0.05  # of the samples, for a warning; beyond twice that, spikes hide each other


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
    return Merged(
        rest.samples, new_index[merged.place_of_input], warnings, merged.conflicts
    ), dropped


def warn_of_spikes(samples: Samples, spikes: Spikes, downweighted: bool) -> list[str]:
    """Name the spikes that were kept."""
    if not spikes:
        return []
    fate = "They were kept."
    if downweighted:
        fate = (
            "They would have flattened the map, so the variogram was fitted without them, and "
            "they count for little beyond their own places (`stationary` gives them full weight)."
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
