"""The variogram plot, under the controls of its lags."""

from __future__ import annotations

from typing import Any

from qgis.PyQt import QtCore, QtWidgets

from .controls import number_text, read_number
from .plot import VariogramPlot

_HOW_TO_READ = (
    "A dot shows how much samples that far apart differ. The curve should follow the "
    "dots, above all on the left. Drag the squares to change it.{scale}"
)


class VariogramView(QtWidgets.QWidget):
    """The plot, how its pairs are binned, and how to read it."""

    binned = QtCore.pyqtSignal(object, object, bool)  # longest lag, count, whether by direction

    def __init__(self) -> None:
        super().__init__()
        self.plot, self._caption = VariogramPlot(), QtWidgets.QLabel()
        self._caption.setWordWrap(True)
        self._caption.setTextFormat(QtCore.Qt.TextFormat.PlainText)
        self.by_direction = QtWidgets.QCheckBox("By &direction")
        self.by_direction.setToolTip("Show whether values stay alike further in one direction.")
        self.count, self.max_lag = QtWidgets.QSpinBox(), QtWidgets.QLineEdit()
        self.count.setRange(0, 100)
        self.count.setSpecialValueText("Auto")
        self.count.setToolTip("How many dots: the distances are split into so many equal steps.")
        self.max_lag.setFixedWidth(self.fontMetrics().horizontalAdvance("0" * 8))
        self.max_lag.setToolTip("The longest distance that is plotted. It does not change the map.")
        row = QtWidgets.QHBoxLayout()
        row.addWidget(self.by_direction, 1)
        for text, box in (("&Lags", self.count), ("&up to", self.max_lag)):
            label = QtWidgets.QLabel(text)
            label.setBuddy(box)
            row.addWidget(label)
            row.addWidget(box)
        row.addWidget(QtWidgets.QLabel("m"))
        layout = QtWidgets.QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addLayout(row)
        layout.addWidget(self.plot, 1)
        layout.addWidget(self._caption)
        self.by_direction.toggled.connect(self._choose)
        self.count.valueChanged.connect(self._choose)
        self.max_lag.editingFinished.connect(self._choose)

    def forget_reach(self) -> None:
        """Return to the automatic longest lag, as other samples have another extent."""
        self.max_lag.clear()
        self._choose()

    def _choose(self) -> None:
        reach = read_number(self.max_lag.text())
        usable = isinstance(reach, float) and 1e-30 < reach < 1e30
        if not usable:
            self.max_lag.clear()
        count = self.count.value() or None
        self.binned.emit(reach if usable else None, count, self.by_direction.isChecked())

    def show_session(self, session: Any, placeholder: str) -> None:
        """Show the dots and the curves, or else a text."""
        plot, lags, automatic = self.plot, session.lags, session.automatic
        same_scale = lags is not None and lags.data is automatic.data
        plot.model, plot.placeholder = session.model, placeholder
        plot.is_automatic = session.own is None
        plot.automatic = automatic.variogram if same_scale and session.own else None
        if lags is not plot.lags:
            plot.show_lags(lags, automatic.variogram if same_scale else session.model)
        plot.update()
        scale = f" Values: {lags.data.scale}." if lags and lags.data.scale else ""
        self._caption.setText(_HOW_TO_READ.format(scale=scale))
        self._caption.setEnabled(lags is not None)
        self.by_direction.setEnabled(lags is None or lags.data.has_north)
        self.max_lag.setPlaceholderText(number_text(lags.max_lag, 3) if lags else "Auto")
