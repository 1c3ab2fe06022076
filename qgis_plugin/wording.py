"""How options are named and ordered in QGIS. It needs no QGIS, so the help page is built on it."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping

from geokrige import choices
from geokrige.errors import MENTION, respell
from geokrige.options import JobOptions, kinds
from geokrige.options.declaring import Option

# Processing's customary names. Any other is the option's in capitals.
_IDS = {"source": "INPUT", "res": "RESOLUTION", "bounds": "EXTENT", "dst_crs": "CRS"}
# Each group's topic, in the order of Advanced. Any other group is a tool's own, and comes first.
_TOPICS = {
    "Estimate": "Results",
    "Grid": "Grid",
    "Variogram": "Variogram",
    "Method": "Method",
    "Search": "Search",
    "Distance": "Distance",
    "Input": "Samples",
    "Output": "Output",
    "Run": "Run",
}
# What people change most, which leads its topic. The rest follow as they are declared.
_LEADING = (
    *("standard_error", "exceed", "quantile", "min", "max", "hull", "dst_crs"),
    *("variogram", "model", "nugget", "psill", "range", "angle", "ratio", "adaptive"),
    *("method", "degree", "transform", "barriers", "outliers", "non_detects", "non_detect_field"),
)
# What scripts need and people seldom do. A dialog hides these until `SHOW_RARE` is ticked.
_RARE = (
    *("max_cells", "dtype", "co", "cog", "no_style", "workers", "decimal", "drift_nodata"),
    *("smoothness", "exponent", "structure", "mean", "sectors", "min_neighbors"),
)
SHOW_RARE = "Show rarely used settings"
# For options that a message may suggest, but that the dialog at hand does not have.
_ELSEWHERE = {
    "where": "a selection or layer filter",
    "by": "“Krige a series of maps” by",
    "x": "X",
    "y": "Y",
    "method": "the method",
    "transform": "a transform",
    "zones": "“Means and totals in polygons”",
}
# Tick boxes for the words that other options take: the option and the word, then label and help.
WORDS = {
    "use_z": ("field", choices.GEOMETRY_Z),
    "local": ("src_crs", choices.LOCAL),
    "hull": ("mask", choices.HULL),
}
_BOX_TEXTS = {
    "use_z": ("Map the points' Z in place of the field", "For PointZ layers."),
    "local": ("Local coordinates: plain metres, no CRS", "For a site grid."),
    "hull": ("Mask with the samples' convex hull", "In place of a mask layer."),
}
# What the series tool has besides its job's options.
SERIES_OPTIONS = (
    Option(
        kinds.Text(),
        "File names",
        "A pattern such as rain_{by}.tif. By default the field, then the value.",
        group="Series",
        name="names",
    ),
    Option(
        kinds.Flag(), "Open the maps", "Add every map to the project.", group="Series", name="load"
    ),
)


def id_of(name: str) -> str:
    """Return the parameter's id for an option's name."""
    return _IDS.get(name, name.upper())


def offered_by(job: type[JobOptions], without: Iterable[str] = ()) -> dict[str, Option]:
    """Return the options of a job that a dialog has, with the tick boxes for their words."""
    left_out, offered = {*without, *job.UNOFFERED}, {}
    if job.WHY_FLAT:
        left_out |= {"distance", "barriers", "within_mask"}
    for name, option in job.declared().items():
        if option.in_qgis and name not in left_out:
            offered[name] = option
        for box, (owner, _) in WORDS.items():
            if owner == name and option.group != "Distance":  # no path leaves a hull
                offered[box] = Option(kinds.Flag(), *_BOX_TEXTS[box], group=option.group, name=box)
    return offered


def is_rare(option: Option) -> bool:
    """Say whether an advanced option starts hidden."""
    return option.name in _RARE


def topic_of(option: Option) -> str:
    """Return the word that an advanced option's label starts with."""
    return _TOPICS.get(option.group, option.group)


def place_of(option: Option) -> tuple[int, str, int]:
    """Return the key that sorts options by topic, with what people change most first."""
    group = list(_TOPICS).index(option.group) if option.group in _TOPICS else -1
    return group, option.group, (*_LEADING, option.name).index(option.name)


def label_with_topic(option: Option) -> str:
    """Return an advanced option's label."""
    topic = topic_of(option)
    has_it = option.label.startswith(topic.removesuffix("s"))
    return option.label if has_it else f"{topic}: {option.label}"


def help_of(option: Option) -> str:
    """Return an option's help, with what a dialog's user must know besides."""
    stated = isinstance(option.kind, kinds.Number) and option.default is not None
    default = f" By default {option.default:,}." if stated else ""
    return option.help + default + " Separate several with semicolons." * is_list(option)


def choices_of(kind: kinds.Choice) -> dict[str | None, str]:
    """Return the entries of a list, in order."""
    others = {name: label for name, label in kind.labels.items() if label != kind.unset}
    return {None: kind.unset, **others} if kind.unset else {**others}  # type: ignore[dict-item]


def is_list(option: Option) -> bool:
    """Say whether several values are typed into one box."""
    return option.repeated and not isinstance(option.kind, (kinds.Input, kinds.Field))


def in_dialog_terms(text: str, job: type[JobOptions], offered: Mapping[str, Option]) -> str:
    """Name options, and the values that follow them, as a dialog labels them."""
    boxes = {(owner, word): box for box, (owner, word) in WORDS.items() if box in offered}

    def with_value(mention: re.Match[str]) -> str:
        name, word = mention["name"], mention["word"]
        if box := boxes.get((name, word)):
            return f"`{box}`"
        label = getattr(getattr(job.declared().get(name), "kind", None), "labels", {}).get(word)
        alike = label is None or label.casefold() == word
        return mention[0] if alike else f"`{name}`{mention['link']}“{label}”"

    labels = _ELSEWHERE | {n: f"“{o.label.partition(' (')[0]}”" for n, o in offered.items()}
    text = MENTION.sub(with_value, text)
    return respell(text, lambda key: labels.get(key, key.replace("_", " ")))


def _with_directions(message: str, offered: Mapping[str, Option]) -> str:
    """Say where to find any hidden setting that a message names."""
    named = dict.fromkeys(mention["name"] for mention in MENTION.finditer(message))
    hidden = [f"`{name}`" for name in named if name in offered and is_rare(offered[name])]
    where = f" (For {' and '.join(hidden)}, tick “{SHOW_RARE}” at the end of Advanced.)"
    return message + where * bool(hidden)


def as_message(text: str, job: type[JobOptions], offered: Mapping[str, Option]) -> str:
    """Put a run's text in a dialog's terms, and say where any hidden setting is."""
    lines = (_with_directions(line, offered) for line in text.split("\n"))
    return in_dialog_terms("\n".join(lines), job, offered)


def _as_entered(option: Option, word: str) -> str:
    kind = option.kind
    if isinstance(kind, kinds.Flag):
        return "ticked"
    if isinstance(kind, kinds.Bounds):  # QGIS has both x first
        left, bottom, right, top = word.split()
        return f"{left},{right},{bottom},{top} in the map's CRS"
    if isinstance(kind, (kinds.Input, kinds.Output)) and word in ("LAYER", option.name.upper()):
        return "a layer"  # the command's stand-in for what is no file
    return str(getattr(kind, "labels", {}).get(word, word))


def filled_in(title: str, offered: Mapping[str, Option], given: list[tuple[Option, str]]) -> str:
    """Say how to fill in a dialog, from options and their values as the command spells them."""
    boxes = {words: offered[box] for box, words in WORDS.items() if box in offered}
    rows: dict[str, list[str]] = {}
    for option, word in given:
        option = boxes.get((option.name, word), option)
        if option.name in offered:
            rows.setdefault(option.label, []).append(_as_entered(option, word))
    lines = [f"{label}: {'; '.join(values)}" for label, values in rows.items()]
    return "\n".join([f"Processing Toolbox > geokrige > {title}", "", *lines])
