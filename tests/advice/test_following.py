"""Each option that a message recommends is accepted in the run that gave the message."""

import re

import pytest
import shapely

import geokrige
from geokrige import GeokrigeError, OptionError
from geokrige.options import JOBS

from .cases import AREA, CASES, FITTED, SAVED, XY, V, of, template
from .messages import texts
from .test_warnings import GIVEN, shapes

OPTIONS = {job.NAME: job for job in JOBS}
FUNCTIONS = {"grid": "interpolate", "mean": "kriged_mean"}
OUTPUTS = {"grid": "o.tif", "simulate": "o.tif", "fit": "o.json"}
USUAL = of(V) | GIVEN | {"field": "v", "res": 200, "count": 1, "overwrite": True}
USUAL |= {"targets": of(V, XY + 20)["source"], "polygons": shapes(shapely.box(300, 300, 600, 600))}
CONFLICTS = {
    "error_field": {"error_field": "other"},
    "block": {"block": True},
    "indicator": {"indicator": 10},
    "transform": FITTED | {"transform": "log"},
    "secondary": FITTED | {"secondary_field": "other"},
    "barriers": {"barriers": shapes(shapely.LineString([(500, 0), (500, 300)]))},
    "within_mask": {"mask": AREA, "within_mask": True},
    "variogram": SAVED,
    "sills": GIVEN,
    "spherical": {"model": "spherical"},
    "classes": {"classes": True},
    "idw": FITTED | {"method": "idw"},
    "simple": {"mean": 10},
    "detrend": {"detrend": 1},
    "global": {"search": "global"},
    "like": {"like": template(), "res": None},
    "quantile": {"quantile": 0.9},
}
LATE = ("variogram", "transform", "secondary", "simple")  # also refused once the samples are read
# These say how the samples are read. No job lacks them, and no other option refuses them.
ALWAYS = {"field": "v", "src_crs": 32633, "src_nodata": -1, "where": "v > 0"}
ALWAYS |= {"x": "x", "y": "y", "decimal": "point", "encoding": "utf-8", "overwrite": True}
# These name an argument, another job, or an option of the very input that they are about.
ELSEWHERE = {("array_api.py", "values"), ("sklearn.py", "method"), ("jobs/mean.py", "zones")}
ELSEWHERE |= {
    ("spatial/sampling.py", "drift_nodata"),
    ("jobs/exploring.py", "variogram"),
    ("workflow/effects.py", "offset_field"),
}
ELSEWHERE |= {("workflow/covariates.py", "drift_classes")}
ELSEWHERE |= {("workflow/drift_classes.py", name) for name in ("drift", "drift_field")}


def settings(job, folder, given):
    usual = USUAL | {"output": folder / OUTPUTS.get(job, "o.csv")}
    usual = {name: value for name, value in usual.items() if name in OPTIONS[job].declared()}
    return {name: v(folder) if callable(v) else v for name, v in (usual | given).items()}


def offers(job, given):
    names = {name for name, value in given.items() if value is not None}
    return names <= OPTIONS[job].declared().keys() - set(OPTIONS[job].UNOFFERED)


def accepts(job, folder, given):
    try:
        return OPTIONS[job](**settings(job, folder, given))
    except (OptionError, TypeError):
        return None


def run(job, folder, given):
    options = {name: v for name, v in settings(job, folder, given).items() if v is not None}
    summary = getattr(geokrige, FUNCTIONS.get(job, job))(**options)
    return summary.warnings + summary.notes


def follow(case, job, conflict, folder):
    """Provoke the message, follow each piece of advice in it, and return those pieces."""
    given = case.given | conflict
    if job != case.job:  # a case must not depend on the cells
        given = {n: value for n, value in given.items() if n != "bounds" or offers(job, {n: 0})}
    with pytest.MonkeyPatch.context() as patch:
        for target, value in case.patch.items():
            patch.setattr(f"geokrige.{target}", value)
        try:
            said = run(job, folder, given) if offers(job, given) or job == case.job else []
        except GeokrigeError as error:
            said = [str(error)]
    message = " ".join(text for text in said if case.says in text).casefold()
    shown = [words for words in case.ways if words.casefold() in message]
    for words in shown:
        assert offers(job, case.ways[words]), message
        try:
            run(job, folder, given | case.ways[words])
        except GeokrigeError as error:
            # Another job or option may be at fault, whatever the advice.
            names = [name for name, value in case.ways[words].items() if value is not None]
            about_it = any(re.search(rf"\b{name}\b", str(error)) for name in names)
            if about_it or not (conflict or job != case.job):
                pytest.fail(f"{message}\n{words} with {[*conflict]} in {job}: {error}")
    return shown


@pytest.mark.parametrize("name", CASES)
def test_advice_is_given_and_can_be_followed(name, tmp_path):
    case = CASES[name]
    assert follow(case, case.job, {}, tmp_path) == list(case.ways)


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_in_every_job_and_with_conflicting_options(name, tmp_path):
    case = CASES[name]
    for job in OPTIONS.keys() - {case.job}:
        follow(case, job, {}, tmp_path)
    for label, conflict in CONFLICTS.items():
        followed = [case.given | conflict | way for way in case.ways.values()]
        harmless = label not in LATE and all(accepts(case.job, tmp_path, f) for f in followed)
        if offers(case.job, conflict) and not harmless:
            follow(case, case.job, conflict, tmp_path)


@pytest.mark.parametrize(
    ("name", "job", "conflict"),
    [
        ("skew", "grid", "error_field"),
        ("skew", "grid", "block"),
        ("skew", "grid", "variogram"),
        ("skew", "mean", None),
        ("trend", "grid", "secondary"),
        ("trend", "mean", None),
        ("codes", "zones", None),
        ("empty pond", "grid", "spherical"),
        ("empty pond", "simulate", None),
        ("nothing dropped", "grid", "classes"),
    ],
)
def test_the_message_stays_where_its_advice_would_be_refused(name, job, conflict, tmp_path):
    case = CASES[name]
    try:
        said = run(job, tmp_path, case.given | CONFLICTS.get(conflict, {}))
    except OptionError as error:
        said = [str(error)]
    (message,) = (text for text in said if case.says in text)
    assert not any(words.casefold() in message.casefold() for words in case.ways)


@pytest.mark.parametrize("job", OPTIONS)
def test_reading_options_go_with_all_others(job, tmp_path):
    assert offers(job, ALWAYS)
    for conflict in [{}, *CONFLICTS.values()]:
        assert bool(accepts(job, tmp_path, conflict | ALWAYS)) == bool(
            accepts(job, tmp_path, conflict)
        )


def test_every_advising_message_has_a_case():
    missing = []
    for text in texts():
        ways = [way for case in CASES.values() if case.file == text.file for way in case.ways]
        names = {name for name in text.recommended if (text.file, name) not in ELSEWHERE}
        if names - ALWAYS.keys() and not any(w.casefold() in text.text.casefold() for w in ways):
            missing.append(text)
    assert not missing


def test_the_estimator_for_arrays_names_only_its_own_options():
    model = geokrige.Kriging(**GIVEN, degree=2).fit(XY, V)
    with pytest.warns(geokrige.GeokrigeWarning, match="far outside.*`radius`") as found:
        model.predict([(9e4, 9e4)])
    assert "`mask`" not in str(found[0].message)
    for errors, advised in [(None, True), ([1, 1, 1], False)]:
        with pytest.raises(GeokrigeError, match="needs at least") as error:
            geokrige.Kriging().fit(XY[:3], V[:3], error_variance=errors)
        assert ("`method` idw" in str(error.value)) == advised
