"""Tables that could be misread are read rightly, or get a warning or a refusal."""

import pytest
from numpy.testing import assert_allclose

from geokrige import GeokrigeError
from geokrige.io.reading import open_points
from geokrige.io.tables import columnar
from geokrige.options.reading import Reading
from geokrige.spatial.cleaning import measurements
from geokrige.tables.nodata import Nodata


@pytest.fixture
def read(tmp_path):
    def read(header, rows, flags=None, **options):
        (tmp_path / "t.csv").write_text("\n".join([header, *rows]))
        layer = open_points(tmp_path / "t.csv", Reading(**options)).layer
        return measurements(layer, "v", Nodata.parse(None), None, "field", non_detect_field=flags)

    return read


def flagged(yes):
    return [f"{v},{v % 3},{v},{'yes' if yes(v) else 'no'}" for v in range(1, 21)]


@pytest.mark.parametrize(
    ("name", "yes", "below", "above"),
    [
        ("over_range", lambda v: v == 20, [], [20]),
        ("above_lod", lambda v: v > 1, [1], []),
        ("quantified", lambda v: v > 1, [1], []),
        ("not quantified", lambda v: v == 1, [1], []),
        ("flag", lambda v: v == 1, [1], []),
    ],
)
def test_the_name_says_what_yes_means(read, name, yes, below, above):
    found = read(f"x,y,v,{name}", flagged(yes), name)
    assert found.values[found.above].tolist() == above
    assert found.values[found.censored & ~found.above].tolist() == below


@pytest.mark.parametrize("yes", [lambda v: v > 18, lambda v: v > 3])
def test_the_highest_values_are_no_non_detects(read, yes):
    with pytest.raises(GeokrigeError, match="would mark the highest values"):
        read("x,y,v,censored", flagged(yes), "censored")


def test_a_given_decimal_mark_leaves_plain_columns_alone(read):
    found = read("x;y;v", ["5012.6;7.5;17,230", "5013.1;8.5;15,960"], decimal="comma")
    assert_allclose([found.xy[:, 0], found.values], [[5012.6, 5013.1], [17.23, 15.96]])


def test_the_format_row_of_a_usgs_file_is_skipped(read):
    header = "# USGS\nsite_no\tdec_lat_va\tdec_long_va\tv\n15s\t16s\t16s\t8n"
    found = read(header, ["01\t31.5\t-94.25\t17.2", "02\t31.75\t-94.5\t15.9"])
    assert_allclose(found.xy, [[-94.25, 31.5], [-94.5, 31.75]])


@pytest.mark.parametrize("least_lines", [1, 1000])
@pytest.mark.parametrize(("marked", "warned"), [(1, True), (6, False)])
def test_a_row_that_may_be_commented_out(tmp_path, monkeypatch, least_lines, marked, warned):
    monkeypatch.setattr(columnar, "LEAST_LINES", least_lines)
    rows = [f"{'#' * (i < marked)}S{i},{i},{i % 3},{i}.5" for i in range(6)]
    (tmp_path / "t.csv").write_text("\n".join(["id,x,y,v", *rows]))
    layer = open_points(tmp_path / "t.csv", Reading()).layer
    assert len(layer.xy) == 6
    assert any("row 1 starts with #" in text for text in layer.warnings) == warned
