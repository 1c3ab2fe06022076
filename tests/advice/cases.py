"""For each message that recommends an option: a run that gives it, and how to follow it."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import rasterio
import shapely

from geokrige import Coregionalisation, Structure, Variogram
from geokrige.variogram.spec import ModelSpec

from .test_warnings import CORNER, FAR, GIVEN, POND, scatter, shapes, table, turned, waves


@dataclass(frozen=True)
class Case:
    file: str  # that holds the advice
    says: str  # by which the message is known
    given: dict  # a function as a value gets a folder; None leaves an option out
    ways: dict  # for each piece of advice, the options that follow it
    job: str = "grid"
    patch: dict = field(default_factory=dict)  # stands in for a limit that is costly to reach


XY = scatter(36)
V = waves(XY)
FITTED = dict.fromkeys(GIVEN)
STRUCTURES = [Structure("exponential", psill=1, range=600)]
SAVED = FITTED | {"variogram": Variogram(structures=STRUCTURES)}
NESTED = {"structure": ["exponential:0.5:200", "exponential:0.5:900"], "nugget": 0.01}
CROSS = Coregionalisation([1], [0.5])
AREA = shapes(shapely.box(0, 0, 1000, 1000))


def of(values, xy=XY, **more):
    """Return a source with the fields that the conflicting options need."""
    other = np.random.default_rng(5).uniform(0.01, 0.02, len(xy))
    return {"source": table(xy, values, other=other, **more)}


def template(size=250, left=CORNER[0], top=CORNER[1] + 1000, crs=32633, tilt=0):
    def write(folder):
        path, place = folder / "like.tif", rasterio.Affine(size, tilt, left, 0, -size, top)
        with rasterio.open(path, "w", "GTiff", 4, 4, 1, crs, place, "uint8") as file:
            file.write(np.ones((1, 4, 4), "uint8"))
        return path

    return write


def _codes(folder):
    path, place = folder / "codes.tif", rasterio.Affine(50, 0, CORNER[0], 0, -50, CORNER[1] + 1000)
    with rasterio.open(path, "w", "GTiff", 20, 20, 1, 32633, place, "uint8") as file:
        file.write(np.indices((20, 20), "uint8")[1] // 7 * 10, 1)
    return path


def _in(name):
    return lambda folder: folder / name


def _lanes():
    lane, along = np.divmod(np.arange(200), 20)
    rng = np.random.default_rng(0)
    values = 9 + np.sin(along / 9) + rng.normal(0, 1, 10)[lane] + rng.normal(0, 0.02, 200)
    return of(values, np.column_stack([100 * lane, 50 * along]))


def _globe():
    source = of(V)["source"]
    places = shapely.points(0.35 * XY[:, 0] - 175, 0.14 * XY[:, 1] - 70)
    return {"source": source.set_geometry(list(places)).set_crs(4326, allow_override=True)}


def _fail(error):
    def fail(*_arguments, **_options):
        raise error

    return fail


SPIKED = of(np.where(np.arange(36) == 7, 90, V))
CENSORED = of([f"{value:.3f}" if value > 9.3 else "<9.3" for value in V])
FLAGS = np.where(V < 9.3, "<", "")
PEAK = np.where(np.arange(36) % 9 == 0, 10.0, 0)
SMOOTH = {"model": "gaussian", "nugget": 1e-4}
TWICE = np.tile(XY, (2, 1))
HALF = {"set `non_detects` to half": {"non_detects": "half"}}
DROP = {"set `outliers` to drop": {"outliers": "drop"}}
CLASSES = {"`classes`": {"classes": True}}
NEVER_NEGATIVE = {
    "set `min` to 0": {"min": 0},
    "use `transform` normal-score": {"transform": "normal-score"},
}
WIDER = {"a larger `radius` or a smaller `min_neighbors`": {"radius": 2000, "min_neighbors": 1}}
NARROW = {"radius": 1, "min_neighbors": 3}
POLE = shapes(POND).set_crs(3995, allow_override=True).translate(*-(CORNER + 200)).scale(9, 9)
ARCTIC = of(V, XY - CORNER - 500)["source"].set_crs(3995, allow_override=True)

CASES = {
    "trend": Case(
        "validation/warning_signs.py",
        "strong trend",
        of(V + XY[:, 0] / 50),
        {"use `method` universal": {"method": "universal"}},
    ),
    "skew": Case(
        "validation/warning_signs.py",
        "strongly skewed",
        of(np.exp(2.5 * V - 25)) | FITTED | {"model": "exponential"},
        {"try `transform`": {"transform": "log"}},
    ),
    "short lags": Case(
        "fitting/wls.py",
        "lags hold any pair",
        FITTED | {"fit": "wls", "max_lag": 1, "lags": 2},
        {"raise `max_lag` or `lags`": {"max_lag": 600, "lags": 8}},
    ),
    "codes": Case("validation/kinds_of_value.py", "codes for", of(V.round()), CLASSES),
    "directions": Case(
        "validation/kinds_of_value.py",
        "look like directions",
        of((V - 10) * 20 % 360),
        {"set `circular`": {"circular": 360}},
    ),
    "passes": Case(
        "validation/warning_signs.py",
        "passes of the survey",
        _lanes() | FITTED,
        {"`method` average, with enough `neighbors`": {"method": "average", "neighbors": 60}},
        "validate",
    ),
    "negative": Case(
        "kriging/suspect_estimates.py",
        "estimate is negative",
        of(PEAK)
        | FITTED
        | SMOOTH
        | {"nugget": None, "range": 600, "method": "universal", "degree": 2},
        NEVER_NEGATIVE,
    ),
    "negative simulation": Case(
        "kriging/suspect_estimates.py",
        "Simulated values go down",
        of(PEAK) | FITTED | {"model": "exponential"},
        NEVER_NEGATIVE,
        "simulate",
    ),
    "wild": Case(
        "kriging/suspect_estimates.py",
        "far outside the samples' range",
        of(V, XY / 20) | {"degree": 2, "bounds": (*CORNER, *(CORNER + 1000))},
        {
            "limit the area with `mask`": {"mask": AREA},
            "keep near the samples with `radius`": {"radius": 2000},
            "choose a rougher `model`": {"model": "exponential"},
        },
    ),
    "absurd": Case(
        "kriging/suspect_estimates.py",
        "nothing was written",
        of(np.exp(XY[:, 0] / 200 + V / 9), XY / 20)
        | FITTED
        | {"degree": 1, "transform": "log", "bounds": (*CORNER, *(CORNER + 1000))},
        {"leave out `transform`": {"transform": None}},
    ),
    "simulated indicator": Case(
        "options/decisions.py",
        "simulate the values",
        {"indicator": 10},
        {"give the threshold as `exceed`": {"indicator": None, "exceed": 10, "count": 19}},
        "simulate",
    ),
    "specks": Case(
        "kriging/suspect_estimates.py",
        "shows as a speck",
        of(V, np.vstack([(100, 100), XY[1:]]))
        | {"nugget": 0.1, "bounds": (*CORNER, *(CORNER + 1000))},
        {"set `filter_nugget`": {"filter_nugget": True}},
    ),
    "mean over median": Case(
        "kriging/suspect_estimates.py",
        "times the median",
        {"transform": "log", "nugget": 0.1, "psill": 8, "range": 100} | of(np.exp(V - 10)),
        {"with `median`": {"median": True}, "with `exceed`": {"exceed": 1}},
    ),
    "vague": Case(
        "kriging/suspect_estimates.py",
        "standard error is over",
        {"transform": "log", "median": True, "psill": 9} | of(np.exp(V - 10)),
        {"leave out `transform`": {"transform": None}},
    ),
    "singular": Case(
        "kriging/suspect_estimates.py",
        "a tiny nugget was added",
        {},
        {"give a small `nugget`": {"nugget": 0.01}},
        patch={"kriging.suspect_estimates.SuspectEstimates.count": lambda *_: Counter(jittered=1)},
    ),
    "unstable": Case(
        "kriging/stability.py",
        "nugget was raised",
        {"model": "gaussian", "range": 9000, "nugget": 0},
        {"choose another `model`": {"model": "exponential"}},
    ),
    "unsolvable": Case(
        "solver/system.py",
        "cannot be solved",
        {},
        {"choose a rougher `model`": {"model": "exponential"}},
        patch={"solver.system.factorise": _fail(np.linalg.LinAlgError())},
    ),
    "zero": Case(
        "kriging/checks.py",
        "zero everywhere",
        {"psill": 0, "nugget": 0},
        {"give a `psill`": {"psill": 1}, "give a `nugget`": {"nugget": 1}},
    ),
    "other distances": Case(
        "choices.py",
        "measures other distances",
        FITTED | {"variogram": Variogram(structures=STRUCTURES, distance="barriers")},
        {"`barriers`, or `mask` and `within_mask`": {"mask": AREA, "within_mask": True}},
    ),
    "empty pond": Case(
        "workflow/mask_parts.py",
        "No sample lies in 1",
        of(V, XY * 0.4) | {"mask": shapes(POND, FAR)},
        {"set `within_mask`": {"within_mask": True, "variogram": None}},
    ),
    "globe": Case(
        "workflow/distances.py",
        "too much of the globe",
        _globe() | SAVED,
        {
            "`distance` to sphere": {"distance": "sphere", "variogram": None},
            "in place of `variogram`": {"distance": "sphere", "variogram": None},
        },
        "validate",
    ),
    "all barred": Case(
        "metrics/barriers.py",
        "cover the whole area",
        {"barriers": AREA.buffer(9000)},
        {"the `mask`, with `within_mask`": {"barriers": None, "mask": AREA, "within_mask": True}},
    ),
    "few": Case(
        "fitting/variogram.py",
        "Fitting a variogram needs",
        of(V[:3], XY[:3]) | FITTED,
        {
            "give `model`, `psill`, `range` and `nugget`": GIVEN,
            "use `method` idw": {"method": "idw"},
        },
    ),
    "constant secondary": Case(
        "fitting/variogram.py",
        "both variables to vary",
        FITTED | {"secondary": table(XY + 9, np.ones(36))},
        {"leave out `secondary`": {"secondary": None}},
    ),
    "few distances": Case(
        "fitting/wls.py",
        "distinct distances",
        of(V[:5], np.array([turned(np.array([0, 400]), 72 * corner) for corner in range(5)]))
        | FITTED
        | {"fit": "wls"},
        {"use `fit` reml": {"fit": "reml"}},
    ),
    "none detected": Case(
        "fitting/censoring/rules.py", "Every sample is a non-detect", of([f"<{v}" for v in V]), HALF
    ),
    "one detected": Case(
        "fitting/censoring/rules.py",
        "different detected values",
        of(["7" if v > 10 else "<2" for v in V]) | FITTED,
        HALF | {"with `indicator` at the limit": {"indicator": 2}},
    ),
    "censored curve": Case(
        "fitting/censoring/rules.py",
        "no empirical variogram",
        CENSORED | FITTED | {"fit": "wls"},
        HALF,
    ),
    "low threshold": Case(
        "transforms/indicator.py",
        "threshold is under",
        CENSORED | {"indicator": 9},
        {"use `exceed` in": {"indicator": None, "exceed": 9}},
    ),
    "log of zero": Case(
        "transforms/logarithm.py",
        "needs values above zero",
        of(np.where(np.arange(36) == 7, -60, V)) | FITTED | {"transform": "log"},
        DROP | {"use `transform` normal-score": {"transform": "normal-score"}},
    ),
    "spike": Case("fitting/outliers/handling.py", "If they are faults", SPIKED, DROP),
    "dropped spike": Case(
        "fitting/outliers/handling.py",
        "Dropped as spikes",
        SPIKED | {"outliers": "drop"},
        {"`dropped`": {"dropped": _in("dropped.csv")}},
    ),
    "repeats": Case(
        "model/merging.py",
        "several samples at",
        of(np.tile(V, 2), TWICE) | {"duplicates": "error"},
        {"set `duplicates` to mean": {"duplicates": "mean"}},
    ),
    "series": Case(
        "workflow/preparing.py",
        "looks like a series",
        of(np.append(V, V + 1), TWICE, date=np.repeat(["2020-01-01", "2020-01-02"], 36)),
        {
            "use `by`": {"by": "date", "output": _in("{by}.tif")},
            "`where`": {"where": "date = '2020-01-01'"},
        },
    ),
    "names": Case("spatial/cleaning.py", "'sand'", of(np.where(V > 10, "clay", "sand")), CLASSES),
    "only names": Case(
        "spatial/fields.py",
        "looks like measurements",
        {"source": table(XY, np.where(V > 10, "clay", "sand")), "field": None},
        {"`classes`": {"classes": True, "field": "v"}},
    ),
    "qualifiers": Case(
        "spatial/cleaning.py",
        "seems to mark",
        of(V, flag=FLAGS),
        {"set `non_detect_field` to": {"non_detect_field": "flag"}},
    ),
    "no limit": Case(
        "spatial/cleaning.py",
        "Expected the detection limit",
        of(V * (V >= 9.3), flag=FLAGS) | {"non_detect_field": "flag"},
        {"set `non_detects` to drop": {"non_detects": "drop"}},
    ),
    "points as mask": Case(
        "spatial/layer.py",
        "a polygon layer",
        {"mask": of(V)["source"]},
        {"`mask` hull": {"mask": "hull"}},
    ),
    "hull of a line": Case(
        "spatial/mask.py",
        "lie on one line",
        of(V, XY * [1, 0]) | {"mask": "hull"},
        {"use `radius` in place of `mask`": {"mask": None, "radius": 500}},
    ),
    "tilted": Case(
        "spatial/grid.py",
        "is rotated",
        {"like": template(tilt=9), "res": None},
        {
            "`res` and `bounds` in place of `like`": {
                "like": None,
                "res": 200,
                "bounds": (*CORNER, *(CORNER + 900)),
            }
        },
    ),
    "torn mask": Case(
        "workflow/planning.py",
        "round a pole",
        {"source": ARCTIC, "mask": POLE, "dst_crs": 4087, "res": None},
        {"set `dst_crs`": {"dst_crs": 3995, "res": 500}},
    ),
    "small mask": Case(
        "workflow/planning.py",
        "covers no cell centre",
        {"mask": shapes(shapely.box(1, 1, 9, 9))},
        {"use a smaller `res`": {"res": 2}},
    ),
    "many cells": Case(
        "workflow/planning.py",
        "above the limit of 9",
        {"max_cells": 9},
        {"use a `res` of": {"res": 500}, "raise `max_cells`": {"max_cells": 99}},
    ),
    "full disk": Case(
        "workflow/room.py",
        "the disk of",
        {},
        {"use a larger `res`": {"res": 500}},
        patch={"workflow.room._free_disk": lambda _path: 0},
    ),
    "memory": Case(
        "jobs/__init__.py",
        "not enough memory",
        {"search": "nearest"},
        {
            "use `search` smooth": {"search": "smooth"},
            "use fewer `neighbors`": {"neighbors": 8},
            "use fewer `workers`": {"workers": 1},
        },
        patch={"workflow.modelling.build_model": _fail(MemoryError())},
    ),
    "too many for global": Case(
        "search/searches.py",
        "global takes at most",
        {"search": "global"},
        {"use `search` smooth": {"search": "smooth"}},
        patch={"search.searches.MAX_GLOBAL_SAMPLES": 9},
    ),
    "no cell": Case("workflow/gridding.py", "No cell can", NARROW, WIDER),
    "no sample": Case("workflow/validating.py", "No sample can", NARROW, WIDER, "validate"),
    "no zone": Case("jobs/zones.py", "No zone can", NARROW, WIDER, "zones"),
    "no area": Case("jobs/suggest.py", "No part of the area", NARROW, WIDER, "suggest"),
    "many sites": Case(
        "jobs/suggest.py",
        "can be added at only",
        {"count": 30, "res": 250},
        {"use a smaller `res`": {"res": 100}},
        "suggest",
    ),
    "few candidates": Case(
        "jobs/suggest.py",
        "can be added at only",
        {"count": 3, "candidates": table(XY[:2] / 2 + 200, V[:2])},
        {"add `candidates`": {"candidates": table(XY / 2 + 200, V)}},
        "suggest",
    ),
    "large blocks": Case(
        "validation/cross_validation.py",
        "hold the samples in",
        {"cv": "blocks", "block_size": 600, "folds": 9},
        {"a smaller `block_size`": {"block_size": 200}, "fewer `folds`": {"folds": 2}},
        "validate",
    ),
    "overviews": Case(
        "jobs/simulate.py",
        "gets no overviews",
        {"cog": True, "count": 101},
        {"OVERVIEWS=AUTO in `co`": {"co": "OVERVIEWS=AUTO"}},
        "simulate",
    ),
    "median of zones": Case(
        "options/decisions.py",
        "a total needs the mean",
        {"median": True},
        {"use `quantile` 0.5": {"median": None, "quantile": 0.5}},
        "zones",
    ),
    "mask without a map": Case(
        "options/distance.py",
        "no map here",
        {"mask": AREA},
        {"add `within_mask`": {"within_mask": True}},
        "predict",
    ),
    "resampled": Case(
        "options/grid.py",
        "would resample",
        {"cog": True, "co": "RES=9"},
        {
            "`dst_crs`, `res` and `bounds`": {
                "co": None,
                "dst_crs": 32633,
                "bounds": (*CORNER, *(CORNER + 900)),
            }
        },
    ),
    "many levels": Case(
        "contours/levels.py",
        "more than 500 levels",
        {"contours": _in("lines.gpkg"), "interval": 1e-5},
        {"use an `interval` such as": {"interval": 0.2}},
    ),
    "many vertices": Case(
        "contours/tracing.py",
        "vertices",
        {"contours": _in("lines.gpkg"), "res": 20},
        {"use a larger `res`": {"res": 500}},
        patch={"contours.tracing._MOST_VERTICES": 4000},
    ),
    "too large to contour": Case(
        "workflow/contouring.py",
        "contours can be made of",
        {"contours": _in("lines.gpkg"), "res": 0.1},
        {"use a `res` of": {"res": 200}},
    ),
    "narrow mask": Case(
        "workflow/contouring.py",
        "narrower than the cells",
        {"contours": _in("lines.gpkg"), "res": 100}
        | {"mask": shapes(shapely.box(0, 0, 200, 1000) | shapely.box(0, 490, 1000, 510))},
        {"use a smaller `res`": {"res": 20}},
    ),
    "levels alone": Case(
        "options/jobs.py",
        "none are written",
        {"interval": 1},
        {"`contours` or `filled_contours`": {"contours": _in("lines.gpkg")}},
    ),
    "nothing dropped": Case(
        "options/jobs.py", "none are dropped", {"dropped": _in("dropped.csv")}, DROP
    ),
    "placeholder": Case(
        "options/jobs.py",
        "has {by} in it",
        of(V, day=np.arange(36) % 2) | {"output": _in("{by}.tif")},
        {"set `by` to": {"by": "day"}},
    ),
    "drift of codes": Case(
        "workflow/drift_classes.py",
        "looks like class codes",
        {"drift": _codes},
        {"give it as `drift_classes`": {"drift": None, "drift_classes": _codes}},
    ),
    "two means": Case(
        "options/model.py",
        "both describe the mean",
        {"drift_field": "other", "detrend": 1},
        {"use `degree`": {"detrend": None, "degree": 1}},
        "predict",
    ),
    "many structures": Case(
        "options/variogram.py",
        "can be fitted",
        FITTED | {"model": "+".join(["exponential"] * 4)},
        {"more with `structure`": NESTED | {"model": None}},
    ),
    "textbook": Case(
        "workflow/repeating.py", "means textbook", {}, {"add `adaptive`": {"adaptive": True}}
    ),
    "isotropic": Case(
        "workflow/repeating.py",
        "search for anisotropy",
        {},
        {"give `angle` and `ratio`": {"angle": 30, "ratio": 0.5}},
    ),
    "structures alone": Case(
        "options/model.py",
        "Nothing is fitted",
        FITTED | NESTED | {"nugget": None},
        {"give the `nugget`": {"nugget": 0.01}},
    ),
    "which structure": Case(
        "variogram/request.py",
        "not clear what to replace",
        FITTED | {"variogram": Variogram(STRUCTURES * 2), "model": "exponential"},
        {"`psill` and `range` together": GIVEN, "give each `structure`": FITTED | NESTED},
    ),
    "saved drift": Case(
        "options/jobs.py",
        "left after the drift",
        FITTED | {"variogram": Variogram(STRUCTURES, spec=ModelSpec("ordinary", drift=["like"]))},
        {"the same `drift`": {"drift": template()}},
    ),
    "saved cokriging": Case(
        "options/jobs.py",
        "fitted for cokriging",
        FITTED | {"variogram": Variogram(STRUCTURES, secondary=CROSS, spec=ModelSpec("ordinary"))},
        {"the same `secondary`": {"secondary": of(V)["source"], "secondary_field": "other"}},
    ),
}
