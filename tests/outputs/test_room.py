"""A map that cannot fit is refused early, and one that compresses enough is written."""

import shutil
from types import SimpleNamespace

import pytest
import shapely

import geokrige
from geokrige import GeokrigeError
from geokrige.io.adapter import run_on_files
from geokrige.memory.map import make_map
from geokrige.options import InterpolateOptions
from geokrige.options.decisions import SimulateOptions
from geokrige.options.jobs import MapOptions
from geokrige.runtime.feedback import Feedback
from geokrige.workflow import room

from ..sweeps import first_quick
from .surveys import MODEL, contents, survey

SQUARE = (500_000, 5_000_000, 501_000, 5_001_000)
AREA = MODEL | {"bounds": SQUARE}


@pytest.fixture
def free(monkeypatch):
    def leave(size, total=10**13):
        monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(total=total, free=size))

    return leave


def last_stage(options, message, run=run_on_files):
    stages = []
    with pytest.raises(GeokrigeError, match=message):
        run(options, Feedback(stage=stages.append))
    return stages[-1]


def test_simulations_are_refused_before_the_fit(out, free):
    free(500e9)
    options = SimulateOptions(source=survey(), output=out, res=0.05, count=10_000, **AREA)
    message = r"400,000,000 cells in 10,000 bands take at least 800\.0 GB.* 500\.0 GB free"
    assert last_stage(options, message) == "Reading the samples"
    assert contents(out.parent) == {}


@pytest.mark.parametrize(("co", "size"), [(None, 1e6), ("COMPRESS=NONE", 3e9)])
def test_a_map_is_refused_before_the_fit(out, free, co, size):
    free(size)
    options = InterpolateOptions(source=survey(), output=out, res=0.05, co=co, **AREA)
    assert last_stage(options, "in 2 bands take at least") == "Reading the samples"


def test_the_maps_of_a_series_count_together(tmp_path, free):
    free(10e6)  # one map of 8 MB would fit
    output, settings = tmp_path / "{by}/a.tif", {"by": "day", "res": 1, "co": "COMPRESS=NONE"}
    options = InterpolateOptions(source=survey(day=[1, 2, 3]), output=output, **settings, **AREA)
    assert last_stage(options, r"in 6 bands take at least 24\.0 MB") == "Reading the samples"
    assert contents(tmp_path) == {}


@pytest.mark.parametrize(
    ("job", "options"),
    first_quick(
        [
            (geokrige.interpolate, {}),
            (geokrige.interpolate, {"radius": 15}),
            (geokrige.interpolate, {"mask": shapely.box(500_100, 5_000_100, 500_300, 5_000_200)}),
            (geokrige.interpolate, {"model": "spherical", "range": 10}),
            (geokrige.simulate, {"count": 2, "res": 4}),
            (geokrige.simulate, {"count": 2, "res": 4, "min": 9}),
        ]
    ),
)
def test_the_limit_follows_the_real_size(out, free, job, options):
    options = AREA | {"res": 1, "overwrite": True} | options
    job(survey(), out, **options)
    size = out.stat().st_size
    free(size)
    job(survey(), out, **options)
    before = contents(out.parent)
    free(size / 8)
    with pytest.raises(GeokrigeError, match="Use a larger `res`"):
        job(survey(), out, **options)
    assert contents(out.parent) == before


def test_a_map_with_a_drift_is_tried_too(out, free):
    drift = out.with_name("drift.tif")
    geokrige.interpolate(survey(), drift, res=50, **AREA | {"range": 50, "nugget": 2})
    free(100_000)
    with pytest.raises(GeokrigeError, match="in 2 bands take about"):
        geokrige.interpolate(survey(), out, res=1, drift=drift, **AREA)


def test_a_drive_that_gives_no_size_is_trusted(out, free):
    free(0, total=0)
    assert geokrige.interpolate(survey(), out, res=100, **AREA).outputs == [str(out)]


def test_a_map_in_memory_is_refused_before_the_fit(monkeypatch):
    options = MapOptions(source=survey(), res=0.001, max_cells=10**13, exceed=range(98), **AREA)
    assert last_stage(options, r"100 bands take 400\.0 TB", make_map) == "Reading the samples"
    monkeypatch.setattr(room, "_free_memory", lambda: 100_000)
    assert geokrige.to_grid(survey(), res=10, **AREA).estimate.shape == (100, 100)
    with pytest.raises(GeokrigeError, match=r"160\.0 kB.*geokrige\.interpolate"):
        geokrige.to_grid(survey(), res=10, dtype="float64", **AREA)
