"""Codes for missing data, detection limits and classes, as laboratories and surveys write them."""

import json

import numpy as np
import pandas
import pytest
import rasterio
from numpy.testing import assert_allclose, assert_array_equal

import geokrige
from geokrige import GeokrigeError, GeokrigeWarning
from geokrige.io.reading import open_points
from geokrige.io.tables import columnar
from geokrige.options.reading import Reading
from geokrige.spatial.cleaning import measurements, unused_qualifiers
from geokrige.tables.nodata import Nodata

from ..commands import bands, run

XY = np.random.default_rng(0).uniform(0, 1000, (60, 2)).round(1)
WAVES = (10 + 3 * np.sin(XY[:, 0] / 150) + 2 * np.cos(XY[:, 1] / 200)).round(3)
LOW = WAVES < 8
MAP = {"src_crs": "local", "res": 100, "overwrite": True, "field": "v"}
MAP |= {"model": "exponential", "psill": 6, "range": 600, "nugget": 0.1}

pytestmark = pytest.mark.filterwarnings("ignore::geokrige.GeokrigeWarning")


def table(values, **more):
    return pandas.DataFrame(
        {"x": XY[: len(values), 0], "y": XY[: len(values), 1], "v": values, **more}
    )


def measure(frame, nodata=None, **options):
    measure.layer = layer = open_points(frame, Reading()).layer
    return measurements(layer, "v", Nodata.parse(nodata), None, "field", **options)


@pytest.mark.parametrize(
    "codes", [[-999.9999], [32766], [-998], [-88], [255], [-998, -997], [-98, 9998]]
)
@pytest.mark.parametrize("count", [2, 20])
def test_any_value_that_repeats_far_from_the_rest_stops_the_run(codes, count):
    values = WAVES.copy()
    values[: count * len(codes)] = np.repeat(codes, count)
    with pytest.raises(GeokrigeError, match=rf"in {count} rows.*`src_nodata`"):
        measure(table(values))
    assert_array_equal(measure(table(values), codes).values, WAVES[count * len(codes) :])
    assert len(measure(table(values), "none").values) == 60


@pytest.mark.parametrize("seed", range(20))
def test_dry_days_detection_limits_and_counts_are_no_codes(seed):
    random = np.random.default_rng(seed)
    skewed, wet = random.lognormal(1, 1, 60), random.random(60) < random.uniform(0.05, 0.9)
    for values in (
        np.where(wet, skewed.round(1), 0),
        np.where(wet, random.uniform(20, 30, 60), 0),
        np.where(wet, 5 + skewed, 0.005),
        np.where(wet, skewed, -0.5),
        np.minimum(skewed, 10),
        random.poisson(skewed),
        random.normal(3, 3, 60).round(),
    ):
        assert_array_equal(measure(table(values)).values, values)


def test_a_repeated_row_or_a_flagged_limit_is_no_code():
    repeated = table([500, *WAVES[1:]]).iloc[[0, *range(60)]]
    assert len(measure(repeated).values) == 61
    assert len(measure(table([">9999", ">9999", *WAVES[2:]])).values) == 60


def test_zeros_among_air_pressures_get_a_warning():
    measure(table(np.where(LOW, 0, 1000 + WAVES)))
    assert "`src_nodata` to 0" in measure.layer.warnings[0]


@pytest.mark.parametrize(
    ("text", "above"),
    [("ND<0.001", False), ("n.d. < 0.001", False), ("ND (<0.001)", False), ("ND(0.001)", False),
     ("BDL<1e-3", False), ("0.001 U", False), ("<0.001 UJ", False), ("≤0.001", False),
     (">0.001", True), (">= 0.001", True), ("≥0.001", True)],
)  # fmt: skip
def test_limits_in_the_values(text, above):
    found = measure(table([text, "2.5"]))
    assert found.values.tolist() == [0.001, 2.5]
    assert (found.censored.tolist(), found.above.tolist()) == ([True, False], [above, False])


@pytest.mark.parametrize("text", ["(0.5)", "ND", "<LOD", "U2", "1<2", "<>2"])
def test_other_text_is_no_limit(text):
    with pytest.raises(GeokrigeError, match="cannot be read as numbers"):
        measure(table([text, "2.5", "3"]))


@pytest.mark.parametrize(
    ("name", "yes", "no"),
    [("v_flag", "<", ""), ("Qualifier", "U", "J"), ("lab remark", "nd", None), ("", "<", "="),
     ("censored", True, False), ("non_detect", 1, 0), ("detect_flag", "N", "Y")],
)  # fmt: skip
def test_qualifiers_are_pointed_out_and_then_obeyed(name, yes, no):
    frame = table(np.maximum(WAVES, 8), **{name: [yes if low else no for low in LOW]})
    warning = unused_qualifiers(open_points(frame, Reading()).layer, measure(frame), "field")[0]
    assert f"{LOW.sum()} values" in warning
    assert f"`non_detect_field` to {name!r}" in warning
    assert_array_equal(measure(frame, non_detect_field=name).censored, LOW)
    assert measure.layer.warnings == []


def test_other_columns_are_not_taken_for_qualifiers():
    marks = np.where(LOW, "<", "")
    frame = table(WAVES, Cu=1, Cu_flag=marks, flag=1 * LOW, code=np.where(LOW, "<10", ">10"))
    found = measure(frame)
    assert unused_qualifiers(measure.layer, found, "field") == []
    with pytest.raises(GeokrigeError, match="'x' of 'DataFrame' holds numbers"):
        measure(frame, non_detect_field="x")
    measure(frame.assign(q=np.where(LOW, "R", "")), non_detect_field="q")
    assert "not known: 'r'" in measure.layer.warnings[0]


@pytest.mark.parametrize("stored", [0, np.nan, -8])
def test_a_flagged_value_needs_its_limit(out, stored):
    frame = table(np.where(LOW, stored, WAVES), q=np.where(LOW, "<", ""))
    with pytest.raises(GeokrigeError, match=r"put it into 'v'.*`non_detects` to drop"):
        geokrige.interpolate(frame, out, non_detect_field="q", **MAP)
    summary = geokrige.interpolate(frame, out, non_detect_field="q", non_detects="drop", **MAP)
    assert summary.dropped == {"a non-detect": LOW.sum()}


@pytest.fixture
def twins(tmp_path):
    """The same laboratory results with a column of qualifiers, and with <8 among the values."""
    day = np.arange(60) % 2
    flagged = table(np.maximum(WAVES, 8), v_flag=np.where(LOW, "U", ""), day=day)
    flagged.assign(w=WAVES, w_flag="").to_csv(tmp_path / "flagged.csv", index=False)
    return tmp_path / "flagged.csv", table(np.where(LOW, "<8", WAVES.astype(str)), day=day)


def test_qualifiers_give_the_map_of_written_limits(twins, out):
    geokrige.interpolate(twins[1], out, **MAP)
    expected = bands(out)
    flags = [f"--{name.replace('_', '-')}={MAP[name]}" for name in MAP if name != "overwrite"]
    assert (
        "--non-detect-field to 'v_flag'" in run("grid", twins[0], out, flags, "--overwrite").output
    )
    run("grid", twins[0], out, flags, "--overwrite --non-detect-field v_flag")
    assert_array_equal(bands(out), expected)
    with rasterio.open(out) as raster:
        assert json.loads(raster.tags()["GEOKRIGE_OPTIONS"])["non_detect_field"] == "v_flag"


def test_qualifiers_in_a_series(twins, tmp_path):
    geokrige.interpolate(twins[1], tmp_path / "a_{by}.tif", by="day", **MAP)
    options, pattern = MAP | {"field": ["v", "w"], "by": "day"}, tmp_path / "{field}_{by}.tif"
    with pytest.raises(GeokrigeError, match=r"cannot qualify several fields.*\{field\}_flag"):
        geokrige.interpolate(twins[0], pattern, non_detect_field="v_flag", **options)
    geokrige.interpolate(twins[0], pattern, non_detect_field="{field}_flag", **options)
    assert_array_equal(bands(tmp_path / "v_1.tif"), bands(tmp_path / "a_1.tif"))


def test_qualifiers_in_a_test_set(twins):
    options = {name: MAP[name] for name in MAP if name not in ("res", "overwrite")}
    flagged, written = pandas.read_csv(twins[0]), twins[1]
    expected = geokrige.validate(written[:40], test=written[40:], **options).scores
    options["non_detect_field"] = "v_flag"
    assert geokrige.validate(flagged[:40], test=flagged[40:], **options).scores == expected
    with pytest.warns(GeokrigeWarning, match="has no `non_detect_field`"):
        assert geokrige.validate(flagged[:40], test=written[40:], **options).scores == expected


@pytest.mark.parametrize("least_lines", [0, 10**9])
@pytest.mark.parametrize(
    ("labels", "nodata", "names"),
    [
        (["2.1", "2.10", "2.2"], None, ["2.1", "2.10", "2.2"]),
        (["1", "1.0", "02"], None, ["1", "2"]),
        (["AF", "NA", "OC", ""], "none", ["AF", "NA", "OC"]),
        (["1", "NA", "2"], None, ["1", "2"]),
    ],
)
def test_classes_are_as_they_were_written(
    tmp_path, out, monkeypatch, least_lines, labels, nodata, names
):
    monkeypatch.setattr(columnar, "LEAST_LINES", least_lines)
    table(np.resize(labels, 60)).to_csv(tmp_path / "t.csv", index=False)
    summary = geokrige.interpolate(tmp_path / "t.csv", out, classes=True, src_nodata=nodata, **MAP)
    assert [part["name"] for part in summary.components] == names


def test_na_among_initials_gets_a_warning(out):
    with pytest.warns(GeokrigeWarning, match="'NA' in 'v'.*`src_nodata` to none"):
        geokrige.interpolate(table(np.resize(["AF", "NA", "OC"], 60)), out, classes=True, **MAP)


def test_values_above_a_limit_mirror_those_below_one(out):
    """Depths to water in wells that are dry at 12, and the levels 100 - depth."""
    dry, options = WAVES > 12, MAP | {"dtype": "float64"}
    geokrige.interpolate(table(np.where(dry, "<88", (100 - WAVES).astype(str))), out, **options)
    level, variance = bands(out)
    written = table(np.where(dry, ">12", WAVES.astype(str)))
    flagged = table(np.minimum(WAVES, 12), q=np.where(dry, ">", ""))
    for frame, name in ((written, None), (flagged, "q")):
        geokrige.interpolate(frame, out, non_detect_field=name, **options)
        assert_allclose(bands(out), [100 - level, variance], atol=0.01)
        assert bands(out)[0].max() > 12.5


def test_totals_at_each_place(out):
    hours = pandas.concat([table(WAVES * share) for share in (0.5, 0.125, 0.375)])
    geokrige.interpolate(table(WAVES), out, **MAP)
    expected = bands(out)
    assert geokrige.interpolate(hours, out, duplicates="sum", **MAP).merged == 120
    assert_allclose(bands(out), expected, rtol=1e-6)
