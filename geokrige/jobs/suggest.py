"""Write the next sample sites."""

from __future__ import annotations

from dataclasses import replace

from ..options.decisions import SuggestOptions
from ..runtime.feedback import Log
from ..workflow.modelling import fit_model
from ..workflow.suggesting import choose_sites, lay_out
from ..workflow.summary import Summary
from ..workflow.validating import validate
from .adapter import Adapter
from .grid import Area
from .steps import further_reading, read_samples, write_table


def run(options: SuggestOptions, adapter: Adapter, log: Log) -> Summary:
    """Lay out the area before fitting, so that a fault in it shows at once."""
    mask, candidates = Area.open(options.area, adapter).mask, None
    clean = read_samples(options, adapter, log)
    if options.candidates is not None:
        reading = further_reading(options, options.candidates_layer)
        candidates = adapter.read_points(options.candidates, reading, "candidates_layer")
    ground = lay_out(clean, options, mask, candidates, log)
    fit = validate(fit_model(clean, options, log), log)
    write_table(options.output, choose_sites(ground, fit.first, clean, options, log), adapter, log)
    return replace(fit.summary, counts={"suggested": options.count})
