"""What a run chose and found."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from ..choices import CLASS_SCORE_NAMES, SCORE_NAMES
from ..errors import counted, listed, quoted
from ..options.repeat import as_keywords
from ..variogram.model import Variogram, to_document
from ..variogram.wording import describe, joined, rounded
from . import layout
from .effects import effect_lines

Spelling = Callable[[Mapping[str, Any]], str]  # of options with their values, by one front end
_FLATTERED = 1.2  # the RMSE at the map's distances over the plain one, from which it leads


def score_text(name: str, value: float | None) -> str:
    """Format one score."""
    if value is None:
        return "n/a"
    is_share = name.startswith(("coverage", "skill", "accuracy", "commonest"))
    return f"{value:.1%}" if is_share else f"{value:.4g}"


@dataclass
class Summary:
    """The record of a run. Print it, or take `to_dict()` for JSON.

    The attributes are listed in docs/reference.md. Those that do not apply are None or empty.
    """

    input: str = ""
    field: str = ""
    rows: int = 0
    samples: int = 0
    dropped: dict[str, int] = dataclasses.field(default_factory=dict)
    merged: int = 0
    crs: str = ""
    scale_error: float = 0.0
    method: str = ""
    search: str = ""
    transform: str | None = None
    variogram: Variogram | None = None
    fit: str | None = None
    mean: float | None = None
    mean_variance: float | None = None
    grid: dict[str, Any] | None = None
    counts: dict[str, int] = dataclasses.field(default_factory=dict)
    validation: str | None = None
    scores: dict[str, float | None] = dataclasses.field(default_factory=dict)
    comparison: list[dict[str, Any]] = dataclasses.field(default_factory=list)
    notes: list[str] = dataclasses.field(default_factory=list)
    warnings: list[str] = dataclasses.field(default_factory=list)
    outputs: list[str] = dataclasses.field(default_factory=list)
    distribution: list[str] = dataclasses.field(default_factory=list)
    map_scores: dict[str, float | None] = dataclasses.field(default_factory=dict)
    map_distance: float | None = None
    components: list[dict[str, Any]] = dataclasses.field(default_factory=list)
    turn: list[float] = dataclasses.field(default_factory=list)
    by: str | None = None
    group: str | None = None
    series: list[dict[str, Any]] = dataclasses.field(default_factory=list)
    distance: str = "flat"
    levels: list[float] = dataclasses.field(default_factory=list)
    areas: list[dict[str, Any]] = dataclasses.field(default_factory=list)
    sentence: str = ""
    repeat: dict[str, Any] = dataclasses.field(default_factory=dict)
    repeat_inputs: list[str] = dataclasses.field(default_factory=list)
    exceedance: list[dict[str, Any]] = dataclasses.field(default_factory=list)
    covariates: list[dict[str, Any]] = dataclasses.field(default_factory=list)
    covariate_gain: float | None = None

    @property
    def failed(self) -> int:
        """How many maps of a series could not be made."""
        return sum(entry["error"] is not None for entry in self.series)

    @property
    def classes(self) -> list[dict[str, Any]]:
        """The components that are classes."""
        return [component for component in self.components if "code" in component]

    def to_dict(self) -> dict[str, Any]:
        """Return plain JSON data; the variogram is in the model file's format."""
        plain: dict[str, Any] = _json_safe(vars(self))
        return plain

    def __str__(self) -> str:
        return as_text(self)

    def _repr_html_(self) -> str:
        lines = [*(("Warning", text) for text in self.warnings), *labelled_lines(self)]
        return layout.html(lines + [("Wrote", path) for path in _written(self)], _tables(self))


def _json_safe(value: Any) -> Any:
    if isinstance(value, Variogram):
        return to_document(value)
    if isinstance(value, Summary):
        return value.to_dict()
    if isinstance(value, dict):
        return {key: _json_safe(item) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [_json_safe(item) for item in value]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return value


def _samples_line(summary: Summary) -> str:
    changes = [f"{count:,} dropped with {reason}" for reason, count in summary.dropped.items()]
    if summary.merged:
        changes.append(f"{summary.merged:,} merged into a coincident sample")
    text = f"{summary.samples:,} of {quoted(summary.field)} from {quoted(summary.input)}"
    if summary.group is not None:
        text += f" where {quoted(summary.by)} is {quoted(summary.group)}"
    return f"{text} ({counted(summary.rows, 'row')}: {', '.join(changes)})" if changes else text


def _grid_line(grid: dict[str, Any], working: str) -> str:
    size = " x ".join(f"{side:g}" for side in dict.fromkeys(grid["res"]))
    text = f"{grid['width']:,} x {grid['height']:,} cells of {size} {grid['unit']}"
    text += f" in {grid['crs']}" * (grid["crs"] != working)
    if "bands" not in grid:  # the maps of a series have their own
        return str(text)
    if grid["bands"][0] == "simulation_1":
        lows, highs = zip(*grid["ranges"])
        return f"{text}; {counted(len(lows), 'simulation')}, {min(lows):.5g} to {max(highs):.5g}"
    ranges = zip(grid["bands"], grid["ranges"])
    return f"{text}; " + ", ".join(
        f"{name} {low:.5g} to {high:.5g}" for name, (low, high) in ranges
    )


def _component_line(component: dict[str, Any]) -> str:
    facts = []
    if "code" in component:
        facts += [f"code {component['code']:.15g}", counted(component["samples"], "sample")]
    if (model := component["variogram"]) is not None and (sill := model.psill + model.nugget):
        facts += [f"range {model.range:,.0f} m"] * bool(model.psill)
        facts.append(f"nugget {model.nugget / sill:.0%}")
    return ": ".join(filter(None, [component["name"], ", ".join(facts)]))


def class_name(low: float | None, high: float | None) -> str:
    """Name the values between two contour levels. None is an open end."""
    if low is None:
        return "all values" if high is None else f"up to {high:.12g}"
    return f"over {low:.12g}" if high is None else f"{low:.12g} to {high:.12g}"


def _area_unit(area: float) -> tuple[str, float]:
    return ("km²", 1e6) if area >= 1e8 else ("ha", 1e4) if area >= 1e4 else ("m²", 1)


def _exceedance_line(entry: dict[str, Any]) -> str:
    unit, size = _area_unit(entry["area_interval"][1])
    area, least, most = (rounded(a / size) for a in (entry["area"], *entry["area_interval"]))
    total, low, high = map(rounded, (entry["total"], *entry["total_interval"]))
    return (
        f"{entry['value']:.12g} on {area} {unit} (90% interval {least} to {most}); the values "
        f"times square metres there total {total} ({low} to {high})"
    )


def area_table(summary: Summary) -> list[list[str]]:
    """Return headings, and a row for each class of the filled contours."""
    whole = sum(entry["area"] for entry in summary.areas)
    unit, size = _area_unit(whole)
    decimals = max(4 - math.ceil(math.log10(whole / size)), 0)
    headings = {"area": "On the map", "expected_area": "Expected true"}
    keys = [key for key in headings if summary.areas[0][key] is not None]
    rows = [
        [class_name(entry["low"], entry["high"])]
        + [f"{entry[key] / size:,.{decimals}f} {unit}" for key in keys]
        for entry in summary.areas
    ]
    return [["Area of class", *(headings[key] for key in keys)], *rows]


def map_scores_lead(summary: Summary) -> bool:
    """Say whether plain cross-validation flatters the map."""
    plain, distant = summary.scores.get("rmse"), summary.map_scores.get("rmse")
    return plain is not None and distant is not None and distant > _FLATTERED * plain


def map_validation(summary: Summary) -> str:
    """Say how `map_scores` were made."""
    count = counted(int(summary.map_scores["count"] or 0), "prediction")
    distance = f"{float(f'{summary.map_distance:.2g}'):,.12g} m"
    text = f"{count} across gaps like the map's, whose cells are typically {distance} from a sample"
    return text + "; the effects are those of all samples" * bool(summary.covariates)


def _scores_text(all_scores: dict[str, float | None]) -> str:
    parts = {
        "accuracy": "{} of the classes right",
        "commonest_accuracy": "against {} with the commonest class",
        "rmse": "RMSE {}",
        "skill_vs_mean": "{} less error than the plain mean",
        "coverage_95": "95% intervals hold {}",
    }
    scores = {name: value for name in parts if (value := all_scores.get(name)) is not None}
    if "accuracy" in scores:
        scores.pop("skill_vs_mean", None)
    if scores.get("skill_vs_mean", 0) < 0:
        parts["skill_vs_mean"] = "{} more error than the plain mean"
    found = [parts[name].format(score_text(name, abs(value))) for name, value in scores.items()]
    return ", ".join(found) or "no sample could be predicted"


def _check_line(summary: Summary) -> str:
    plain = f"{_scores_text(summary.scores)} ({summary.validation})"
    if not map_scores_lead(summary):
        return plain
    distant = f"{_scores_text(summary.map_scores)} ({map_validation(summary)})"
    return f"{distant}\nclose to samples: {plain}"


def score_columns(summary: Summary) -> dict[str, dict[str, float | None]]:
    """Return the sets of scores by heading, the leading one first."""
    columns = [("Close to samples", summary.scores), ("Across the map", summary.map_scores)]
    columns = columns[::-1] if map_scores_lead(summary) else columns
    return {heading: scores for heading, scores in columns if scores}


def labelled_lines(summary: Summary, spell: Spelling = as_keywords) -> list[tuple[str, str]]:
    """Return what was chosen, as (label, text). A text may have several lines."""
    error = f", scale error {summary.scale_error:.2%}" * bool(summary.scale_error)
    lines = [("Samples", _samples_line(summary)), ("CRS", summary.crs + error)]
    lines.append(("Method", f"{summary.method}; search {summary.search}"))
    if summary.transform:
        lines.append(("Transform", summary.transform))
    if summary.variogram is not None:
        count = counted(len(summary.variogram.structures), "structure")
        origin = f"the sum of a nugget and {count} [{summary.fit}]"
        lines.append(("Variogram", "\n".join([origin, *describe(summary.variogram)])))
    if summary.components:
        label = "Classes" if summary.classes else "Components"
        lines.append((label, "\n".join(map(_component_line, summary.components))))
    if summary.distribution:
        lines.append(("Errors", "\n".join(summary.distribution)))
    lines += effect_lines(summary.covariates, summary.covariate_gain)
    if summary.mean is not None:
        spread = "" if summary.mean_variance is None else f", variance {summary.mean_variance:.8g}"
        lines.append(("Mean", f"{summary.mean:.8g}{spread}"))
    if summary.grid:
        lines.append(("Grid", _grid_line(summary.grid, summary.crs)))
    if summary.counts:
        counts = ", ".join(f"{count:,} {kind}" for kind, count in summary.counts.items())
        lines.append(("Cells" if summary.grid else "Targets", counts))
    if summary.exceedance:
        lines.append(("Above", "\n".join(map(_exceedance_line, summary.exceedance))))
    if summary.levels:
        levels = [f"{level:.12g}" for level in summary.levels]
        lines.append(("Contours", f"at {listed(levels, 15)}"))
    if summary.validation:
        lines.append(("Cross-validation", _check_line(summary)))
    if summary.sentence:
        lines.append(("In words", summary.sentence))
        options = spell(summary.repeat) or "the same options"
        inputs = joined([f"`{name}`" for name in summary.repeat_inputs])
        lines.append(("Repeat", options + f"\nwith the same {inputs}" * bool(inputs)))
    return lines + [("Note", note) for note in summary.notes]


def _series_row(entry: dict[str, Any], score: str) -> dict[str, str]:
    row, one = {"Field": entry["field"], "By": entry["by"] or ""}, entry["summary"]
    if one is None:
        return row | {"File": "failed"}
    scores = one.map_scores if map_scores_lead(one) else one.scores
    return row | {
        "Samples": f"{one.samples:,}",
        "Lowest": f"{one.grid['ranges'][0][0]:.5g}",
        "Highest": f"{one.grid['ranges'][0][1]:.5g}",
        "Score": score_text(score, scores.get(score)),
        "Warnings": str(len(one.warnings)),
        "File": entry["output"],
    }


def _series_table(summary: Summary) -> layout.Table:
    classes = any(entry["summary"] and entry["summary"].classes for entry in summary.series)
    score = "accuracy" if classes else "rmse"
    headings = {"Field": "Field"} | ({"By": summary.by} if summary.by else {})
    headings |= {key: key for key in ("Samples", "Lowest", "Highest", "Score", "Warnings", "File")}
    headings["Score"] = (SCORE_NAMES | CLASS_SCORE_NAMES)[score]
    rows = [headings, *(_series_row(entry, score) for entry in summary.series)]
    return [[row.get(key, "") for key in headings] for row in rows]


def comparison_table(summary: Summary) -> layout.Table:
    """Return headings, and a row of scores for each method."""
    columns = ("rmse", "mae", "crps", "coverage_95")
    rows = [[e["method"], *(score_text(c, e[c]) for c in columns)] for e in summary.comparison]
    return [["Best first", *(SCORE_NAMES[column] for column in columns)], *rows]


def _tables(summary: Summary) -> list[layout.Table]:
    if summary.series:
        return [_series_table(summary)]
    tables = []
    if summary.scores and not summary.counts:
        sets = score_columns(summary)
        rows = [
            [title, *(score_text(name, each[name]) for each in sets.values())]
            for name, title in (CLASS_SCORE_NAMES | SCORE_NAMES).items()
            if name in summary.scores
        ]
        tables.append([["", *(heading * (len(sets) > 1) for heading in sets)], *rows])
    if summary.areas:
        tables.append(area_table(summary))
    return tables + [comparison_table(summary)] * bool(summary.comparison)


def _written(summary: Summary) -> list[str]:
    return [] if summary.series else summary.outputs  # a series' table names its files


def as_text(summary: Summary, spell: Spelling = as_keywords) -> str:
    """Lay the summary out for a terminal or a log. Warnings are reported separately."""
    return layout.text(labelled_lines(summary, spell), _tables(summary), _written(summary))
