"""Tiles on a real Dask cluster of processes on loopback."""

import gc
import json
import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack

import numpy as np
import pandas
import pytest
from numpy.testing import assert_array_equal

import geokrige
from geokrige.io.adapter import run_on_files
from geokrige.options import InterpolateOptions
from geokrige.runtime.feedback import Feedback

from ..commands import MEUSE_FILE, OUTLINE_FILE, bands, run, words
from ..fields import EXPONENTIAL, ROOT, SAMPLES, scatter, simulate

distributed = pytest.importorskip("distributed")
run_on_cluster = pytest.importorskip("geokrige.io.cluster").run_on_cluster


@pytest.fixture(scope="module")
def client():
    settings = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster,
        distributed.Client(cluster, set_as_default=False) as connected,
    ):
        yield connected


@pytest.fixture
def address(tmp_path):
    """A scheduler and two workers, started as the docs say."""
    dask, note = [sys.executable, "-m", "dask"], tmp_path / "scheduler.json"
    private = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:

        def start(*arguments):
            process = stack.enter_context(subprocess.Popen([*dask, *arguments, *private], cwd=ROOT))
            stack.callback(process.send_signal, signal.SIGTERM)
            return process

        scheduler = start("scheduler", "--port", "0", "--scheduler-file", note)
        while not (note.exists() and note.read_text().endswith("}")):
            assert scheduler.poll() is None
            time.sleep(0.1)
        found = json.loads(note.read_text())["address"]
        start("worker", found, "--nworkers", "2", "--nthreads", "1")
        yield found


@pytest.mark.slow
def test_command_with_a_mask_a_drift_and_another_crs(address, tmp_path, out):
    drift, theirs = SAMPLES / "meuse_distance.tif", tmp_path / "cluster.tif"
    options = ["--field zinc --dst-crs EPSG:4326 --mask", OUTLINE_FILE, "--drift", drift]
    run("grid", MEUSE_FILE, out, *options)
    command = words("grid", MEUSE_FILE, theirs, *options, "--scheduler", address)
    subprocess.run([sys.executable, "-m", "geokrige", *command], check=True, cwd=ROOT, timeout=600)
    assert_array_equal(bands(theirs), bands(out))


@pytest.mark.slow
def test_a_worker_is_killed_midway(client, tmp_path, out):
    xy = scatter(800, 0)
    samples = pandas.DataFrame({"x": xy[:, 0], "y": xy[:, 1], "v": simulate(xy, 0)})
    options = {"src_crs": "local", "res": 0.7, **EXPONENTIAL}
    geokrige.interpolate(samples, out, **options)
    victims, in_flight = [next(iter(client.run(os.getpid).values()))], []

    def progress(fraction):
        in_flight.append(len(client.futures))
        if fraction > 0.3 and victims:
            os.kill(victims.pop(), signal.SIGKILL)

    job = InterpolateOptions(
        source=samples, output=tmp_path / "cluster.tif", scheduler=client, **options
    )
    run_on_files(job, Feedback(progress=progress))
    assert not victims
    assert_array_equal(bands(tmp_path / "cluster.tif"), bands(out))
    assert len(in_flight) == 36
    assert np.max(in_flight) <= 6
    plugins = client.run(lambda dask_worker: list(dask_worker.plugins))
    assert not [name for names in plugins.values() for name in names if "geokrige" in name]


@pytest.mark.slow
def test_slow_tiles_are_not_left_on_the_workers(client):
    seconds = [1.5] * 6 + [0.0] * 14  # longer than one wait for the cluster
    gc.disable()  # the collector would hide a leak whenever it happened to run
    try:
        held = [len(client.futures) for _ in run_on_cluster(client, time.sleep, seconds)]
    finally:
        gc.enable()
    assert len(held) == 20
    assert max(held) <= 6


def test_a_series_of_classes(client, meuse, tmp_path):
    samples = meuse.assign(bank=np.where(meuse.dist < 0.2, "near", "far"), half=meuse.index % 2)
    options = {"field": "bank", "classes": True, "by": "half", "res": 100, **EXPONENTIAL}
    here = geokrige.interpolate(samples, tmp_path / "a{by}.tif", **options)
    there = geokrige.interpolate(samples, tmp_path / "b{by}.tif", scheduler=client, **options)
    assert len(there.outputs) == 2
    for expected, found in zip(here.outputs, there.outputs, strict=True):
        assert_array_equal(bands(found), bands(expected))


@pytest.mark.slow
@pytest.mark.parametrize("space", [{"distance": "sphere"}, {"within_mask": True}])
def test_other_distances_with_a_drift(client, tmp_path, out, space):
    options = {"field": "zinc", "mask": OUTLINE_FILE, "res": 40, "neighbors": 30, **space}
    options["drift"] = SAMPLES / "meuse_distance.tif"
    geokrige.interpolate(MEUSE_FILE, out, **options)
    geokrige.interpolate(MEUSE_FILE, tmp_path / "cluster.tif", scheduler=client, **options)
    assert_array_equal(bands(tmp_path / "cluster.tif"), bands(out))
