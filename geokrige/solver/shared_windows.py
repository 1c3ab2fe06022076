"""Join moving windows that differ in a few samples, so that one system serves them all.

Each target is kriged from the union of a dozen windows. Its weights w on the samples R that its
own window lacks are then taken out again. With the P of `KrigingSystems.leave_each_out`,

    estimate -= w' inverse(P[R, R]) (P z)[R]
    variance += w' inverse(P[R, R]) w

The result is the window's own, to rounding. A million cells take 3.9 CPU seconds, not 6.0.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats, Ints, diagonals, squared_lengths
from ..arrays.ordering import bounding_box, runs
from .data import IsotropicTargets, KrigingData
from .linalg import invert_corner
from .member_sets import MemberSets
from .stacking import Batch
from .system import ESTIMATE, MULTIPLIER, VARIANCE, KrigingSystems

_SIZE, _WINDOW_BITS = 12, 4  # speed: windows in a union, and the bits that number them
_MOST_LACKING = 16  # speed: beyond this, or half of its samples, a window is quicker by itself
_MOST_TARGETS = 10  # speed, for each window: with more, factorising is not what takes the time
_WIDEST = 128  # speed: the largest window, which bounds the memory for weights
_MOST_PRECISION = 1e5  # accuracy (tests/solver/test_shared_windows.py): of diag(P) times the sill


@dataclass(frozen=True)
class SharedWindows:
    """The unions as sets of samples, and what their windows lack."""

    sets: MemberSets
    pairs: Ints  # the index of each of their pairs among those of the windows
    windows: Ints  # which of its union's windows each pair belongs to
    lacking: Ints  # (unions, windows, samples): slots in the union's set, then -1s


def _close_together(xy: Floats) -> Ints:
    """Cut points into strips, and those into (unions, _SIZE) indices. A few may be left over."""
    count, (low, high) = len(xy) // _SIZE, bounding_box(xy)
    width, height = np.maximum(high - low, 1e-9 * np.max(high - low) or 1.0)
    in_strip = _SIZE * int(np.clip(np.sqrt(count * width / height), 1, count))
    order = np.argsort(xy[:, 1], kind="stable")[: count * _SIZE]
    along = np.arange(len(order)) // in_strip + (xy[order, 0] - low[0]) / (2 * width)
    return order[np.argsort(along, kind="stable")].reshape(count, _SIZE)


def find_shared_windows(data: KrigingData, windows: MemberSets, xy: Floats) -> SharedWindows | None:
    """Join the windows of targets at `xy`, where that is quicker. Others are in no union."""
    # Which drift terms the samples can support must be decided for each window.
    plain = not data.degree and data.external is None and data.variable is None
    if not plain or len(windows.counts) < _SIZE:
        return None
    if windows.counts.mean() > _MOST_TARGETS or windows.members.shape[1] > _WIDEST:
        return None
    joined = _close_together(xy.take(windows.targets[windows.starts], axis=0))
    unions, holders = _unions(windows.members.take(joined, axis=0))
    widths = (unions >= 0).sum(axis=1)
    most_lacking = widths - windows.widths[joined].min(axis=1)
    kept = np.flatnonzero(most_lacking <= np.minimum(widths // 2, _MOST_LACKING))
    if len(kept) == 0:
        return None
    joined, widths = joined[kept], widths[kept]
    unions, holders = unions[kept, : widths.max()], holders[kept, : widths.max()]
    counts = windows.counts[joined]
    pairs = runs(windows.starts[joined].ravel(), counts.ravel())
    return SharedWindows(
        MemberSets(unions, counts.sum(axis=1), windows.targets.take(pairs)),
        pairs,
        np.repeat(np.tile(np.arange(_SIZE), len(joined)), counts.ravel()),
        _lacking(holders),
    )


def _unions(members: Ints) -> tuple[Ints, Ints]:
    """Join (unions, windows, samples). Return the samples, and a bit for each window of each.

    An empty slot has a sample of -1, and all bits.
    """
    narrow = members.max() < 2 ** (31 - _WINDOW_BITS)
    keys: Ints = members.astype(np.int32 if narrow else np.int64)
    keys <<= _WINDOW_BITS
    keys |= np.arange(_SIZE, dtype=keys.dtype)[:, None]
    keys = keys.reshape(len(keys), -1)
    keys.sort(axis=1)
    samples = keys >> _WINDOW_BITS
    new = np.ones(keys.shape, dtype=bool)
    np.not_equal(samples[:, 1:], samples[:, :-1], out=new[:, 1:])
    starts = np.flatnonzero(new)
    bits = np.bitwise_or.reduceat(1 << (keys.ravel() & 2**_WINDOW_BITS - 1), starts)
    distinct = samples.take(starts)
    real = distinct >= 0
    widths = np.bincount(starts[real] // keys.shape[1], minlength=len(keys))
    present = np.arange(widths.max()) < widths[:, None]
    unions, holders = np.full(present.shape, -1), np.full(present.shape, -1, dtype=np.int16)
    unions[present], holders[present] = distinct[real], bits[real]
    return unions, holders


def _lacking(holders: Ints) -> Ints:
    """List the slots that each window of each union leaves out."""
    count, width = holders.shape
    lacks = (holders[:, None] & (1 << np.arange(_SIZE, dtype=holders.dtype))[:, None]) == 0
    windows, slots = np.divmod(np.flatnonzero(lacks), width)
    sizes = np.bincount(windows, minlength=count * _SIZE)
    lacking = np.full((len(sizes), max(1, sizes.max())), -1)
    lacking[np.arange(lacking.shape[1]) < sizes[:, None]] = slots
    return lacking.reshape(count, _SIZE, -1)


def are_well_conditioned(systems: KrigingSystems, precisions: Floats) -> Bools:
    """Say which systems keep about ten digits, given (systems, samples) inverse variances."""
    largest = precisions.max(axis=1) * systems.variances.max(axis=1)
    return np.asarray((largest < _MOST_PRECISION) & ~systems.jittered)


def window_corrections(
    systems: KrigingSystems,
    lacking: Ints,
    windows: Ints,
    targets: IsotropicTargets,
    chosen: Ints,
    batch: Batch,
) -> Floats:
    """Return what to add to the first three rows of a solution; NaN if it is ill-conditioned.

    `lacking` is `SharedWindows.lacking` for these systems. Each pair of the batch has a `chosen`
    target and one of the `windows`, which are numbered through all unions.
    """
    precision, dual_weights, leverages = systems.precisions()
    (count, width), size = dual_weights.shape, max(1, (lacking >= 0).any(axis=(0, 1)).sum())
    trusted = are_well_conditioned(systems, diagonals(precision))
    lacking = np.where(trusted[:, None, None], lacking[..., :size], -1).reshape(-1, size)
    rows, real = lacking + width * np.repeat(np.arange(count), _SIZE)[:, None], lacking >= 0
    among = precision.take(rows[:, :, None] * width + lacking[:, None], mode="clip")
    if not real.all():
        among = np.where(real[:, :, None] & real[:, None], among, np.eye(size))
    inverse = invert_corner(among)  # times its transpose, it is inverse(P[R, R])
    sides = np.stack([-dual_weights.take(rows), leverages.take(rows)], axis=1) @ inverse

    weights = np.empty((len(chosen), width))  # P c + leverages, as the mean is constant
    for chunk in batch.chunks:
        covariances = systems.right_sides(chunk.systems, targets, chunk.by_system(chosen))[0]
        own = np.matmul(covariances, precision[chunk.systems], out=chunk.by_system(weights))
        own += leverages[chunk.systems, None]
    slots = lacking.take(windows, axis=0)
    weights = weights.take(slots + width * np.arange(len(slots))[:, None]) * (slots >= 0)
    whitened = np.einsum("ti,tij->tj", weights, inverse.take(windows, axis=0))
    changes = np.empty((3, len(windows)))
    changes[[ESTIMATE, MULTIPLIER]] = np.einsum("tj,tkj->kt", whitened, sides.take(windows, axis=0))
    changes[VARIANCE] = squared_lengths(whitened)
    changes[:, ~trusted.take(windows // _SIZE)] = np.nan
    return changes
