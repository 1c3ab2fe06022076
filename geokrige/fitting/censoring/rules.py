"""What `non_detects` does to censored samples before any fit.

A censored sample is only known to lie below a limit, as <0.5 does, or above one, as >30 does.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...arrays import Bools, Floats
from ...errors import GeokrigeError, advise, counted, refuse
from ...model.samples import Samples
from .normal import fit_marginal, moments_below, thinned

_LEAST_DETECTED = 3


def with_limits(samples: Samples, censored: Bools | None, above: Bools | None = None) -> Samples:
    """Take the values of censored samples as limits. Those in `above` lie over theirs.

    Each gets a stand-in value, half its limit away on its own side.
    """
    if censored is None or not censored.any():
        return samples
    above = censored & above if above is not None and (censored & above).any() else None
    limits = np.where(censored, samples.values, np.nan)
    stand_ins = limits - np.abs(limits) / 2
    if above is not None:  # strictly above, also for a limit of zero
        stand_ins[above] = np.nextafter(limits + np.abs(limits) / 2, np.inf)[above]
    values = np.where(censored, stand_ins, samples.values)
    return replace(samples, values=values, detection_limits=limits, above=above)


def treated(samples: Samples, rule: str) -> Samples:
    """Return samples that keep their limits only if these are to be modelled."""
    if samples.detection_limits is None:
        return samples
    if samples.censored.all() and rule != "half":
        raise GeokrigeError(
            "Every sample is a non-detect, so all that is known is that the values are beyond "
            "their limits. For a map of half the limits, set `non_detects` to half."
        )
    if rule == "model":
        return _with_likely_stand_ins(samples, samples.detection_limits)
    plain = samples.uncensored()
    if rule == "drop":
        return plain.subset(~samples.censored)
    # Half has no meaning above a limit, where the custom is to take the limit itself.
    values = np.where(samples.sides < 0, samples.detection_limits, plain.values)
    return replace(plain, values=values)


def _with_likely_stand_ins(samples: Samples, limits: Floats) -> Samples:
    """Keep each stand-in as close to its limit as the values' overall distribution expects.

    Half the limit suits amounts near zero. Among levels of about 70, it would pass for a deep pit
    to a trend and to the plain mean.
    """
    marginal, sides = fit_marginal(*thinned(samples)), samples.sides
    margin = sides * (limits - marginal.mean) / marginal.deviation
    expected = limits - sides * marginal.deviation * np.abs(margin + moments_below(margin)[0])
    closer = np.abs(expected - limits) < np.abs(samples.values - limits)
    return replace(samples, values=np.where(closer, expected, samples.values))


def check_can_fit(samples: Samples, fit: str) -> None:
    """Refuse to fit a variogram to censored samples that cannot show one."""
    why = "they have no empirical variogram; leave `fit` out, or set `non_detects` to half"
    refuse(fit == "wls", "`fit` wls", "modelled non-detects", why)
    if (count := len(np.unique(samples.values[~samples.censored]))) < _LEAST_DETECTED:
        raise GeokrigeError(
            f"Modelling non-detects needs at least {_LEAST_DETECTED} different detected values; "
            f"found {count}."
            + advise(
                "set `non_detects` to half",
                "map the chance of a detection with `indicator` at the limit",
            )
        )


def describe_non_detects(samples: Samples, rule: str) -> list[str]:
    """Say how many censored samples there are on each side, and what is done with them."""
    lines = []
    for side, sign, noun, beyond, substitute, bias in (
        (1, "<", "non-detect", "below", "half the limit", "upwards"),
        (-1, ">", "over-range value", "above", "the limit", "downwards"),
    ):
        if samples.detection_limits is None:
            break
        if len(limits := samples.detection_limits[samples.censored & (samples.sides == side)]):
            span = " to ".join(dict.fromkeys(f"{sign}{at:g}" for at in (min(limits), max(limits))))
            fate = {
                "model": f"modelled as unknown values {beyond} the limit",
                "half": f"set to {substitute}",
                "drop": f"dropped, which biases the map {bias}",
            }[rule]
            lines.append(
                f"{counted(len(limits), noun)} ({span}), {len(limits) / len(samples):.0%} of the "
                f"samples: {fate}. `non_detects` chooses another rule."
            )
    return lines
