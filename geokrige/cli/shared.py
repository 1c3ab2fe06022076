"""The options that several commands share."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from .. import choices
from .._version import __version__

FILE = click.Path(path_type=Path, readable=False)


class Grouped(click.Option):
    """An option that is listed under a heading."""

    heading = "Options"


class Command(click.Command):
    """Lists its options under their headings."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (record := parameter.get_help_record(ctx)):
                sections.setdefault(getattr(parameter, "heading", "Run"), []).append(record)
        for heading, records in sections.items():
            with formatter.section(heading):
                formatter.write_dl(records, col_max=26)


def option(names: str, kind: Any, text: str, **more: Any) -> Grouped:
    """Declare an option: `kind` is bool for a flag, a tuple of choices, a type, or a metavar."""
    if kind is bool:
        more["is_flag"] = True
    elif kind is FILE:
        more |= {"type": FILE, "metavar": "FILE"}
    elif isinstance(kind, str):
        more["metavar"] = kind
    else:
        more["type"] = click.Choice(kind, case_sensitive=False) if isinstance(kind, tuple) else kind
    return Grouped(names.split(), help=text, **more)


def section(heading: str, *options: Grouped) -> list[click.Parameter]:
    """Put options under a heading."""
    for item in options:
        item.heading = heading
    return list(options)


INPUT = section(
    "Input",
    option(
        "--field",
        "NAME",
        "The field to map; z for the geometry's height. Needed if there are several.",
    ),
    option("--layer", "NAME", "The layer or sheet, if there are several."),
    option("--where", "SQL", "Use only these rows, as in \"depth > 2 AND site = 'north'\"."),
    option("--x", "NAME", "A table's column of eastings or longitudes."),
    option("--y", "NAME", "A table's column of northings or latitudes."),
    option("--src-crs", "CRS", "The CRS of the coordinates, or 'local' for plain metres."),
    option(
        "--src-nodata",
        "VALUE",
        "A number or text that means missing; 'none' if none does. Repeatable.",
        multiple=True,
    ),
    option("--duplicates", choices.DUPLICATES, "How to merge samples at one place. Default: mean."),
    option("--decimal", choices.DECIMALS, "The decimal mark, where the file leaves it in doubt."),
    option("--encoding", "NAME", "The text encoding, such as cp1250, where it is not Unicode."),
)
METHOD = section(
    "Method",
    option("--method", choices.METHODS, "Default: ordinary. The last three have no variance."),
    option("--degree", int, "Universal kriging: the degree of the drift, 1 (default) to 3."),
    option("--detrend", int, "Remove one polynomial of degree 1 to 3 first, and add it back."),
    option("--mean", float, "Simple kriging: the known mean. Default: the kriged mean."),
    option("--power", float, "Inverse distance: the power. Default: 2."),
    option(
        "--transform",
        choices.TRANSFORMS,
        "Krige skewed values on another scale; results are in the data's units.",
    ),
    option("--indicator", float, "Map the probability of exceeding this value, from 0/1 data."),
    option(
        "--drift",
        FILE,
        "A raster that the values follow, such as elevation. Repeatable.",
        multiple=True,
    ),
    option("--secondary-field", "NAME", "Cokriging: a second, related variable."),
    option("--secondary", FILE, "The file that holds it. Default: INPUT."),
    option("--secondary-layer", "NAME", "Its layer or sheet, if there are several."),
    option("--filter-nugget", bool, "Treat the nugget as measurement error, and map the signal."),
    option("--error-field", "NAME", "A field with each sample's error variance."),
)
VARIOGRAM = section(
    "Variogram (what is given is held, the rest is fitted)",
    option(
        "--model", "NAME", f"{', '.join(choices.MODELS)}, or a sum such as spherical+exponential."
    ),
    option("--psill", float, "The partial sill."),
    option("--range", float, "The practical range in metres, along the major axis."),
    option("--nugget", float, "The nugget."),
    option("--angle", float, "The major axis, in degrees clockwise from north."),
    option("--ratio", float, "Minor range / major range; 1 is isotropic."),
    option("--smoothness", float, "The smoothness of the matern model."),
    option("--exponent", float, "The exponent of the power model, between 0 and 2."),
    option("--variogram", FILE, "A model file from 'geokrige fit'."),
    option(
        "--fit", choices.FITS, "By restricted likelihood (default), or by weighted least squares."
    ),
)
SEARCH = section(
    "Search",
    option("--search", choices.SEARCHES, "Default: smooth, which leaves no seams."),
    option("--neighbors", int, "Samples in a window (default 32), or in a smooth patch (80)."),
    option("--radius", float, "Leave blank where too few samples are within these metres."),
    option("--min-neighbors", int, "How many is enough. Default: 1."),
    option("--sectors", int, "Nearest: take equally from 4 or 8 sectors."),
)
ESTIMATE = section(
    "Estimate",
    option("--median", bool, "With a transform, give the median and not the mean."),
    option("--min", float, "Clip estimates below this."),
    option("--max", float, "Clip estimates above this."),
)
BANDS = ESTIMATE + section(
    "Estimate",
    option("--standard-error", bool, "Add the square root of the variance."),
    option("--quantile", float, "Add this quantile, between 0 and 1. Repeatable.", multiple=True),
    option(
        "--exceed", float, "Add the probability of exceeding this value. Repeatable.", multiple=True
    ),
)
RUN = section(
    "Run",
    option("--workers", int, "Threads. Default: one for each core."),
    option("--overwrite", bool, "Replace outputs that exist."),
    option("--json as_json", bool, "Print the summary as JSON."),
    option("-q --quiet", bool, "Print only warnings and errors."),
    option("-v --verbose", bool, "Print each step with its time."),
)
REPORT = option("--report", FILE, "Write an HTML page that shows whether to trust the map.")


def command(*parameters: click.Parameter) -> Callable[[Callable[..., None]], click.Command]:
    """Declare a command with its parameters, followed by those of every run."""

    def declare(function: Callable[..., None]) -> click.Command:
        versioned = click.version_option(__version__, prog_name="geokrige")(function)
        return click.command(cls=Command, params=[*parameters, *RUN])(versioned)

    return declare


def argument(name: str, shown: str) -> click.Argument:
    """Declare a file argument."""
    return click.Argument([name], metavar=shown, type=FILE)
