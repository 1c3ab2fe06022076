"""Copying the lines of a large table must give the same file as writing its entries."""

import numpy as np
import pytest

import geokrige
from geokrige.io import writing
from geokrige.io.tables import columnar, plain
from geokrige.io.tables.digits import spelled

from ..fields import EXPONENTIAL, scatter

COPIED = ["plot 7", "007", "-12.5", "Zürich", "", "a-b", "1.50"]
REWRITTEN = ["=1+1", " =1", "-x", "@a", "+1+1", '"a,b"', " padded", "-2-3"]


def test_numbers_are_spelled_as_python_does():
    random = np.random.default_rng(0)
    spread = random.normal(size=20_000) * 10 ** random.uniform(-7, 18, 20_000)
    edges = np.concatenate([10.0 ** np.arange(-6, 18), 2.0 ** np.arange(-20, 60)])
    groups = [
        spread,
        *(spread.round(digits) for digits in (0, 3, 9)),
        spread.astype("float32"),
        random.integers(1, 2**53, 20_000) / 2.0 ** random.integers(0, 20, 20_000),
        np.concatenate([edges, np.nextafter(edges, 0), np.nextafter(edges, np.inf)]),
        np.array([0.0, -0.0, np.nan, np.inf, -np.inf, 5e-324, -1.7976931348623157e308]),
    ]
    for numbers in groups:
        found = [row.tobytes().replace(b"\0", b"").decode() for row in spelled(numbers)]
        assert found == [repr(value) if np.isfinite(value) else "" for value in numbers.tolist()]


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
