"""Get the variogram for a data set: the given one, or a fit to the residuals from its mean."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..arrays.ordering import common_heading
from ..errors import GeokrigeError, advise, counted, refuse
from ..model.samples import Samples
from ..model.trend import Trend
from ..runtime.blas_threads import single_threaded_blas
from ..runtime.threads import Team
from ..search.trees import build_tree
from ..solver.drift import term_count
from ..variogram.model import Variogram
from ..variogram.request import VariogramRequest
from .blocks import multiscale_subset
from .ceiling import sill_ceiling
from .coregional import fit_coregionalisation
from .frame import diameter_of
from .likelihood import Likelihood
from .parameters import Scales
from .reml import fit_reml
from .runs import redundant_samples
from .whitening import Observations
from .wls import fit_wls

LEAST_SAMPLES = 5  # with a constant mean; each further term of the mean needs one more
_FITTED_SAMPLES = 3000  # accuracy against speed (tests/variogram/test_automatic.py)
# Accuracy (tests/variogram/test_footprint.py): the grids that are searched for a footprint.
_SMALL_GRID = 1000  # more samples can show a second scale and anisotropy one at a time
_EVEN_SPACING = 0.8  # the first decile of the distances to the nearest sample, over their median
# Accuracy: samples lie on lines if the directions to so many neighbours agree so well. Four
# directions cancel on a square lattice.
_AROUND, _ON_LINES = 4, 0.5
_DIGITS = {"exponent": 6}  # in place of four, since distances are raised to it


def residuals(samples: Samples, degree: int) -> tuple[Floats, Trend]:
    """Return the values less their least-squares trend, with rounding noise set to zero."""
    trend = Trend(samples.xy, samples.values, degree, samples.drift)
    rest = samples.values - trend.at(samples.xy, samples.drift)
    rounding = 1e-9 * np.std(samples.values) + 8 * np.spacing(np.abs(samples.values).max())
    return rest * (np.abs(rest).max() > rounding), trend


def _samples_needed(samples: Samples, degree: int) -> int:
    terms = term_count(degree) + (0 if samples.drift is None else samples.drift.shape[1])
    return LEAST_SAMPLES + terms - 1


def _without_runs(samples: Samples, degree: int) -> Samples:
    thinned = samples.without(redundant_samples(samples))
    return thinned if len(thinned) >= _samples_needed(samples, degree) else samples


def _require_enough(samples: Samples, degree: int, what: str, alone: bool = False) -> None:
    needed = _samples_needed(samples, degree)
    if len(samples) < needed:
        # Cokriging fits how the variables vary together, whatever is given.
        others = ["give `model`, `psill`, `range` and `nugget`", "use `method` idw"] * alone
        raise GeokrigeError(
            f"Fitting a variogram needs at least {needed} {what} at different places, and 30 or "
            f"more to be reliable; found {counted(len(samples), 'sample')}."
            + advise("add samples", *others)
        )


def _observations(samples: Samples, rest: Floats, trend: Trend, size: int) -> Observations:
    used: Ints = multiscale_subset(samples.xy, samples.values, size)
    if np.ptp(samples.values[used]) == 0:  # the few samples that differ were missed
        used = np.union1d(used, [np.argmin(rest), np.argmax(rest)])
    part = samples.subset(used)
    return Observations(part.xy, rest[used], trend.terms(part.xy, part.drift), part.noise)


def scales_of(data: Observations) -> Scales:
    """Measure the samples' spacing, extent and variance, and the heading of any lines."""
    xy = data.xy
    distances, nearest = build_tree(xy).query(xy, min(1 + _AROUND, len(xy)))
    spacing = float(np.median(distances[:, 1]))
    heading = common_heading(xy[nearest[:, 1:]] - xy[:, None], _ON_LINES)
    return Scales(spacing, diameter_of(xy), float(np.var(data.values)), xy.shape[1], heading)


def _is_small_grid(xy: Floats) -> bool:
    """Say whether the samples are few, and hardly any are closer together than most."""
    if len(xy) > _SMALL_GRID:
        return False
    closest, usual = np.quantile(build_tree(xy).query(xy, [2])[0], [0.1, 0.5])
    return bool(closest > _EVEN_SPACING * usual)


def _fit_one(
    samples: Samples, degree: int, request: VariogramRequest, team: Team, automatic: bool
) -> Variogram:
    _require_enough(samples, degree, "samples", alone=True)
    if not samples.metric.has_north:
        request = replace(request, ratio=1.0)
    if (has_axis := samples.metric.has_axis) and request.angle is None:
        request = replace(request, angle=0.0)
    samples = samples.embedded()
    rest, trend = residuals(samples, degree)
    data = _observations(samples, rest, trend, _FITTED_SAMPLES)
    if not data.values.any():
        return Variogram()
    if request.fit == "wls":
        noise = 0.0 if samples.noise is None else float(samples.noise.mean())
        return fit_wls(samples.xy, rest, request, scales_of(data), noise)
    # What stands in for non-detects varies less than they do.
    capped = automatic and samples.detection_limits is None
    ceiling = sill_ceiling(samples.xy, rest) if capped else None
    likelihood = Likelihood(data, team)
    scales = replace(scales_of(data), has_axis=has_axis)
    return fit_reml(likelihood, request, scales, ceiling, _is_small_grid(samples.xy))


def _fit_two(
    samples: Samples,
    secondary: Samples,
    request: VariogramRequest,
    given: Variogram | None,
    team: Team,
) -> Variogram:
    refuse(request.fit == "wls", "`fit` wls", "`secondary`", "cokriging is fitted by likelihood")
    _require_enough(samples, 0, "samples")
    _require_enough(secondary, 0, "secondary samples")
    if not (np.ptp(samples.values) and np.ptp(secondary.values)):
        raise GeokrigeError("Cokriging needs both variables to vary. Leave out `secondary`.")
    factor = float(np.std(samples.values) / np.std(secondary.values))
    placed, other = samples.embedded(), secondary.embedded()
    variable = np.repeat([0, 1], [len(samples), len(secondary)])
    centred = [part.values - part.values.mean() for part in (samples, secondary)]
    xy, values = np.vstack([placed.xy, other.xy]), np.append(centred[0], centred[1] * factor)
    noise = None if samples.noise is None else np.pad(samples.noise, (0, len(secondary)))
    both = Observations(xy, values, np.eye(2)[variable], noise, variable)
    own = _observations(placed, *residuals(placed, 0), _FITTED_SAMPLES // 3)
    if given is not None:
        shape, request = given, VariogramRequest(psill=given.psill, nugget=given.nugget, range=1.0)
    elif len(secondary) > len(samples):  # the better sampled variable shows the shape better
        free_sills = replace(request, psill=None, nugget=None)
        shape = _fit_one(secondary, 0, free_sills, team, request.is_automatic)
    else:
        shape = _fit_one(samples, 0, request, team, request.is_automatic)
    likelihood = Likelihood(both.subset(_joint_subset(placed, other)), team)
    return fit_coregionalisation(likelihood, shape, request, scales_of(own), 1 / factor)


def _joint_subset(samples: Samples, secondary: Samples) -> Ints:
    """Choose some of each variable, and the secondary sample nearest to each chosen primary."""
    own = multiscale_subset(samples.xy, samples.values, _FITTED_SAMPLES // 3)
    other = multiscale_subset(secondary.xy, secondary.values, _FITTED_SAMPLES // 3)
    partners = build_tree(secondary.xy).query(samples.xy[own])[1]
    return np.concatenate([own, len(samples) + np.union1d(other, partners)])


def _rounded(fit: Variogram, request: VariogramRequest) -> Variogram:
    """Round what was fitted to four digits, so that the printed numbers are the model itself."""

    def short(owner: object, *names: str) -> dict[str, Any]:
        free = {name: getattr(owner, name) for name in names if getattr(request, name) is None}
        return {name: float(f"{v:.{_DIGITS.get(name, 4)}g}") for name, v in free.items() if v}

    parts = [replace(part, **short(part, "psill", "range", "exponent")) for part in fit.structures]
    angle = round(fit.angle, 1) if request.angle is None else fit.angle
    return replace(fit, structures=parts, angle=angle, **short(fit, "nugget", "ratio"))


def find_variogram(
    samples: Samples,
    secondary: Samples | None,
    degree: int,
    request: VariogramRequest,
    given: Variogram | None,
    workers: int,
) -> tuple[Variogram, bool]:
    """Return the variogram, and whether any of it was fitted to these samples."""
    if given is not None and secondary is None:
        return replace(given, secondary=None), False
    if given is not None and given.secondary is not None:
        return given, False
    # The matrices are too small for BLAS's own threads.
    with single_threaded_blas(), Team(workers) as team:
        samples = _without_runs(samples, degree)
        if secondary is None:
            fit = _fit_one(samples, degree, request, team, request.is_automatic)
            return _rounded(fit, request), True
        return _fit_two(samples, _without_runs(secondary, 0), request, given, team), True
