"""The report's HTML. Plain tables and embedded PNGs, which Qt's own viewer can show too."""

from __future__ import annotations

import base64
import io
import warnings
from collections.abc import Iterable, Sequence
from html import escape

from matplotlib.figure import Figure

from .._version import __version__
from ..choices import SCORE_NAMES
from ..errors import respell
from ..options.repeat import as_flags, as_mentions
from ..options.spelling import current_dialog, flag_of
from ..runtime.cancelling import checkpoint
from ..workflow.effects import effect_lines
from ..workflow.summary import (
    Summary,
    area_table,
    comparison_table,
    labelled_lines,
    map_scores_lead,
    map_validation,
    score_columns,
    score_text,
)

_STYLE = """
body { font-family: sans-serif; color: #222; background: #fff; max-width: 900px;
       margin: 24px auto; padding: 0 16px; line-height: 1.45; }
h1 { font-size: 24px; } h2 { font-size: 18px; margin-top: 28px; }
table { border-collapse: collapse; }
td, th { text-align: left; vertical-align: top; padding: 4px 18px 4px 0;
         border-bottom: 1px solid #e4e4e4; }
.figure { line-height: 1; }
img { max-width: 100%; height: auto; }
pre { white-space: pre-wrap; background: #f4f4f4; padding: 10px; }
h1, pre, li { overflow-wrap: anywhere; }
.hint { color: #555; font-size: 14px; }
li { background: #fff4d6; padding: 6px 10px; margin-bottom: 6px; }
"""
_MEANINGS = {
    "mean_error": "Estimate minus observed. Near 0 means no bias.",
    "mae": "The typical size of an error, in the data's units.",
    "rmse": "The same, with more weight on large errors.",
    "r2": "The share of the variation that is predicted. 1 is perfect.",
    "standardised_mean": "Errors divided by their standard errors. Should be near 0.",
    "standardised_rmse": "Should be near 1. Above 1, the variance is too hopeful.",
    "coverage_90": "Should be near 90%.",
    "coverage_95": "Should be near 95%.",
    "crps": "Judges estimate and variance together. Lower is better.",
    "skill_vs_mean": "How much lower the RMSE is than that of one average.",
    "skill_vs_idw": "The same against inverse distance squared, 12 nearest.",
}


def _text(text: str) -> str:
    """Escape a message, and show the options in it as a dialog's labels or the command's flags."""
    if dialog := current_dialog():
        return escape(dialog.message(text))
    return respell(escape(text), lambda name: f"<code>{flag_of(name)}</code>")


def _table(rows: Iterable[Sequence[str]], heading: Sequence[str] = ()) -> str:
    titles = "".join(f"<th>{escape(cell)}</th>" for cell in heading)
    lines = [f"<tr>{titles}</tr>"] if heading else []
    for label, *cells in rows:
        content = "".join(f"<td>{_text(cell)}</td>" for cell in cells).replace("\n", "<br>")
        lines.append(f"<tr><th>{escape(label)}</th>{content}</tr>")
    return "<table>\n" + "\n".join(lines) + "\n</table>"


def _image(figure: Figure, description: str) -> str:
    checkpoint()
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # a field name's glyph may be missing
        figure.savefig(buffer, format="png")
    content = base64.b64encode(buffer.getvalue()).decode()
    source = f"data:image/png;base64,{content}"
    return f'<p class="figure"><img width="880" alt="{description}" src="{source}"></p>'


def _hint(text: str) -> str:
    return f'<p class="hint">{text}</p>'


def _verdict(summary: Summary) -> str:
    leads = map_scores_lead(summary)
    scores = summary.map_scores if leads else summary.scores
    skill, covered = scores["skill_vs_mean"], scores["coverage_95"]
    if skill is None:
        return "These samples give nothing to test the map against."
    where = ", as far from the others as its cells are" * leads
    text = (
        f"On samples that it had not seen{where}, the map's error (RMSE "
        f"{score_text('rmse', scores['rmse'])}) is "
        f"<b>{abs(skill):.0%} {'lower' if skill >= 0 else 'higher'}</b> than that of a plain "
        "average."
    )
    if covered is not None:
        text += f" Its 95% intervals hold <b>{covered:.0%}</b> of those samples."
    if leads:
        text += f" Close to samples, the RMSE is {score_text('rmse', summary.scores['rmse'])}."
    return text


def _areas(summary: Summary) -> list[str]:
    if not summary.areas:
        return []
    heading, *rows = area_table(summary)
    hint = _hint(
        "A kriged map is smoother than the ground, so it shows too little of the highest and "
        "lowest classes. The expected true area allows for that."
    )
    return ["<h2>Areas</h2>", _table(rows, heading), *[hint] * (len(heading) > 2)]


def _effects(summary: Summary, figure: Figure) -> list[str]:
    hint = (
        "Each panel shows what a covariate adds to the estimate, with a 95% interval, the most "
        "important first. Covariates that go together share their effect, so a small one does "
        "not show that a covariate has no influence."
    )
    return [
        "<h2>Covariates</h2>",
        _table(effect_lines(summary.covariates, summary.covariate_gain)),
        _image(figure, "The effect of each covariate"),
        _hint(hint),
    ]


def _scores(summary: Summary) -> list[str]:
    """Return the table of scores, and how they were made."""
    sets = score_columns(summary)
    rows = [
        (label, *(score_text(name, each[name]) for each in sets.values()), _MEANINGS[name])
        for name, label in SCORE_NAMES.items()
        if summary.scores[name] is not None
    ]
    scheme = f"on {summary.scores['count']:,} samples: {escape(summary.validation or '')}."
    if len(sets) == 1:
        return [_table(rows), _hint(f"Scored {scheme}")]
    hint = (
        f"Close to samples: scored {scheme} Across the map: {map_validation(summary)}. "
        "The plots show the first column."
    )
    return [_table(rows, ["", *sets, ""]), _hint(hint)]


def render(
    summary: Summary,
    maps: Figure,
    checks: Figure,
    variograms: Figure,
    variogram_map: Figure | None,
    effects: Figure | None,
    command: str,
) -> str:
    """Return the whole page."""
    title = escape(f"{summary.field} in {summary.input}")
    cautions = "".join(f"<li>{_text(text)}</li>" for text in summary.warnings)
    parts = [
        f"<h1>{title}</h1>",
        f"<p>{_verdict(summary)}</p>",
        f"<h2>Warnings</h2><ul>{cautions}</ul>" if cautions else "<p>There are no warnings.</p>",
        "<h2>Map</h2>",
        _image(maps, "The estimate and its standard error"),
        _hint(
            "Dots are samples. Where the standard error is high, the estimate is little more than "
            "a guess."
        ),
        *_areas(summary),
        *([] if effects is None else _effects(summary, effects)),
        "<h2>Validation</h2>",
        _image(checks, "Histogram, observed against predicted, and calibration"),
        _hint(
            "Points near the grey lines are good. Calibration below its line means that the stated "
            "uncertainty is too small."
        ),
        *_scores(summary),
    ]
    if summary.comparison:
        (_, *heading), *rows = comparison_table(summary)
        parts += ["<h2>Methods, best first</h2>", _table(rows, ["", *heading])]
    unchanged = [("Dropped or merged", "no rows")] * (not summary.dropped and not summary.merged)
    lines = labelled_lines(summary, as_mentions if current_dialog() else as_flags)
    parts += [
        "<h2>Variogram</h2>",
        _image(variograms, "The variogram, overall and by direction"),
        _hint(
            "The variogram shows how much samples differ as they get further apart. Short "
            "distances decide the map, so the model may leave the dots at long ones."
        ),
    ]
    if variogram_map is not None:
        parts += [
            _image(variogram_map, "The variogram map"),
            _hint(
                "The variogram map adds the direction from one sample to the other. If its dark "
                "middle is round, direction does not matter. If it is oval, values stay alike "
                "furthest along it. Cells with few pairs are blank."
            ),
        ]
    parts += [
        "<h2>What was done</h2>",
        _table([lines[0], *unchanged, *lines[1:]]),
        "<h2>To repeat this run</h2>",
        f"<pre>{escape(command)}</pre>",
        _hint(f"geokrige {__version__}"),
    ]
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{title}</title>\n<style>{_STYLE}</style>\n</head>\n<body>\n"
        + "\n".join(parts)
        + "\n</body>\n</html>\n"
    )
