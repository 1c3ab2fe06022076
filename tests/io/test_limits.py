"""A small file cannot cost much: reading grows in proportion, or stops at a stated limit."""

import gzip
import zipfile

import numpy as np
import openpyxl
import pandas
import pytest

from geokrige import GeokrigeError
from geokrige.io.reading import open_points
from geokrige.io.tables import columnar, coordinates
from geokrige.options.reading import Reading

TABLE = "x,y,v\n1,2,3\n4,5,6\n"


def wide(columns, rows=2):
    header = ",".join(["x", "y", *(f"measured_on_day_{i}" for i in range(columns - 2))])
    return header + "\n" + (",".join(["1.5"] * columns) + "\n") * rows


def read(path, content=None):
    if content is not None:
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return open_points(path, Reading())


def counting(monkeypatch, module, name):
    calls, function = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *a, **k: calls.append(name) or function(*a, **k))
    return calls


@pytest.mark.slow
def test_a_table_as_wide_as_a_spreadsheet_is_searched_once(tmp_path, monkeypatch):
    searches = counting(monkeypatch, coordinates, "coordinate_names")
    layer = read(tmp_path / "t.csv", wide(16_384)).layer
    assert layer.column("measured_on_day_16381").tolist() == ["1.5", "1.5"]
    assert len(searches) == 1


def test_the_text_of_many_columns_takes_few_passes(tmp_path, monkeypatch):
    monkeypatch.setattr(columnar, "LEAST_LINES", 0)
    passes = counting(monkeypatch, columnar, "_parse")
    table = read(tmp_path / "t.csv", wide(100)).original
    assert {table.cells(index)[1] for index in range(100)} == {"1.5"}
    assert len(passes) <= 9


@pytest.mark.parametrize(
    ("filler", "count", "message"),
    [
        ("\n", 1_200_000, "1,100,000 rows that are empty"),
        ("\r", 1_200_000, "1,100,000 rows that are empty"),
        (" , ,\r\n", 1_200_000, "1,100,000 rows that are empty"),
        ("# remark\n", 1_200_000, "1,100,000 rows that are empty"),
        (",", 2_100_000, "line of over 1,000,000 bytes"),
    ],
)
def test_padding_is_limited(tmp_path, filler, count, message):
    with pytest.raises(GeokrigeError, match=message):
        read(tmp_path / "t.csv", TABLE + filler * count)


def test_the_empty_rows_of_a_whole_sheet_are_read(tmp_path):
    assert len(read(tmp_path / "t.csv", TABLE + ",,\n" * (2**20 - 3)).layer.xy) == 2


def test_columns_are_limited(tmp_path):
    with pytest.raises(GeokrigeError, match="limit of 20,000 columns"):
        read(tmp_path / "t.csv", wide(20_001))


@pytest.mark.parametrize("row", ["\n", "1,2,3\n"])
def test_an_archive_may_not_swell(tmp_path, row):
    content = (TABLE + row * 2_000_000).encode()
    (tmp_path / "t.csv.gz").write_bytes(gzip.compress(content))
    with zipfile.ZipFile(tmp_path / "t.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("t.csv", content)
    for name in ("t.csv.gz", "t.zip"):
        with pytest.raises(GeokrigeError, match="over 200 times its size"):
            read(tmp_path / name)


def test_parquet_may_not_swell(tmp_path):
    pyarrow, parquet = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    zeros = pyarrow.table(pandas.DataFrame(np.zeros((2**20, 3), np.int8), columns=list("xyv")))
    parquet.write_table(pyarrow.concat_tables([zeros] * 9), tmp_path / "t.parquet")
    with pytest.raises(GeokrigeError, match="over 200 times its size"):
        read(tmp_path / "t.parquet")


def test_the_gaps_in_a_workbook_are_limited(tmp_path):
    book = openpyxl.Workbook()
    for row in range(1, 1300):
        book.active.cell(row, 16_384, 1)
    book.save(tmp_path / "t.xlsx")
    with pytest.raises(GeokrigeError, match="over 20,000,000 empty cells"):
        read(tmp_path / "t.xlsx")
