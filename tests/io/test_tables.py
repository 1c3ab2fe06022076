"""Tables as people save them give the clean table's map, or a message."""

import numpy as np
import openpyxl
import pandas
import pytest
from numpy.testing import assert_array_equal

from geokrige import GeokrigeError
from geokrige.io.reading import open_points
from geokrige.io.tables import columnar
from geokrige.options.reading import Reading
from geokrige.spatial.cleaning import measurements
from geokrige.tables.nodata import Nodata

from ..fields import MEUSE, MEUSE_XY

ROWS = np.column_stack([MEUSE_XY + 0.25, MEUSE["zinc"] + 0.5])


def text(header="x,y,zinc", delimiter=",", number="{}".format, rows=ROWS, end="\n"):
    lines = [delimiter.join(map(number, row)) for row in rows.tolist()]
    return end.join([header.replace(",", delimiter)] * bool(header) + lines) + end


def comma(value):
    return str(value).replace(".", ",")


def german(value):
    return f"{value:,}".translate(str.maketrans(",.", ".,"))


@pytest.fixture(autouse=True)
def smaller_large_tables(monkeypatch):
    monkeypatch.setattr(columnar, "LEAST_LINES", 5000)


@pytest.fixture
def read(tmp_path):
    def parse(content, field="zinc", nodata=None, name="samples.csv", **reading):
        path = tmp_path / name
        if content is not None:
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        layer = open_points(path, Reading(**reading)).layer
        found = measurements(layer, field, Nodata.parse(nodata), None, "field")
        parse.layer, parse.dropped = layer, found.dropped
        return np.column_stack([found.xy, found.values])

    return parse


TWINS = {
    "bom": text().encode("utf-8-sig"),
    "utf-16": text(delimiter="\t", end="\r\n").encode("utf-16"),
    "utf-16 unmarked": text().encode("utf-16-be"),
    "cp1252": ("Höhe über NN\n" + text()).encode("cp1252"),
    "old mac": text(end="\r"),
    "semicolons": text(delimiter=";"),
    "decimal commas": text(delimiter=";", number=comma),
    "quoted commas": text(number=lambda v: f'"{comma(v)}"'),
    "thousands": text(number=lambda v: f'"{v:,}"'),
    "german": text(delimiter=";", number=german),
    "french": text(delimiter=";", number=lambda v: german(v).replace(".", "\u202f")),
    "swiss": text(delimiter="\t", number=lambda v: f"{v:,}".replace(",", "'")),
    "spaces": text(delimiter="   "),
    "spaces and commas": text(delimiter=" ", number=comma),
    "commented header": "# survey 3\n# " + text(delimiter=" "),
    "pipes": text(delimiter="|"),
    "padded": text(" X , Y , ZINC ", ", "),
    "title": "Meuse, 1991, 155 samples\n\n,,\n" + text(),
    "excel hint": "sep=;\n" + text(delimiter=";"),
    "empty rows": text(end="\n\n,,\n"),
    "trailing delimiter": text(end=",\n"),
    "footnote": text() + "Source: field book\n",
    "total": text() + "Total,,72806\n",
    "labelled mean": "site," + text().replace("\n1", "\na b,1") + "Mean:,180004.6,331634.9,470\n",
    "tabs and spaces": "site\t" + text(delimiter="\t").replace("\n1", "\nplot 7\t1"),
    "tabs and some spaces": "site\t"
    + text(delimiter="\t").replace("\n181", "\nplot 7\t181").replace("\n1", "\nnorth\t1"),
    "easting": text("Easting (m),Northing [m],zinc"),
    "arcgis": text("POINT_X,POINT_Y,zinc"),
    "exponents": text(number="{:.12E}".format),
}


@pytest.mark.parametrize("name", TWINS)
def test_same_as_clean(read, name):
    assert_array_equal(read(TWINS[name]), ROWS)


def test_the_map_is_the_same_too(zinc_map, tmp_path, meuse):
    (tmp_path / "t.csv").write_text(
        text(delimiter=";", number=german, rows=ROWS - (0.25, 0.25, 0.5))
    )
    assert_array_equal(zinc_map(tmp_path / "t.csv", src_crs=28992)[0], zinc_map()[0])
    frame = pandas.DataFrame(
        {"a": meuse.geometry.x, "b": meuse.geometry.y, "zinc": meuse.zinc.astype("Int64")}
    )
    assert_array_equal(zinc_map(frame, x="a", y="b", src_crs=28992)[0], zinc_map()[0])


@pytest.mark.parametrize("fault", ["", "1,2,\n", "1,2,n/a\n", "\n\n", "Total,2,3\n"])
def test_large_files_take_the_quick_path_to_the_same_result(read, fault):
    rows = np.tile(ROWS, (100, 1))
    assert_array_equal(read("Title\n" + text(rows=rows) + fault), rows)
    assert len(read.layer.rows) == len(rows) + ("," in fault)
    with pytest.raises(GeokrigeError, match="row 15501 has 4 entries"):
        read(text(rows=rows) + "1,2,3,5\n")


@pytest.mark.parametrize("end", ["\r", "\r\n"])
def test_line_ends_in_large_files(read, end):
    rows = np.tile(ROWS, (100, 1))
    assert_array_equal(read(text(rows=rows, end=end)), rows)


def large_table(style, line=""):
    """Return 9,000 rows with a text column, and one more line after the first 8,000."""
    delimiter, number, label, encoding = {
        "plain": (",", str, "Zürich", "utf-8"),
        "quoted": (",", str, '"a, b"', "utf-8-sig"),
        "padded": (", ", str, '"plot 7"', "utf-8"),
        "commas": (";", comma, "Zürich", "cp1252"),
        "grouped": ("\t", german, "north", "utf-8"),
        "spaces": (" ", str, "north", "utf-8"),
    }[style]
    rows = [[*map(number, row), label] for row in np.tile(ROWS, (60, 1))[:9000].tolist()]
    rows.insert(8000, line.split("|"))
    lines = [delimiter.join(row) for row in [["x", "y", "zinc", "höhe"], *rows]]
    return "\r\n".join(lines).encode(encoding), encoding


@pytest.mark.parametrize("style", ["plain", "quoted", "padded", "commas", "grouped", "spaces"])
@pytest.mark.parametrize(
    "line",
    ["1|2|3|a", "1|2||a", "1|2|n/a|a", "1|2|<5|a", "1|2|1_0|a", "1|2|1.234|a", "1|2|1,234|a",
     "", "|||", "remark|||", "# note", "1|2", '1|2|3|"open', '1|2|3|"two\nlines"'],
)  # fmt: skip
def test_large_files_come_out_as_they_would_row_by_row(read, monkeypatch, style, line):
    content, encoding = large_table(style, line)

    def outcome(**reading):
        if reading:
            monkeypatch.setattr(columnar, "LEAST_LINES", 10**9)
        try:
            found = read(content, **reading).tolist()
            labels = [label.strip() for label in read.layer.column("höhe")]
        except GeokrigeError as error:
            return str(error)
        return found, labels, read.dropped, read.layer.warnings

    assert outcome() == outcome(encoding=encoding)  # the second is read row by row


@pytest.mark.parametrize("style", ["plain", "quoted", "commas"])
def test_gaps_commas_and_labels_need_no_reading_row_by_row(read, monkeypatch, style):
    monkeypatch.setattr("geokrige.io.reading.read_delimited", None)
    found = read(large_table(style, "1|2||a")[0], field=None, where="höhe <> 'b'")
    assert_array_equal(found, np.tile(ROWS, (60, 1))[:9000])
    assert read.dropped == {"no value": 1}
    assert any("not UTF-8" in note for note in read.layer.notes) == (style == "commas")


def test_no_header_other_names_and_code_pages(read):
    assert_array_equal(read(text("", " "), field=None, name="samples.xyz"), ROWS)
    assert_array_equal(read(text("rechts,hoch,zinc"), x="Rechts", y="hoch"), ROWS)
    assert_array_equal(read(text("x,y,цинк").encode("cp1251"), field="цинк"), ROWS)
    assert_array_equal(
        read(text("x,y,цинк").encode("koi8-r"), field="цинк", encoding="koi8-r"), ROWS
    )


def test_longitude_and_latitude_mean_wgs84_and_the_summary_says_so(zinc_map, meuse, tmp_path):
    degrees = meuse.to_crs(4326)
    rows = np.column_stack([degrees.geometry.y, degrees.geometry.x, degrees.zinc])
    (tmp_path / "t.csv").write_text(text("Latitude,Longitude,zinc", rows=rows))
    found, summary = zinc_map(tmp_path / "t.csv")
    assert_array_equal(found, zinc_map(degrees)[0])
    assert "WGS 84" in summary.notes[0]
    (tmp_path / "t.csv").write_text(text("lon,lat,zinc"))
    with pytest.raises(GeokrigeError, match="`src_crs`"):
        zinc_map(tmp_path / "t.csv")


def test_workbook(read, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("data")
    for row in [
        ["Title"],
        [],
        [None, "X", "Y ", "Zinc"],
        *([None, x, y, comma(z)] for x, y, z in ROWS.tolist()),
    ]:
        sheet.append(row)
    book.save(tmp_path / "t.xlsx")
    assert_array_equal(read(None, name="t.xlsx"), ROWS)
    book.copy_worksheet(sheet)
    book.save(tmp_path / "t.xlsx")
    with pytest.raises(GeokrigeError, match=r"several sheets.*'data', 'data Copy'"):
        read(None, name="t.xlsx")
    assert_array_equal(read(None, name="t.xlsx", layer="data"), ROWS)


def test_missing_values_are_dropped_and_counted(read):
    marks = ["", " ", "NULL", "NaN", "inf", "-Infinity", "n/a", "#N/A", "NA", "-"]
    assert_array_equal(read(text() + "".join(f"1,2,{mark}\n" for mark in marks) + ",2,3\n"), ROWS)
    assert read.dropped == {"no value": 10, "no location": 1}


@pytest.mark.parametrize("code", ["-9999", "-999", "9999", "-32768", "-3.4028235e38", "1e30"])
def test_codes_stop_until_they_are_named(read, code):
    content = text() + f"1,2,{code}\n" * 3
    with pytest.raises(GeokrigeError, match=r"in 3 rows.*`src_nodata`"):
        read(content)
    assert_array_equal(read(content, nodata=code), ROWS)
    assert read.dropped == {"a nodata code": 3}
    assert len(read(content, nodata="none")) == 158


def test_real_values_that_resemble_codes_pass(read):
    assert len(read(text() + "1,2,999\n")) == 156
    assert len(read(text(rows=ROWS * (1, 1, -5)) + "1,2,-9999\n")) == 156


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (text() + "1,2,n.d.\n", r"'n.d.' \(row 156\).*Censored.*`src_nodata`"),
        (text() + "1,2,12 mg\n", "'12 mg'"),
        (text() + "1,2,1_000\n", "'1_000'"),
        (text() + "5°3',2,1\n", "Column 'x'"),
        (text(number=comma), "decimal commas"),
        ('x,y,zinc\n1,2,"1,234"\n3,4,"640"\n', "`decimal`"),
        ("x;y;zinc\n1;2;1.234\n3;4;640\n", "`decimal`"),
        (text(delimiter=" ") + "1 2\n", "row 156.*write NA"),
        (text() + '1,2,"3\n', "quotation mark"),
        (text("a,b,zinc"), "Set `x` and `y` to two of: 'a', 'b', 'zinc'"),
        (text("x,y,zinc,zinc", rows=ROWS[:, [0, 1, 2, 2]]), "several fields called"),
        (text("x,y,lead"), "no field 'zinc'.*'lead'"),
        ("x,y,zinc\n", "is empty"),
        ("", "is empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0" + bytes(range(256)), "not a text file"),
    ],
    ids=lambda value: str(value)[-14:],
)
def test_doubtful_tables_name_the_cause(read, content, message):
    with pytest.raises(GeokrigeError, match=message):
        read(content)


def test_doubtful_numbers_follow_the_evidence_or_the_option(read):
    assert read("x;y;zinc\n1;2;1.234\n3;4;640\n", decimal="comma")[0, 2] == 1234
    assert read("x;y;zinc\n1;2;1.234\n3;4;640\n", decimal="point")[0, 2] == 1.234
    assert read("x;y;zinc\n1;2;1,234\n3;4;0,640\n")[0, 2] == 1.234
    assert read("x;y;zinc\n1,5;2;1.234\n3;4;640\n")[0, 2] == 1234
    assert "thousands separator" in read.layer.warnings[0]
    assert len(read(text() + "1,2,<0.01\n", nodata="<0.01")) == 155


def test_a_truncated_last_row_is_reported(read):
    assert_array_equal(read(text() + "181072,3336"), ROWS)
    assert "truncated" in read.layer.warnings[0]


def test_where(read):
    content = "x;y;zinc;Site name\n1;2;3,5;north\n3;4;10;north\n5;6;20;south\n"
    assert read(content, where="zinc > 4 AND \"site name\" = 'north'").tolist() == [[3, 4, 10]]
    assert read.layer.rows.tolist() == [2]
    for condition, message in {
        "zink > 4": "Did you mean 'zinc'",
        '"zink" > 4': "Did you mean 'zinc'",
        "zinc > 99": "None of the 3 rows",
        "1); DROP TABLE samples; --": "cannot be applied",
    }.items():
        with pytest.raises(GeokrigeError, match=message):
            read(content, where=condition)
