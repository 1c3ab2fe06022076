"""Filters choose the same rows in every format."""

import json

import geopandas
import numpy as np
import pandas
import pytest
import rasterio

import geokrige
from geokrige import GeokrigeError
from geokrige.io.reading import open_points
from geokrige.options.reading import Reading

from ..commands import MEUSE_FILE, run

DAYS = ["2019-12-31", "2020-01-01", "2020-01-02", "2020-01-13", None]
TIMES = ["2019-12-31 23:59", "2020-01-01 00:00", "2020-01-02 09:30", "2020-01-13 14:00", None]
SPELLINGS = {
    "iso": "%Y-%m-%dT%H:%M:%S.000",
    "short": "%Y-%m-%d %H:%M",
    "german": "%d.%m.%Y %H:%M",
    "american": "%m/%d/%Y %I:%M %p",
    "worded": "%d-%b-%Y %H:%M",
    "spelt out": "%B %d, %Y %H:%M",
    "zoned": "%Y-%m-%dT%H:%M:%S+02:00",
}
FORMATS = ["frame", "zoned frame", ".xlsx", ".gpkg", ".geojson", ".fgb", *SPELLINGS]


def source(form, stamps, folder):
    frame = pandas.DataFrame({"x": np.arange(5.0), "y": 1.0, "taken": pandas.to_datetime(stamps)})
    if form.endswith("frame"):
        zone = None if form == "frame" else "Asia/Tokyo"
        return frame.assign(taken=frame.taken.dt.tz_localize(zone))
    path = folder / f"t{form if form[0] == '.' else '.csv'}"
    if form == ".xlsx":
        frame.to_excel(path, index=False)
    elif form in SPELLINGS:
        frame.to_csv(path, date_format=SPELLINGS[form], index=False)
    else:
        points = geopandas.points_from_xy(frame.x, frame.y)
        geopandas.GeoDataFrame(frame[["taken"]], geometry=points, crs=4326).to_file(path)
    return path


def chosen(given, where):
    layer = open_points(given, Reading(where=where), keep_rows=False).layer
    return "".join(f"{x:.0f}" for x in sorted(layer.xy[:, 0]))


@pytest.mark.parametrize("stamps", [DAYS, TIMES], ids=["days", "times"])
@pytest.mark.parametrize("form", FORMATS)
def test_dates(tmp_path, form, stamps):
    given, timed = source(form, stamps, tmp_path), stamps is TIMES
    expected = {
        "taken BETWEEN '2020-01-01' AND '2020-01-02'": "12",
        "taken = '2020-01-02'": "2",
        "taken IN ('2019-12-31', '2020-01-13')": "03",
        "taken > '2020-01-02'": "3",
        "taken <> '2020-01-01'": "023",
        "taken <= '2020-01-02 09:30'": "012",
        "taken >= '2020-01-02T09:30:00'": "23" if timed else "3",
        "taken < '2020'": "0",
        "taken = '2020-01'": "123",
        "taken >= '13.01.2020'": "3",
        "taken IS NULL": "4",
    }
    assert {where: chosen(given, where) for where in expected} == expected


def test_time_zones_count_when_both_sides_have_one(tmp_path):
    assert chosen(source("zoned", TIMES, tmp_path), "taken = '2020-01-02T07:30Z'") == "2"


def test_times_of_day_and_sqlite_functions(tmp_path):
    frame = pandas.DataFrame({"x": [0, 1], "y": 1, "at": ["9:30", "10:15:00"]})
    assert chosen(frame, "at <= '10:15'") == "01"
    for form in (".xlsx", "iso"):
        assert chosen(source(form, DAYS, tmp_path), "taken LIKE '%-02'") == "2"
        assert chosen(source(form, TIMES, tmp_path), "strftime('%d', taken) = '13'") == "3"


def test_doubtful_dates_are_refused():
    frame = pandas.DataFrame({"x": [0, 1], "y": 1, "taken": ["01/02/2020", "02/01/2020"]})
    assert chosen(frame, "taken = '01/02/2020' AND x < 5") == "0"
    for where, message in {
        "taken < '2020-01-15'": "day or the month",
        "taken > 2020-01-15": "arithmetic",
        "taken > 'Jan 15'": "not a date",
    }.items():
        with pytest.raises(GeokrigeError, match=message):
            chosen(frame, where)


@pytest.mark.parametrize("entry", [43832, 20200102, "1/2/20", "2 janv. 2020"])
def test_a_date_is_not_compared_with_what_is_none(entry):
    frame = pandas.DataFrame({"x": [0, 1], "y": 1, "taken": entry})
    for where in ("taken <= '2020-01-15'", "'2020-01-15' > \"Taken\""):
        with pytest.raises(GeokrigeError, match=f"entries such as '{entry}"):
            chosen(frame, where)


def test_several_conditions_must_all_hold(meuse, out):
    conditions = ["zinc > 500 OR zinc < 150", "elev < 8"]
    expected = len(meuse.query("(zinc > 500 or zinc < 150) and elev < 8"))
    flags = [word for condition in conditions for word in ("--where", condition)]
    result = run("grid", MEUSE_FILE, out, "--field zinc --method idw --res 200 --json", flags)
    assert json.loads(result.stdout)["samples"] == expected
    with rasterio.open(out) as raster:
        stored = json.loads(raster.tags()["GEOKRIGE_OPTIONS"])["where"]
    assert stored == "(zinc > 500 OR zinc < 150) AND (elev < 8)"
    for where in (conditions, stored):
        assert geokrige.validate(meuse, field="zinc", method="idw", where=where).samples == expected
