"""Hand the window's choices to the Processing algorithm, so that the history can repeat a map."""

from __future__ import annotations

from html import escape
from pathlib import Path
from typing import Any

from qgis import core
from qgis.PyQt import QtCore, sip

from geokrige.choices import HULL

from .. import compat, wording
from ..algorithms.maps import Krige
from .background import library

_ID = f"geokrige:{Krige.ID}"
OFFERED = wording.offered_by(Krige.OPTIONS, Krige.WITHOUT)
TEMPORARY = "TEMPORARY_OUTPUT"


def parameters_for(given: dict[str, Any], model: Any) -> dict[str, Any]:
    """Return the algorithm's parameters. A model goes to a file that lasts, in QGIS's profile."""
    given = dict(library().with_model(given, model) if model else given)
    if model is not None:
        folder = Path(core.QgsApplication.qgisSettingsDirPath()) / "geokrige" / "models"
        given["variogram"] = str(library().keep(model, folder))
    if "method" in given:
        given["method"] = Krige.METHODS.index(given["method"])
    if isinstance(given.get("mask"), str):
        given[HULL] = bool(given.pop("mask"))
    return {
        wording.id_of(name): value.id() if isinstance(value, core.QgsMapLayer) else value
        for name, value in given.items()
    }


def open_dialog(parameters: dict[str, Any]) -> Any:
    """Open the algorithm's dialog, filled in."""
    import processing

    dialog = processing.createAlgorithmDialog(_ID, parameters)
    dialog.show()
    return dialog


class _Feedback(core.QgsProcessingFeedback):
    """Keeps what went wrong, for the window to show."""

    def __init__(self) -> None:
        super().__init__()
        self.errors: list[str] = []
        self.warnings: list[str] = []

    def reportError(self, text: str, fatalError: bool = False) -> None:
        self.errors.append(text)

    def pushWarning(self, text: str) -> None:
        self.warnings.append(text)


class MapRun(QtCore.QObject):
    """One run as a background task, whose results are added to the project."""

    ended = QtCore.pyqtSignal()

    def __init__(self, parameters: dict[str, Any], parent: Any) -> None:
        from processing.tools.dataobjects import createContext

        super().__init__(parent)
        self.results: dict[str, Any] = {}
        self.feedback, self.is_running = _Feedback(), True
        self._context = createContext(self.feedback)
        self._algorithm = core.QgsApplication.processingRegistry().createAlgorithmById(_ID)
        parameters = dict(parameters)
        for output in self._algorithm.destinationParameterDefinitions():
            if output.createByDefault() or output.name() in parameters:
                parameters[output.name()] = self._destination(output)
        compat.add_to_history(self._algorithm, parameters, self._context)
        self._task = core.QgsProcessingAlgRunnerTask(
            self._algorithm, parameters, self._context, self.feedback
        )
        self._task.executed.connect(self._finish)
        self._task.needs = self._context, self.feedback  # it may outlive the window
        self._inputs = {parameters.get(name) for name in ("INPUT", "MASK")}
        core.QgsProject.instance().layersWillBeRemoved.connect(self._stop_without)
        core.QgsApplication.taskManager().addTask(self._task)

    @staticmethod
    def _destination(output: Any) -> Any:
        if isinstance(output, core.QgsProcessingParameterFileDestination):
            return TEMPORARY
        return core.QgsProcessingOutputLayerDefinition(TEMPORARY, core.QgsProject.instance())

    def cancel(self, wait: bool = False) -> None:
        """Stop the run."""
        if self.is_running and not sip.isdeleted(self._task):
            self._task.cancel()
            if wait:
                self._task.waitForFinished(0)

    def _stop_without(self, ids: list[str]) -> None:
        """Processing reads the layers themselves, so it must have stopped before one is deleted."""
        if self._inputs.intersection(ids):
            self.cancel(wait=True)

    def outcome(self) -> list[tuple[str, str]]:
        """Say how it ended, as headings and HTML."""
        said = [("Error", escape(text)) for text in self.feedback.errors]
        if self.feedback.isCanceled():
            said = [("Cancelled", "No map was made.")]
        elif self.results:
            text = "The map is in the project, and its run in Processing > History."
            if report := self.results.get("REPORT"):
                address = escape(QtCore.QUrl.fromLocalFile(report).toString())
                text += f' <a href="{address}">Open the report</a>.'
            said.append(("Done", text))
        return said + [("Warning", escape(text)) for text in self.feedback.warnings]

    def _finish(self, succeeded: bool, results: dict[str, Any]) -> None:
        from processing.gui.Postprocessing import handleAlgorithmResults

        self.is_running = False
        core.QgsProject.instance().layersWillBeRemoved.disconnect(self._stop_without)
        if succeeded and not self.feedback.isCanceled():
            self.results = results
            handleAlgorithmResults(self._algorithm, self._context, self.feedback)
        self.ended.emit()
