"""The first half of every run: from layers to clean samples in metres, and a fitted model."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from pyproj import CRS

from ..arrays import Floats
from ..errors import GeokrigeError, counted, quoted
from ..kriging import diagnostics
from ..kriging.kriger import Places
from ..kriging.model import Model, check_combination
from ..kriging.samples import Samples, merge_coincident
from ..kriging.searcher import check_size
from ..kriging.settings import Settings
from ..ordering import bounding_box
from ..spatial.cleaning import Measurements, located, measurements
from ..spatial.crs import Reprojection, full_turn, is_local, label, parse_crs
from ..spatial.layer import Layer, Raster
from ..spatial.locations import check_degrees, check_locations, missing_crs
from ..spatial.nodata import Nodata, hidden_code
from ..spatial.sampling import RasterSampler
from ..spatial.working import choose_working_crs
from .feedback import Feedback
from .summary import Summary

_METHOD_NAMES = {"idw": "inverse distance", "average": "moving average", "rbf": "thin-plate spline"}


@dataclass(frozen=True)
class Sources:
    """The data of a run, as adapters deliver them."""

    layer: Layer
    field: str | None = None
    src_crs: object = None
    nodata: Nodata = Nodata()  # noqa: RUF009 (frozen)
    error_field: str | None = None
    secondary: Layer | None = None
    secondary_field: str | None = None
    drift: Sequence[Raster] = ()


class Study:
    """Clean samples in the working CRS. The model is fitted when it is first needed."""

    def __init__(self, sources: Sources, settings: Settings, feedback: Feedback) -> None:
        self.sources, self.settings, self.feedback = sources, settings, feedback
        layer = sources.layer
        self.summary = summary = Summary(input=layer.name)
        other = sources.secondary or (layer if sources.secondary_field else None)
        extras = {"drift": sources.drift, "secondary": other, "error_field": sources.error_field}
        check_combination(settings, **{name: bool(given) for name, given in extras.items()})

        found = self._measure(layer, sources.field, sources.error_field, "field")
        self.source_crs = self._samples_crs(found.xy)
        self._check_places(layer, found, self.source_crs)
        working = choose_working_crs(found.xy, self.source_crs)
        self.crs = working.crs
        self.warn(working.warnings())
        if self.crs is not self.source_crs:
            summary.notes.append(f"Distances are measured in {label(self.crs)}, {working.reason}.")
        self._drift = [
            RasterSampler(r, self.crs_of(r.name, r.crs), self.crs) for r in sources.drift
        ]

        samples = self._with_drift(self._in_metres(layer, found, self.source_crs), found)
        self.samples = self._merge(samples)
        summary.field, summary.rows = found.field, len(layer.rows) + layer.filtered
        summary.dropped = (
            {"no match for the filter": layer.filtered} if layer.filtered else {}
        ) | found.dropped
        summary.samples, summary.merged = len(self.samples), len(samples) - len(self.samples)
        summary.crs, summary.scale_error = label(self.crs), working.scale_error
        if layer.owner is not None:
            summary.notes.append(f"The rows hold {len(layer.xy):,} points; each is a sample.")
        self.secondary = None if other is None else self._read_secondary(other)
        check_size(settings.search, len(self.samples) + len(self.secondary or ()))

    def warn(self, texts: Iterable[str]) -> None:
        """Record warnings and pass them on at once, in case an error follows."""
        for text in texts:
            if text not in self.summary.warnings:
                self.summary.warnings.append(text)
                self.feedback.warn(text)

    def _absorb(self, layer: Layer) -> None:
        self.warn(layer.warnings)
        self.summary.notes += [note for note in layer.notes if note not in self.summary.notes]

    def _measure(
        self, layer: Layer, field: str | None, errors: str | None, option: str
    ) -> Measurements:
        found = measurements(layer, field, self.sources.nodata, errors, option)
        self._absorb(layer)
        return found

    def _samples_crs(self, xy: Floats) -> CRS | None:
        layer, given = self.sources.layer, self.sources.src_crs
        if given is None:
            if layer.crs is None:
                raise missing_crs(layer.name, xy)
            if layer.crs_from_names:
                names = " and ".join(map(quoted, layer.coordinate_fields))
                self.summary.notes.append(f"{names} are taken as longitude and latitude in WGS 84.")
            return layer.crs
        crs = None if is_local(given) else parse_crs(given, "src_crs")
        if layer.crs is not None and crs is None and layer.crs.is_geographic:
            self.warn([f"{quoted(layer.name)} seems to be in degrees, but is read as metres."])
        elif layer.crs is not None and not layer.crs_from_names and crs != layer.crs:
            self.summary.notes.append(f"The layer's own CRS, {label(layer.crs)}, is overridden.")
        return crs

    def crs_of(self, name: str, own: CRS | None) -> CRS | None:
        """Return the CRS of any further input."""
        if own is None and self.source_crs is not None and self.sources.src_crs is None:
            self.warn([f"{quoted(name)} has no CRS; it is taken to be in that of the samples."])
        return None if self.crs is None else own or self.source_crs

    def layer_crs(self, layer: Layer) -> CRS | None:
        """Return the CRS of any point layer."""
        if layer is self.sources.layer:
            return self.source_crs
        given = self.source_crs if self.sources.src_crs is not None else None
        on_given_datum = layer.crs_from_names and given is not None and given.is_geographic
        return self.crs_of(layer.name, None if on_given_datum else layer.crs)

    def _check_places(self, layer: Layer, found: Measurements, crs: CRS | None) -> None:
        def name_point(index: int) -> str:
            return f"{layer.row_word} {found.rows[index]}"

        stated = self.sources.src_crs is not None
        self.warn(check_locations(layer.name, found.xy, crs, stated, name_point))

    def _in_metres(self, layer: Layer, found: Measurements, crs: CRS | None) -> Samples:
        xy = np.ascontiguousarray(Reprojection.between(crs, self.crs)(found.xy))
        samples = Samples(xy, found.values, found.rows, None, found.noise, layer.row_word)
        if len(lost := np.flatnonzero(~located(xy))):
            raise GeokrigeError(
                f"In {quoted(layer.name)}, {samples.name(lost)} cannot be placed in "
                f"{label(self.crs)}. Check the coordinates and `src_crs`."
            )
        return samples

    def _with_drift(self, samples: Samples, found: Measurements) -> Samples:
        drift = self.drift_at(Places(samples.xy))
        if drift is None:
            return samples
        for sampler, column in zip(self._drift, drift.T, strict=True):
            if np.isnan(column).all():
                raise GeokrigeError(
                    f"The `drift` raster {quoted(sampler.raster.name)} has no value at any sample. "
                    "Check that it covers them, and that both have the right CRS."
                )
            if (code := hidden_code(column[np.isfinite(column)])) is not None:
                raise GeokrigeError(
                    f"The `drift` raster {quoted(sampler.raster.name)} holds {code:.10g}, which "
                    "looks like a code for missing data. Set it as that raster's nodata value."
                )
        known = np.isfinite(drift).all(axis=1)
        if not known.any():
            raise GeokrigeError("No sample has a value in every `drift` raster. Leave one out.")
        if missing := int((~known).sum()):
            found.dropped["no drift value"] = missing
            self.warn(
                [f"The `drift` has no value at {counted(missing, 'sample')}, which are left out."]
            )
        return replace(samples, drift=drift).subset(np.flatnonzero(known))

    def drift_at(self, places: Places) -> Floats | None:
        """Read the covariates at points, or their means over blocks."""
        if not self._drift:
            return None
        points = places.points()
        return np.column_stack([_mean_of_known([s.at(xy) for xy in points]) for s in self._drift])

    def _merge(self, samples: Samples) -> Samples:
        merged = merge_coincident(samples, self.settings.duplicates)
        self.warn(merged.warnings)
        return merged.samples

    def _place_beside_samples(self, layer: Layer, found: Measurements) -> Samples:
        crs = self.layer_crs(layer)
        self._check_places(layer, found, crs)
        samples = self._in_metres(layer, found, crs)
        self.check_overlap(quoted(layer.name), samples.xy)
        return samples

    def _read_secondary(self, layer: Layer) -> Samples:
        found = self._measure(layer, self.sources.secondary_field, None, "secondary_field")
        samples = self._place_beside_samples(layer, found)
        merged = self._merge(samples)
        self.summary.notes.append(
            f"The secondary variable is {quoted(found.field)} from {quoted(layer.name)}: "
            f"{counted(len(merged), 'sample')}, {found.dropped.total():,} dropped, "
            f"{len(samples) - len(merged):,} merged."
        )
        return merged

    def read_test_set(self, layer: Layer) -> Samples:
        """Read independent samples of the same field."""
        field = self.sources.field or self.summary.field
        found = self._measure(layer, field, self.sources.error_field, "field")
        samples = self._place_beside_samples(layer, found)
        samples = self._with_drift(samples, found)
        for reason, count in found.dropped.items():
            self.summary.notes.append(f"{counted(count, 'test row')} dropped with {reason}.")
        return samples

    def locate_targets(self, layer: Layer) -> Floats:
        """Return one point for each row in the working CRS; NaN for a row without one."""
        self._absorb(layer)
        if layer.owner is not None:
            crowded = layer.name_row(int(np.argmax(np.bincount(layer.owner))))
            raise GeokrigeError(
                f"{quoted(layer.name)} has a MultiPoint with several points in {crowded}, and a "
                "row holds one estimate. Split it into single points."
            )
        known = np.flatnonzero(located(layer.xy))
        if len(known) == 0:
            raise GeokrigeError(f"{quoted(layer.name)} is empty or has no row with a location.")
        crs = self.layer_crs(layer)
        if turn := full_turn(crs):
            check_degrees(
                layer.name, layer.xy[known], crs, turn, lambda i: layer.name_row(known[i])
            )
        xy = Reprojection.between(crs, self.crs)(layer.xy)
        self.check_overlap(quoted(layer.name), xy, fatal=False)
        return xy

    def check_overlap(self, what: str, xy: Floats, fatal: bool = True) -> None:
        """Warn if points' bounding box misses the samples', and stop if it does so by far."""
        xy, gap = xy[located(xy)], np.inf
        low, high = bounding_box(self.samples.xy)
        if len(xy):
            other_low, other_high = bounding_box(xy)
            gap = float(np.hypot(*np.maximum(np.maximum(low - other_high, other_low - high), 0)))
        if gap == 0:
            return
        apart = f"{gap:,.0f} m away from" if gap < np.inf else "nowhere near"
        text = f"{what[0].upper()}{what[1:]} does not overlap the samples: it lies {apart} them"
        if fatal and gap > 2 * np.hypot(*(high - low)):
            raise GeokrigeError(f"{text}. Check its coordinates and its CRS.")
        self.warn([f"{text}, so every estimate there is an extrapolation."])

    @cached_property
    def model(self) -> Model:
        """The fitted model; fitting it fills in the summary."""
        self.feedback.stage("Fitting the model")
        model, summary = Model(self.samples, self.settings, self.secondary), self.summary
        summary.method, summary.search = describe_method(model), str(self.settings.search)
        summary.variogram = model.variogram
        if model.variogram is not None:
            summary.fit = self.settings.variogram.fit if model.fitted else "given"
        if model.transform.name != "none":
            summary.transform = str(model.transform)
            if self.secondary is not None:
                summary.transform += f"; secondary: {model.secondary_transform}"
        if model.known_mean is not None and summary.transform is None:
            summary.mean = model.known_mean
        self.warn(
            model.warnings + diagnostics.check_values(model) + diagnostics.check_structure(model)
        )
        return model

    def save_variogram(self, path: Path | None) -> None:
        """Fit, and write the model file if there is a path."""
        variogram = self.model.variogram
        if variogram is not None and path is not None:
            variogram.save(path, overwrite=True)
            self.summary.outputs.append(str(path))


def _mean_of_known(readings: list[Floats]) -> Floats:
    count = np.isfinite(readings).sum(axis=0)
    return np.asarray(np.nansum(readings, axis=0) / np.where(count, count, np.nan))


def describe_method(model: Model) -> str:
    """Name the estimator with its options."""
    method = model.settings.method
    text = _METHOD_NAMES.get(method.method, f"{method.method} kriging")
    if model.secondary is not None:
        text = "ordinary cokriging"
    extras = {
        f"power {method.power or 2:g}": method.method == "idw",
        f"degree {method.drift_degree}": method.drift_degree,
        f"detrended at degree {method.detrend}": method.detrend,
        "external drift": model.samples.drift is not None,
        "nugget filtered": method.filter_nugget,
        "known measurement errors": model.samples.noise is not None,
    }
    return ", ".join([text, *(name for name, applies in extras.items() if applies)])
