"""Small charts, painted in the palette's colours so that they suit any theme."""

from __future__ import annotations

import math
from typing import Any

from qgis.PyQt import QtGui, QtWidgets
from qgis.PyQt.QtCore import QPointF, QRectF, Qt
from qgis.PyQt.QtGui import QColor, QPalette

from .controls import number_text

LEFT, RIGHT = Qt.AlignmentFlag.AlignLeft, Qt.AlignmentFlag.AlignRight
CENTRE = Qt.AlignmentFlag.AlignHCenter
# Okabe and Ito's, which colour-blind readers tell apart: for light themes, and for dark ones.
_ACCENTS = (
    ("#d55e00", "#009e73", "#0072b2", "#cc79a7"),
    ("#f0a030", "#2fc79b", "#56b4e9", "#e09cc2"),
)


def ticks(low: float, high: float, most: float) -> list[float]:
    """Return round numbers between two ends."""
    least = (high - low) / max(most, 2)
    unit = 10.0 ** math.floor(math.log10(least))
    step = next(unit * factor for factor in (1, 2, 5, 10) if unit * factor >= least)
    return [step * index for index in range(math.ceil(low / step), math.floor(high / step) + 1)]


def pen(colour: Any, width: float = 1, style: Any = Qt.PenStyle.SolidLine) -> Any:
    """Return a pen."""
    return QtGui.QPen(QtGui.QBrush(colour), width, style, Qt.PenCapStyle.RoundCap)


class Chart(QtWidgets.QWidget):
    """A widget with a background, ink and text. A subclass has `draw`."""

    def ink(self, strength: float = 1) -> Any:
        """Return the colour of text, faded towards the background."""
        colour = QColor(self.palette().color(QPalette.ColorGroup.Active, QPalette.ColorRole.Text))
        colour.setAlphaF(strength)
        return colour

    def paper(self) -> Any:
        """Return the background: the palette's, unless a style sheet has left it like the ink."""
        roles = (QPalette.ColorRole.Base, QPalette.ColorRole.Window)
        colours = [self.palette().color(QPalette.ColorGroup.Active, role) for role in roles]
        return max(colours, key=lambda colour: abs(colour.lightness() - self.ink().lightness()))

    def accent(self, index: int = 0, strength: float = 1) -> Any:
        """Return one of four colours that stand out."""
        colour = QColor(_ACCENTS[self.paper().lightness() < 128][index])
        colour.setAlphaF(strength)
        return colour

    @property
    def line(self) -> int:
        """The height of a line of text."""
        return int(self.fontMetrics().height())

    def span(self, text: str) -> int:
        """Return the width of a text."""
        return int(self.fontMetrics().horizontalAdvance(text))

    def write(
        self, painter: Any, x: float, y: float, text: str, side: Any = CENTRE, colour: Any = None
    ) -> None:
        """Write a text whose left end, middle or right end is at a place."""
        width = self.span(text) + 2
        left = x - {LEFT: 0, CENTRE: width / 2, RIGHT: width}[side]
        box = QRectF(max(min(left, self.width() - width), 0), y - self.line / 2, width, self.line)
        painter.setPen(self.ink(0.75) if colour is None else colour)
        painter.drawText(box, Qt.AlignmentFlag.AlignCenter, text)

    def write_across(self, painter: Any, text: str) -> None:
        """Write a paragraph in the middle."""
        painter.setPen(self.ink(0.65))
        centred = QtGui.QTextOption(Qt.AlignmentFlag.AlignCenter)
        painter.drawText(QRectF(self.rect()).adjusted(10, 0, -10, 0), text, centred)

    def paintEvent(self, event: Any) -> None:
        with QtGui.QPainter(self) as painter:
            painter.setRenderHint(QtGui.QPainter.RenderHint.Antialiasing)
            painter.setPen(self.ink(0.15))
            painter.setBrush(self.paper())
            painter.drawRoundedRect(QRectF(self.rect()).adjusted(0.5, 0.5, -0.5, -0.5), 4, 4)
            self.draw(painter)


class Histogram(Chart):
    """How often each value occurs."""

    def __init__(self) -> None:
        super().__init__()
        self.study: Any = None
        self.setFixedHeight(6 * self.line)
        self.setToolTip("The histogram: how many samples have each value.")

    def show_study(self, study: Any) -> None:
        """Show the values of a study, or nothing."""
        self.study = study
        self.update()

    def draw(self, painter: Any) -> None:
        if self.study is None:
            return
        counts, facts = self.study.counts.tolist(), self.study.facts
        low, high = float(self.study.edges[0]), float(self.study.edges[-1])
        names = {"samples": f"{sum(counts):,}"} | {n: number_text(v) for n, v in facts.items()}
        column = max(self.span(f"{name}   {text}") for name, text in names.items())
        area = QRectF(self.rect()).adjusted(12, 8, -column - 32, -self.line - 6)
        for row, (name, text) in enumerate(names.items()):
            y = (row + 1) * self.line
            self.write(painter, area.right() + 20, y, name.capitalize(), LEFT)
            self.write(painter, self.width() - 8, y, text, RIGHT, self.ink())
        width = area.width() / len(counts)
        for index, count in enumerate(counts):
            height = max(area.height() * count / max(counts), 2 * bool(count))
            bar = QRectF(area.left() + index * width, area.bottom() - height, width - 1, height)
            painter.fillRect(bar, self.accent(2, 0.75))
        is_left_lower = counts.index(max(counts)) > len(counts) / 2
        x, side = (area.left(), LEFT) if is_left_lower else (area.right(), RIGHT)
        self.write(painter, x, self.line, "Histogram", side)
        painter.setPen(self.ink(0.4))
        painter.drawLine(area.bottomLeft(), area.bottomRight())
        for value in ticks(low, high, area.width() / self.span("0" * 9)):
            x = area.left() + area.width() * (value - low) / (high - low)
            self.write(painter, x, area.bottom() + 0.6 * self.line, number_text(value, 8))


class SmallMap(Chart):
    """A preview of the map."""

    def __init__(self) -> None:
        super().__init__()
        self.image: Any = None
        self.is_stale, self.placeholder = False, ""
        self.setMinimumSize(5 * self.line, 5 * self.line)
        self.setSizePolicy(*[QtWidgets.QSizePolicy.Policy.Expanding] * 2)

    def show_cells(self, shades: bytes, size: tuple[int, int], colours: list[int]) -> None:
        """Show (rows, columns) cells that are indices of colours."""
        rows, columns = size
        image = QtGui.QImage(shades, columns, rows, columns, QtGui.QImage.Format.Format_Indexed8)
        image.setColorTable(colours)
        self.image = image.convertToFormat(QtGui.QImage.Format.Format_ARGB32_Premultiplied)
        self.update()

    def draw(self, painter: Any) -> None:
        if self.image is None:
            self.write_across(painter, self.placeholder)
        else:
            width, height = self.image.width(), self.image.height()
            zoom = min((self.width() - 8) / width, (self.height() - 8) / height)
            box = QRectF(0, 0, zoom * width, zoom * height)
            box.moveCenter(QRectF(self.rect()).center())
            painter.setRenderHint(QtGui.QPainter.RenderHint.SmoothPixmapTransform)
            painter.setOpacity(0.55 if self.is_stale else 1)
            painter.drawImage(box, self.image)


class ColourBar(Chart):
    """The colours of the previews, between their two ends."""

    def __init__(self) -> None:
        super().__init__()
        self.colours: list[int] = []
        self.ends = 0.0, 0.0
        self.setFixedHeight(self.line + 2)

    def paintEvent(self, event: Any) -> None:
        if not self.colours:
            return
        (low, high), middle = (number_text(end, 4) for end in self.ends), self.height() / 2
        bar = QRectF(self.rect()).adjusted(self.span(low) + 8, 4, -self.span(high) - 8, -4)
        gradient = QtGui.QLinearGradient(QPointF(bar.left(), 0), QPointF(bar.right(), 0))
        for index, colour in enumerate(self.colours):
            gradient.setColorAt(index / (len(self.colours) - 1), QColor(colour))
        with QtGui.QPainter(self) as painter:
            painter.fillRect(bar, QtGui.QBrush(gradient))
            self.write(painter, 0, middle, low, LEFT)
            self.write(painter, self.width(), middle, high, RIGHT)
