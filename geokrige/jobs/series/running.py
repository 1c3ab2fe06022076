"""Write a map for each field, and for each value of a column, on one grid."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from ...errors import GeokrigeError, OptionError, counted
from ...options import InterpolateOptions
from ...options.advice import advising
from ...options.jobs import PLACEHOLDER, MapFileOptions
from ...options.kinds import Output
from ...runtime.cancelling import CancelledError, checkpoint
from ...runtime.feedback import Feedback, Log
from ...runtime.files import quoted_path
from ...runtime.outputs import write_failure, writing_together
from ...styles import shared_ranges
from ...workflow.contouring import check_size
from ...workflow.georeference import Georeference
from ...workflow.geotiff import RasterOutput
from ...workflow.modelling import Fit, with_log
from ...workflow.planning import plan_grid
from ...workflow.preparing import CleanSamples
from ...workflow.room import require_disk
from ...workflow.summary import Summary
from ..adapter import Adapter, TaskRunner
from ..grid import Canvas, draw, fit_and_validate, open_area, write_styles
from ..steps import check_job_outputs, clean_samples, read_sources
from .members import Member, Series
from .results import Outcome, report, summarise_series

# A small fit is mostly the interpreter's work, which threads cannot share. With enough of them,
# other processes are worth starting: they fit the next maps while this one computes tiles.
_LEAST_MAPS = 8
_MOST_PLACES = 2000
_MOST_PROCESSES = 4


def run(options: InterpolateOptions, adapter: Adapter, log: Log) -> Summary:
    """Read once, plan once, and take each map through the steps of the grid job."""
    area, runner = open_area(options, adapter), adapter.tile_runner(options.scheduler)
    sources = read_sources(options.one_map(None), adapter, log)
    series = Series(sources, options, log)
    places, members = series.places(log), series.members()
    plan = plan_grid(places, options, log, *area)
    if options.has_contours:
        check_size(plan.grid)

    worthwhile = len(members) >= _LEAST_MAPS and len(places.samples) <= _MOST_PLACES
    processes = min(options.threads, _MOST_PROCESSES)
    tasks = adapter.task_runner(processes) if worthwhile and processes > 1 else None
    canvas = Canvas(plan, runner, adapter, options)
    maker = _Maker(series, places.georeference, canvas, adapter, tasks, log, len(members))
    outcomes: list[Outcome] = []
    try:
        with _folders(members, options):
            check_job_outputs([member.options for member in members], adapter)
            paths = [Path(member.options.output) for member in members]
            require_disk(paths, options, plan, len(options.band_names), log)
            log.stage(f"Making {counted(len(members), 'map')}")
            outcomes.extend(maker.outcomes(members, ahead=2 * processes if tasks else 0))
    finally:  # what is written by then stays, so its warnings are due
        report(outcomes, len(series.fields) > 1, log)
    made = [outcome.summary for outcome in outcomes if outcome.summary is not None]
    if not made:
        raise GeokrigeError(f"None of the maps could be made. In the first: {outcomes[0].error}")
    rows = len(sources.layer.rows) + sources.layer.filtered
    summary = summarise_series(outcomes, made[0], rows, series.by)
    ranges = shared_ranges(summary)  # only now is the scale known that a field's maps share
    for outcome in outcomes if series.by else ():
        if (one := outcome.summary) is not None:
            write_styles(one, outcome.member.options, adapter, ranges[one.field, "estimate"])
    return summary


@contextmanager
def _folders(members: list[Member], options: InterpolateOptions) -> Iterator[None]:
    """Create the folders that a placeholder names, and remove those that get no file."""
    first = members[0].options
    for pattern, path in zip(_files(options), _files(first)):
        named = sum(bool(PLACEHOLDER.search(str(folder))) for folder in pattern.parents)
        if not (fixed := path.parents[named]).is_dir():
            raise GeokrigeError(f"The folder {quoted_path(fixed)} does not exist. Create it.")
    needed = {folder for m in members for path in _files(m.options) for folder in path.parents}
    missing = sorted(folder for folder in needed if not os.path.exists(folder))
    try:
        for folder in missing:
            try:
                folder.mkdir(exist_ok=True)
            except OSError as error:
                raise write_failure(folder, error) from error
        yield
    finally:
        for folder in reversed(missing):
            with suppress(OSError):
                folder.rmdir()


def _files(options: MapFileOptions) -> list[Path]:
    outputs = (o for o in options.declared().values() if isinstance(o.kind, Output))
    return [Path(name) for option in outputs for name in option.values(options)]


def _fit(clean: CleanSamples, options: MapFileOptions) -> tuple[Fit, list[str], list[str]]:
    """Return the fit with its notes and warnings, in whichever process."""
    log = Log(Feedback())
    with advising(options):
        return fit_and_validate(clean, options, log), log.notes, log.warnings


@dataclass
class _Maker:
    series: Series
    georeference: Georeference
    canvas: Canvas
    adapter: Adapter
    tasks: TaskRunner | None  # without one, each fit is done here when it is needed
    log: Log
    count: int
    done: int = 0

    def outcomes(self, members: list[Member], ahead: int) -> Iterator[Outcome]:
        """Make the maps in order, with some fits started ahead."""
        started: deque[Callable[[], Outcome]] = deque()
        for member in members:
            started.append(self._start(member))
            if len(started) > ahead:
                yield started.popleft()()
        while started:
            yield started.popleft()()

    def _start(self, member: Member) -> Callable[[], Outcome]:
        checkpoint()
        log = Log(Feedback(progress=self._advance))
        log.note(*self.log.notes)
        log.warn(*self.log.warnings)
        try:
            sources = replace(self.series.sources_of(member), georeference=self.georeference)
            clean = clean_samples(sources, member.options, self.adapter, log)
        except GeokrigeError as error:
            return partial(self._failed, member, error)
        without_files = replace(clean, drift=replace(clean.drift, samplers=[]))
        fitted = (self.tasks or partial)(_fit, without_files, member.options)
        return partial(self._finish, member, clean, fitted, log)

    def _finish(
        self,
        member: Member,
        clean: CleanSamples,
        fitted: Callable[[], tuple[Fit, list[str], list[str]]],
        log: Log,
    ) -> Outcome:
        options = member.options
        try:
            fit, notes, warnings = fitted()
            log.note(*notes)
            log.warn(*warnings)
            output = RasterOutput(Path(options.output), self.adapter.raster_library(), options)
            fit = replace(fit, summary=replace(fit.summary, by=self.series.by, group=member.by))
            with writing_together(check_job_outputs([options], self.adapter)):
                summary = draw(clean, fit, self.canvas, options, output, log)
                for step in log.last_steps:
                    step()
        except GeokrigeError as error:
            return self._failed(member, error)
        self.log.outputs += log.outputs
        self.done += 1
        return Outcome(member, with_log(summary, log))

    def _failed(self, member: Member, error: GeokrigeError) -> Outcome:
        if isinstance(error, (CancelledError, OptionError)):  # these concern every map
            raise error
        self._advance(1.0)
        self.done += 1
        stale = Path(member.options.output).exists()
        return Outcome(member, None, f"{error}{' An older file has its name.' * stale}")

    def _advance(self, part: float) -> None:
        self.log.progress((self.done + part) / self.count)
