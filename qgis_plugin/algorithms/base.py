"""What every algorithm does around its job: read the dialog, report, cancel and fail."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, ClassVar

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingOutputNumber,
    QgsProcessingParameters,
)
from qgis.PyQt.QtGui import QIcon

from geokrige.errors import GeokrigeError, respell

from .. import requirements
from ..kinds import Parameter

# For options that a message may suggest, but that the dialog at hand does not have.
_ELSEWHERE = {
    "where": "a selection or layer filter",
    "x": "X",
    "y": "Y",
    "method": "the method",
    "transform": "a transform",
}


def plugin_icon() -> Any:
    """Return the icon."""
    return QIcon(str(Path(__file__).parent.parent / "icon.png"))


class Algorithm(QgsProcessingAlgorithm):
    """Subclasses fill in the class attributes."""

    ID: ClassVar[str]
    TITLE: ClassVar[str]
    HELP: ClassVar[str]
    GROUP: ClassVar[str] = "Points and statistics"
    JOB: ClassVar[str]  # a method of Run
    PARAMETERS: ClassVar[Sequence[Parameter]]
    NUMBERS: ClassVar[Sequence[tuple[str, str]]] = ()  # numeric outputs: id and label

    def name(self) -> str:
        return self.ID

    def displayName(self) -> str:
        return self.TITLE

    def group(self) -> str:
        return self.GROUP

    def groupId(self) -> str:
        return self.GROUP.lower().replace(" ", "_")

    def shortHelpString(self) -> str:
        paragraphs = [" ".join(paragraph.split()) for paragraph in self.HELP.split("\n\n")]
        return "\n".join(paragraphs)  # Processing makes a paragraph of each line

    def tags(self) -> list[str]:
        return ["kriging", "interpolation", "interpolate", "geostatistics", "variogram"]

    def icon(self) -> Any:
        return plugin_icon()

    def createInstance(self) -> Algorithm:
        return type(self)()

    def initAlgorithm(self, config: Any = None) -> None:
        for parameter in self.PARAMETERS:
            self.addParameter(parameter.definition())
        for name, label in self.NUMBERS:
            self.addOutput(QgsProcessingOutputNumber(name, label))

    def canExecute(self) -> tuple[bool, str]:
        missing = requirements.missing()
        return not missing, missing

    def _in_dialog_terms(self, text: str) -> str:
        labels = _ELSEWHERE | {p.key: f"“{p.label.partition(' (')[0]}”" for p in self.PARAMETERS}
        return respell(text, lambda key: labels.get(key, key.replace("_", " ")))

    @contextmanager
    def _failures_reported(self) -> Iterator[None]:
        try:
            yield
        except (GeokrigeError, OSError) as error:
            raise QgsProcessingException(self._in_dialog_terms(str(error))) from None

    def prepareAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> bool:
        """Touch map layers here, in the main thread; the job only gets what is safe to share."""
        # Processing swallows an exception raised here and reports only a failure, so it waits.
        self._failure: Exception | None = None
        try:
            with self._failures_reported():
                self._prepare(parameters, context)
        except QgsProcessingException as error:
            self._failure = error
        return True

    def _values(
        self, parameters: dict[str, Any], context: Any, outputs: bool
    ) -> Iterator[tuple[Parameter, Any, Any]]:
        """Yield the inputs, or the outputs, that are set, with their definitions and values."""
        for parameter in self.PARAMETERS:
            definition = self.parameterDefinition(parameter.id)
            if definition.isDestination() == outputs:
                value = parameter.kind.read(definition, parameters, context)
                if value is not None:
                    yield parameter, definition, value

    def _prepare(self, parameters: dict[str, Any], context: Any) -> None:
        if missing := requirements.missing():
            raise QgsProcessingException(missing)
        from ..run import Run

        options, sources = {}, {}
        for parameter, definition, value in self._values(parameters, context, outputs=False):
            options[parameter.key] = value
            if definition.type() in ("raster", "multilayer"):
                sources[parameter.key] = value if isinstance(value, list) else [value]
            elif definition.type() == "source":
                given = parameters[parameter.id]
                if isinstance(given, QgsProcessingFeatureSourceDefinition):
                    given = given.source
                sources[parameter.key] = [
                    QgsProcessingParameters.parameterAsVectorLayer(
                        definition, {parameter.id: given}, context
                    )
                ]
        self._run = Run(options, sources)

    def processAlgorithm(
        self, parameters: dict[str, Any], context: Any, feedback: Any
    ) -> dict[str, Any]:
        if self._failure is not None:
            raise self._failure
        from geokrige.running import CancelledError, cancel_when
        from geokrige.workflow.feedback import Feedback

        run = self._run
        del self._run  # a finished task outlives its run, and must not keep files open
        run.open_sink = lambda key, *layout: self.parameterAsSink(parameters, key, context, *layout)
        warnings: list[str] = []
        relay = Feedback(
            feedback.setProgressText, lambda done: feedback.setProgress(100 * done), warnings.append
        )
        try:
            with (
                self._failures_reported(),
                suppress(CancelledError),
                cancel_when(feedback.isCanceled),
            ):
                # Only now: a layer to load is forgotten unless it is put in this thread's context.
                outputs = self._values(parameters, context, outputs=True)
                run.options |= {parameter.key: value for parameter, _, value in outputs}
                summary = getattr(run, self.JOB)(relay)
                for line in self._in_dialog_terms(str(summary)).splitlines():
                    feedback.pushInfo(line)
                self.finish(run.results, summary, context)
        finally:
            for text in warnings:  # last, where the log comes to rest
                feedback.pushWarning(self._in_dialog_terms(text))
        return run.results

    def finish(self, results: dict[str, Any], summary: Any, context: Any) -> None:
        """Do what else a successful run needs."""
