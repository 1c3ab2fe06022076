"""A variogram's parameters, each with a slider and a box to type in."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

from qgis.PyQt import QtCore, QtWidgets
from qgis.PyQt.QtCore import QLocale, Qt

from geokrige.choices import MODELS

_STEPS = 400
_FAMILIES = {name: name.capitalize().replace("tern", "térn") for name in MODELS if name != "nugget"}
# A parameter's label, and what it means to someone who has never kriged.
_WORDS = {
    "nugget": (
        "Nugget",
        "How much samples differ even side by side: measurement error and very local variation. "
        "A larger nugget gives a smoother map.",
    ),
    "psill": (
        "Partial sill",
        "How far the curve rises above the nugget. The two make the sill, where it levels off.",
    ),
    "range": ("Range (m)", "The distance beyond which samples say little about each other."),
    "smoothness": ("Smoothness", "From rough ground at 0.5 to gently rolling at 2.5 and more."),
    "exponent": ("Exponent", "How the curve bends: 1 is a straight line."),
    "angle": (
        "Angle (°)",
        "The direction in which values stay alike the longest, clockwise from north. It matters "
        "once the ratio is under 1.",
    ),
    "ratio": ("Ratio", "The range across that direction over the range along it. 1 is a circle."),
}
_MODEL_TIP = (
    "The curve's shape. Exponential suits rough ground, spherical is in between, and Gaussian is "
    "very smooth. Linear and power never level off."
)


def number_locale() -> Any:
    """Return the user's locale, less the group separators that could pass for decimal marks."""
    locale, option = QLocale(), QLocale.NumberOption
    locale.setNumberOptions(option.OmitGroupSeparator | option.RejectGroupSeparator)
    return locale


def number_text(value: float, digits: int = 4) -> str:
    """Write a number with so many significant digits, and no exponent unless it is extreme."""
    return str(number_locale().toString(float(f"{value:.{digits}g}"), "g", 9))


def read_number(text: str) -> float | str:
    """Return a typed number, or else the text, for the library to refuse."""
    for locale in (number_locale(), QLocale.c()):
        value, is_number = locale.toDouble(text.strip())
        if is_number and not (locale == QLocale.c() and "," in text):
            return float(value)
    return text


class Knob(QtCore.QObject):
    """One number. The slider spans the likely values, and the box takes any."""

    changed = QtCore.pyqtSignal(object, bool)  # the value, and whether it is still being typed

    def __init__(self, name: str, grid: Any) -> None:
        super().__init__(grid)
        text, tip = _WORDS[name]
        self._is_logarithmic, self._span = name in ("range", "smoothness"), (0.0, 1.0)
        self._value = math.nan
        self.slider, self.box = QtWidgets.QSlider(Qt.Orientation.Horizontal), QtWidgets.QLineEdit()
        self.slider.setRange(0, _STEPS)
        self.slider.setSingleStep(_STEPS // 100)
        self.slider.setPageStep(_STEPS // 10)
        self.box.setFixedWidth(self.box.fontMetrics().horizontalAdvance("0" * 10))
        self.box.setAlignment(Qt.AlignmentFlag.AlignRight)
        row = grid.rowCount()
        for column, widget in enumerate((QtWidgets.QLabel(text), self.slider, self.box)):
            widget.setToolTip(f"<p>{tip}</p>")
            widget.setAccessibleName(text)
            grid.addWidget(widget, row, column)
        self.slider.valueChanged.connect(self._slid)
        self.box.textEdited.connect(lambda text: self.changed.emit(read_number(text), True))
        self.box.editingFinished.connect(self._leave)

    def show_value(self, value: float, low: float, high: float) -> None:
        """Show a value, on a slider from `low` to `high`. What is being typed stays."""
        scale = math.log if self._is_logarithmic else float
        self._span = start, end = scale(low), scale(high)
        share = min(max((scale(value) - start) / (end - start), 0), 1)
        if not self.slider.isSliderDown():
            with QtCore.QSignalBlocker(self.slider):
                self.slider.setValue(round(_STEPS * share))
        if not (self.box.isModified() and value in (self._value, read_number(self.box.text()))):
            self._write(value)
        self._value = value

    def _write(self, value: float) -> None:
        is_typed = float(f"{value:.7g}") == value  # a fitted number has many more digits
        self.box.setText(number_text(value, 7 if is_typed else 4))

    def _slid(self, step: int) -> None:
        start, end = self._span
        value = start + (end - start) * step / _STEPS
        value = math.exp(value) if self._is_logarithmic else value
        self.changed.emit(float(f"{value:.3g}"), False)

    def _leave(self) -> None:
        if self.box.isModified():
            typed = read_number(self.box.text())
            self._write(self._value)  # it stands, if the number is refused
            self.changed.emit(typed, False)


class ModelForm(QtWidgets.QWidget):
    """The nugget, the structures and the anisotropy."""

    changed = QtCore.pyqtSignal(object, str, object, bool)  # a structure's index or None, a name
    resized = QtCore.pyqtSignal(int)  # the number of structures that is wanted

    def __init__(self, before: Any) -> None:
        """`before` is the widget from which the Tab key leads here."""
        super().__init__()
        self._before = before
        self.knobs: dict[tuple[int | None, str], Knob] = {}
        self.families: list[Any] = []
        self._shapes: list[str | None] | None = None
        self._body = QtWidgets.QWidget()
        QtWidgets.QVBoxLayout(self).setContentsMargins(0, 0, 0, 0)
        self._lay_out([None])
        self._shapes = None  # the first model lays it out again, once it is in its window

    def show_model(self, variogram: Any, max_lag: float, top: float) -> None:
        """Show a variogram, on sliders that suit a plot with these ends."""
        parts = variogram.structures
        shapes = [{"matern": "smoothness", "power": "exponent"}.get(part.model) for part in parts]
        if shapes != self._shapes:
            self._lay_out(shapes)
        spans = {
            "nugget": (0, top),
            "psill": (0, 2 * top),
            "range": (max_lag / 100, 10 * max_lag),
            "smoothness": (0.1, 10),
            "exponent": (0.05, 1.95),
            "angle": (0, 180),
            "ratio": (0.05, 1),
        }
        for (index, name), knob in self.knobs.items():
            value = getattr(variogram if index is None else parts[index], name)
            knob.show_value(value, *spans[name])
        for box, part in zip(self.families, parts):
            box.setCurrentIndex(list(_FAMILIES).index(part.model))

    def blank(self) -> None:
        """Show no numbers, as there is no model."""
        for knob in self.knobs.values():
            knob.box.setText("")  # `clear` would count as typing

    def _lay_out(self, shapes: list[str | None]) -> None:
        """Make the rows for structures that have these shape parameters."""
        focused = [index for index, box in enumerate(self.families) if box.hasFocus()]
        for knob in self.knobs.values():  # one that loses the focus would speak of an old structure
            knob.blockSignals(True)
        self._body.hide()
        self._body.deleteLater()
        self._body, self._shapes, self.knobs, self.families = QtWidgets.QWidget(), shapes, {}, []
        self.layout().addWidget(self._body)
        grid = QtWidgets.QGridLayout(self._body)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setVerticalSpacing(3)
        grid.setColumnStretch(1, 1)

        def add_knobs(index: int | None, *names: str | None) -> None:
            for name in filter(None, names):
                knob = self.knobs[index, name] = Knob(name, grid)
                knob.changed.connect(partial(self.changed.emit, index, name))
            grid.setRowMinimumHeight(grid.rowCount(), 4)

        add_knobs(None, "nugget")
        for index, shape in enumerate(shapes):
            box, row = QtWidgets.QComboBox(), grid.rowCount()
            box.addItems(_FAMILIES.values())
            box.setToolTip(f"<p>{_MODEL_TIP}</p>")
            box.activated.connect(partial(self._choose_family, index))
            grid.addWidget(QtWidgets.QLabel("Model" + f" {index + 1}" * (len(shapes) > 1)), row, 0)
            grid.addWidget(box, row, 1, 1, 2)
            self.families.append(box)
            add_knobs(index, "psill", "range", shape)
        add_knobs(None, "angle", "ratio")
        count = len(shapes)
        texts = ("Add a structure", "Add a second structure", "Remove the last structure")
        self.more = QtWidgets.QPushButton(texts[min(count, 2)])
        self.more.setToolTip("Two structures describe variation at a short and at a long range.")
        self.more.setAutoDefault(False)
        self.more.clicked.connect(lambda: self.resized.emit(count + (1 if count < 2 else -1)))
        grid.addWidget(self.more, grid.rowCount(), 0, 1, 3)
        parts = [grid.itemAt(index).widget() for index in range(grid.count())]
        stops = [self._before, *(part for part in parts if not isinstance(part, QtWidgets.QLabel))]
        for first, second in zip(stops, stops[1:]):
            if first.window() is second.window():
                self.setTabOrder(first, second)
        for box in (self.families[index] for index in focused if index < count):
            box.setFocus()

    def _choose_family(self, index: int, position: int) -> None:
        self.changed.emit(index, "model", list(_FAMILIES)[position], False)
