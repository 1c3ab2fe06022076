"""The jobs. Each is a module with one `run`, written once against an adapter."""

from __future__ import annotations

from collections.abc import Callable
from importlib import import_module
from typing import Any

from ..errors import GeokrigeError, advise
from ..options import InterpolateOptions, JobOptions
from ..options.advice import advising
from ..options.kinds import FileOut, several
from ..runtime.feedback import Feedback, Log
from ..runtime.outputs import writing_together
from ..runtime.threads import raise_allocator_thresholds
from ..workflow.modelling import with_log
from ..workflow.summary import Summary
from .adapter import Adapter
from .steps import check_job_outputs

Job = Callable[[Any, Adapter, Log], Summary]


def run(
    options: JobOptions, adapter: Adapter, feedback: Feedback, job: Job | None = None
) -> Summary:
    """Do the job that the options belong to, or a variant that keeps its result in memory."""
    raise_allocator_thresholds()
    with advising(options):
        return _run(options, adapter, Log(feedback), job)


def _run(options: JobOptions, adapter: Adapter, log: Log, job: Job | None) -> Summary:
    module, outputs = options.NAME, {}
    if isinstance(options, InterpolateOptions) and options.is_series:
        module = "series.running"  # only it can name its outputs, and so it checks them itself
    else:
        if isinstance(options, InterpolateOptions):
            options = options.one_map(next(iter(several(options.field)), None))
        outputs = check_job_outputs([options], adapter)
    if (options.max_lag or options.lags) and options.fit != "wls":
        log.note("`max_lag` and `lags` change only plots here; they shape a fit under `fit` wls.")
    job = job or import_module(f".{module}", __name__).run
    try:
        with writing_together(outputs):
            summary = job(options, adapter, log)
            for step in log.last_steps:
                step()
    except MemoryError as error:
        raise GeokrigeError(
            "There is not enough memory for this run."
            + advise("use `search` smooth", "use fewer `neighbors`", "use fewer `workers`")
        ) from error
    kinds = [o.kind for o in options.declared().values() if o.values(options)]
    if not summary.field.isascii() and any(isinstance(k, FileOut) and k.drawn for k in kinds):
        from ..report.fonts import font_notes

        log.note(*font_notes(summary.field))
    return with_log(summary, log)
