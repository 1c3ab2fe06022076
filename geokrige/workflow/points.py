"""Results that are columns beside points: predictions, residuals and the weights of the mean."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from pyproj import CRS

from ..arrays import Floats
from ..checks import check_number
from ..errors import quoted
from ..kriging.cautions import Cautions
from ..kriging.kriger import Places
from ..kriging.model import check_combination
from ..kriging.samples import Samples
from ..ordering import extent_of
from ..spatial.cleaning import located
from ..spatial.crs import Reprojection
from ..spatial.layer import Layer
from .bands import Bands, reported_counts
from .study import Study


@dataclass(frozen=True)
class PointTable:
    """New points with numeric columns."""

    xy: Floats
    crs: CRS | None
    columns: dict[str, Floats]


def predict_rows(
    study: Study, targets: Layer, bands: Bands, block: float | None
) -> dict[str, Floats]:
    """Return new columns for the targets' rows, with NaN where there is no estimate."""
    check_number("block", block, above=0)
    check_combination(study.settings, block=block is not None)
    names = bands.names(study.settings.method)
    xy = study.locate_targets(targets)
    known, model = located(xy), study.model
    places = Places(xy[known], edges=None if block is None else block * np.eye(2)[None])
    places = replace(places, drift=study.drift_at(places))
    study.feedback.stage("Estimating targets")
    cautions = Cautions(model)
    found, counts = bands.compute(
        model, cautions, model.solve_anywhere(places, study.feedback.progress)
    )
    counts["unplaced"] = int((~known).sum())
    if places.drift is not None:
        counts["no drift"] = int(np.isnan(places.drift).any(axis=1).sum())
    study.summary.counts = reported_counts(counts, len(xy))
    study.warn(cautions.describe(counts, "target"))
    columns = np.full((len(names), len(xy)), np.nan)
    columns[:, known] = found
    return dict(zip(names, columns, strict=True))


def renamed_fields(study: Study, existing: Iterable[str], new: Iterable[str]) -> list[str]:
    """Return the targets' field names, changed where a new column would overwrite one."""
    names, added = list(existing), {name.casefold() for name in new}
    for index, name in enumerate(names):
        if name.casefold() in added:
            taken, renamed = {other.casefold() for other in names}, f"old_{name}"
            while renamed.casefold() in taken:
                renamed = f"old_{renamed}"
            names[index] = renamed
            study.warn(
                [f"The targets already have {quoted(name)}; it is kept as {quoted(renamed)}."]
            )
    return names


def sample_table(study: Study, samples: Samples, columns: dict[str, Floats]) -> PointTable:
    """Put columns beside samples, in the input's order and CRS."""
    order = np.argsort(samples.rows, kind="stable")
    xy = Reprojection.between(study.crs, study.source_crs)(samples.xy[order])
    ordered = {name: column[order] for name, column in ({"row": samples.rows} | columns).items()}
    return PointTable(xy, study.source_crs, ordered)


def mean_weights(study: Study) -> PointTable:
    """Krige the mean into the summary, and return each sample's weight in it."""
    found, values = study.model.kriged_mean(), study.model.kriged.values
    study.summary.method, study.summary.search = "kriging the mean", "global"
    study.summary.mean, study.summary.mean_variance = found.mean, found.variance
    study.summary.notes.append(f"The plain mean is {values.mean():.8g}.")
    variogram, extent = study.model.variogram, extent_of(study.samples.xy)
    if variogram is not None and variogram.range > extent / 3:
        study.warn(
            [
                f"The range ({variogram.range:,.0f} m) is long for samples that span "
                f"{extent:,.0f} m, so the outermost ones decide this mean, which describes the "
                "wider region. For the sampled area alone, average a masked map."
            ]
        )
    return sample_table(study, study.samples, {"value": values, "weight": found.weights})
