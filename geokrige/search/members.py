"""Choose a patch's samples: all that lie under it, and a margin from all sides.

Where samples lie all around, the margin is simply the next nearest. Beside a gap those would all
come from one cluster or one survey line. So each sample gets a scale, the size of the largest
cell that it stands for, and the margin takes those whose scale is large for their distance: many
near the patch, a few far away. Neighbouring patches then share most of their far samples.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Bools, Floats, Ints
from ..arrays.ordering import morton_keys, sorted_order
from ..arrays.stacks import squared_lengths
from ..runtime.cancelling import checkpoint
from .trees import build_tree

FINER_LEVELS = 2  # the finest cells that matter have a quarter of a patch's side
_LEVELS_ASKED = 5
_ASKED_PER_LEVEL = 16


def _is_even(offsets: Floats) -> Bools:
    """Say whether points favour neither one side of the origin nor one line through it."""
    points = offsets.view(complex)[..., 0]
    size = np.sqrt(squared_lengths(offsets.reshape(len(offsets), -1)) / points.shape[1])
    balanced = np.abs(points.mean(axis=1)) < 0.25 * size
    return np.asarray(balanced & (np.abs((points * points).mean(axis=1)) < 0.3 * size**2))


class Members:
    """One variable's samples, thinned to one in each cell at every level of a quadtree."""

    def __init__(self, tree: cKDTree, size: int, corner: Floats, root: Floats, depth: int) -> None:
        self.tree, self.size = tree, min(size, tree.n)
        self._scales = np.full(tree.n, 0.5 ** (depth + 1), dtype=np.float32)
        self._thinned: dict[int, tuple[Ints, cKDTree]] = {}
        if tree.n <= size:
            return
        unit = (tree.data - corner) / root
        keys = morton_keys(unit[:, 0] * 2.0**depth, unit[:, 1] * 2.0**depth)
        kept = sorted_order(keys)
        keys, unit = keys[kept], unit.take(kept, axis=0)
        for level in range(depth, -1, -1):
            checkpoint()
            starts = np.flatnonzero(np.diff(keys, prepend=-1))
            off_centre = squared_lengths(np.modf(unit * 2.0**level)[0] - 0.5)
            least = np.repeat(
                np.minimum.reduceat(off_centre, starts), np.diff(starts, append=len(keys))
            )
            best = np.flatnonzero(off_centre == least)
            kept, keys, unit = kept[best], keys[best] >> 2, unit.take(best, axis=0)
            self._scales[kept] = 0.5**level
            if len(kept) < tree.n / 3:  # finer levels add little to the plain nearest
                self._thinned[level] = kept, build_tree(tree.data.take(kept, axis=0))

    def nearest(self, centres: Floats, sides: Floats, most: int) -> tuple[Ints, Bools, Floats]:
        """Return the nearest samples, and whether they lie closely all around each piece.

        Also return how many sides a patch can reach from its centre with at
        most `most` samples under it.
        """
        checkpoint()
        distance, found = self.tree.query(centres, list(range(1, self.size + 1)))
        if self.size == self.tree.n:
            return found, np.ones(len(centres), dtype=bool), np.full(len(centres), np.inf)
        offsets = self.tree.data.take(found, axis=0) - centres[:, None]
        seen = distance[:, -1] / np.hypot(*sides.T)  # nothing is known of samples beyond
        surrounded = _is_even(offsets) & (seen < 1.4)
        outward = np.maximum(*(np.abs(offsets[..., k]) / sides[:, k, None] for k in range(2)))
        return found, surrounded, np.minimum(np.partition(outward, most, axis=1)[:, most], seen)

    def from_all_sides(
        self, centres: Floats, sides: Floats, reach: Floats, levels: Ints, nearest: Ints
    ) -> Ints:
        """Choose for patches that reach so far from their centres, with pieces at these levels."""
        if self.size == self.tree.n:
            return nearest
        count = min(_ASKED_PER_LEVEL, self.size)
        candidates = np.tile(nearest[:, :1], (1, _LEVELS_ASKED * count))
        finest = np.minimum(levels + FINER_LEVELS, max(self._thinned, default=0))
        for level, (kept, tree) in self._thinned.items():
            checkpoint()
            asking = np.flatnonzero((level <= finest) & (level > finest - _LEVELS_ASKED))
            found = tree.query(centres[asking], list(range(1, min(count, tree.n) + 1)))[1]
            places = (finest[asking, None] - level) * count + np.arange(found.shape[1])
            candidates[asking[:, None], places] = kept[found]
        candidates = np.sort(np.concatenate([nearest, candidates], axis=1), axis=1)
        x, y = (np.abs(self.tree.data[candidates, k] - centres[:, k, None]) for k in range(2))
        outside = [np.maximum(offset - sides[:, k, None] / 2, 0) for k, offset in enumerate((x, y))]
        beyond = np.sqrt(outside[0] ** 2 + outside[1] ** 2) + 0.15 * np.hypot(*sides.T)[:, None]
        merit = self._scales[candidates] / beyond**2
        merit[(x <= reach[:, :1]) & (y <= reach[:, 1:])] = np.inf
        merit[:, 1:][candidates[:, 1:] == candidates[:, :-1]] = -1.0
        best = np.argpartition(merit, -self.size, axis=1)[:, -self.size :]
        return np.take_along_axis(candidates, np.sort(best, axis=1), axis=1)
