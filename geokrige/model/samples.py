"""The measurements that a model is fitted to."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..arrays.ordering import extent_of
from ..errors import listed
from ..metrics.metric import PLANE, Metric
from ..search.trees import build_tree


@dataclass(frozen=True)
class Samples:
    """Measurements at positions in metres."""

    xy: Floats
    values: Floats
    rows: Ints  # how messages number each sample
    drift: Floats | None = None  # (samples, covariates)
    noise: Floats | None = None  # error variances
    row_word: str = "row"
    # A censored sample's limit, and NaN for other samples. Its value is then only a stand-in.
    detection_limits: Floats | None = None
    above: Bools | None = None  # which of those lie above their limit, if any do
    metric: Metric = PLANE
    edge: Samples | None = None  # close places along which the value is known, and not measured

    @property
    def censored(self) -> Bools:
        """Whether each sample is only known to lie on one side of a limit."""
        limits = self.detection_limits
        return np.zeros(len(self), dtype=bool) if limits is None else np.asarray(~np.isnan(limits))

    @property
    def sides(self) -> Floats:
        """-1 for a sample that lies above its limit, and otherwise 1."""
        return np.ones(len(self)) if self.above is None else np.where(self.above, -1.0, 1.0)

    @property
    def error_variances(self) -> Floats:
        """A new array of `noise`, or of zeros if none is known."""
        return np.zeros(len(self)) if self.noise is None else self.noise.copy()

    def uncensored(self) -> Samples:
        """Return the samples with their stand-ins taken as measurements."""
        return replace(self, detection_limits=None, above=None)

    def __len__(self) -> int:
        return len(self.xy)

    def subset(self, chosen: Ints) -> Samples:
        """Keep some samples, by index or by mask."""
        chosen = np.flatnonzero(chosen) if chosen.dtype == bool else chosen
        names = ("xy", "values", "rows", "drift", "noise", "detection_limits", "above")
        arrays = {name: getattr(self, name) for name in names}
        kept = {name: a.take(chosen, axis=0) for name, a in arrays.items() if a is not None}
        return replace(self, **kept)

    def without(self, unwanted: Ints) -> Samples:
        """Leave some samples out, by index."""
        return self.subset(np.delete(np.arange(len(self)), unwanted)) if len(unwanted) else self

    def embedded(self) -> Samples:
        """Return the samples with their metric's coordinates in place of x and y."""
        return replace(self, xy=self.metric.embed(self.xy, measured=True), metric=PLANE)

    def name(self, chosen: Ints) -> str:
        """Name a few samples with their values, for a message."""
        names = [f"{self.row_word} {self.rows[i]} ({self._as_read(i)})" for i in chosen[:5]]
        return listed(names + [""] * (len(chosen) - len(names)))

    def _as_read(self, index: int) -> str:
        if self.detection_limits is None or np.isnan(self.detection_limits[index]):
            return f"{self.values[index]:.6g}"
        return f"{'<' if self.sides[index] > 0 else '>'}{self.detection_limits[index]:.6g}"


def same_place_tolerance(xy: Floats) -> float:
    """Return the distance within which two points are one place: tiny, and never above 1 mm."""
    rounding = 8 * float(np.spacing(max(-xy.min(), xy.max())))
    return max(min(1e-8 * extent_of(xy), 1e-3), rounding, 1e-150)


def count_shared_places(xy: Floats, others: Floats) -> int:
    """Count the points of `xy` that coincide with one of `others`."""
    distances, _ = build_tree(others).query(xy, distance_upper_bound=same_place_tolerance(others))
    return int(np.isfinite(distances).sum())
