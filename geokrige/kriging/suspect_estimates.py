"""Count the estimates that deserve a warning, and word one warning for each kind."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Bools, Floats
from ..errors import GeokrigeError, advise, counted, quoted
from ..model.covariates import CLASSES, NUMBER, Covariate, with_columns
from .estimates import Estimates

_VAGUE = 30.0  # times the range of the samples, as a standard error
_ABSURD = 1000.0  # times that range, as an estimate's distance from it
_SKEWED = 3.0  # the mean over the median
_TRIFLING = 0.01  # of the highest sample: so low a mean misleads nobody
_MUCH = 0.2  # of a map
UNSAMPLED = "unsampled: "
_MANY_UNSEEN = 0.05  # of the targets; fewer in unsampled classes are only counted
_FAR_DRIFT = 0.5  # times its range at the samples, which seldom hold its very extremes
NEVER_NEGATIVE = ("set `min` to 0", "use `transform` normal-score")
_TAMER = (
    "limit the area with `mask`",
    "keep near the samples with `radius`",
    "use a simpler trend",
    "choose a rougher `model`",
)


class SuspectEstimates:
    """Judges estimates against the range of the samples' values, if it is given those."""

    def __init__(
        self, values: Floats | None = None, logarithmic: bool = False, jumps: bool = False
    ) -> None:
        """If a model `jumps`, its nugget sets each sample apart from the surface around it."""
        self.low = self.high = self._upper_quartile = math.nan
        if values is not None:
            self.low, self.high = float(values.min()), float(values.max())
            self._upper_quartile = float(np.quantile(values[:: 1 + len(values) // 10_000], 0.75))
        self._jumps = jumps
        self._magnifies = logarithmic and self.high > self.low

    def count(
        self, estimate: Floats, reduced: Bools, jittered: Bools, variance: Floats | None = None
    ) -> Counter[str]:
        """Count the targets of each kind. With components, one of them is enough."""
        span = self.high - self.low
        slack = 1e-9 * max(abs(self.low), abs(self.high))
        off_centre = np.abs(estimate - (self.low + span / 2))
        flags = {
            "judged": ~np.isnan(estimate),
            "reduced": reduced,
            "jittered": jittered,
            "negative": (estimate < -slack) & (self.low >= 0),
            "wild": off_centre > 1.5 * span + slack,
            "absurd": off_centre > _ABSURD * (span or math.inf) + slack,
        }
        if variance is not None and self._magnifies:
            flags["vague"] = (variance > (_VAGUE * span) ** 2) & ~flags["wild"]
        return Counter({kind: int(np.atleast_2d(f).any(axis=0).sum()) for kind, f in flags.items()})

    def count_cells(self, estimates: Estimates) -> Counter[str]:
        """Count what misleads only in a map: specks, and high estimates of values likely low."""
        counts, distribution, estimate = Counter[str](), estimates.distribution, estimates.estimate
        if self._jumps:
            spread = estimates.variance if distribution is None else distribution.deviation
            counts["specks"] = int(np.count_nonzero(spread == 0))
        if distribution is not None and not distribution.is_normal and self.low >= 0:
            high = np.flatnonzero(estimate > max(self._upper_quartile, _TRIFLING * self.high))
            median = replace(distribution.subset(high), within=None).quantile(0.5)
            counts["skewed"] = int(np.count_nonzero(estimate[high] > _SKEWED * median))
        return counts

    def refuse_absurd(self, counts: Counter[str], noun: str) -> None:
        """Stop a run whose results are not worth a file."""
        if counts["absurd"] > _MUCH * counts["judged"]:
            raise GeokrigeError(
                f"At {counts['absurd']:,} of {counted(counts['judged'], noun)} the estimate lies "
                f"over {_ABSURD:,g} times the samples' range beyond their values of "
                f"{self.low:.6g} to {self.high:.6g}, so nothing was written."
                + advise(*["leave out `transform`"] * self._magnifies, *_TAMER)
            )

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
            "specks": (
                "At {} the centre falls on a sample. In textbook kriging with a nugget, "
                "such a cell gets the sample's own value, and shows as a speck."
            ),
            "skewed": (
                f"At {{}} the estimate is over {_SKEWED:g} times the median. It is a mean, which a "
                "small chance of a very high value lifts, so the true value there is most likely "
                "much lower. Totals need the mean."
            ),
        }
        remedies = {
            "jittered": ("give a small `nugget` to treat the whole map alike",),
            "negative": NEVER_NEGATIVE,
            "wild": _TAMER,
            "specks": ("set `filter_nugget` for a smooth map",),
            "skewed": (
                "map the typical value with `median`",
                "map the probability of passing a limit with `exceed`",
            ),
        }
        least = {"skewed": _MUCH * counts["judged"]}
        return [
            text.format(counted(counts[kind], noun)) + advise(*remedies.get(kind, ()))
            for kind, text in texts.items()
            if counts[kind] > least.get(kind, 0)
        ]


class DriftRange:
    """Judges the covariates at targets against what the samples have."""

    def __init__(
        self, at_samples: Floats | None, covariates: Sequence[Covariate], is_held: bool
    ) -> None:
        """`is_held` says whether numbers have effects, which are held beyond their range."""
        self._is_held, self._ranges, self._classes = is_held, [], []
        for covariate, columns in with_columns(covariates):
            own, name = np.asarray(at_samples)[:, columns], covariate.name
            name = f"in {name}" if re.fullmatch(r"column \d+", name) else quoted(name)
            if covariate.kind == NUMBER:
                self._ranges.append((name, columns.start, float(own.min()), float(own.max())))
            elif covariate.kind == CLASSES:
                self._classes.append((name, columns.start + np.flatnonzero(~own.any(axis=0))))

    def count(self, drift: Floats | None, estimate: Floats) -> Counter[str]:
        """Count the estimates that each covariate takes beyond what the samples have."""
        counts, known = Counter[str](), ~np.isnan(np.atleast_2d(estimate)[0])
        if drift is None:
            return counts
        for name, index, low, high in self._ranges:
            beyond = np.maximum(low - drift[:, index], drift[:, index] - high)[known]
            counts[f"drift {index}"] = int((beyond > _FAR_DRIFT * (high - low)).sum())
            if self._is_held:
                outside = int((beyond > 1e-6 * (high - low)).sum())
                counts[f"{UNSAMPLED}beyond the samples' range of {name}"] = outside
        for name, unseen in self._classes:
            inside = int((drift[:, unseen].any(axis=1) & known).sum())
            counts[_unseen(name)] = inside
        return counts

    def describe(self, counts: Counter[str], noun: str) -> list[str]:
        """Warn of numbers far beyond their range, and of many targets in unsampled classes."""
        cap = ", or cap the drift at that range" * (not self._is_held)
        far = [
            f"At {counted(count, noun)} the drift {name} is far beyond its range at the samples, "
            f"{low:.6g} to {high:.6g}. Its relation to the values is a guess there, and so is the "
            f"estimate. Add samples in such places{cap}."
            for name, index, low, high in self._ranges
            if (count := counts[f"drift {index}"])
        ]
        return far + [
            f"At {counted(count, noun)} the class of {name} is one that no sample has, so the "
            "estimate takes the overall level. Check that the classes are spelled and coded as "
            "at the samples."
            for name, _ in self._classes
            if (count := counts[_unseen(name)]) > _MANY_UNSEEN * counts["judged"]
        ]


def _unseen(name: str) -> str:
    return f"{UNSAMPLED}in a class of {name} that no sample has"


def unsampled(counts: Counter[str]) -> dict[str, int]:
    """Return the counts of `DriftRange` that a summary lists, by their words."""
    listed = {kind: count for kind, count in counts.items() if kind.startswith(UNSAMPLED) and count}
    return {kind.removeprefix(UNSAMPLED): listed[kind] for kind in sorted(listed)}
