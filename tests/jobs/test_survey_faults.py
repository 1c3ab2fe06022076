"""Spikes, non-detects and passes, from files."""

import numpy as np
import pandas as pd
import pytest

import geokrige
from geokrige import GeokrigeError, OptionError

from ..commands import bands, run
from ..fields import scatter, simulate

XY = scatter(150, 0)
FIELD = simulate(XY, 0, nugget=0.02, reach=600)
LOCAL = {"src_crs": "local", "overwrite": True}


def table(values, xy=XY):
    return pd.DataFrame({"x": xy[:, 0], "y": xy[:, 1], "value": values})


def with_spikes():
    values = 10 + FIELD
    values[[4, 90]] = 90, 0.01
    return table(values)


def with_non_detects(write="<{}".format):
    values, limits = np.exp(FIELD).round(3), np.where(np.arange(150) % 2, 0.5, 0.75)
    censored = values < limits
    texts = [write(b) if c else str(a) for a, b, c in zip(values, limits, censored, strict=True)]
    return table(texts), np.where(censored, limits, values), censored


def test_dropped_spikes_are_counted_and_written(tmp_path, out):
    source, dropped = tmp_path / "yield.csv", tmp_path / "dropped.csv"
    with_spikes().to_csv(source, index=False)
    result = run("grid", source, out, "--src-crs local --res 50 --outliers drop --dropped", dropped)
    assert "150 rows: 2 dropped with a spike" in result.output
    written = pd.read_csv(dropped)
    assert written["row"].tolist() == [5, 91]
    assert written["value"].tolist() == [90, 0.01]
    np.testing.assert_allclose(written[["x", "y"]], XY[[4, 90]])
    np.testing.assert_allclose(written["expected"], 10 + FIELD[[4, 90]], atol=1.5)
    assert written["zscore"][0] > 5
    assert written["zscore"][1] < -5
    assert bands(out)[0].min() > 5
    assert bands(out)[0].max() < 15


@pytest.mark.parametrize("suffix", [".csv", ".gpkg", ".shp"])
def test_no_spikes_give_an_empty_file(tmp_path, suffix):
    path = tmp_path / f"dropped{suffix}"
    summary = geokrige.fit(table(FIELD), src_crs="EPSG:3857", outliers="drop", dropped=path)
    assert "No spikes were found." in summary.notes
    assert summary.outputs == [str(path)]


def test_a_failed_run_writes_no_dropped_samples(tmp_path, out):
    options = {"dropped": tmp_path / "dropped.csv", **LOCAL}
    with pytest.raises(OptionError, match="set `outliers` to drop"):
        geokrige.interpolate(with_spikes(), out, **options)
    with pytest.raises(GeokrigeError, match="cells"):
        geokrige.interpolate(with_spikes(), out, outliers="drop", res=1e-4, **options)
    assert not options["dropped"].exists()


@pytest.mark.parametrize("options", [{}, {"stationary": True}, {"method": "idw"}])
def test_kept_spikes_bring_the_right_advice(out, options):
    summary = geokrige.interpolate(with_spikes(), out, res=50, **LOCAL, **options)
    named = [text for text in summary.warnings if "outliers" in text]
    assert len(named) == 1
    assert "row 5 (90)" in named[0]
    assert "`outliers` to drop" in named[0]
    assert "transform" not in " ".join(summary.warnings)
    assert summary.samples == 150
    if not options:
        assert summary.warnings == named
        assert summary.scores["count"] == 148


@pytest.mark.parametrize("write", ["<{}".format, " < {}".format, "≤{}".format, "<={}".format])
def test_non_detects_are_read_with_their_own_limits(tmp_path, write):
    frame, values, censored = with_non_detects(write)
    frame.to_csv(tmp_path / "lab.csv", index=False)
    options = {"transform": "log", "model": "exponential", "psill": 1, "range": 600, "nugget": 0.02}
    targets, output = table(0.0, scatter(20, 1)), tmp_path / "out.csv"
    summary = geokrige.predict(tmp_path / "lab.csv", targets, output, **LOCAL, **options)
    expected = (
        geokrige.Kriging(**options).fit(XY, values, censored=censored).predict(scatter(20, 1))
    )
    np.testing.assert_allclose(pd.read_csv(output)["estimate"], expected.estimate, rtol=1e-6)
    assert f"{censored.sum()} non-detects (<0.5 to <0.75)" in str(summary)


def test_decimal_commas_codes_and_rules(tmp_path):
    frame, _, censored = with_non_detects()
    frame["value"] = frame["value"].str.replace(".", ",")
    frame.to_csv(source := tmp_path / "lab.csv", index=False, sep=";", decimal=",")
    summary = geokrige.fit(source, non_detects="drop", **LOCAL)
    assert summary.dropped == {"a non-detect": censored.sum()}
    assert summary.merged == 0
    assert "(<0.5 to <0.75)" in str(summary)
    summary = geokrige.fit(source, src_nodata=["<0,5", 0.75], non_detects="half", **LOCAL)
    assert summary.dropped == {"no value": censored[1::2].sum()}
    assert f"{censored[::2].sum()} non-detects (<0.75)" in str(summary)


@pytest.mark.parametrize("text", ["n.d.", "<LOD", ">LOD"])
def test_censoring_without_a_limit_stops(text):
    frame = with_non_detects()[0]
    frame.loc[3, "value"] = text
    with pytest.raises(GeokrigeError, match=f"'{text}' \\(row 4\\).*such as <0.5"):
        geokrige.fit(frame, **LOCAL)


@pytest.mark.slow
@pytest.mark.parametrize("cv", ["loo", "kfold"])
def test_validation_with_non_detects_is_calibrated(tmp_path, cv):
    frame, _, censored = with_non_detects()
    options = {"cv": cv, "folds": 3 if cv == "kfold" else None, "transform": "log", **LOCAL}
    path, report = tmp_path / "residuals.csv", tmp_path / "report.html"
    summary = geokrige.validate(frame, residuals=path, report=report, **options)
    assert 0.8 < summary.scores["standardised_rmse"] < 1.25
    assert abs(summary.scores["standardised_mean"]) < 0.2
    assert "non-detects count as draws" in summary.validation
    assert pd.read_csv(path)["observed"].isna().tolist() == censored.tolist()


@pytest.mark.parametrize(("turn", "spacing"), [(0, 5), (35, 5), (35, 12)])
def test_stripes_along_the_passes_get_a_warning(turn, spacing):
    random = np.random.default_rng(0)
    passes, steps = np.divmod(np.arange(200), 20)
    sine, cosine = np.sin(np.radians(turn)), np.cos(np.radians(turn))
    xy = np.column_stack([steps * spacing, passes * 8]) @ [[cosine, sine], [-sine, cosine]]
    noise = random.normal(10, 0.2, 200)
    along = geokrige.fit(table(random.normal(size=10)[passes] + noise, xy), **LOCAL)
    assert any("along the passes" in text for text in along.warnings)


def test_an_anisotropy_across_the_passes_gets_none():
    passes, steps = np.divmod(np.arange(200), 20)
    xy = np.column_stack([steps * 5.0, passes * 8.0])
    summary = geokrige.fit(table(simulate(xy, 0, 0.01, reach=400, ratio=0.05), xy), **LOCAL)
    assert summary.variogram.ratio < 0.25
    assert not any("passes" in text for text in summary.warnings)


def test_directions_have_no_non_detects(out):
    with pytest.raises(GeokrigeError, match="Directions cannot lie below a limit"):
        geokrige.interpolate(with_non_detects()[0], out, circular=360, **LOCAL)
