"""Merge the samples at each place into one, and put all in a fixed order."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Floats, Ints
from ..arrays.ordering import z_order
from ..errors import GeokrigeError, counted
from ..runtime.cancelling import checkpoint
from .samples import Samples, same_place_tolerance

_EXPLAINED_ERRORS = 4  # standard errors by which repeats may differ without a warning
_STEPS_PER_TOLERANCE = 8  # speed


@dataclass(frozen=True)
class Merged:
    """The result of merging coincident samples."""

    samples: Samples
    place_of_input: Ints  # where each input sample went
    warnings: list[str]
    conflicts: int = 0  # the places whose samples disagree; the first warning is then of those


def _first_at_same_place(xy: Floats) -> Ints:
    """Return, for each point, the lowest index among the points that coincide with it."""
    tolerance = same_place_tolerance(xy)
    leader = np.arange(len(xy))
    # Points that are close in the plane are close along any line, and few others are.
    along = (xy[:, 0] - xy[0, 0]) * 0.8191520443 + (xy[:, 1] - xy[0, 1]) * 0.5735764364
    steps = ((along - along.min()) * (_STEPS_PER_TOLERANCE / tolerance)).astype(np.int64)
    order = np.argsort(steps, kind="stable")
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
    conflicts = 0
    if not is_leader.all():
        shared = np.flatnonzero(np.bincount(place)[place] > 1)
        shared = shared[np.argsort(place[shared], kind="stable")]
        starts = np.flatnonzero(np.diff(place[shared], prepend=-1))
        repeats, samples = samples.subset(shared), samples.subset(is_leader)
        if rule == "sum":
            warnings = _report_unequal_counts(samples, np.bincount(place))
        else:
            conflicts, warnings = _report_conflicts(repeats, starts, rule)
        _combine(repeats, starts, rule, samples, place[shared[starts]])
    order = z_order(samples.metric.chart(samples.xy))
    rank = np.empty_like(order)
    rank[order] = np.arange(len(order))
    return Merged(samples.subset(order), rank[place], warnings, conflicts)


def _report_unequal_counts(places: Samples, counts: Ints) -> list[str]:
    """Warn that totals of different numbers of readings cannot be compared."""
    if counts.min() == counts.max():
        return []
    return [
        f"The totals are sums of {counts.min():,} to {counts.max():,} readings; the fewest are at "
        f"the place of {places.row_word} {places.rows[counts.argmin()]}. A total that lacks "
        "readings is too low. If the missing ones are not zero, fill them in or leave those "
        "places out."
    ]


def _report_conflicts(repeats: Samples, starts: Ints, rule: str) -> tuple[int, list[str]]:
    """Count the places whose samples disagree, and warn of them."""
    gaps = np.maximum.reduceat(repeats.values, starts) - np.minimum.reduceat(repeats.values, starts)
    if repeats.noise is not None and rule != "error":
        # Repeats are expected to differ by their measurement errors.
        leeway = _EXPLAINED_ERRORS * np.sqrt(repeats.noise)
        highest_floor = np.maximum.reduceat(repeats.values - leeway, starts)
        gaps[highest_floor <= np.minimum.reduceat(repeats.values + leeway, starts)] = 0
    worst = int(np.argmax(gaps))
    example = repeats.name(np.arange(starts[worst], np.append(starts, len(repeats))[worst + 1]))
    if rule == "error":
        raise GeokrigeError(
            f"There are several samples at {counted(len(starts), 'place')}, such as {example}. "
            "Remove the repeats, or set `duplicates` to mean."
        )
    conflicts = int(np.count_nonzero(gaps))
    if not conflicts:
        return 0, []
    return conflicts, [
        f"Coincident samples have conflicting values at {counted(conflicts, 'place')}"
        f", most of all {example}. The {rule} is used; `duplicates` chooses another rule."
    ]


def _combine(repeats: Samples, starts: Ints, rule: str, into: Samples, places: Ints) -> None:
    """Write each group's merged sample into its place."""
    sizes = np.diff(starts, append=len(repeats))
    group = np.repeat(np.arange(len(starts)), sizes)
    weights = np.zeros(len(repeats))
    if rule in ("mean", "sum"):
        weights += 1.0
        if rule == "mean" and repeats.noise is not None:  # by precision; any exact samples decide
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
    if into.drift is not None and repeats.drift is not None:
        into.drift[places] = np.add.reduceat(weights[:, None] * repeats.drift, starts)
    if rule == "sum":
        into.values[places], weights = np.add.reduceat(repeats.values, starts), np.ones(len(group))
    if into.noise is not None and repeats.noise is not None:
        into.noise[places] = np.add.reduceat(weights**2 * repeats.noise, starts)
    if into.detection_limits is not None and repeats.detection_limits is not None:
        # A place lies below a limit if all that has a share in it does. It lies above one if any
        # does, unless another lies below: >30 and 2 add up to >32.
        above = repeats.sides < 0
        over, under = (
            np.add.reduceat(weights * side, starts) > 0
            for side in (above, repeats.censored ^ above)
        )
        limits = np.where(over[group] & ~repeats.censored, repeats.values, repeats.detection_limits)
        merged = np.add.reduceat(np.where(weights > 0, weights * limits, 0.0), starts)
        into.detection_limits[places] = np.where(over & under, np.nan, merged)
        if into.above is not None:
            into.above[places] = over & ~under
