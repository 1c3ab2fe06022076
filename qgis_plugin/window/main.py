"""The variogram window: its layout, its buttons and its messages."""

from __future__ import annotations

import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from html import escape
from pathlib import Path
from typing import Any

from qgis import core
from qgis.PyQt import QtCore, QtGui, QtWidgets, sip

from geokrige.errors import MENTION, GeokrigeError

from .. import wording
from ..algorithms.base import plugin_icon
from ..algorithms.maps import Krige
from .background import library
from .checks import Checks
from .controls import ModelForm
from .drawing import Histogram
from .mapping import OFFERED, TEMPORARY, MapRun, open_dialog, parameters_for
from .samples import SamplesForm
from .session import Session
from .view import VariogramView

_HERE = {"source", "field", "mask", "degree", "variogram", "model", "psill", "range", "nugget"}
_HERE |= {"angle", "ratio", "smoothness", "exponent"}
_ELSEWHERE = " For settings that this window lacks, press “More options…”."
_READY = (
    "The automatic model is fitted to the samples. Press Make map, or adjust it first.",
    "Make map uses your model. Reset returns to the automatic one.",
)
_MODEL_FILES = "Model files (*.json)"


def _worded(problem: Exception | str) -> str:
    """Return an error or a warning in QGIS's words."""
    if not isinstance(problem, (str, GeokrigeError, OSError)):
        trace = traceback.format_exception(type(problem), problem, problem.__traceback__)
        core.QgsMessageLog.logMessage("".join(trace), "geokrige")
        return f"Unexpected {type(problem).__name__}: {problem}. Log Messages has the details."
    text = str(problem)
    named = {mention["name"] for mention in MENTION.finditer(text)} & OFFERED.keys()
    return wording.in_dialog_terms(text, Krige.OPTIONS, OFFERED) + _ELSEWHERE * bool(named - _HERE)


def _column(*parts: Any) -> Any:
    """Stack widgets, and headings that are given as text."""
    column = QtWidgets.QWidget()
    layout = QtWidgets.QVBoxLayout(column)
    layout.setContentsMargins(0, 0, 4, 0)
    for part in parts:
        widget = QtWidgets.QLabel(f"<b>{part}</b>") if isinstance(part, str) else part
        layout.addWidget(widget, isinstance(part, (VariogramView, Checks)))
    return column


class VariogramWindow(QtWidgets.QDialog):
    """From samples, through a model and its check, to a map."""

    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        self.setWindowTitle("Variogram and Kriging")
        self.setWindowIcon(plugin_icon())
        self.setWindowFlag(QtCore.Qt.WindowType.WindowMaximizeButtonHint)
        self.session, self.samples = Session(self), SamplesForm()
        self.form = ModelForm(self.samples.trend)
        self.view, self.histogram, self.checks = VariogramView(), Histogram(), Checks()
        self.run: MapRun | None = None
        self.dialog: Any = None
        self._said: list[tuple[str, str]] = []  # of the last thing done: a heading, and HTML
        self._shown, self._folder = "", ""
        self._lay_out()
        self.session.changed.connect(self._show)
        self.samples.replaced.connect(self._start_over)
        self.samples.edited.connect(self._read)
        self.view.binned.connect(self.session.bin)
        self.view.plot.dragged.connect(self._adjust)
        self.form.changed.connect(self._set_value)
        self.form.resized.connect(self._set_structures)

    def _lay_out(self) -> None:
        unit, self.buttons = self.fontMetrics().height(), {}
        left = _column("1. Samples", self.samples, "2. Model", self.form)
        left.layout().addStretch()
        scrolled = QtWidgets.QScrollArea()
        scrolled.setWidget(left)
        scrolled.setWidgetResizable(True)
        scrolled.setFrameShape(QtWidgets.QFrame.Shape.NoFrame)
        scrolled.setFixedWidth(self.fontMetrics().horizontalAdvance("0" * 35))
        columns = QtWidgets.QHBoxLayout()
        columns.addWidget(scrolled)
        columns.addWidget(_column(self.view, self.histogram), 5)
        columns.addWidget(_column("3. Check", self.checks), 3)
        self.messages = QtWidgets.QTextBrowser()
        self.messages.setOpenLinks(False)
        self.messages.anchorClicked.connect(QtGui.QDesktopServices.openUrl)
        self.messages.setFixedHeight(3 * unit + 12)
        self.progress, self.contours = QtWidgets.QProgressBar(), QtWidgets.QCheckBox("&Contours")
        self.progress.setTextVisible(False)
        self.progress.setFixedSize(6 * unit, unit // 2)
        self.contours.setToolTip("Add contour lines to the map.")
        row = QtWidgets.QHBoxLayout()
        for text, act, tip in (
            ("&Reset", lambda: self._adjust(None), "Return to the automatic model."),
            ("L&oad…", self._load, "Open a model file."),
            ("&Save…", self._save, "Save the model, for other runs and for scripts."),
            ("&Help", self._open_help, "Open the plugin's help page."),
            ("Mor&e options…", self._open_dialog, "Open this model in the Processing dialog."),
            ("&Make map", self._make_map, "Add the map to the project, as a temporary file."),
        ):
            button = self.buttons[text.replace("&", "").rstrip("…")] = QtWidgets.QPushButton(text)
            button.setAutoDefault(False)  # Enter belongs to the boxes
            button.setToolTip(tip)
            button.clicked.connect(lambda _checked, act=act: act())
            row.addWidget(button)
        row.insertStretch(4)
        row.insertWidget(5, self.progress)
        row.insertWidget(7, self.contours)
        self.buttons["Make map"].setIcon(plugin_icon())
        layout = QtWidgets.QVBoxLayout(self)
        layout.addLayout(columns, 1)
        layout.addWidget(self.messages)
        layout.addLayout(row)
        room = (self.parentWidget() or self).screen().availableSize() * 0.92
        self.resize(room.boundedTo(QtCore.QSize(72 * unit, 42 * unit)))

    def open_on(self, layer: Any) -> None:
        """Show the window. With no samples chosen yet, start from this layer if it has points."""
        if not self.isVisible():
            points = self.samples.points
            for index in range(points.count() * (not self.samples.options())):
                if layer is not None and points.layer(index) is layer:
                    points.setCurrentIndex(index)
            self.show()
            self._read()
        self.raise_()
        self.activateWindow()

    def done(self, result: int) -> None:
        """Stop computing when the window closes. A map that was asked for is still made."""
        self.session.clear()
        super().done(result)

    def shut_down(self) -> None:
        """End all work and delete the window, as the plugin is unloaded."""
        self.samples.release()
        self.session.shut_down()
        if self.run is not None:
            self.run.ended.disconnect()
            self.run.cancel(wait=True)
        if self.dialog is not None and not sip.isdeleted(self.dialog):
            self.dialog.close()
        self.hide()
        self.deleteLater()

    def _start_over(self) -> None:
        self.session.clear()
        self.session.own = None
        self.view.forget_reach()
        self._read()

    def _read(self) -> None:
        self._said = []
        if self.isVisible():
            self.session.read(self.samples.options())

    def _adjust(self, model: Any) -> None:
        self._said = []
        self.session.adjust(model)

    @contextmanager
    def _failures_shown(self) -> Iterator[None]:
        try:
            yield
        except (GeokrigeError, OSError) as error:
            self._said = [("Error", escape(_worded(error)))]
        self._show_messages()

    def _set_value(self, index: int | None, name: str, value: Any, is_typing: bool) -> None:
        model = self.session.model
        with suppress(GeokrigeError) if is_typing else self._failures_shown():
            if model and (new := library().with_value(model, index, name, value)) != model:
                self._adjust(new)

    def _set_structures(self, count: int) -> None:
        session = self.session
        self._adjust(library().with_structures(session.model, count, session.lags.max_lag))

    def _load(self) -> None:
        ask = QtWidgets.QFileDialog.getOpenFileName
        if name := ask(self, "Load a model", self._folder, _MODEL_FILES)[0]:
            self._folder = str(Path(name).parent)
            with self._failures_shown():
                model = library().load(Path(name))
                if model.spec.method:  # compare it with the automatic model of the same trend
                    self.samples.trend.setCurrentIndex(model.spec.trend_degree)
                self._adjust(model)

    def _save(self) -> None:
        model = self.session.model
        dialog = QtWidgets.QFileDialog(self, "Save the model", self._folder, _MODEL_FILES)
        dialog.setAcceptMode(QtWidgets.QFileDialog.AcceptMode.AcceptSave)
        dialog.setDefaultSuffix("json")  # before it asks about replacing a file
        if dialog.exec():
            path = Path(dialog.selectedFiles()[0])
            with self._failures_shown():
                model.save(path, overwrite=True)
                self._folder, self._said = str(path.parent), [("Saved", escape(path.name))]
        dialog.deleteLater()

    def _open_help(self) -> None:
        QtGui.QDesktopServices.openUrl(QtCore.QUrl(Krige().helpUrl()))

    def _parameters(self) -> dict[str, Any]:
        extras = {"CONTOURS": TEMPORARY} if self.contours.isChecked() else {}
        return parameters_for(self.samples.options(), self.session.own) | extras

    def _open_dialog(self) -> None:
        with self._failures_shown():
            self.dialog = open_dialog(self._parameters())

    def _make_map(self) -> None:
        if self.run is not None:
            self.run.cancel()
            return
        with self._failures_shown():
            self.run, self._said = MapRun(self._parameters(), self), []
            self.run.feedback.progressChanged.connect(self._show_progress)
            self.run.ended.connect(self._map_ended)
        self._show()

    def _show_progress(self, percent: float) -> None:
        self.progress.setMaximum(100)
        self.progress.setValue(round(percent))

    def _map_ended(self) -> None:
        run, self.run = self.run, None
        if run is not None:
            self._said = run.outcome()
            run.deleteLater()
        self._show()

    def _show(self) -> None:
        session, chosen = self.session, bool(self.samples.options())
        if not chosen:
            lacks = "Choose the field to map."
            placeholder = lacks if self.samples.points.count() else "Add a point layer to QGIS."
        else:
            stage = "Fitting the model…" if session.study else "Reading the samples…"
            placeholder = "There is no variogram: see below." if session.error else stage
        self.view.show_session(session, placeholder)
        self.histogram.show_study(session.study)
        is_changed = session.own is not None
        self.checks.show_trials(session.automatic, session.trial, is_changed, session.is_trying)
        is_ready = session.lags is not None
        self.form.setEnabled(is_ready)
        if is_ready:
            self.form.show_model(session.model, session.lags.max_lag, self.view.plot.top)
        else:
            self.form.blank()
        can_map = session.automatic is not None and session.error is None
        self.buttons["Reset"].setEnabled(is_changed)
        self.buttons["Load"].setEnabled(is_ready)
        self.buttons["Save"].setEnabled(is_ready)
        self.buttons["Make map"].setEnabled(can_map or self.run is not None)
        self.buttons["Make map"].setText("&Make map" if self.run is None else "C&ancel")
        if self.run is None:
            self.progress.setMaximum(0)
        self.progress.setVisible(self.run is not None or (session.is_busy and not is_ready))
        self._show_messages()

    def _show_messages(self) -> None:
        session, lines = self.session, [*self._said]
        if session.error is not None:
            lines.append(("Error", escape(_worded(session.error))))
        elif trial := session.trial or session.automatic:
            summary = trial.summary
            lines += [("Warning", escape(_worded(text))) for text in summary.warnings]
            if not lines and self.run is None:
                lines.append(("Ready", _READY[session.own is not None]))
            lines += [("Note", escape(_worded(text))) for text in summary.notes]
        is_dark = self.histogram.paper().lightness() < 128
        marks = {"Error": ("#c62828", "#ff8a80"), "Warning": ("#a15c00", "#ffc107")}
        styles = {name: f' style="color: {pair[is_dark]}"' for name, pair in marks.items()}
        rows = [f"<b{styles.get(head, '')}>{head}.</b> {text}" for head, text in lines]
        if (html := "<br>".join(dict.fromkeys(rows))) != self._shown:
            self._shown = html
            self.messages.setHtml(html)
