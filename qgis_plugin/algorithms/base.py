"""What every algorithm does around its job: read the dialog, report, cancel and fail."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any, ClassVar

from qgis.core import QgsProcessingAlgorithm, QgsProcessingException, QgsProcessingOutputNumber
from qgis.PyQt.QtCore import QUrl
from qgis.PyQt.QtGui import QIcon

from geokrige import choices
from geokrige.errors import GeokrigeError, OptionError, refuse
from geokrige.options import InterpolateOptions, JobOptions, kinds
from geokrige.options.advice import advising
from geokrige.options.declaring import Option
from geokrige.options.repeat import as_mentions
from geokrige.options.spelling import Dialog, spelled_for
from geokrige.runtime.cancelling import CancelledError
from geokrige.runtime.feedback import Feedback

from .. import requirements, wording
from ..dialog import arranged_dialog, log_summary
from ..inputs import Features, RasterSource, chosen_transformations
from ..parameters import Parameter, is_temporary
from ..relay import Relay

_PLUGIN = Path(__file__).resolve().parent.parent


def plugin_icon() -> Any:
    """Return the icon."""
    return QIcon(str(_PLUGIN / "icon.png"))


class Algorithm(QgsProcessingAlgorithm):
    """A job's options as a dialog. Any that is not named below goes under Advanced."""

    ID: ClassVar[str]
    TITLE: ClassVar[str]
    HELP: ClassVar[str]
    GROUP: ClassVar[str] = "Points and statistics"
    OPTIONS: ClassVar[type[JobOptions]]
    REQUIRED: ClassVar[Sequence[str]] = ()  # besides the arguments and the field
    MAIN: ClassVar[Sequence[str]] = ()  # the optional ones on the first screen
    WITHOUT: ClassVar[Sequence[str]] = ()
    METHODS: ClassVar[Sequence[str]] = tuple(choices.METHODS)
    NUMBERS: ClassVar[Sequence[tuple[str, str]]] = ()  # numeric outputs: id and label

    @classmethod
    @cache
    def _parameters(cls) -> list[Parameter]:
        offered = wording.offered_by(cls.OPTIONS, cls.WITHOUT)
        if "method" in offered:
            methods = kinds.Choice({name: choices.METHODS[name] for name in cls.METHODS})
            offered["method"] = replace(offered["method"], kind=methods)
        arguments = [name for name, option in offered.items() if option.argument]
        outputs = [n for n, option in offered.items() if isinstance(option.kind, kinds.Output)]
        required = ["source", "field", *arguments, *cls.REQUIRED]
        main = [*required, *cls.MAIN, *(n for n in outputs if offered[n].group != "Input")]
        rest = sorted(offered.values(), key=lambda o: (wording.is_rare(o), wording.place_of(o)))
        inputs = [
            name
            for name in dict.fromkeys([*main, *(option.name for option in rest)])
            if name not in outputs
        ]
        return [Parameter(offered[n], n not in main, n not in required) for n in inputs + outputs]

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

    def helpUrl(self) -> str:
        return str(QUrl.fromLocalFile(str(_PLUGIN / "help.html")).toString())

    def tags(self) -> list[str]:
        return ["kriging", "interpolation", "interpolate", "geostatistics", "variogram"]

    def icon(self) -> Any:
        return plugin_icon()

    def createInstance(self) -> Algorithm:
        return type(self)()

    def initAlgorithm(self, config: Any = None) -> None:
        for parameter in self._parameters():
            help = self._in_dialog_terms(wording.help_of(parameter.option))
            self.addParameter(parameter.definition(help))
        for name, label in self.NUMBERS:
            self.addOutput(QgsProcessingOutputNumber(name, label))

    def createCustomParametersWidget(self, parent: Any = None) -> Any:
        return arranged_dialog(self, self._parameters(), parent)

    def canExecute(self) -> tuple[bool, str]:
        missing = Relay().run(requirements.missing)  # it imports pyproj
        return not missing, missing

    def _offered(self) -> dict[str, Option]:
        return {parameter.option.name: parameter.option for parameter in self._parameters()}

    def _in_dialog_terms(self, text: str) -> str:
        return wording.in_dialog_terms(text, self.OPTIONS, self._offered())

    def _as_message(self, text: str) -> str:
        return wording.as_message(text, self.OPTIONS, self._offered())

    @contextmanager
    def _failures_reported(self) -> Iterator[None]:
        try:
            yield
        except (GeokrigeError, OSError) as error:
            raise QgsProcessingException(self._as_message(str(error))) from None

    def _read(self, values: dict[str, Any], context: Any, outputs: bool) -> dict[str, Any]:
        """Return the inputs, or the outputs, that are set."""
        found = {
            p.option.name: p.value(self.parameterDefinition(p.id), values, context)
            for p in self._parameters()
            if p.is_output == outputs
        }
        return {name: value for name, value in found.items() if value is not None}

    def prepareAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> bool:
        """Touch map layers here, in the main thread; the job only gets what is safe to share."""
        # Processing swallows an exception raised here and reports only a failure, so it waits.
        self._failure: Exception | None = None
        try:
            with self._failures_reported():
                if missing := self.canExecute()[1]:
                    raise GeokrigeError(missing)
                self._given = self._read(parameters, context, outputs=False)
        except QgsProcessingException as error:
            self._failure = error
        return True

    def _options(self, given: dict[str, Any]) -> JobOptions:
        for box, (owner, word) in wording.WORDS.items():
            if given.pop(box, False):
                both = owner != "field" and owner in given
                refuse(both, f"`{box}`", f"`{owner}`", "they contradict")
                given[owner] = word
        if given.get("method") == "ordinary" and "variogram" in given:
            del given["method"]  # a dialog always has one, and the saved model's comes first
        if "ordinary" not in self.METHODS:
            given.setdefault("method", self.METHODS[0])
        return self.OPTIONS(**given, overwrite=True)

    def _drop_refused_report(
        self, given: dict[str, Any], outputs: dict[str, Any], feedback: Any
    ) -> None:
        """Keep the report that a dialog starts with from stopping a run that can have none."""
        try:
            self._options(given | outputs)
        except OptionError as error:
            outputs.pop("report", None)
            self._options(given | outputs)  # any other fault shows here
            feedback.pushInfo(self._in_dialog_terms(f"There is no report. {error}"))

    def processAlgorithm(
        self, parameters: dict[str, Any], context: Any, feedback: Any
    ) -> dict[str, Any]:
        if self._failure is not None:
            raise self._failure
        given = self._given
        del self._given  # a finished task outlives its run, and must not keep files open
        warnings: list[str] = []
        results: dict[str, Any] = {}
        try:
            with self._failures_reported(), suppress(CancelledError):
                # Only now: a layer to load is forgotten unless it is put in this thread's context.
                outputs = self._read(parameters, context, outputs=True)
                if is_temporary(parameters.get("REPORT"), context):
                    self._drop_refused_report(given, outputs, feedback)
                relay, options = Relay(), self._options(given | outputs)
                chosen = chosen_transformations(context)
                relayed = Feedback(
                    partial(relay, feedback.setProgressText),
                    lambda done: relay(feedback.setProgress, 100 * done),
                    warnings.append,
                )
                work = partial(_work, options, self.TITLE, self._offered(), relay, chosen, relayed)
                summary = relay.run(work, feedback.isCanceled)
                from geokrige.workflow.summary import as_text  # the job has loaded it

                log_summary(self._as_message(as_text(summary, as_mentions)), feedback)
                results = {wording.id_of(name): str(output) for name, output in outputs.items()}
                self.finish(results, summary, context)
                if context.layersToLoadOnCompletion():
                    from ..results.loading import show_results  # it needs NumPy

                    show_results(self, given, outputs, summary, context)
        finally:
            for text in warnings:  # last, where the log comes to rest
                feedback.pushWarning(self._as_message(text))
        return results

    def finish(self, results: dict[str, Any], summary: Any, context: Any) -> None:
        """Do what else a successful run needs."""


def _work(
    options: JobOptions,
    title: str,
    offered: dict[str, Option],
    relay: Relay,
    chosen: Any,
    feedback: Feedback,
) -> Any:
    """Run in the job's thread, where even the import of pyproj belongs."""
    from geokrige import jobs

    from ..adapter import QgisLayers

    values = [value for option in options.declared().values() for value in option.values(options)]
    inputs = [value for value in values if isinstance(value, (Features, RasterSource))]
    # A selection does the work of `where`, and the series tool that of `by` for any map.
    own_ways = ("where", "by") if options.NAME == InterpolateOptions.NAME else ("where",)
    settable = offered | {name: InterpolateOptions.declared()[name] for name in own_ways}
    dialog = Dialog(
        partial(wording.as_message, job=type(options), offered=offered),
        partial(wording.filled_in, title, offered),
    )
    with advising(options, settable), spelled_for(dialog):
        return jobs.run(options, QgisLayers(relay, inputs, chosen), feedback)
