"""Turn predictions into the quantities that are written for each cell or target."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..kriging.estimates import Estimates
from ..kriging.fitted import Model
from ..kriging.suspect_estimates import unsampled
from ..model.targets import Targets
from ..values.coding import Coding


class BandMaker:
    """Gives the values for cells or targets. Threads share it, and Dask pickles it."""

    def __init__(self, model: Model, coding: Coding) -> None:
        self.model, self._coding, self._suspects = model, coding, model.suspects()
        self.names, self.legend, self.threads = coding.names, coding.legend, model.settings.threads
        self._drift = model.drift_range()

    def at(self, targets: Targets) -> tuple[Floats, Counter[str]]:
        """Return (bands, targets) values for close targets, and counts for `reported_counts`."""
        return self.estimated(targets)[:2]

    def estimated(self, targets: Targets) -> tuple[Floats, Counter[str], Estimates]:
        """Return the same, and the estimates behind them. Cells of a map may take shortcuts."""
        targets = targets.under(self.model.samples.metric)
        estimator = self.model if targets.cells is None else self.model.for_large_map()
        estimates = estimator.predict(targets)
        bands, reached = self._coding.bands(estimates), targets.reached
        counts = self._suspects.count(
            estimates.estimate, estimates.reduced, estimates.jittered, estimates.variance
        )
        counts.update(self._drift.count(targets.drift, estimates.estimate))
        counts["estimated"] = int(np.count_nonzero(~np.isnan(bands[0])))
        counts["clipped"] = int(np.count_nonzero(estimates.clipped))
        counts["cut off"] = len(targets) - int(np.count_nonzero(reached))
        if targets.drift is not None:
            counts["no drift"] = int((np.isnan(targets.drift).any(axis=1) & reached).sum())
        return bands, counts, estimates

    def mapped(self, targets: Targets) -> tuple[Floats, Counter[str], Estimates]:
        """Do that for the cells of a map. Those of an automatic fit leave no specks at samples."""
        on_surface = self.model.settings.adapts("automatic")
        bands, counts, estimates = self.estimated(replace(targets, on_surface=on_surface))
        counts.update(self._suspects.count_cells(estimates))
        return bands, counts, estimates

    def anywhere(
        self, targets: Targets, progress: Callable[[float], None]
    ) -> tuple[Floats, Counter[str]]:
        """Return what `at` does, for any number of targets in any order."""
        bands, counts, done = np.empty((len(self.names), len(targets))), Counter[str](), 0
        for indices, (values, counted) in self.model.in_pieces(self.at, targets):
            bands[:, indices], done = values, done + len(indices)
            counts.update(counted)
            progress(done / len(targets))
        return bands, counts

    def warnings(self, counts: Counter[str], noun: str) -> list[str]:
        """Word what the counts show, or refuse absurd results; `noun` is "cell" or "target"."""
        self._suspects.refuse_absurd(counts, noun)
        return self._suspects.describe(counts, noun) + self._drift.describe(counts, noun)


def reported_counts(counts: Counter[str], total: int) -> dict[str, int]:
    """Word the counts for the summary; what is not otherwise explained had too few neighbours."""
    words = {
        "estimated": "estimated",
        "masked": "outside the mask",
        "unplaced": "without a location",
        "no drift": "without a drift value",
        "cut off": "with no path to a sample",
    }
    reasons = {word: counts[kind] for kind, word in words.items()}
    reasons["with too few samples nearby"] = total - sum(reasons.values())
    reasons |= {"clipped": counts["clipped"], "with a reduced drift": counts["reduced"]}
    reasons |= unsampled(counts)
    return {word: count for word, count in reasons.items() if count}
