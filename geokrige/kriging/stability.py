"""Keep very smooth variograms from giving wild maps.

With a Gaussian model and no nugget, two close samples that differ force a slope so steep that the
surface overshoots for a long way around. A small nugget lets it pass between them.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..arrays import Floats, Ints
from ..arrays.ordering import bounding_box, extent_of
from ..errors import advise
from ..model.samples import Samples
from ..model.targets import Targets
from ..search.trees import build_tree
from ..variogram.model import Variogram, is_smooth
from .linear import KrigingEstimator

# Accuracy: these decide whether a nugget is raised, and to what.
_SHARES = 10.0 ** np.arange(-9, 0)  # of the sill
_SAFE_SHARE = 0.02
_WATCHED = 100
_OVERSHOOT = 0.25  # of the range of the values
_IMPLAUSIBLE = 5.0  # standard errors


def stabilise(
    krige: Callable[[Variogram], KrigingEstimator], variogram: Variogram
) -> tuple[KrigingEstimator, list[str]]:
    """Raise the nugget by powers of ten until the map is stable, and say so."""
    trial = krige(variogram)
    smooth = sum(part.psill for part in variogram.structures if is_smooth(part))
    if variogram.nugget >= _SAFE_SHARE * smooth or len(trial.samples) < 2:
        return trial, []
    watched, probes = _where_to_look(trial.samples)
    extent = extent_of(trial.isotropic(trial.samples.embedded().xy))
    for share in _SHARES:
        raised = _with_nugget(variogram, float(share), extent)
        if raised == trial.variogram:
            continue
        if _is_stable(trial, watched, probes):
            break
        trial = krige(raised)
    if trial.variogram == variogram:
        return trial, []
    settings = trial.settings
    was_given = settings.variogram is not None or settings.request.nugget is not None
    return trial, [
        f"The variogram is too smooth for samples this close together, so its nugget was raised "
        f"from {variogram.nugget:.3g} to {trial.variogram.nugget:.3g}, the least that keeps the "
        "map stable." + advise(*["let the nugget be fitted"] * was_given, "choose another `model`")
    ]


def _with_nugget(variogram: Variogram, share: float, extent: float) -> Variogram:
    """Return it with nuggets of at least this share of the structures' sills."""
    sill, secondary = variogram.psill, variogram.secondary
    if not variogram.bounded:
        sill = float(replace(variogram, nugget=0.0, secondary=None).semivariance(extent))
    if secondary is not None:
        secondary = replace(secondary, nugget=max(secondary.nugget, share * sum(secondary.psills)))
    return replace(variogram, nugget=max(variogram.nugget, share * sill), secondary=secondary)


def _where_to_look(samples: Samples) -> tuple[Ints, Targets]:
    """Return the samples with the steepest slopes, and probes around them and everywhere."""
    rng = np.random.default_rng(0)
    xy, tree = samples.xy, build_tree(samples.xy)
    gap, other = (found[:, 0] for found in tree.query(xy, [2]))
    slope = np.abs(samples.values - samples.values[other]) / gap
    steep = np.argsort(-slope, kind="stable")[:_WATCHED]
    watched = np.unique(np.concatenate([steep, np.argsort(gap, kind="stable")[:_WATCHED]]))
    reach = tree.query(xy[watched], [min(8, len(xy))])[0]
    around = xy[watched] + reach * rng.uniform(-1, 1, (8, len(watched), 2))
    low, high = bounding_box(xy)
    lattice = np.mgrid[:20, :20].reshape(2, -1).T / 19
    probes = np.concatenate(
        [np.clip(around.reshape(-1, 2), low, high), low + lattice * (high - low)]
    )
    drift = None if samples.drift is None else samples.drift[tree.query(probes)[1]]
    targets = Targets(probes, drift, measured=True).under(samples.metric)
    wanted = targets.reached
    if samples.metric.has_axis:  # most of a winding channel's box lies far across it
        low, high = bounding_box(samples.embedded().xy)
        wanted &= ((targets.coordinates >= low) & (targets.coordinates <= high)).all(axis=1)
    return watched, targets.subset(np.flatnonzero(wanted))


def _is_stable(kriging: KrigingEstimator, watched: Ints, probes: Targets) -> bool:
    """Say whether the systems solve, and any overshoot comes from a model that fits the data."""
    values = kriging.samples.values
    left_out, probed = kriging.leave_out(watched), kriging.predict(probes)
    if (left_out.jittered > 0).any() or (probed.jittered > 0).any():
        return False
    misfit: Floats = (left_out.estimate - values[watched]) ** 2
    contradicted = (misfit > _IMPLAUSIBLE**2 * left_out.variance).any()
    middle, span = (values.min() + values.max()) / 2, np.ptp(values)
    overshoots = (np.abs(probed.estimate - middle) > (0.5 + _OVERSHOOT) * span).any()
    return not (span and contradicted and overshoots)
