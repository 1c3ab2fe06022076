"""Which layers an output becomes, with their names and styles."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from qgis import core
from qgis.PyQt.QtXml import QDomDocument

from geokrige import styles
from geokrige.arrays import Floats
from geokrige.runtime import style_files
from geokrige.workflow.summary import Summary

from .. import compat

# From the top of a group down. A further band lies over the map, so that one tick shows it.
POINTS, LINES, BANDS, POLYGONS, MAP = range(5)
Ranges = Mapping[tuple[str, str], Any]  # that the maps of a series share, by field and band
_VARIANCES = ("variance", "circular_variance")
_MOST_SIMULATIONS = 20  # that get a layer; the others are bands of each


@dataclass(frozen=True)
class View:
    """One layer of an output."""

    layer: Any
    level: int
    title: str = ""  # what it shows, besides the field
    shown: bool = True
    heading: str = ""  # of its legend, where the band's own name would mislead


def _apply(layer: Any, style: str) -> None:
    """Style a layer, unless it has opened with the user's own style for its kind."""
    path = Path(layer.source().partition("|")[0])
    tag = "<rasterrenderer" if isinstance(layer, core.QgsRasterLayer) else "<renderer-v2"
    if not (style_files.takes_style(path) and style_files.user_made(path, tag)):
        _import(layer, style)


def _import(layer: Any, style: str) -> None:
    document = QDomDocument()
    document.setContent(style_files.document(style))
    layer.importNamedStyle(document)
    layer.triggerRepaint()


def raster_views(layer: Any, summary: Summary, ranges: Ranges) -> Iterator[View]:
    """Yield the map, and a new layer for each further band."""
    names = (summary.grid or {})["bands"]
    for band, name in enumerate(names):
        # The variance stands in for a standard error that was not asked for, except in a series.
        if name in _VARIANCES and (ranges or "standard_error" in names):
            continue
        if name.startswith("simulation") and band == _MOST_SIMULATIONS:
            return
        simulated = (summary.grid or {})["usual_ranges"][0] if "simulation_1" in names else None
        style = styles.band_style(summary, band, ranges.get((summary.field, name), simulated))
        title = styles.band_title(summary, band)
        if band == 0:
            _apply(layer, style)
            yield View(layer, MAP, title)
        else:
            further = core.QgsRasterLayer(layer.source())
            _import(further, style)
            heading = f"From the variance in band {band + 1}" * (name in _VARIANCES)
            yield View(further, BANDS, title, False, heading)


def _column(layer: Any, name: str) -> Floats:
    cells = (feature[name] for feature in layer.getFeatures())
    return np.array([None if compat.is_null(cell) else cell for cell in cells], float)


def vector_view(layer: Any, summary: Summary, ranges: Ranges, job: str, option: str) -> View:
    """Style the layer that a job's option wrote."""
    polygons = layer.geometryType() == compat.POLYGON_GEOMETRY
    if not layer.isSpatial():
        return View(layer, POINTS)
    if layer.geometryType() == compat.LINE_GEOMETRY:
        _apply(layer, styles.contour_style(summary))
        return View(layer, LINES, "contours")
    if polygons and job == "grid":
        _apply(layer, styles.filled_style(summary, ranges.get((summary.field, "estimate"))))
        return View(layer, POLYGONS, "filled contours")
    if option == "residuals":
        residuals = np.empty(0) if summary.classes else _column(layer, "residual")
        _apply(layer, styles.residual_style(summary, residuals))
    elif (job, option) == ("suggest", "output"):
        _apply(layer, styles.site_style(summary))
    else:
        column = {"weights": "weight", "dropped": "value"}.get(option)
        column = column or ("mean" if job == "zones" else "estimate")
        _apply(layer, styles.value_style(summary, column, _column(layer, column), polygons))
    return View(layer, POLYGONS if polygons else POINTS)
