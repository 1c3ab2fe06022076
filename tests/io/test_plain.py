"""Copying the lines of a large table must give the same file as writing its entries."""

import pytest

import geokrige
from geokrige.io import writing
from geokrige.io.tables import columnar, plain

from ..fields import EXPONENTIAL, scatter

COPIED = ["plot 7", "007", "-12.5", "Zürich", "", "a-b", "1.50"]
REWRITTEN = ["=1+1", " =1", "-x", "@a", "+1+1", '"a,b"', " padded", "-2-3"]


@pytest.mark.parametrize(
    ("suffix", "mark", "ending"),
    [(".csv", ",", "\n"), (".tsv", "\t", "\r\n"), (".csv", ";", "\n"), (".csv", ",", "\n\n")],
)
@pytest.mark.parametrize("entry", COPIED + REWRITTEN)
def test_both_ways_write_the_same_file(monkeypatch, tmp_path, entry, suffix, mark, ending):
    samples, targets = tmp_path / "samples.csv", tmp_path / "targets.csv"
    samples.write_text("x,y,v\n" + "".join(f"{x},{y},{x % 7}\n" for x, y in scatter(20, 0)))
    rows = [["name", "x", "y"], *(["p", f"{x:.2f}", f"{y - 99:.2f}"] for x, y in scatter(40, 1))]
    rows[30][0] = entry
    targets.write_bytes("".join(mark.join(row) + ending for row in rows).encode())
    copies = []

    def extended_lines(*arguments):
        copies.append(True)
        return plain.extended_lines(*arguments)

    def written(name):
        path = tmp_path / (name + suffix)
        geokrige.predict(samples, targets, path, src_crs="local", radius=200, **EXPONENTIAL)
        return path.read_bytes()

    expected = written("by_entry")
    monkeypatch.setattr(columnar, "LEAST_LINES", 30)
    monkeypatch.setattr(plain, "_BYTES_AT_ONCE", 100)
    monkeypatch.setattr(writing, "extended_lines", extended_lines)
    assert written("by_line") == expected
    assert bool(copies) == (entry in COPIED and mark != ";" and ending != "\n\n")
