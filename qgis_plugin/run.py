"""One run of an algorithm: hands the dialog's values to the library's workflow."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from qgis.core import QgsFields, QgsProcessingException, QgsProviderRegistry

from geokrige.checks import refuse
from geokrige.files import check_outputs, require_suffix
from geokrige.kriging.settings import Settings, take_group
from geokrige.options import ModelOptions
from geokrige.report import (
    PLOT_SUFFIXES,
    REPORT_SUFFIXES,
    require_matplotlib,
    write_plot,
    write_report,
)
from geokrige.spatial.crs import LOCAL, stored_crs
from geokrige.spatial.fields import GEOMETRY_Z
from geokrige.spatial.layer import Layer
from geokrige.spatial.nodata import Nodata
from geokrige.workflow.bands import Bands
from geokrige.workflow.command import command_line
from geokrige.workflow.feedback import Feedback
from geokrige.workflow.geotiff import RasterFormat, RasterOutput
from geokrige.workflow.gridding import make_map
from geokrige.workflow.planning import HULL, GridRequest
from geokrige.workflow.points import (
    PointTable,
    mean_weights,
    predict_rows,
    renamed_fields,
    sample_table,
)
from geokrige.workflow.study import Sources, Study
from geokrige.workflow.summary import Summary
from geokrige.workflow.validating import ValidationRequest, residual_columns, validate_study

from . import compat, layers
from .kinds import crs_text
from .rasters import Gdal, LayerRaster

# Opens the sink of a parameter for fields, a geometry type and a CRS; returns it and its id.
SinkOpener = Callable[[str, Any, Any, Any], tuple[Any, str]]


class Run:
    """Holds what was read from the dialog. Each job adds to `results` what it has produced."""

    open_sink: SinkOpener

    def __init__(self, options: dict[str, Any], sources: dict[str, Any]) -> None:
        """Open rasters now, in QGIS's main thread. `sources` holds each input's map layers."""
        self.options = options
        self.results: dict[str, Any] = {}
        self._files = {key: [_file_of(layer) for layer in found] for key, found in sources.items()}
        self._drift = [LayerRaster(layer) for layer in options.get("drift", ())]
        self._like = LayerRaster(options["like"]) if "like" in options else None
        for flag, key, value in (
            ("use_z", "field", GEOMETRY_Z),
            ("local", "src_crs", LOCAL),
            ("hull", "mask", HULL),
        ):
            if options.pop(flag, False):
                refuse(
                    key != "field" and key in options, f"`{flag}`", f"`{key}`", "they contradict"
                )
                options[key] = value

    def _outputs(self, **suffixes: tuple[str, ...] | None) -> list[Path | None]:
        """Check the outputs before any work; a sink has no suffixes, and may not be a file."""
        paths: list[Path | None] = []
        for key, allowed in suffixes.items():
            path = Path(self.options[key]) if key in self.options else None
            if allowed is not None:
                require_suffix(path, f"`{key}`", allowed)
            paths.append(path if allowed is not None or (path and path.is_file()) else None)
        if "report" in self.options or "plot" in self.options:
            require_matplotlib()
        inputs = [path for found in self._files.values() for path in found]
        check_outputs(paths, [*inputs, self.options.get("variogram")], overwrite=True)
        return paths

    def _points(self, key: str, *fields: str) -> Layer | None:
        if key not in self.options:
            return None
        wanted = [self.options.get(field) for field in fields]
        return layers.read_points(self.options[key], wanted, self.options.get("decimal"))

    def _study(self, feedback: Feedback) -> Study:
        options = self.options
        settings = Settings.from_options(
            {k: v for k, v in options.items() if k in ModelOptions.__optional_keys__}
        )
        feedback.stage("Reading the samples")
        wanted = [options.get("field"), options.get("error_field")]
        sources = Sources(
            layers.read_points(options["input"], wanted, options.get("decimal")),
            options.get("field"),
            options.get("src_crs"),
            Nodata.parse(options.get("src_nodata")),
            options.get("error_field"),
            self._points("secondary", "secondary_field"),
            options.get("secondary_field"),
            self._drift,
        )
        return Study(sources, settings, feedback)

    def _group(self, group: Any, **opened: Any) -> Any:
        return take_group(group, self.options | opened)

    def _command(self, verb: str, *arguments: Path, **changes: Any) -> str:
        """Spell the run for the command line, with the layers' files where they have any."""
        named = {key: [path or key.upper() for path in paths] for key, paths in self._files.items()}
        options = self.options | named | changes
        source = options.pop("input")[0]
        options.pop("output", None)
        return command_line(verb, [source, *arguments], options)

    def _write(
        self, key: str, fields: Any, wkb_type: Any, crs: Any, features: Iterable[Any]
    ) -> None:
        sink, name = self.open_sink(key, fields, wkb_type, crs)
        if sink is None:
            return
        if not all(sink.addFeature(feature) for feature in features):
            raise QgsProcessingException(
                f"A feature could not be written to {name}: {sink.lastError()}"
            )
        sink.flushBuffer()
        self.results[key] = name

    def _write_table(self, key: str, table: PointTable) -> None:
        fields = layers.extended_fields(QgsFields(), [], table.columns)
        features = layers.extended_features(layers.point_features(table.xy), table.columns)
        self._write(key, fields, compat.WKB_POINT, layers.qgis_crs(table.crs), features)

    def grid(self, feedback: Feedback) -> Summary:
        """Make a map."""
        output, report = self._outputs(output=(".tif", ".tiff"), report=REPORT_SUFFIXES)
        if output is None:
            raise QgsProcessingException("The map needs a file, or TEMPORARY_OUTPUT.")
        mask = self.options.get("mask")
        bounds, bounds_crs = self.options.get("bounds", (None, None))
        request = self._group(
            GridRequest,
            mask=mask if mask is None or isinstance(mask, str) else layers.read_polygons(mask),
            like=self._like,
            bounds=bounds,
            bounds_crs=bounds and stored_crs(crs_text(bounds_crs)),
        )
        raster = RasterOutput(output, Gdal(), self._group(RasterFormat))
        study = self._study(feedback)
        mapped = make_map(study, request, self._group(Bands), raster)
        self.results["OUTPUT"] = str(output)
        if report:
            grid = mapped.preview.grid
            area = {"bounds": grid.bounds, "res": grid.cell_width} if bounds else {}
            write_report(
                report, study, mapped.checked, self._command("grid", output, **area), mapped.preview
            )
            self.results["REPORT"] = str(report)
        return study.summary

    def predict(self, feedback: Feedback) -> Summary:
        """Estimate at points."""
        self._outputs(output=None)
        study, source = self._study(feedback), self.options["targets"]
        features = list(layers.features_of(source))
        targets = layers.read_points(source, [], None, features)
        added = predict_rows(study, targets, self._group(Bands), self.options.get("block"))
        fields = layers.extended_fields(
            source.fields(), renamed_fields(study, targets.fields, added), added
        )
        self._write(
            "OUTPUT",
            fields,
            source.wkbType(),
            source.sourceCrs(),
            layers.extended_features(features, added),
        )
        return study.summary

    def fit(self, feedback: Feedback) -> Summary:
        """Fit a variogram."""
        output, plot = self._outputs(output=(".json",), plot=PLOT_SUFFIXES)
        study = self._study(feedback)
        study.save_variogram(output)
        self.results["OUTPUT"] = str(output)
        if plot:
            write_plot(plot, study)
            self.results["PLOT"] = str(plot)
        return study.summary

    def validate(self, feedback: Feedback) -> Summary:
        """Score the model."""
        _, report = self._outputs(residuals=None, report=REPORT_SUFFIXES)
        request = self._group(ValidationRequest, test=self._points("test", "field", "error_field"))
        study = self._study(feedback)
        checked = validate_study(study, request, self._group(Bands))
        self.results |= {
            name.upper(): value for name, value in study.summary.scores.items() if value is not None
        }
        if report:
            write_report(report, study, checked, self._command("validate", residuals=None))
            self.results["REPORT"] = str(report)
        if "residuals" in self.options:
            self._write_table(
                "RESIDUALS",
                sample_table(study, checked.held.samples, residual_columns(checked.held)),
            )
        return study.summary

    def mean(self, feedback: Feedback) -> Summary:
        """Krige the mean."""
        self._outputs(weights=None)
        study = self._study(feedback)
        table = mean_weights(study)
        self.results |= {"MEAN": study.summary.mean, "VARIANCE": study.summary.mean_variance}
        if "weights" in self.options:
            self._write_table("WEIGHTS", table)
        return study.summary


def _file_of(layer: Any) -> str | None:
    return (
        QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source()).get("path")
        or None
    )
