"""Put the maps of a series of dates on QGIS's time slider."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from qgis import core, utils
from qgis.PyQt.QtCore import QDateTime, Qt
from qgis.PyQt.QtWidgets import QDockWidget

from .. import compat


def periods(column: str, values: Iterable[str]) -> dict[str, Any]:
    """Return the time from each date to the next; nothing unless all values are dates."""
    starts = {}
    for value in set(values):
        # Four digits are a year only if the column's name says so.
        is_year = len(value) == 4 and any(word in column.casefold() for word in ("year", "date"))
        text = f"{value}-01-01" if is_year else f"{value}-01" if len(value) == 7 else value
        start = QDateTime.fromString(text, Qt.DateFormat.ISODate)
        if not start.isValid():
            return {}
        if start.timeSpec() == Qt.TimeSpec.LocalTime:  # the slider keeps UTC, and shifts no clock
            start.setTimeSpec(Qt.TimeSpec.UTC)
        starts[value] = start.toUTC()
    if len(starts) < 2:
        return {}
    times = sorted(starts.values())
    ends = [*times[1:], times[-1].addMSecs(times[-2].msecsTo(times[-1]))]
    ordered = zip(sorted(starts, key=starts.__getitem__), times, ends)
    return {value: core.QgsDateTimeRange(start, end, True, False) for value, start, end in ordered}


def set_period(layer: Any, period: Any) -> None:
    """Show a layer only while the slider is in a period."""
    is_raster, timing = isinstance(layer, core.QgsRasterLayer), layer.temporalProperties()
    timing.setMode(compat.RASTER_PERIOD if is_raster else compat.VECTOR_PERIOD)
    timing.setFixedTemporalRange(period)
    timing.setIsActive(True)


def show_slider(project: Any) -> None:
    """Open the slider with a step for each date, if there is a window."""
    canvas = utils.iface and utils.iface.mapCanvas()
    slider = canvas and canvas.temporalController()
    if not isinstance(slider, core.QgsTemporalNavigationObject):
        return
    slider.setAvailableTemporalRanges(core.QgsTemporalUtils.usedTemporalRangesForProject(project))
    slider.setNavigationMode(compat.ANIMATED)
    slider.setTemporalExtents(core.QgsTemporalUtils.calculateTemporalRangeForProject(project))
    slider.setFrameDuration(core.QgsInterval(1, compat.IRREGULAR_STEP))
    slider.rewindToStart()
    if dock := utils.iface.mainWindow().findChild(QDockWidget, "Temporal Controller"):
        dock.show()
