"""A known value along an edge, such as a depth of zero along a shore.

Places on the edge join the samples in the kriging systems, with no nugget. They are no samples:
the transform, the spikes, the local variance and the scores never see them. The fit sees some,
since the variogram must also describe the slope between.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..arrays.ordering import extent_of, z_order
from ..errors import refuse
from ..model.samples import Samples
from ..search.trees import build_tree
from ..solver.data import KrigingData
from ..transforms.transform import Transform

# Accuracy (benchmarks/lakes.py). Spacings are shares of the edge's median gap to the samples.
_FITTED_SPACING, _KRIGED_SPACING = 1 / 3, 1 / 4
_LEAST_ACROSS = 80  # spacings across the whole edge
# A place's error, as a share of the semivariance over one spacing. Without any, a smooth model
# could follow a ragged shore only by lying flat.
_SLACK = 0.1
_LEAST_SLACK = 1e-8  # of the sill


def _thinned(xy: Floats, spacing: float) -> Ints:
    """Return points that are at least `spacing` apart, with all others closer than that to one."""
    tree, free, kept = build_tree(xy), np.ones(len(xy), dtype=bool), []
    for index in range(len(xy)):
        if free[index]:
            kept.append(index)
            free[tree.query_ball_point(xy[index], spacing)] = False
    return np.array(kept, dtype=int)


def _spread(edge: Floats, samples: Floats, share: float, most: float) -> tuple[Ints, float]:
    """Return places of the edge in Z order, none beside a sample, and their spacing."""
    gaps = build_tree(samples).query(edge)[0]
    spacing = min(share * float(np.median(gaps)), most)
    clear = np.flatnonzero(gaps >= min(spacing / 4, gaps.max()))
    kept = clear[_thinned(edge[clear], spacing)]
    return kept[z_order(edge[kept])], spacing


def edge_on_scale(samples: Samples, transform: Transform) -> Samples | None:
    """Return the samples' edge with its value on the kriged scale."""
    if (edge := samples.edge) is None:
        return None
    value, why = edge.values[0], "that scale has no such value. The automatic one has"
    impossible = transform.is_logarithmic and value <= 0
    refuse(impossible, f"`edge_value` {value:g}", f"`transform` {transform.name}", why)
    return replace(edge, values=transform.forward(edge.values))


def with_edge_for_fit(samples: Samples) -> Samples:
    """Return the samples, followed by a few places of any edge."""
    # Banks that never change along a channel would pass for the anisotropy of its bed.
    if (edge := samples.edge) is None or samples.metric.has_axis:
        return samples
    some = _spread(edge.embedded().xy, samples.embedded().xy, _FITTED_SPACING, np.inf)[0]
    some = some[:: 1 + len(some) // (len(samples) + 1)]  # never the majority
    fills = {"noise": 0.0, "detection_limits": np.nan, "above": False, "rows": 0}
    arrays: dict[str, Any] = {
        name: np.append(array, np.full(len(some), fill))
        for name, fill in fills.items()
        if (array := getattr(samples, name)) is not None
    }
    arrays["xy"] = np.vstack([samples.xy, edge.xy[some]])
    arrays["values"] = np.append(samples.values, edge.values[some])
    return replace(samples, edge=None, **arrays)


def edge_sites(data: KrigingData, xy: Floats, values: Floats) -> tuple[KrigingData, Ints]:
    """Return sites to follow the samples in `data`, and which places of the edge they are."""
    kept, spacing = _spread(xy, data.xy, _KRIGED_SPACING, extent_of(xy) / _LEAST_ACROSS)
    covariance = data.covariance
    slack = _SLACK * float(covariance.variation(np.array([spacing]))[0]) + _LEAST_SLACK
    noise = np.full(len(kept), slack - covariance.nuggets[0, 0])
    return replace(data, xy=xy[kept], values=values[kept], noise=noise), kept
