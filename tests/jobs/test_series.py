"""Each map of a series is the one that a run of its own would make on the same grid."""

import datetime as dt
import json
import os

import numpy as np
import pandas
import pytest
import rasterio
from hypothesis import given, settings
from hypothesis import strategies as st

import geokrige
from geokrige.io.adapter import run_on_files
from geokrige.jobs.series.members import file_names
from geokrige.options import InterpolateOptions
from geokrige.runtime.cancelling import CancelledError, cancel_when
from geokrige.runtime.feedback import Feedback

from ..commands import bands, run
from ..fields import EXPONENTIAL, scatter, simulate

DAYS = ["2020-01-13", "2020-01-14", "2020-02-01"]
QUICK = {"src_crs": "local", "res": 100, **EXPONENTIAL}


def stations(days=DAYS, count=30):
    """The same stations on each day, less a few; the last day lacks the east."""
    xy, parts = scatter(count, 0), []
    for seed, day in enumerate(days):
        values = {"rain": simulate(xy, seed, reach=700), "heat": simulate(xy, 99 + seed, reach=700)}
        parts.append(
            pandas.DataFrame({"x": xy[:, 0], "y": xy[:, 1], "day": day, **values})[seed % 3 :]
        )
    parts[-1] = parts[-1].query("x < 600")
    return pandas.concat(parts, ignore_index=True)


def names(folder):
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*.tif"))


def test_fields_and_groups_share_a_grid_and_have_their_own_fits(tmp_path):
    table, options = stations(), {"src_crs": "local", "model": "exponential"}
    pattern = tmp_path / "{field}" / "map_{by}.tif"
    summary = geokrige.interpolate(
        table, pattern, field=["rain", "heat"], by="day", res=50, **options
    )
    assert names(tmp_path) == [
        f"{field}/map_{day}.tif" for field in ("heat", "rain") for day in DAYS
    ]
    assert summary.outputs == [entry["output"] for entry in summary.series]
    for entry in summary.series:
        own = table[table.day == entry["by"]]
        alone = geokrige.to_grid(own, field=entry["field"], like=summary.outputs[0], **options)
        np.testing.assert_array_equal(bands(entry["output"]), [alone.estimate, alone.variance])
        assert entry["summary"].variogram == alone.summary.variogram
    assert summary.grid["bounds"][2] > table.x.max()


def test_other_processes_fit_the_same_maps(tmp_path, monkeypatch):
    stations([f"2020-01-{day}" for day in range(10, 19)]).to_csv(path := tmp_path / "a.csv")
    options = "--src-crs local --res 200 --field rain --by day --model exponential"
    run("grid", path, tmp_path / "one_{by}.tif", options, "--workers 1")
    monkeypatch.setattr(
        "geokrige.jobs.series.running.fit_and_validate", None
    )  # in this process alone
    run("grid", path, tmp_path / "two_{by}.tif", options, "--workers 2")
    assert len(names(tmp_path)) == 18
    for one in tmp_path.glob("one_*.tif"):
        np.testing.assert_array_equal(bands(one), bands(tmp_path / one.name.replace("one", "two")))


def test_a_group_that_fails_is_reported_and_the_rest_are_written(tmp_path):
    table = stations().astype({"rain": object})
    table.loc[table.index[-1], "day"] = "2020-03-01"
    table.loc[0, "rain"] = "broken"
    table.to_csv(path := tmp_path / "rain.csv", index=False)
    given = [path, tmp_path / "{by}.tif", "--src-crs local --res 200 --field rain --by day"]
    result = run("grid", *given, "--model exponential", status=1)
    assert names(tmp_path) == ["2020-01-14.tif", "2020-02-01.tif"]
    assert "'2020-01-13' could not be made: Field 'rain'" in result.stderr
    assert "'2020-03-01' could not be made: Fitting" in result.stderr
    assert "2 of 4 maps" in result.stderr
    assert result.stdout.count("failed") == 2
    (tmp_path / "2020-03-01.tif").write_text("old")
    found = json.loads(run("grid", *given, "--model nugget --overwrite --json", status=1).stdout)
    assert [entry["error"] is None for entry in found["series"]] == [False, True, True, False]
    assert "older file" in found["series"][3]["error"]


def test_an_existing_file_stops_the_run_before_any_map(tmp_path):
    (tmp_path / f"{DAYS[-1]}.tif").write_text("mine")
    with pytest.raises(geokrige.GeokrigeError, match="exists"):
        geokrige.interpolate(stations(), tmp_path / "{by}.tif", field="rain", by="day", **QUICK)
    assert names(tmp_path) == [f"{DAYS[-1]}.tif"]


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (pandas.to_datetime(DAYS), DAYS),
        ([dt.date.fromisoformat(day) for day in DAYS], DAYS),
        (["13.01.2020", "14.1.2020", "01.02.2020"], DAYS),
        (["1/13/2020", "1/14/2020 00:00", "2/1/2020"], DAYS),
        (["1/2/2020", "1/3/2020", "2/1/2020"], ["1_2_2020", "1_3_2020", "2_1_2020"]),
        (
            pandas.date_range("2020-01-01", periods=3, freq="6h"),
            [f"2020-01-01T{hour}-00-00" for hour in ("00", "06", "12")],
        ),
        ([9.0, 10.0, 10.5], ["9", "10", "10.5"]),
        (["../a", "A", "a"], ["_a", "A", "a_2"]),
    ],
)
def test_values_become_file_names(values, expected, tmp_path):
    options = {"field": "rain", "by": "day", **QUICK}
    summary = geokrige.interpolate(stations(list(values)), tmp_path / "{by}.tif", **options)
    assert summary.outputs == [str(tmp_path / f"{name}.tif") for name in expected]


@pytest.mark.slow
@settings(derandomize=True, deadline=None)
@given(st.sets(st.text(max_size=120) | st.text("aA./\\: _2", max_size=4) | st.just("nul")))
def test_any_values_give_safe_and_distinct_names(values):
    found = file_names(values)
    assert len({name.casefold() for name in found.values()}) == len(values)
    for name in found.values():
        assert not set(name) & set('/\\:*?"<>|{}\0')
        assert name == name.strip(". ") != ""
        assert len(os.fsencode(name)) < 100
        assert name != "nul"


def test_rows_without_a_group_are_counted_and_do_not_widen_the_grid(tmp_path):
    table = stations()
    table.loc[0, ["day", "x"]] = None, 5000
    summary = geokrige.interpolate(table, tmp_path / "{by}.tif", field="rain", by="day", **QUICK)
    assert summary.grid["bounds"][2] <= 1100
    assert any("no 'day' in 1 row" in text for text in summary.warnings)


def test_the_decimal_mark_is_read_off_the_whole_column(tmp_path):
    table = stations(DAYS[:2])
    table["rain"] = np.where(table.day == DAYS[0], "1,250", "1,5")
    geokrige.interpolate(table, tmp_path / "{by}.tif", field="rain", by="day", **QUICK)
    np.testing.assert_allclose(bands(tmp_path / f"{DAYS[0]}.tif")[0], 1.25)


def test_a_class_has_one_code_in_every_map(tmp_path):
    table = stations(DAYS[:2])
    table["cover"] = np.where((table.day == DAYS[0]) & (table.x < 500), "crop", "wood")
    options = {"field": "cover", "classes": True, "by": "day", **QUICK}
    geokrige.interpolate(table, tmp_path / "{by}.tif", **options)
    assert set(bands(tmp_path / f"{DAYS[0]}.tif")[0].ravel()) == {1, 2}
    assert (bands(tmp_path / f"{DAYS[1]}.tif").reshape(3, -1).T == [2, 0, 1]).all()


def test_a_second_variable_is_split_too_and_each_map_has_its_files(tmp_path):
    table, options = stations(DAYS[:2], 60), {"field": "rain", "secondary_field": "heat", **QUICK}
    files = {"report": tmp_path / "{by}.html", "dropped": tmp_path / "{by}.csv", "outliers": "drop"}
    summary = geokrige.interpolate(
        table, tmp_path / "{by}.tif", by="day", secondary=table.copy(), **options | files
    )
    alone = geokrige.to_grid(table[table.day == DAYS[0]], outliers="drop", **options)
    np.testing.assert_array_equal(bands(summary.outputs[0])[0], alone.estimate)
    assert sorted(summary.outputs) == sorted(
        str(p) for p in tmp_path.iterdir() if p.suffix != ".qml"
    )
    assert len(summary.outputs) == 6
    assert "--by day" in (tmp_path / f"{DAYS[0]}.html").read_text()
    with rasterio.open(summary.outputs[0]) as raster:
        assert json.loads(raster.tags()["GEOKRIGE_SUMMARY"])["group"] == DAYS[0]


def test_one_bar_and_one_warning_of_a_kind(tmp_path):
    steps, said = [], []
    options = InterpolateOptions(
        source=stations(count=20),
        output=tmp_path / "{by}.tif",
        field="rain",
        by="day",
        src_crs="local",
        res=200,
    )
    run_on_files(options, Feedback(progress=steps.append, warn=said.append))
    assert steps == sorted(steps)
    assert (steps[0], steps[-1]) == (1 / 3, 1)
    assert [text[:6] for text in said if "rests on" in text] == ["3 maps"]


def test_cancelling_stops_the_whole_series(tmp_path):
    with cancel_when(lambda: bool(names(tmp_path))), pytest.raises(CancelledError):
        geokrige.interpolate(stations(), tmp_path / "{by}.tif", field="rain", by="day", **QUICK)
    assert {path.name for path in tmp_path.iterdir()} == {f"{DAYS[0]}.tif", f"{DAYS[0]}.qml"}


@pytest.mark.parametrize(
    ("output", "options", "message"),
    [
        ("a.tif", {"by": "day"}, "{by}"),
        ("{by}.tif", {}, "`by`"),
        ("{by}.tif", {"by": "day", "field": ["rain", "heat"]}, "{field}"),
        ("{by}.tif", {"by": "day", "report": "r.html"}, "`report`"),
        ("{by}.tif", {"by": "dya"}, "Did you mean 'day'"),
        ("{field}.tif", {"field": ["rain", "hail"]}, "no field 'hail'"),
        ("gone/{by}.tif", {"by": "day"}, "does not exist"),
        ("{by}.png", {"by": "day"}, "must end in"),
        ("{by}.tif", {"by": "heat"}, "None of the maps"),
    ],
)
def test_mistakes(output, options, message, tmp_path):
    with pytest.raises(geokrige.GeokrigeError, match=message):
        geokrige.interpolate(
            stations(), tmp_path / output, **{"field": "rain", "src_crs": "local"} | options
        )
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("series", [True, False])
def test_the_warning_of_duplicates_names_the_option(series, tmp_path, out):
    stations(DAYS if series else [DAYS[0]] * 3).to_csv(path := tmp_path / "a.csv", index=False)
    said = run("grid", path, out, "--field rain --src-crs local --res 200 --method idw").stderr
    warning = next(line for line in said.splitlines() if "Coincident" in line)
    assert ("--by 'day'" in warning) == series
