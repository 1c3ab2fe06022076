"""Arrange the layers that Processing loads, in one group under the sample points."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, ClassVar

from qgis import core
from qgis.PyQt import sip

from geokrige.styles import shared_ranges
from geokrige.workflow.summary import Summary

from ..inputs import Features, RasterSource
from ..wording import id_of
from . import ownership, timeline
from .views import MAP, View, raster_views, vector_view


class _Hook(core.QgsProcessingLayerPostProcessorInterface):
    """Makes a call in QGIS's main thread, once a layer is in the project."""

    # Processing owns the C++ half only; without a reference here the Python half would be lost.
    _waiting: ClassVar[list[_Hook]] = []

    def __init__(self, call: Callable[[Any, Any, Any], None]) -> None:
        super().__init__()
        self._call = call
        self._waiting[:] = [hook for hook in self._waiting if not sip.isdeleted(hook)]
        self._waiting.append(self)

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        self._call(layer, context, feedback)


@dataclass(frozen=True)
class _Output:
    option: str
    summary: Summary
    project: Any
    stock_names: tuple[str, ...]  # what Processing calls it if the user has not named it
    in_series: bool


@dataclass
class _Run:
    """Collects a run's layers as they load, and arranges them when the last one has."""

    tool: str
    job: str
    summary: Summary
    samples: Features
    inputs: set[str | None]  # the ids of the layers that it read
    names: list[str] = field(default_factory=list)  # that a model gives its outputs, or blanks
    grouped: bool = False  # whether a model or a setting has chosen a group for results
    loaded: list[tuple[_Output, Any]] = field(default_factory=list)

    def expect(self, source: str, output: _Output, context: Any) -> None:
        """Have Processing report when it has loaded a source."""
        waiting = context.layersToLoadOnCompletion()
        details, utils = waiting[source], core.QgsProcessingUtils
        known = utils.mapLayerFromString(source, context, False)
        if known is not None and output.project.mapLayer(known.id()) is not None:
            # Processing would take the project's layer of that file for the result, and rename it.
            fresh = type(known)(known.source(), known.name(), known.providerType())
            context.temporaryLayerStore().addMapLayer(fresh)
            details = type(details)(details)
            del waiting[source]
            context.setLayersToLoadOnCompletion(waiting | {(source := fresh.id()): details})
        self.names.append(
            details.name * (details.name not in output.stock_names) * (not output.in_series)
        )
        hook = _Hook(partial(self._receive, source, output))
        context.layerToLoadOnCompletionDetails(source).setPostProcessor(hook)

    def _receive(self, key: str, output: _Output, layer: Any, context: Any, feedback: Any) -> None:
        details = context.layerToLoadOnCompletionDetails(key)
        setting = core.QgsSettings().value("Processing/Configuration/RESULTS_GROUP_NAME")
        self.grouped = bool(getattr(details, "groupName", "") or setting)
        self.loaded.append((output, layer))
        if len(self.loaded) == len(self.names):
            self._arrange(output.project, context, feedback)
            self.loaded.clear()

    def _views(self) -> Iterator[tuple[View, Summary]]:
        ranges = shared_ranges(self.summary)
        order = {id(entry["summary"]): index for index, entry in enumerate(self.summary.series)}
        for output, layer in sorted(self.loaded, key=lambda x: order.get(id(x[0].summary), 0)):
            summary, chosen = output.summary, layer.name() not in output.stock_names
            stem = layer.name() if chosen else summary.field
            if isinstance(layer, core.QgsRasterLayer):
                views = list(raster_views(layer, summary, ranges))
            else:
                views = [vector_view(layer, summary, ranges, self.job, output.option)]
            for view in views:
                if output.in_series and view.layer is layer:
                    view.layer.setName(ownership.file_of(layer).stem)
                elif view.title and not (chosen and view.layer is layer):
                    view.layer.setName(f"{stem} {view.title}")
                yield view, summary

    def _arrange(self, project: Any, context: Any, feedback: Any) -> None:
        views, root = list(self._views()), project.layerTreeRoot()
        subject = "|".join([self.tool, self.samples.layer_id or "", self.summary.field])
        subject += "|" + self.names[0]  # which tells the steps of a model apart
        # The rows of a batch are no trials of one another.
        in_batch = isinstance(feedback, core.QgsProcessingMultiStepFeedback)
        sources, new = {v.layer.source() for v, _ in views}, {v.layer.id() for v, _ in views}
        others = [node for node in root.findLayers() if node.layerId() not in new | self.inputs]
        # Nor are the steps of one run of a model.
        together = context.layersToLoadOnCompletion().keys() - sources
        others = [
            n
            for n in others
            if n.layer() and together.isdisjoint([n.layerId(), n.layer().source()])
        ]
        old = [n for n in others if ownership.gives_way(n, None if in_batch else subject, sources)]
        group = self._group(root, old, views[0][0].layer)
        periods = timeline.periods(self.summary.by or "", (one.group or "" for _, one in views))
        for view, summary in sorted(views, key=lambda pair: pair[0].level):
            self._place(view, summary, group, project, stacked=bool(periods))
            ownership.mark(view.layer, subject)
            if periods:
                timeline.set_period(view.layer, periods[summary.group or ""])
        _remove(old, project)
        for layer in project.mapLayers().values():
            if layer.id() not in new and layer.source() in sources:
                layer.reload()
                layer.triggerRepaint()
                feedback.pushInfo(f"“{layer.name()}” now shows the new file, in its earlier style.")
        if periods:
            timeline.show_slider(project)

    def _group(self, root: Any, old: list[Any], first: Any) -> Any:
        """Add the run's group: where the one that it replaces is, or else under the samples."""
        above = ownership.own_group(old[0]) if old else None
        if above is None and self.grouped:
            above = root.findLayer(first.id())
        if above is None and (above := root.findLayer(self.samples.layer_id or "")) is not None:
            above = ownership.own_group(above) or above  # never inside an earlier result
        parent = root if above is None else above.parent()
        index = 0 if above is None else parent.children().index(above) + 1
        group = parent.insertGroup(index, f"{self.summary.field} ({self.tool})")
        ownership.mark_group(group)
        return group

    def _place(self, view: View, summary: Summary, group: Any, project: Any, stacked: bool) -> None:
        """Move a layer to the end of the group. With `stacked`, a slider picks among a series."""
        loaded, shown = project.layerTreeRoot().findLayer(view.layer.id()), view.shown
        is_first = summary.field == next(iter(self.summary.series), vars(summary))["field"]
        if self.summary.by:  # a subgroup for each field and band, which one tick shows
            name = f"{summary.field} {view.title}"
            if (section := group.findGroup(name)) is None:
                section = group.addGroup(name)
                section.setItemVisibilityChecked(shown and is_first)
                section.setExpanded(shown and is_first and view.level == MAP)
            group, shown = section, stacked or not section.children()
        else:
            shown = shown and is_first
        project.addMapLayer(view.layer, False)
        node = core.QgsLayerTreeLayer(view.layer)  # filled in first: its legend is read only once
        node.setItemVisibilityChecked(shown)
        if view.heading:
            core.QgsMapLayerLegendUtils.setLegendNodeUserLabel(node, 0, view.heading)
        group.addChildNode(node)
        node.setExpanded(shown and not (self.summary.by and len(group.children()) > 1))
        if loaded is not None:
            loaded.parent().removeChildNode(loaded)


def _remove(nodes: list[Any], project: Any) -> None:
    """Remove layers, and the groups of ours that this leaves empty."""
    for node in nodes:
        parent, top, layer_id = node.parent(), ownership.own_group(node), node.layerId()
        parent.removeChildNode(node)
        project.removeMapLayer(layer_id)
        while parent is not top.parent() and not parent.children():
            empty, parent = parent, parent.parent()
            parent.removeChildNode(empty)
            if empty is top:
                break


def show_results(
    algorithm: Any,
    given: Mapping[str, Any],
    outputs: Mapping[str, Any],
    summary: Summary,
    context: Any,
) -> None:
    """See to it that those of a run's outputs that Processing will load appear well."""
    values = [item for v in given.values() for item in (v if isinstance(v, list) else [v])]
    inputs = {value.layer_id for value in values if isinstance(value, (Features, RasterSource))}
    run = _Run(algorithm.ID, algorithm.OPTIONS.NAME, summary, given["source"], inputs)
    written = [(str(output), option, summary) for option, output in outputs.items()]
    for entry in (entry for entry in summary.series if entry["summary"]):
        written += [(path, "output", entry["summary"]) for path in entry["summary"].outputs]
    for source, option, one in written:
        if context.willLoadLayerOnCompletion(source):
            project = context.layerToLoadOnCompletionDetails(source).project
            label = algorithm.OPTIONS.declared()[option].label
            output = _Output(option, one, project, (id_of(option), label), one is not summary)
            run.expect(source, output, context)
