"""Validation, the warnings of every map, and the report."""

import json
import shlex
from html.parser import HTMLParser

import geopandas
import numpy as np
import pandas
import pytest
import rasterio
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats
from scipy.spatial.distance import cdist

import geokrige
from geokrige import Kriging

from ..commands import MEUSE_FILE, bands, run
from ..fields import LOG_ZINC, MEUSE_XY, SAMPLES, SEARCHES, SPHERICAL, read, scatter, simulate
from ..sweeps import first_quick


def table(xy, values):
    return pandas.DataFrame({"x": xy[:, 0], "y": xy[:, 1], "v": values})


def validate(tmp_path, source=None, **options):
    path = tmp_path / "residuals.csv"
    source = table(MEUSE_XY, LOG_ZINC) if source is None else source
    summary = geokrige.validate(source, src_crs="local", residuals=path, overwrite=True, **options)
    return summary, pandas.read_csv(path)


def crps(distribution, observed):
    below = integrate.quad(lambda v: distribution.cdf(v) ** 2, distribution.ppf(1e-9), observed)[0]
    return (
        below
        + integrate.quad(lambda v: distribution.sf(v) ** 2, observed, distribution.isf(1e-9))[0]
    )


def test_scores_follow_from_gstats_leave_one_out(tmp_path):
    summary, rows = validate(tmp_path, **SPHERICAL)
    gstat = read("gstat_meuse_loo.csv")
    error, spread = gstat["estimate"] - LOG_ZINC, np.sqrt(gstat["variance"])
    assert_allclose(
        rows[["estimate", "variance", "residual", "zscore"]].T,
        [gstat["estimate"], spread**2, -error, -error / spread],
        rtol=1e-8,
    )
    distance = cdist(MEUSE_XY, MEUSE_XY) + np.diag(np.full(155, np.inf))
    weights = distance**-2 * (distance <= np.sort(distance)[:, 11:12])
    rivals = [(LOG_ZINC.sum() - LOG_ZINC) / 154, weights @ LOG_ZINC / weights.sum(axis=1)]
    rmse, z = np.sqrt(np.mean(error**2)), error / spread
    skills = [1 - rmse / np.sqrt(np.mean((rival - LOG_ZINC) ** 2)) for rival in rivals]
    levels = np.linspace(0, 12, 120_001)[:, None]
    brier = (stats.norm.cdf(levels, gstat["estimate"], spread) - (levels >= LOG_ZINC)) ** 2
    expected = [
        155,
        error.mean(),
        np.abs(error).mean(),
        rmse,
        1 - rmse**2 / LOG_ZINC.var(),
        z.mean(),
        np.sqrt(np.mean(z**2)),
    ]
    expected += [
        np.mean(np.abs(z) < 1.644854),
        np.mean(np.abs(z) < 1.959964),
        brier.sum(axis=0).mean() * 1e-4,
        *skills,
    ]
    assert list(summary.scores.values()) == pytest.approx(expected, rel=1e-4)
    assert "flattered" not in summary.validation
    assert "variogram was fitted on all samples" in validate(tmp_path)[0].validation


@pytest.mark.parametrize(
    ("primary", "secondary", "qualified", "warned"),
    first_quick(
        [
            (np.s_[:], np.s_[:], True, True),
            (np.s_[10:], np.s_[:], True, True),
            (np.s_[::3], np.s_[:], True, False),
            (np.s_[::2], np.s_[1::2], False, False),
        ]
    ),
)
def test_scores_that_rest_on_a_collocated_secondary(
    tmp_path, primary, secondary, qualified, warned
):
    meuse = geopandas.read_file(MEUSE_FILE)
    options = {"field": "zinc", "secondary": meuse[secondary], "secondary_field": "lead"}
    for summary in (
        geokrige.validate(meuse[primary], folds=2, **options),
        geokrige.interpolate(meuse[primary], tmp_path / "map.tif", res=200, **options),
    ):
        assert ("away from the secondary samples" in summary.validation) == qualified
        assert any("look better than the map" in text for text in summary.warnings) == warned


def test_test_set_and_crps_under_a_transform(tmp_path):
    zinc = np.exp(LOG_ZINC)
    summary, rows = validate(
        tmp_path,
        table(MEUSE_XY[5:], zinc[5:]),
        test=table(MEUSE_XY[:5], zinc[:5]),
        transform="log",
        **SPHERICAL,
    )
    kriged = Kriging(**SPHERICAL).fit(MEUSE_XY[5:], LOG_ZINC[5:]).predict(MEUSE_XY[:5])
    assert_allclose(rows["zscore"], (LOG_ZINC[:5] - kriged.estimate) / kriged.standard_error)
    scores = [
        crps(stats.lognorm(kriged.standard_error[i], scale=np.exp(kriged.estimate[i])), zinc[i])
        for i in range(5)
    ]
    assert summary.scores["crps"] == pytest.approx(np.mean(scores), rel=2e-3)


@pytest.mark.parametrize("options", [{"folds": 3}, {"block_size": 800, "folds": 3}])
def test_each_fold_is_fitted_and_predicted_from_the_rest(tmp_path, options):
    _, rows = validate(tmp_path, **options)
    assert set(rows["fold"]) == {1, 2, 3}
    held = (rows["fold"] == 2).to_numpy()
    expected = Kriging().fit(MEUSE_XY[~held], LOG_ZINC[~held]).predict(MEUSE_XY[held])
    assert_allclose(rows["estimate"][held], expected.estimate, rtol=1e-6)
    blocks = (MEUSE_XY - MEUSE_XY.min(axis=0)) // 800 @ [1, 100]
    assert (rows["fold"].groupby(blocks).nunique() == 1).all() == ("block_size" in options)


@pytest.mark.parametrize("search", SEARCHES)
@pytest.mark.parametrize(
    "options",
    [
        {"mean": 470.0, "model": "spherical", "psill": 1e5, "range": 900, "nugget": 2e4},
        {"degree": 2},
        {"transform": "log"},
        {"indicator": 500},
        {"drift": SAMPLES / "meuse_distance.tif"},
        {"filter_nugget": True},
        {"error_field": "lead"},
        {"secondary_field": "lead"},
    ],
    ids=lambda options: next(iter(options)),
)
def test_closed_form_equals_leaving_the_sample_out(meuse, tmp_path, options, search):
    meuse = meuse[:140]  # with the secondary samples too, this is one smooth patch
    # An adaptive spread would be fitted again without the sample.
    options = options | {"field": "zinc", "search": search, "overwrite": True, "stationary": True}
    summary = geokrige.validate(meuse, residuals=tmp_path / "all.gpkg", **options)
    held = {k: v for k, v in options.items() if k not in ("model", "psill", "range", "nugget")}
    held |= {"variogram": summary.variogram} | (
        {"secondary": meuse} if "secondary_field" in options else {}
    )
    geokrige.validate(
        meuse.drop(index=30), test=meuse[30:31], residuals=tmp_path / "one.gpkg", **held
    )
    every, one = (geopandas.read_file(tmp_path / name) for name in ("all.gpkg", "one.gpkg"))
    assert every.geometry.equals(meuse.geometry)
    assert_allclose(
        every.loc[30, ["estimate", "variance"]].tolist(),
        one.loc[0, ["estimate", "variance"]].tolist(),
        rtol=1e-7,
    )


def test_compare_ranks_all_methods_on_the_same_folds(tmp_path):
    ranking = validate(tmp_path, compare=True, folds=4, **SPHERICAL)[0].comparison
    assert len(ranking) == 6
    assert [entry["rmse"] for entry in ranking] == sorted(entry["rmse"] for entry in ranking)
    (idw,) = (entry for entry in ranking if entry["method"].startswith("inverse"))
    assert idw["rmse"] == validate(tmp_path, method="idw", folds=4)[0].scores["rmse"]


XY = scatter(300, 0)
FIELD = simulate(XY, 0, reach=250) + 10
SPIKE = np.arange(300) == 41


@pytest.mark.parametrize(
    ("values", "options", "expected"),
    [
        (FIELD, {}, []),
        (
            np.random.default_rng(0).normal(10, 1, 300),
            {},
            ["no spatial structure", "no better than the mean"],
        ),
        (FIELD + XY[:, 0] / 100, {}, ["strong trend"]),
        (FIELD + XY[:, 0] / 100, {"degree": 1}, []),
        (np.exp(FIELD), {"transform": "log"}, []),
        (FIELD + 6 * SPIKE, {}, ["outliers, far from what their neighbours predict: row 42 "]),
        (
            FIELD,
            {"model": "exponential", "psill": 0.01, "range": 250, "nugget": 0.001},
            ["variance is too low"],
        ),
    ],
)
def test_warnings_of_a_map(out, values, options, expected):
    found = geokrige.interpolate(
        table(XY, values), out, src_crs="local", res=100, **options
    ).warnings
    assert len(found) == len(expected), found
    assert all(part in text for part, text in zip(expected, found, strict=True))


def test_large_inputs_are_checked_on_a_subsample_and_still_show_an_outlier(out):
    xy = scatter(20_000, 0)
    values = np.sin(xy[:, 0] / 40) * np.cos(xy[:, 1] / 50) + np.random.default_rng(0).normal(
        5, 0.1, len(xy)
    )
    values[12_344] += 3
    summary = geokrige.interpolate(
        table(xy, values), out, src_crs="local", res=100, model="gaussian", ratio=1
    )
    assert summary.scores["count"] == 1000
    assert summary.scores["rmse"] == pytest.approx(0.1, rel=0.15)
    assert "row 12345 " in summary.warnings[0]


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.texts = [], [], {}
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        tag = self.tags[-1] if self.tags else ""
        self.texts[tag] = self.texts.get(tag, "") + data


def test_report_is_self_contained_keeps_text_as_text_and_its_command_repeats_the_map(
    meuse, tmp_path, out
):
    name, source, report = (
        "<script>$\\x{a$ & 'b'",
        tmp_path / "<img src=x>.gpkg",
        tmp_path / "report.html",
    )
    meuse.rename(columns={"om": name}).to_file(source, layer="a")
    geokrige.interpolate(
        source,
        out,
        field=name,
        res=100,
        bounds=(179000, 330000, 181000, 333000),
        quantile=[0.1, 0.9],
        report=report,
        overwrite=True,
    )
    page, first = Page(report), bands(out)
    assert "script" not in page.tags
    assert [link[:22] for link in page.links] == ["data:image/png;base64,"] * 4
    assert page.texts["h1"].startswith(f"{name} in <img src=x>")
    assert "2 dropped with no value" in page.texts["td"]
    with rasterio.open(out) as raster:
        assert json.loads(raster.tags()["GEOKRIGE_SUMMARY"])["field"] == name
    out.unlink()
    run(shlex.split(page.texts["pre"])[1:])
    assert_array_equal(bands(out), first)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", first_quick(["--compare --cv blocks", "--method idw", "--indicator 500"])
)
def test_validate_writes_a_report(tmp_path, options):
    result = run("validate", MEUSE_FILE, "--field zinc --report", tmp_path / "r.html", options)
    assert "Skill against inverse distance" in result.stdout
    assert "RMSE" in Page(tmp_path / "r.html").texts["th"]
