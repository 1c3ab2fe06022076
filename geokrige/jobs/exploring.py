"""Try variograms on samples that are read once. QGIS's variogram window shows what this computes.

A trial takes the steps of `grid`, so its scores are the map's and its preview is cells of the map.
"""

from __future__ import annotations

import hashlib
import json
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import GeokrigeError
from ..kriging.described import variogram_data
from ..options.jobs import MapOptions
from ..runtime.blas_threads import single_threaded_blas
from ..runtime.feedback import Feedback, Log
from ..runtime.files import quoted_path
from ..spatial.grid import Tile
from ..styles.elements import MAGMA, VIRIDIS, shade
from ..variogram.data import VariogramData
from ..variogram.empirical import EmpiricalVariogram
from ..variogram.model import Structure, Variogram, to_document
from ..workflow.bands import BandMaker
from ..workflow.modelling import Fit, with_log
from ..workflow.planning import plan_grid
from ..workflow.summary import Summary, map_scores_lead, score_text
from ..workflow.tiles import TileJob, TileOrder
from ..workflow.validating import validate_across_gaps
from .adapter import Adapter
from .grid import fit_and_validate, open_area
from .steps import read_samples

_PREVIEW_SIDE = 130  # cells at most: detail against speed
_ALIKE = 0.01  # a smaller change of the RMSE is called none


@dataclass(frozen=True)
class Lags:
    """The empirical variogram, in all directions or in each of four."""

    points: dict[float | None, EmpiricalVariogram]  # by compass direction; None is all
    max_lag: float
    data: VariogramData

    def curve(self, variogram: Variogram, direction: float | None) -> list[list[float]]:
        """Return (lag, semivariance) rows of a model, to draw over the points of a direction."""
        lags = self.max_lag * np.linspace(1e-4, 1, 120) ** 2  # closer together where it is steep
        return [*np.column_stack([lags, self.data.modelled(variogram, lags, direction)]).tolist()]


@dataclass(frozen=True)
class Trial:
    """What one variogram makes of the samples."""

    variogram: Variogram
    summary: Summary
    preview: Floats  # (2, rows, columns): the estimate and its standard error
    data: VariogramData  # what the variogram describes

    def lags(self, max_lag: float | None, count: int | None, angle: float | None) -> Lags:
        """Bin the pairs: in all directions, or from `angle` on in steps of 45 degrees."""
        ways: list[float | None] = [None]
        if angle is not None and self.data.has_north:
            ways = [(angle + turn) % 180 for turn in (0, 45, 90, 135)]
        points = {way: self.data.empirical(way, max_lag, count) for way in ways}
        return Lags(points, max_lag or self.data.reach, self.data)

    def colour_limits(self, band: int) -> tuple[float, float]:
        """Return the ends of a colour scale for the preview, which extreme cells do not decide."""
        cells = self.preview[band][np.isfinite(self.preview[band])]
        low, high = np.quantile(cells, [0.02, 0.98]) if len(cells) else (0, 0)
        return float(low), float(high)

    def shades(self, band: int, low: float, high: float) -> bytes:
        """Return the preview row by row, as 1 to 255 from `low` to `high`, and 0 for no value."""
        share = np.clip((self.preview[band] - low) / (high - low or 1), 0, 1)
        return bytes(np.nan_to_num(1 + np.rint(254 * share)).astype(np.uint8).tobytes())


class Study:
    """Clean samples and the grid of their map."""

    def __init__(self, given: dict[str, Any], adapter: Adapter) -> None:
        """`given` holds a map's options, for a quantity with no drift."""
        options, self._given, self._log = MapOptions(**given), given, Log(Feedback())
        area = open_area(options, adapter)
        self._clean = read_samples(options, adapter, self._log)
        self._plan = plan_grid(self._clean, options, self._log, *area)
        self._data: list[VariogramData] = []  # the first and the last, with their pairs listed
        values = self._clean.samples.values
        bins = int(np.clip(np.sqrt(len(values)) * 1.5, 5, 40))
        self.counts, self.edges = np.histogram(values, bins)
        self.facts = {
            "lowest": float(values.min()),
            "median": float(np.median(values)),
            "mean": float(values.mean()),
            "highest": float(values.max()),
        }

    def options_with(self, variogram: Variogram | None) -> MapOptions:
        """Return the options of the map that a trial stands for."""
        return MapOptions(**with_model(self._given, variogram))

    def trial(self, variogram: Variogram | None = None) -> Trial:
        """Cross-validate and preview a variogram, by default the automatic one."""
        options, log = self.options_with(variogram), Log(Feedback())
        log.note(*self._log.notes)
        log.warn(*self._log.warnings)
        fit = validate_across_gaps(fit_and_validate(self._clean, options, log), self._plan, log)
        data = variogram_data(fit.first)
        data = next((old for old in self._data if np.array_equal(old.values, data.values)), data)
        self._data[1:] = [data]
        preview, used = self._preview(fit, log), fit.first.variogram or Variogram()
        return Trial(used, with_log(fit.summary, log), preview, data)

    def _preview(self, fit: Fit, log: Log) -> Floats:
        """Estimate every few cells of the map."""
        plan, grid = self._plan, self._plan.grid
        step = -(-max(grid.width, grid.height) // _PREVIEW_SIDE)
        whole = Tile(0, 0, grid.width, grid.height)
        chosen = np.zeros((grid.height, grid.width), bool)
        chosen[::step, ::step] = True
        if plan.mask is not None and (inside := plan.mask.inside(whole)) is not None:
            chosen &= inside.reshape(chosen.shape)
        job = TileJob(BandMaker(fit.model, fit.coding), grid, plan.to_working, False, "float64")
        with single_threaded_blas():
            result = job(TileOrder(whole, chosen.ravel()))
        log.warn(*(f"In the preview: {w}" for w in job.bands.warnings(result.counts, "cell")))
        estimate, variance = result.values[:2, ::step, ::step]
        return np.array([estimate, np.sqrt(variance)])


def with_model(given: dict[str, Any], variogram: Variogram | None) -> dict[str, Any]:
    """Return options that use a variogram. One that records its method brings its own trend."""
    if variogram is None:
        return given
    replaced = ("method", "degree") if variogram.spec.method else ()
    return {name: v for name, v in given.items() if name not in replaced} | {"variogram": variogram}


def compare(automatic: Trial, own: Trial) -> tuple[dict[str, list[str]], float | None]:
    """Return the two trials' scores as text, and the share by which the RMSE rose.

    Where leave-one-out flatters the map, `map_rmse` is added and decides. A slight change is 0.
    """
    both, leading = [{**automatic.summary.scores}, {**own.summary.scores}], "rmse"
    if map_scores_lead(automatic.summary) and own.summary.map_scores:
        leading = "map_rmse"
        for scores, trial in zip(both, (automatic, own)):
            scores[leading] = trial.summary.map_scores["rmse"]
    texts = {name: [score_text(name, scores[name]) for scores in both] for name in both[0]}
    before, after = (scores[leading] for scores in both)
    if not before or after is None:
        return texts, None
    change = after / before - 1
    return texts, change * (abs(change) >= _ALIKE)


def colours(band: int) -> list[str]:
    """Return the colour of each of the `Trial.shades`, as a map of that band has them."""
    return [shade((VIRIDIS, MAGMA)[band], index / 254) for index in range(255)]


def corners(variogram: Variogram) -> list[tuple[float, float]]:
    """Return (0, nugget), and then each structure's range and the sill reached there, in order."""
    parts = sorted(variogram.structures, key=lambda part: part.range)
    levels = np.cumsum([variogram.nugget, *(part.psill for part in parts)])
    return list(zip([0.0, *(part.range for part in parts)], levels.tolist()))


def with_corner(variogram: Variogram, corner: int, lag: float, level: float) -> Variogram:
    """Move one of the `corners`, as far as the others allow, and leave those where they are."""
    parts, levels = [*variogram.structures], [0.0, *(y for _, y in corners(variogram)), np.inf]
    levels[corner + 1] = min(max(level, levels[corner]), levels[corner + 2])
    for rank, index in enumerate(sorted(range(len(parts)), key=lambda i: parts[i].range), 1):
        if rank in (corner, corner + 1):
            reach = lag if rank == corner else parts[index].range
            parts[index] = replace(parts[index], psill=levels[rank + 1] - levels[rank], range=reach)
    return replace(variogram, structures=parts, nugget=levels[1])


def with_value(variogram: Variogram, index: int | None, name: str, value: Any) -> Variogram:
    """Change one parameter, of the variogram itself or of the structure with this index."""
    if index is None:
        return replace(variogram, **{name: value})
    parts = [*variogram.structures]
    shapes: dict[str, Any] = dict.fromkeys(("smoothness", "exponent") if name == "model" else ())
    parts[index] = replace(parts[index], **{name: value}, **shapes)
    return replace(variogram, structures=parts)


def with_structures(variogram: Variogram, count: int, max_lag: float) -> Variogram:
    """Add one structure or drop the last ones, keeping the total sill."""
    parts, sill = [*variogram.structures][:count], variogram.psill
    if not parts:
        total = variogram.nugget + sill
        only = [Structure("spherical", total / 2, max_lag / 2)][:count]
        return replace(variogram, structures=only, nugget=total / (1 + count))
    last = parts.pop()
    if count > len(variogram.structures):
        reach = last.range / 4 if last.range > max_lag / 2 else last.range * 3
        parts += [replace(last, psill=last.psill * 0.7)]
        last = Structure("spherical", 0, reach)
    rest = max(sill - sum(part.psill for part in parts), 0)
    return replace(variogram, structures=[*parts, replace(last, psill=rest)])


def load(path: Path) -> Variogram:
    """Read a model file that can be compared with the automatic model."""
    variogram = Variogram.load(path)
    spec = variogram.spec
    if spec.drift or variogram.secondary or (spec.transform or "").startswith("indicator"):
        raise GeokrigeError(
            f"{quoted_path(path)} is a model with a drift, a second variable or a threshold, which "
            "cannot be tried here. Give it as the `variogram` of the tool for that kind of map."
        )
    return variogram


def keep(variogram: Variogram, folder: Path) -> Path:
    """Save a variogram under a name that its content decides, so that no other replaces it."""
    content = json.dumps(to_document(variogram)).encode()
    path = folder / f"variogram-{hashlib.sha256(content).hexdigest()[:12]}.json"
    folder.mkdir(parents=True, exist_ok=True)
    variogram.save(path, overwrite=True)
    return path
