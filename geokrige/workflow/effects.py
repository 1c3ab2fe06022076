"""Say what each covariate did to the model: its effect, its rank, and doubts about offsets."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..arrays import Floats
from ..arrays.ordering import extent_of
from ..errors import counted, listed, quoted
from ..fitting.effects import Effects, Term
from ..kriging.fitted import FittedModel
from ..model.covariates import CLASSES, OFFSETS
from ..model.samples import Samples
from ..search.trees import build_tree
from ..variogram.model import Variogram
from ..variogram.wording import rounded

_CURVE_POINTS = 41
_CLEAR = 2.0  # standard errors
_LISTED = 12  # offsets in the text; the summary's data have all
# An offset cannot be told from the ground if the field differs across the gap to the other groups
# by this share of what it does across the whole area, and the gap is so many spacings wide.
_ACROSS_GAP, _GAP_SPACINGS = 0.5, 3.0


def ranked_effects(model: FittedModel) -> list[dict[str, Any]]:
    """Describe each effect on the kriged scale, the one that varies most among samples first."""
    if model.with_effects is None:
        return []
    effects, features = model.with_effects.effects, model.with_effects.columns.columns
    drift, spread = np.asarray(model.samples.drift), model.record.kriged.values.std() or 1.0
    entries = [_entry(t, effects, features[:, t.features], drift, spread) for t in effects.terms]
    transformed = bool(model.record.transform) or model.transform.warp is not None
    entries = [entry | {"transformed": transformed} for entry in entries]
    return sorted(entries, key=lambda entry: -entry["importance"])


def _entry(
    term: Term, effects: Effects, at_samples: Floats, drift: Floats, spread: float
) -> dict[str, Any]:
    covariate, coefficients = term.covariate, effects.coefficients[term.features]
    entry: dict[str, Any] = {"name": covariate.name, "kind": covariate.kind}
    entry["importance"] = float(np.std(at_samples @ coefficients) / spread)
    centre = at_samples.mean(axis=0)
    if term.number is not None:
        values = np.linspace(term.number.low, term.number.high, _CURVE_POINTS)
        middle = np.zeros((2, len(values)))
        shown, entry["values"] = term.at(values[:, None], middle).T, values.tolist()
        centre = term.at(drift[:, term.columns], np.zeros((2, len(drift)))).mean(axis=1)
    else:
        shown = np.eye(len(covariate.labels), covariate.width)
        entry["values"] = list(covariate.labels)
        entry["samples"] = np.count_nonzero(drift[:, term.columns], axis=0)[: len(shown)].tolist()
        centre = shown.mean(axis=0) if covariate.kind == OFFSETS else centre
    entry["effects"] = ((shown - centre) @ coefficients).tolist()
    errors = np.linalg.norm((shown - centre) @ effects.root[term.features], axis=1)
    return entry | {"errors": errors.tolist()}


def _shape(entry: dict[str, Any]) -> str:
    effects, values = np.array(entry["effects"]), entry["values"]
    if not (np.abs(effects) > _CLEAR * np.array(entry["errors"])).any():
        return "no clear effect"
    lowest, highest = values[effects.argmin()], values[effects.argmax()]
    if entry["kind"] == CLASSES:
        return f"lowest in class {quoted(lowest)}, highest in {quoted(highest)}"
    straight = np.linspace(effects[0], effects[-1], len(effects))
    way = "rises with it" if effects[-1] > effects[0] else "falls with it"
    if np.abs(effects - straight).max() < 0.1 * np.ptp(effects):
        return way
    if abs(effects[-1] - effects[0]) > 0.95 * np.ptp(effects):
        return f"{way}, on a curve"
    return f"curved, lowest at {rounded(lowest)} and highest at {rounded(highest)}"


def effect_lines(entries: list[dict[str, Any]], gain: float | None) -> list[tuple[str, str]]:
    """Return the summary's (label, text) for the covariates and for any offsets."""
    ranked = [
        f"{quoted(entry['name'])} {entry['importance']:.0%}: {_shape(entry)}"
        for entry in entries
        if entry["kind"] != OFFSETS
    ]
    heading = "each effect's spread, as a share of the values' spread"
    lines = [("Covariates", "\n".join([heading, *ranked]))] * bool(ranked)
    for entry in (entry for entry in entries if entry["kind"] == OFFSETS):
        rows = [
            f"{quoted(label)} {offset:+.4g} ± {error:.2g} ({counted(count, 'sample')})"
            for label, offset, error, count in zip(
                entry["values"], entry["effects"], entry["errors"], entry["samples"]
            )
        ]
        rows[_LISTED:] = [f"and {len(rows) - _LISTED} more"] * (len(rows) > _LISTED)
        heading = f"by {quoted(entry['name'])}, from their mean level, with standard errors"
        heading += ", on the kriged scale" * entry["transformed"]
        lines.append(("Offsets", "\n".join([heading, *rows])))
    if gain is not None:
        what = " and ".join(label.lower() for label, _ in lines)
        change = f"{abs(gain):.1%} {'less' if gain >= 0 else 'more'}"
        lines.append(("Gain", f"{change} cross-validated error than kriging without the {what}"))
    return lines


def check_offsets(model: FittedModel) -> list[str]:
    """Warn of groups that lie too far from the others for their offsets to be told."""
    if model.with_effects is None or model.variogram is None:
        return []
    for term in model.with_effects.effects.terms:
        if term.covariate.kind == OFFSETS:
            return _check_gaps(model.samples, model.variogram, term)
    return []


def _check_gaps(samples: Samples, variogram: Variogram, term: Term) -> list[str]:
    name, labels = quoted(term.covariate.name), term.covariate.labels
    if len(labels) == 1:
        return [f"Every sample has the same {name}, so there is no offset. Check `offset_field`."]
    xy, shares = samples.embedded().xy, np.asarray(samples.drift)[:, term.columns]
    groups = [xy[share > 0] for share in shares.T]
    gaps = np.zeros((len(groups),) * 2)
    for index, group in enumerate(groups):
        if len(group):
            tree = build_tree(group)
            for other, points in enumerate(groups[:index]):
                some = points[:: 1 + len(points) * len(groups) // 20_000]
                gap = tree.query(some)[0].min() if len(some) else 0.0
                gaps[index, other] = gaps[other, index] = gap
    spacing = np.median(build_tree(xy).query(xy[:: 1 + len(xy) // 2000], [2])[0])
    structured = variogram.semivariance(np.append(gaps, extent_of(xy))) - variogram.nugget
    across, whole = structured[:-1].reshape(gaps.shape), structured[-1]
    tied = (gaps <= _GAP_SPACINGS * spacing) | (across <= _ACROSS_GAP * whole)
    joined = np.arange(len(groups)) == np.argmax([len(group) for group in groups])
    for _ in groups:  # through any chain of groups that meet
        joined = tied[joined].any(axis=0)
    if joined.all():
        return []
    apart = listed([quoted(label) for label, near in zip(labels, joined) if not near])
    return [
        f"The samples whose {name} is {apart} lie {gaps[joined][:, ~joined].min():,.0f} m or more "
        "from the others, too far to tell an offset from a change in the ground. A real "
        "difference may have been removed. Measure some places in both, or leave out "
        "`offset_field`."
    ]
