"""No format makes a name misleading, or loses a value's type or digits, in silence."""

import datetime as dt
import re
from functools import partial

import geopandas
import numpy as np
import openpyxl
import pandas
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import geokrige
from geokrige.jobs.series.members import file_names
from geokrige.runtime.names import cf_words, shapefile_names

from .surveys import MODEL, contents, survey

LABELS = st.lists(st.text(max_size=30) | st.text("aAé_1. ", max_size=14), unique=True, max_size=8)


def test_short_names_are_listed_and_hold_the_right_columns(tmp_path):
    options = MODEL | {"exceed": [5, 1000], "quantile": [0.05, 0.95], "standard_error": True}
    targets = survey(distance_miles=[1.5], temperature=[2.5])
    summary = geokrige.predict(survey(), targets, tmp_path / "a.shp", **options)
    listed = dict(re.findall(r"'(\S+)' is '(\S+)'", str(summary)))
    assert listed == {
        "distance_miles": "dist_miles",
        "temperature": "temperatur",
        "standard_error": "standard_e",
        "quantile_0.05": "quant_0_05",
        "quantile_0.95": "quant_0_95",
        "exceed_1000": "excee_1000",
    }
    assert "other names for 6 columns" in summary.warnings[-1]
    found = geopandas.read_file(tmp_path / "a.shp")
    for name, cells in geokrige.to_points(survey(), targets, **options).items():
        if name != "geometry":
            np.testing.assert_allclose(found[listed.get(name, name)], cells, rtol=1e-11)


@settings(derandomize=True, deadline=None)
@given(LABELS)
def test_any_names_become_short_and_distinct(names):
    short = shapefile_names(names)
    assert len({name.casefold() for name in short}) == len(names)
    assert all(0 < len(name.encode()) <= 10 for name in short)


@settings(derandomize=True, deadline=None)
@given(st.sampled_from(["exceed", "quantile", "concentration"]), st.floats(-1e9, 1e9, width=64))
def test_a_number_in_a_name_is_whole_or_absent(word, number):
    for text in (f"{number:.12g}", f"{number:.3g}"):
        (short,) = shapefile_names([f"{word}_{text}"])
        spelt = short.partition("_")[2].replace("e_", "e+").replace("_", ".")
        assert short == "field_1" or float(spelt) == float(text)


@pytest.mark.parametrize("suffix", [".shp", ".gpkg", ".geojson", ".fgb", ".csv", ".xlsx"])
@pytest.mark.parametrize("scale", [1e-9, 1e14])
def test_small_and_large_numbers_are_kept(tmp_path, suffix, scale):
    samples = survey().assign(v=lambda frame: frame.v * scale)
    targets = survey(40, own=[-1.2345678e-200, np.nan, 0.0, 7e100, 0.25])
    options = MODEL | {"psill": scale**2, "nugget": scale**2 / 10}
    summary = geokrige.predict(samples, targets, path := tmp_path / f"a{suffix}", **options)
    workbook = partial(pandas.read_excel, engine="openpyxl")
    read = {".csv": pandas.read_csv, ".xlsx": workbook}.get(suffix, geopandas.read_file)
    found, expected = read(path), geokrige.to_points(samples, targets, **options)
    assert expected.variance.max() > 0
    for name in ("own", "estimate", "variance"):
        np.testing.assert_allclose(found[name].astype(float), expected[name], rtol=1e-11)
    assert not [text for text in summary.warnings if "Writing" in text]


@pytest.mark.parametrize("stored", [None, "t.gpkg"])
def test_a_workbook_keeps_types_and_digits(tmp_path, stored):
    targets = survey(3).assign(
        day=pandas.to_datetime(["2020-01-31", None, "1850-06-01"]),
        time=pandas.to_datetime(["2020-01-31 06:30", "2021-02-01 00:00", None]),
        zoned=pandas.to_datetime(["2020-01-31 06:30Z", None, None]),
        id=[1234567890123456789, 7, -9007199254740993],
        checked=[True, False, True],
        remark=["=1+1", None, "007"],
    )
    if stored:
        targets.to_file(targets := tmp_path / stored)
    geokrige.predict(survey(), targets, tmp_path / "a.xlsx", **MODEL)
    sheet = openpyxl.load_workbook(tmp_path / "a.xlsx").active
    found = {name: cells for name, *cells in zip(*sheet.values, strict=True)}
    assert found["day"] == [dt.datetime(2020, 1, 31), None, "1850-06-01"]
    assert found["time"] == [dt.datetime(2020, 1, 31, 6, 30), dt.datetime(2021, 2, 1), None]
    assert found["zoned"] == ["2020-01-31T06:30:00+00:00", None, None]
    assert found["id"] == ["1234567890123456789", 7, "-9007199254740993"]
    assert [*map(repr, found["checked"])] == ["True", "False", "True"]
    assert found["remark"] == ["=1+1", None, "007"]
    assert not [cell for row in sheet for cell in row if cell.data_type == "f"]
    geokrige.predict(survey(), targets, tmp_path / "a.csv", **MODEL)
    assert "NaT" not in (tmp_path / "a.csv").read_text()


def test_a_workbook_cuts_no_text(tmp_path):
    with pytest.raises(geokrige.GeokrigeError, match="at most 32,767 characters"):
        geokrige.predict(survey(), survey(2, log=["a" * 40_000]), tmp_path / "a.xlsx", **MODEL)
    assert contents(tmp_path) == {}


def test_classes_get_cf_names_in_netcdf(tmp_path):
    xarray = pytest.importorskip("xarray")
    labels = ["<2 mm", ">2 mm", "Clay / silt", "Clay_silt", "Löss", "глина"]
    found = geokrige.to_grid(survey(soil=labels), field="soil", classes=True, res=200, method="idw")
    found.to_xarray().to_netcdf(tmp_path / "a.nc")
    dataset = xarray.load_dataset(tmp_path / "a.nc")
    assert all(re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII) for name in dataset.variables)
    words = dataset.estimate.flag_meanings.split()
    for word, entry in zip(words, found.summary.classes, strict=True):
        band = dataset[f"probability_{word}"]
        assert band.long_name == f"probability_{entry['name']}"
        np.testing.assert_array_equal(band, found.bands[band.long_name])
    assert {"lt_2_mm", "gt_2_mm", "Clay_silt", "Loss"} < set(words)


@settings(derandomize=True, deadline=None)
@given(LABELS)
def test_any_labels_become_distinct_cf_words(labels):
    words = cf_words(labels)
    assert len(set(words)) == len(labels)
    assert all(re.fullmatch(r"\w+", word, re.ASCII) for word in words)


def test_file_names_tell_comparisons_apart():
    expected = {"<10": "lt_10", ">10": "gt_10", "<= 10": "le_10", "≥10": "ge_10", "−10": "-10"}
    expected |= {"10": "10", "pH<7": "pH_lt_7", "10-20": "10-20", "a b": "a_b", "0.5": "0.5"}
    assert file_names(expected) == expected
