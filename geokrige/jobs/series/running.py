"""Write a map for each field, and for each value of a column, on one grid."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from ...errors import GeokrigeError, OptionError, counted
from ...options import InterpolateOptions
from ...options.jobs import PLACEHOLDER, MapFileOptions
from ...runtime.cancelling import CancelledError, checkpoint
from ...runtime.feedback import Feedback, Log
from ...runtime.files import quoted_path, write_failure
from ...tables.nodata import Nodata
from ...values.fitting import Fit, fit_values
from ...workflow.covariates import DriftRasters
from ...workflow.georeference import Georeference
from ...workflow.geotiff import RasterOutput
from ...workflow.modelling import with_log
from ...workflow.planning import plan_grid
from ...workflow.preparing import CleanSamples
from ...workflow.summary import Summary
from ..adapter import Adapter
from ..grid import Area, Canvas, draw
from ..outputs import check_job_outputs
from ..steps import clean_samples, read_sources
from .members import Member, Series
from .results import Outcome, report, summarise_series

# Starts a call, and returns what waits for its result. `partial` is one that starts nothing.
TaskRunner = Callable[..., Callable[[], Any]]

# A small fit is mostly the interpreter's work, which threads cannot share. With enough of them,
# other processes are worth starting: they fit the next maps while this one computes tiles.
_LEAST_MAPS = 8
_MOST_PLACES = 2000
_MOST_PROCESSES = 4


def run(
    options: InterpolateOptions,
    adapter: Adapter,
    log: Log,
    start_processes: Callable[[int], TaskRunner] | None = None,
) -> Summary:
    """Read once, plan once, and take each map through the steps of the grid job."""
    area, runner = Area.open(options, adapter), adapter.tile_runner(options.scheduler)
    sources = read_sources(options.one_map(None), adapter, log)
    series = Series(sources, options, log)
    places, members = series.places(log), series.members()
    _check_files(members, options, adapter)
    plan = plan_grid(places, options, log, area.mask, area.like)

    worthwhile = len(members) >= _LEAST_MAPS and len(places.samples) <= _MOST_PLACES
    canvas = Canvas(area, plan, runner, adapter.files_of, options)
    maker, processes = _Maker(series, places.georeference, canvas, adapter, log, len(members)), 0
    if start_processes is not None and worthwhile and options.threads > 1:
        processes = min(options.threads, _MOST_PROCESSES)
        maker.tasks = start_processes(processes)
    log.stage(f"Making {counted(len(members), 'map')}")
    outcomes: list[Outcome] = []
    try:
        outcomes.extend(maker.outcomes(members, ahead=2 * processes))
    finally:  # what is written by then stays, so its warnings are due
        report(outcomes, len(series.fields) > 1, log)
    made = [outcome.summary for outcome in outcomes if outcome.summary is not None]
    if not made:
        raise GeokrigeError(f"None of the maps could be made. In the first: {outcomes[0].error}")
    rows = len(sources.layer.rows) + sources.layer.filtered
    return summarise_series(outcomes, made[0], rows, series.by)


def _check_files(members: list[Member], options: InterpolateOptions, adapter: Adapter) -> None:
    """Refuse before any work. Only the folders that a placeholder names are created."""
    first = members[0].options
    for pattern, path in zip(_files(options), _files(first)):
        named = sum(bool(PLACEHOLDER.search(str(folder))) for folder in pattern.parents)
        if not (fixed := path.parents[named]).is_dir():
            raise GeokrigeError(f"The folder {quoted_path(fixed)} does not exist. Create it.")
    for folder in {path.parent for member in members for path in _files(member.options)}:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise write_failure(folder, error.strerror or str(error)) from error
    check_job_outputs([member.options for member in members], adapter)


def _files(options: MapFileOptions) -> list[Path]:
    return [Path(n) for n in (options.output, options.report, options.dropped) if n is not None]


def _fit(clean: CleanSamples, options: MapFileOptions) -> tuple[Fit, list[str], list[str]]:
    """Return the fit with its notes and warnings, in whichever process."""
    log = Log(Feedback())
    return fit_values(clean, options, log, check=True), log.notes, log.warnings


@dataclass
class _Maker:
    series: Series
    georeference: Georeference
    canvas: Canvas
    adapter: Adapter
    log: Log
    count: int
    done: int = 0
    tasks: TaskRunner = field(default_factory=lambda: partial)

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
            return partial(self._failed, member, error, log)
        without_files = replace(clean, drift=DriftRasters([], Nodata(), self.georeference, log))
        return partial(
            self._finish, member, clean, self.tasks(_fit, without_files, member.options), log
        )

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
            summary = draw(clean, fit, self.canvas, options, output, log)
            for step in log.last_steps:
                step()
        except GeokrigeError as error:
            return self._failed(member, error, log)
        self.log.outputs += log.outputs
        self.done += 1
        return Outcome(member, with_log(summary, log))

    def _failed(self, member: Member, error: GeokrigeError, log: Log) -> Outcome:
        if isinstance(error, (CancelledError, OptionError)):  # these concern every map
            raise error
        self.log.outputs += log.outputs
        self._advance(1.0)
        self.done += 1
        stale = Path(member.options.output).exists() and not log.outputs
        return Outcome(member, None, f"{error}{' An older file has its name.' * stale}")

    def _advance(self, part: float) -> None:
        self.log.progress((self.done + part) / self.count)
