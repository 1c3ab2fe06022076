"""Keep very smooth variograms from giving wild maps.

With a Gaussian model and no nugget, two close samples that differ force a slope so steep that the
surface overshoots for a long way around. A small nugget lets it pass between them.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Ints
from ..arrays.ordering import bounding_box
from ..model.targets import Targets
from ..search.trees import build_tree
from ..solver.system import ESTIMATE, JITTERED, VARIANCE
from ..variogram.model import is_smooth
from .interpolator import KrigingInterpolator

_SHARES = 10.0 ** np.arange(-9, 0)  # of the sill
_SAFE_SHARE = 0.02
_WATCHED = 100
_OVERSHOOT = 0.25  # of the range of the values
_IMPLAUSIBLE = 5.0  # standard errors


def stabilise(interpolator: KrigingInterpolator) -> tuple[KrigingInterpolator, list[str]]:
    """Raise the nugget by powers of ten until the map is stable, and say so."""
    variogram = interpolator.variogram
    smooth = sum(part.psill for part in variogram.structures if is_smooth(part))
    if variogram.nugget >= _SAFE_SHARE * smooth or len(interpolator.samples) < 2:
        return interpolator, []
    watched, probes = _where_to_look(interpolator)
    trial = interpolator
    for share in _SHARES:
        if _is_stable(trial, watched, probes):
            break
        trial = interpolator.with_nugget(float(share))
    if trial.variogram == variogram:
        return interpolator, []
    return trial, [
        f"The variogram is too smooth for samples this close together, so its nugget was raised "
        f"from {variogram.nugget:.3g} to {trial.variogram.nugget:.3g}, the least that keeps the "
        "map stable. A fitted `nugget` or another `model` would suit the data better."
    ]


def _where_to_look(interpolator: KrigingInterpolator) -> tuple[Ints, Targets]:
    """Return the samples with the steepest slopes, and probes around them and everywhere."""
    samples, random = interpolator.samples, np.random.default_rng(0)
    xy, tree = samples.xy, build_tree(samples.xy)
    gap, other = (found[:, 0] for found in tree.query(xy, [2]))
    slope = np.abs(samples.values - samples.values[other]) / gap
    steep = np.argsort(-slope, kind="stable")[:_WATCHED]
    watched = np.unique(np.concatenate([steep, np.argsort(gap, kind="stable")[:_WATCHED]]))
    reach = tree.query(xy[watched], [min(8, len(xy))])[0]
    around = xy[watched] + reach * random.uniform(-1, 1, (8, len(watched), 2))
    low, high = bounding_box(xy)
    lattice = np.mgrid[:20, :20].reshape(2, -1).T / 19
    probes = np.concatenate(
        [np.clip(around.reshape(-1, 2), low, high), low + lattice * (high - low)]
    )
    drift = None if samples.drift is None else samples.drift[tree.query(probes)[1]]
    places = Targets(probes, drift, measured=True).within(samples.space)
    return watched, places.subset(np.flatnonzero(np.isfinite(places.coordinates[:, 0])))


def _is_stable(interpolator: KrigingInterpolator, watched: Ints, probes: Targets) -> bool:
    """Say whether the systems solve, and any overshoot comes from a model that fits the data."""
    values = interpolator.samples.values
    left_out, probed = interpolator.solve_left_out(watched), interpolator.solve(probes)
    if (left_out[JITTERED] > 0).any() or (probed[JITTERED] > 0).any():
        return False
    misfit: Floats = (left_out[ESTIMATE] - values[watched]) ** 2
    contradicted = (misfit > _IMPLAUSIBLE**2 * left_out[VARIANCE]).any()
    middle, span = (values.min() + values.max()) / 2, np.ptp(values)
    overshoots = (np.abs(probed[ESTIMATE] - middle) > (0.5 + _OVERSHOOT) * span).any()
    return not (span and contradicted and overshoots)
