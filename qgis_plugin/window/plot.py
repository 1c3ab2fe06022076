"""The variogram plot, with handles to drag: the curve's corners, and an ellipse for anisotropy."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

from qgis.PyQt import QtCore, QtGui
from qgis.PyQt.QtCore import QPointF, QRectF, Qt

from .background import library
from .controls import number_text
from .drawing import LEFT, RIGHT, Chart, pen, ticks

_GRIP = 14  # pixels from a handle, within which it is caught
_DASHED, _DOTTED = Qt.PenStyle.DashLine, Qt.PenStyle.DotLine


def _short(value: float) -> float:
    return float(f"{value:.3g}")


class VariogramPlot(Chart):
    """The samples' variogram as dots, under the model's curve."""

    dragged = QtCore.pyqtSignal(object)  # with the new variogram

    def __init__(self) -> None:
        super().__init__()
        self.lags: Any = None
        self.model: Any = None
        self.automatic: Any = None  # if it is on the same scale, and differs
        self.top, self.is_automatic, self.placeholder = 1.0, True, ""
        self._held: tuple[int | str, Any] | None = (
            None  # a handle, and the model when it was caught
        )
        self._hovered: int | str | None = None
        self.setMinimumSize(16 * self.line, 10 * self.line)
        self.setMouseTracking(True)
        self.setAccessibleName("Variogram")

    def show_lags(self, lags: Any, reference: Any) -> None:
        """Show the dots, on axes that also hold a model. They stay put while a handle is held."""
        self.lags = lags
        if lags is not None and self._held is None:
            dots = [value for found in lags.points.values() for value in found.value.tolist()]
            highest = max(dots, default=0)
            sill = library().corners(reference)[-1][1]
            self.top = 1.25 * max(highest, min(sill, 1.6 * highest or sill)) or 1.0
        self.update()

    def area(self) -> Any:
        """Return the rectangle between the axes."""
        labels = max(self.span(number_text(value)) for value in ticks(0, self.top, 6))
        margins = labels + self.line + 16, 1.9 * self.line, -16, -2.4 * self.line
        return QRectF(self.rect()).adjusted(*margins)

    def place(self, lag: float, value: float, area: Any = None) -> Any:
        """Return where a lag and a semivariance are drawn."""
        area = area or self.area()
        x, y = min(lag / self.lags.max_lag, 50), min(value / self.top, 50)
        return QPointF(area.left() + x * area.width(), area.bottom() - y * area.height())

    def _compass(self) -> tuple[Any, float]:
        """Return the centre and the radius of the ellipse's dial."""
        area = self.area()
        radius = min(area.height() / 6.5, 2.8 * self.line)
        return area.bottomRight() - QPointF(radius + 16, radius + 14), radius

    def handles(self) -> dict[int | str, Any]:
        """Return the places of the corners, by number, and of `angle` and `ratio`."""
        if self.lags is None or self.model is None:
            return {}
        found: dict[int | str, Any] = {
            index: self.place(min(lag, self.lags.max_lag), min(value, self.top))
            for index, (lag, value) in enumerate(library().corners(self.model))
        }
        (centre, radius), turn = self._compass(), math.radians(self.model.angle)
        if not self.lags.data.has_north:
            return found
        found["angle"] = centre + QPointF(math.sin(turn), -math.cos(turn)) * radius
        found["ratio"] = (
            centre + QPointF(math.cos(turn), math.sin(turn)) * radius * self.model.ratio
        )
        return found

    def _handle_at(self, point: Any) -> int | str | None:
        gaps = {name: QtCore.QLineF(at, point).length() for name, at in self.handles().items()}
        return min(
            (name for name in gaps if gaps[name] < _GRIP), key=gaps.__getitem__, default=None
        )

    def mousePressEvent(self, event: Any) -> None:
        handle = self._handle_at(QPointF(event.pos()))
        if handle is not None and event.button() == Qt.MouseButton.LeftButton:
            self._held, self._hovered = (handle, self.model), handle
            self.setCursor(Qt.CursorShape.ClosedHandCursor)

    def mouseReleaseEvent(self, event: Any) -> None:
        self._held = None
        self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: Any) -> None:
        point = QPointF(event.pos())
        if self._held is not None and self.handles():
            self.dragged.emit(self._moved(*self._held, point))
            return
        self._hovered, shape = self._handle_at(point), Qt.CursorShape
        self.setCursor(shape.ArrowCursor if self._hovered is None else shape.OpenHandCursor)
        self.update()

    def leaveEvent(self, event: Any) -> None:
        self._hovered = None
        self.update()

    def _moved(self, handle: int | str, model: Any, point: Any) -> Any:
        if isinstance(handle, int):
            area = self.area()
            x = min(max((point.x() - area.left()) / area.width(), 0.002), 1) * self.lags.max_lag
            y = min((area.bottom() - point.y()) / area.height(), 1) * self.top
            lag, level = library().corners(model)[handle]
            # A corner beyond the plot has its handle on the edge, and stays there until pulled in.
            x = max(x, lag) if point.x() > area.right() - _GRIP and lag > x else _short(x)
            y = max(y, level) if point.y() < area.top() + _GRIP and level > self.top else _short(y)
            return library().with_corner(model, handle, x, y)
        centre, radius = self._compass()
        east, north = point.x() - centre.x(), centre.y() - point.y()
        if handle == "angle":
            return replace(model, angle=round(math.degrees(math.atan2(east, north))) % 180)
        turn = math.radians(model.angle)
        across = (east * math.cos(turn) - north * math.sin(turn)) / radius
        return replace(model, ratio=round(min(max(across, 0.05), 1), 2))

    def draw(self, painter: Any) -> None:
        if self.lags is None or self.model is None:
            self.write_across(painter, self.placeholder)
            return
        area = self.area()
        self._draw_axes(painter, area)
        self._draw_key(painter, area)
        ways = list(self.lags.points)
        if self.lags.data.has_north:
            self._draw_compass(painter, len(ways) > 1)
        painter.setClipRect(area.adjusted(-6, -2, 6, 6))
        for index, way in enumerate(ways):
            if self.automatic is not None and index % 2 == 0:
                self._draw_curve(painter, self.automatic, way, pen(self.ink(0.5), 1.3, _DASHED))
            self._draw_dots(
                painter, self.lags.points[way], self.accent(2 if way is None else index)
            )
        for index, way in reversed(list(enumerate(ways))):
            width = 1.2 if index % 2 else 2.4  # the diagonals matter less
            self._draw_curve(painter, self.model, way, pen(self.accent(index), width))
        painter.setClipping(False)
        self._draw_handles(painter, area)

    def _draw_axes(self, painter: Any, area: Any) -> None:
        unit, metres = ("km", 1000) if self.lags.max_lag > 10_000 else ("m", 1)
        for value in ticks(0, self.top, min(area.height() / (2 * self.line), 6)):
            start = self.place(0, value, area)
            painter.setPen(self.ink(0.1 if value else 0.5))
            painter.drawLine(start, QPointF(area.right(), start.y()))
            self.write(painter, area.left() - 9, start.y(), number_text(value), RIGHT)
        for lag in ticks(0, self.lags.max_lag, area.width() / self.span("0" * 7)):
            start = self.place(lag, 0, area)
            painter.setPen(self.ink(0.1 if lag else 0.5))
            painter.drawLine(start, QPointF(start.x(), area.top()))
            self.write(painter, start.x(), start.y() + 0.7 * self.line, number_text(lag / metres))
        title = f"Distance between samples ({unit})"
        self.write(painter, area.center().x(), area.bottom() + 1.7 * self.line, title)
        painter.save()
        painter.translate(3, self.height())
        painter.rotate(-90)
        box = QRectF(self.height() - area.bottom(), 0, area.height(), self.line)
        painter.drawText(box, Qt.AlignmentFlag.AlignCenter, "Semivariance")
        painter.restore()

    def _draw_key(self, painter: Any, area: Any) -> None:
        ways = list(self.lags.points)
        entries = [
            (f"{way or 0:.0f}°{word}", pen(self.accent(index), 2.4))
            for index, (way, word) in enumerate(zip(ways, (" along", "", " across", "")))
        ]
        if ways == [None]:
            own = "Automatic model" if self.is_automatic else "Your model"
            entries = [("Samples", pen(self.accent(2, 0.8), 8)), (own, entries[0][1])]
        if self.automatic is not None:
            entries.append(("Automatic", pen(self.ink(0.5), 1.3, _DASHED)))
        width = sum(self.span(text) + 32 for text, _ in entries)
        x, y = max(min(area.left(), self.width() - width), 4), self.line
        for text, stroke in entries:
            painter.setPen(stroke)
            length = 0.1 if stroke.widthF() > 4 else 16
            painter.drawLine(QPointF(x + 16 - length, y), QPointF(x + 16, y))
            self.write(painter, x + 21, y, text, LEFT)
            x += self.span(text) + 32

    def _draw_curve(self, painter: Any, model: Any, way: float | None, stroke: Any) -> None:
        area, rows = self.area(), self.lags.curve(model, way)
        painter.setPen(stroke)
        painter.drawPolyline(QtGui.QPolygonF([self.place(x, y, area) for x, y in rows]))

    def _draw_dots(self, painter: Any, found: Any, colour: Any) -> None:
        area, pairs = self.area(), found.pairs.tolist()
        largest = 5.5 if len(self.lags.points) == 1 else 4
        rows = zip(found.lag.tolist(), found.value.tolist())
        dots = [self.place(lag, value, area) for lag, value in rows]
        if len(self.lags.points) > 1:  # joined, so that the eye can follow each direction
            colour.setAlphaF(0.3)
            painter.setPen(pen(colour))
            painter.drawPolyline(QtGui.QPolygonF(dots))
        colour.setAlphaF(0.8)
        painter.setPen(pen(self.paper(), 0.8))
        painter.setBrush(colour)
        for dot, count in zip(dots, pairs):
            radius = 2 + (largest - 2) * math.sqrt(count / max(pairs))
            painter.drawEllipse(dot, radius, radius)

    def _draw_compass(self, painter: Any, by_direction: bool) -> None:
        centre, radius = self._compass()
        painter.setPen(pen(self.ink(0.3), 1, _DOTTED))
        painter.setBrush(self.paper())
        painter.drawEllipse(centre, radius, radius)
        self.write(painter, centre.x(), centre.y() - radius - 0.8 * self.line, "N")
        painter.save()
        painter.translate(centre)
        painter.rotate(self.model.angle)
        painter.setPen(pen(self.accent(), 1.2))
        painter.setBrush(self.accent(0, 0.12))
        painter.drawEllipse(QPointF(), radius * self.model.ratio, radius)
        painter.drawLine(QPointF(0, radius), QPointF(0, -radius))
        painter.setPen(pen(self.accent(2 * by_direction), 1.2))
        painter.drawLine(*(QPointF(side * radius * self.model.ratio, 0) for side in (-1, 1)))
        painter.restore()

    def _draw_handles(self, painter: Any, area: Any) -> None:
        corners, parts = library().corners(self.model), self.model.structures
        numbers = [1 + index for index in sorted(range(len(parts)), key=lambda i: parts[i].range)]
        for name, at in self.handles().items():
            text = name if name == self._hovered and isinstance(name, str) else ""
            if name == 0:
                self.write(painter, at.x() + 12, min(at.y() + 8, area.bottom() - 9), "nugget", LEFT)
            elif isinstance(name, int):
                painter.setPen(pen(self.accent(0, 0.6), 1, _DOTTED))
                painter.drawLine(at, QPointF(at.x(), area.bottom()))
                painter.drawLine(at, QPointF(area.left(), at.y()))
                lag, level = corners[name]
                text = "range" + f" {numbers[name - 1]}" * (len(parts) > 1)
                text += " →" * (lag > self.lags.max_lag)
                text += ", sill" * (name == len(corners) - 1) + " ↑" * (level > self.top)
            if text:
                y = at.y() + self.line * (1 if at.y() < area.top() + 1.5 * self.line else -1)
                x = min(at.x(), self.width() - self.span(text) / 2 - 6)
                self.write(painter, x, y, text, colour=self.ink())
            painter.setPen(pen(self.accent(), 2))
            painter.setBrush(self.accent() if name == self._hovered else self.paper())
            size = 5.5 if isinstance(name, int) else 4
            painter.drawRoundedRect(QRectF(at.x() - size, at.y() - size, 2 * size, 2 * size), 2, 2)
