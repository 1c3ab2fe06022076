"""The automatic model's preview and scores, beside those of the user's."""

from __future__ import annotations

from typing import Any

from qgis.PyQt import QtGui, QtWidgets
from qgis.PyQt.QtCore import Qt

from .background import library
from .drawing import ColourBar, SmallMap

_SCORES = {
    "rmse": (
        "Typical error (RMSE)",
        "Each sample is left out in turn and predicted from the others. Lower is better.",
    ),
    "map_rmse": (
        "… across the whole map",
        "Much of the map lies far from any sample. This is the error across gaps of that size.",
    ),
    "mean_error": ("Bias (mean error)", "Estimates less measurements. Near zero is best."),
    "skill_vs_mean": ("Gain over the mean", "How much of the mean's error the map saves."),
    "coverage_95": ("95% intervals hold", "Near 95%, the map's standard error is honest."),
}
_NONE = "–"


class Checks(QtWidgets.QWidget):
    """Shows whether a change has helped."""

    def __init__(self) -> None:
        super().__init__()
        self.band = QtWidgets.QComboBox()
        self.band.addItems(["Estimate", "Standard error"])
        self.band.setToolTip("The map itself, or how far off it may be.")
        self.maps, self._bar = (SmallMap(), SmallMap()), ColourBar()
        self.cells = {name: [QtWidgets.QLabel(), QtWidgets.QLabel()] for name in _SCORES}
        self._titles = {name: QtWidgets.QLabel(title) for name, (title, _) in _SCORES.items()}
        self.verdict = QtWidgets.QLabel()
        self.verdict.setWordWrap(True)
        self.verdict.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.verdict.setFixedHeight(3 * self.fontMetrics().lineSpacing() + 2)
        pictures, table = QtWidgets.QGridLayout(), QtWidgets.QGridLayout()
        pictures.setSpacing(4)
        table.setVerticalSpacing(3)
        table.setColumnStretch(0, 1)
        for column, title in enumerate(("Automatic", "Yours")):
            pictures.addWidget(QtWidgets.QLabel(title), 0, column, Qt.AlignmentFlag.AlignHCenter)
            pictures.addWidget(self.maps[column], 1, column)
            table.addWidget(QtWidgets.QLabel(title), 0, column + 1, Qt.AlignmentFlag.AlignRight)
            table.setColumnMinimumWidth(column + 1, self.fontMetrics().horizontalAdvance("0" * 6))
        pictures.addWidget(self._bar, 2, 0, 1, 2)
        table.addWidget(QtWidgets.QLabel("<b>Cross-validation</b>"), 0, 0)
        for row, (name, (_, tip)) in enumerate(_SCORES.items(), 1):
            for column, label in enumerate([self._titles[name], *self.cells[name]]):
                side = Qt.AlignmentFlag.AlignRight if column else Qt.AlignmentFlag.AlignLeft
                label.setToolTip(f"<p>{tip}</p>")
                table.addWidget(label, row, column, side)
        layout = QtWidgets.QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.band)
        layout.addLayout(pictures, 1)
        layout.addLayout(table)
        layout.addWidget(self.verdict)
        self._trials: tuple[Any, Any] = None, None
        self.band.currentIndexChanged.connect(self._show_maps)

    def show_trials(self, automatic: Any, own: Any, is_changed: bool, is_trying: bool) -> None:
        """Show both trials, either of which may be None. While trying, `own` is an earlier one."""
        if self._trials[0] is not automatic or self._trials[1] is not own:
            self._trials = automatic, own
            self._show_maps()
        self.maps[1].is_stale = is_trying
        self.maps[1].placeholder = "Not changed yet" * bool(automatic and not is_changed)
        self.maps[1].update()
        texts: dict[str, Any] = {}
        change = None
        if automatic is not None:
            texts, change = library().compare(automatic, own or automatic)
        for name, (left, right) in self.cells.items():
            first, second = texts.get(name, (_NONE, _NONE))
            left.setText(first)
            right.setText(second if own else _NONE)
            for label in (self._titles[name], left, right):
                label.setVisible(name in texts or name != "map_rmse")
            right.setEnabled(not is_trying)
        error = "error across the map" if "map_rmse" in texts else "typical error"
        if is_trying:
            verdict = "Checking your model…"
        elif own is None or change is None:
            verdict = "Change the model to see here whether that helps."
            verdict *= bool(automatic and not is_changed)
        elif change:
            word, side = ("Worse", "higher") if change > 0 else ("Better", "lower")
            verdict = f"<b>{word}.</b> Your model's {error} is {abs(change):.1%} {side}."
        else:
            verdict = f"<b>About the same.</b> The {error} changes by less than 1%."
        self.verdict.setText(verdict)

    def _show_maps(self) -> None:
        """Draw both on the automatic map's scale, so that a difference in colour is a real one."""
        automatic, band = self._trials[0], self.band.currentIndex()
        self._bar.colours = []
        if automatic is not None:
            self._bar.colours = [QtGui.QColor(name).rgb() for name in library().colours(band)]
            self._bar.ends = automatic.colour_limits(band)
        for picture, trial in zip(self.maps, self._trials):
            picture.image = None
            if trial is not None:
                shades, size = trial.shades(band, *self._bar.ends), trial.preview.shape[1:]
                picture.show_cells(shades, size, [0, *self._bar.colours])
        self.update()
