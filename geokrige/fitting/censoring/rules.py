"""What `non_detects` does to the samples before any fit."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...arrays import Bools, Floats
from ...checks import refuse
from ...errors import GeokrigeError, counted
from ...model.samples import Samples
from ...options.model import ModelOptions

_LEAST_DETECTED = 3


def with_limits(samples: Samples, censored: Bools | None) -> Samples:
    """Take the values of censored samples as limits, and let half of each stand in."""
    if censored is None or not censored.any():
        return samples
    values = samples.values
    halved = np.where(censored, values - np.abs(values) / 2, values)
    return replace(samples, values=halved, limits=np.where(censored, values, np.nan))


def is_non_detect(samples: Samples) -> Bools:
    """Say which samples are only known to lie below a limit."""
    limits = samples.limits
    return np.zeros(len(samples), dtype=bool) if limits is None else np.asarray(~np.isnan(limits))


def rule_for(options: ModelOptions) -> str:
    """Return the rule that was given, or the best that the method allows."""
    return options.non_detects or ("model" if options.is_kriging else "half")


def treated(samples: Samples, rule: str) -> Samples:
    """Return samples that keep their limits only if these are to be modelled."""
    if samples.limits is None:
        return samples
    censored = is_non_detect(samples)
    if censored.all() and rule != "half":
        raise GeokrigeError(
            "Every sample is a non-detect, so all that is known is that the values are below their "
            "limits. For a map of half the limits, set `non_detects` to half."
        )
    if rule == "model":
        return samples
    plain = replace(samples, limits=None)
    return plain.subset(~censored) if rule == "drop" else plain


def limits_to_model(samples: Samples, options: ModelOptions, fits: bool) -> Floats | None:
    """Return the limits, if the method has a use for them. `fits`: no variogram is given."""
    limits, censored = samples.limits, is_non_detect(samples)
    if limits is None or not censored.any() or not options.is_kriging:
        return None
    if options.indicator is not None:
        if len(unknown := np.flatnonzero(limits > options.indicator)):
            raise GeokrigeError(
                f"The `indicator` threshold is under the limit of "
                f"{counted(len(unknown), 'non-detect')}, which may lie on either side of it: "
                f"{samples.name(unknown)}. Use `exceed` in its place, or a higher threshold."
            )
        return None
    why = "they have no empirical variogram; leave `fit` out, or set `non_detects` to half"
    refuse(fits and options.fit == "wls", "`fit` wls", "modelled non-detects", why)
    if fits and (found := len(np.unique(samples.values[~censored]))) < _LEAST_DETECTED:
        raise GeokrigeError(
            f"Modelling non-detects needs at least {_LEAST_DETECTED} different detected values; "
            f"found {found}. Set `non_detects` to half, or map the chance of a detection with "
            "`indicator` at the limit."
        )
    return limits


def describe_non_detects(samples: Samples, rule: str) -> list[str]:
    """Say how many non-detects there are, and what is done with them."""
    if samples.limits is None or not is_non_detect(samples).any():
        return []
    limits = samples.limits[is_non_detect(samples)]
    below = " to ".join(dict.fromkeys(f"<{limit:g}" for limit in (limits.min(), limits.max())))
    fate = {
        "model": "modelled as unknown values below the limit",
        "half": "set to half the limit",
        "drop": "dropped, which biases the map upwards",
    }[rule]
    return [
        f"{counted(len(limits), 'non-detect')} ({below}), {len(limits) / len(samples):.0%} of the "
        f"samples: {fate}. `non_detects` chooses another rule."
    ]
