"""Samples in a fixed order, with one sample at each place."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Floats, Ints
from ..arrays.ordering import extent_of, sorted_order, z_order
from ..errors import GeokrigeError, counted, listed
from ..metrics.metric import Metric
from ..runtime.cancelling import checkpoint
from ..search.trees import build_tree

_EXPLAINED_ERRORS = 4  # standard errors
_STEPS_PER_TOLERANCE = 8


@dataclass(frozen=True)
class Samples:
    """Measurements at positions in metres."""

    xy: Floats
    values: Floats
    rows: Ints  # how messages number each sample
    drift: Floats | None = None  # (samples, covariates)
    noise: Floats | None = None  # error variances
    row_word: str = "row"
    # A non-detect's limit, and NaN for other samples. Its value is then only a stand-in.
    limits: Floats | None = None
    space: Metric | None = None  # where distances are measured, if not on the plane

    def __len__(self) -> int:
        return len(self.xy)

    def subset(self, chosen: Ints) -> Samples:
        """Keep some samples, by index or by mask."""
        chosen = np.flatnonzero(chosen) if chosen.dtype == bool else chosen
        names = ("xy", "values", "rows", "drift", "noise", "limits")
        arrays = {name: getattr(self, name) for name in names}
        return replace(
            self, **{n: a.take(chosen, axis=0) for n, a in arrays.items() if a is not None}
        )

    def without(self, unwanted: Ints) -> Samples:
        """Leave some samples out, by index."""
        return self.subset(np.delete(np.arange(len(self)), unwanted)) if len(unwanted) else self

    def embedded(self) -> Samples:
        """Return the samples with their space's coordinates in place of x and y."""
        if self.space is None:
            return self
        return replace(self, xy=self.space.embed(self.xy, measured=True), space=None)

    def name(self, chosen: Ints) -> str:
        """Name a few samples with their values, for a message."""
        names = [f"{self.row_word} {self.rows[i]} ({self._as_read(i)})" for i in chosen[:5]]
        return listed(names + [""] * (len(chosen) - len(names)))

    def _as_read(self, index: int) -> str:
        if self.limits is None or np.isnan(self.limits[index]):
            return f"{self.values[index]:.6g}"
        return f"<{self.limits[index]:.6g}"


@dataclass(frozen=True)
class Merged:
    """The result of merging coincident samples."""

    samples: Samples
    place_of_input: Ints  # where each input sample went
    warnings: list[str]


def same_place_tolerance(xy: Floats) -> float:
    """Return the distance within which two points are one place: tiny, and never above 1 mm."""
    rounding = 8 * float(np.spacing(max(-xy.min(), xy.max())))
    return max(min(1e-8 * extent_of(xy), 1e-3), rounding, 1e-150)


def count_shared_places(xy: Floats, others: Floats) -> int:
    """Count the points of `xy` that coincide with one of `others`."""
    distances, _ = build_tree(others).query(xy, distance_upper_bound=same_place_tolerance(others))
    return int(np.isfinite(distances).sum())


def _first_at_same_place(xy: Floats) -> Ints:
    """Return, for each point, the lowest index among the points that coincide with it."""
    tolerance = same_place_tolerance(xy)
    leader = np.arange(len(xy))
    # Points that are close in the plane are close along any line, and few others are.
    along = (xy[:, 0] - xy[0, 0]) * 0.8191520443 + (xy[:, 1] - xy[0, 1]) * 0.5735764364
    steps = ((along - along.min()) * (_STEPS_PER_TOLERANCE / tolerance)).astype(np.int64)
    order = sorted_order(steps)
    tight = np.diff(steps.take(order)) <= _STEPS_PER_TOLERANCE + 1
    suspects = np.sort(order[np.append(tight, False) | np.append(False, tight)])
    if len(suspects) == 0:
        return leader
    # Collapse heaps of repeats first: their pairs would grow with the square of their number.
    cells = np.floor((xy[suspects] - xy[0]) / (tolerance / 2))
    _, first, cell_of = np.unique(cells @ [1, 1j], return_index=True, return_inverse=True)
    heads = suspects[first]
    pairs = cKDTree(xy[heads], balanced_tree=False).query_pairs(tolerance, output_type="ndarray")
    while (heads[pairs[:, 0]] != heads[pairs[:, 1]]).any():
        np.minimum.at(heads, pairs, heads[pairs].min(axis=1, keepdims=True))
    leader[suspects] = heads[cell_of]
    return leader


def merge_coincident(samples: Samples, rule: str) -> Merged:
    """Merge samples at one place, and sort all along a Z curve so that row order cannot matter."""
    leader = _first_at_same_place(samples.xy)
    checkpoint()
    is_leader = leader == np.arange(len(samples))
    place = (np.cumsum(is_leader) - 1)[leader]
    warnings: list[str] = []
    if not is_leader.all():
        shared = np.flatnonzero(np.bincount(place)[place] > 1)
        shared = shared[np.argsort(place[shared], kind="stable")]
        starts = np.flatnonzero(np.diff(place[shared], prepend=-1))
        repeats, samples = samples.subset(shared), samples.subset(is_leader)
        warnings = _report_conflicts(repeats, starts, rule)
        _combine(repeats, starts, rule, samples, place[shared[starts]])
    order = z_order(samples.xy if samples.space is None else samples.space.chart(samples.xy))
    rank = np.empty_like(order)
    rank[order] = np.arange(len(order))
    return Merged(samples.subset(order), rank[place], warnings)


def _report_conflicts(repeats: Samples, starts: Ints, rule: str) -> list[str]:
    spread = np.maximum.reduceat(repeats.values, starts) - np.minimum.reduceat(
        repeats.values, starts
    )
    if repeats.noise is not None and rule != "error":
        # Repeats are expected to differ by their measurement errors.
        leeway = _EXPLAINED_ERRORS * np.sqrt(repeats.noise)
        highest_floor = np.maximum.reduceat(repeats.values - leeway, starts)
        spread[highest_floor <= np.minimum.reduceat(repeats.values + leeway, starts)] = 0
    worst = int(np.argmax(spread))
    example = repeats.name(np.arange(starts[worst], np.append(starts, len(repeats))[worst + 1]))
    if rule == "error":
        raise GeokrigeError(
            f"There are several samples at {counted(len(starts), 'place')}, such as {example}. "
            "Remove the repeats, or set `duplicates` to mean."
        )
    conflicts = int(np.count_nonzero(spread))
    if not conflicts:
        return []
    return [
        f"Coincident samples have conflicting values at {counted(conflicts, 'place')}"
        f", most of all {example}. The {rule} is used; `duplicates` chooses another rule."
    ]


def _combine(repeats: Samples, starts: Ints, rule: str, into: Samples, places: Ints) -> None:
    """Write each group's merged sample into its place."""
    sizes = np.diff(starts, append=len(repeats))
    group = np.repeat(np.arange(len(starts)), sizes)
    weights = np.zeros(len(repeats))
    if rule == "mean":
        weights += 1.0
        if repeats.noise is not None:  # by precision; exact samples, if there are any, decide
            least = np.minimum.reduceat(repeats.noise, starts)[group]
            np.divide(least, repeats.noise, out=weights, where=repeats.noise > 0)
    else:
        in_order = rule in ("first", "last")
        order = np.arange(len(repeats)) if in_order else np.lexsort((repeats.values, group))
        low, high = np.zeros_like(sizes), sizes - 1
        picks = {"first": [low], "min": [low], "median": [high // 2, sizes // 2]}.get(rule, [high])
        for pick in picks:
            weights[order[starts + pick]] += 1.0
    weights /= np.add.reduceat(weights, starts)[group]
    # About a base value, so that repeats of one number stay exactly that number.
    base = np.maximum.reduceat(np.where(weights > 0, repeats.values, -np.inf), starts)
    into.values[places] = base + np.add.reduceat(weights * (repeats.values - base[group]), starts)
    into.xy[places] = np.minimum.reduceat(repeats.xy, starts)
    if into.noise is not None and repeats.noise is not None:
        into.noise[places] = np.add.reduceat(weights**2 * repeats.noise, starts)
    if into.drift is not None and repeats.drift is not None:
        into.drift[places] = np.add.reduceat(weights[:, None] * repeats.drift, starts)
    if into.limits is not None and repeats.limits is not None:
        # A place stays a non-detect only if no detected value has a share in it.
        shares = np.where(weights > 0, weights * repeats.limits, 0.0)
        into.limits[places] = np.add.reduceat(shares, starts)
