"""Machines and installations that differ from the usual one."""

import os
import socket
import subprocess
import sys

import numpy as np
import pytest

import geokrige

from ..commands import bands, words
from ..fields import ROOT
from ..sweeps import first_quick

IOWA_FEET, IOWA_DEGREES = (4_921_250, 3_500_000), (-93.5, 42.1)


def python(*arguments, **variables):
    command = [sys.executable, *words(*arguments)]
    environment = os.environ | variables
    return subprocess.run(command, env=environment, cwd=ROOT, capture_output=True, text=True)


def write_samples(path, corner, side):
    rows = np.random.default_rng(0).random((30, 3)) * [side, side, 1] + [*corner, 0]
    np.savetxt(path, rows, delimiter=",", header="x,y,v", comments="")
    return path


@pytest.fixture
def offline(tmp_path):
    """Runs Python with PROJ's downloads aimed at a port of ours that refuses them."""
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        yield lambda *arguments, network="ON": python(
            *arguments,
            PROJ_NETWORK=network,
            PROJ_NETWORK_ENDPOINT=f"http://127.0.0.1:{closed.getsockname()[1]}",
            PROJ_USER_WRITABLE_DIRECTORY=str(tmp_path),
            no_proxy="127.0.0.1",
        )


@pytest.mark.parametrize(
    ("corner", "side", "crss"),
    first_quick(
        [
            (IOWA_FEET, 5000, "--src-crs 3417"),
            ((530_000, 180_000), 5000, "--src-crs 27700"),
            (IOWA_DEGREES, 0.1, "--src-crs 4326 --dst-crs 26715"),
        ]
    ),
)
def test_a_datum_grid_that_cannot_be_fetched_is_named(offline, tmp_path, out, corner, side, crss):
    samples = write_samples(tmp_path / "a.csv", corner, side)
    command = ("-m geokrige grid", samples, out, crss, "--method idw --res 500")
    stopped = offline(*command)
    assert "could not download a datum grid" in stopped.stderr
    assert "PROJ_NETWORK to OFF" in stopped.stderr
    assert not out.exists()
    assert offline(*command, network="OFF").returncode == 0
    assert np.isfinite(bands(out)).all()


def test_only_a_failed_download_is_blamed_on_the_network(offline):
    script = """
import numpy as np
from pyproj import CRS
from geokrige.spatial.crs import Reprojection
points = np.array([[-93.5, 42.1], [np.nan, 0], [-93.5, 95]])
print(*np.isfinite(Reprojection.between(CRS(4326), CRS(32615))(points)[:, 0]))
Reprojection.between(CRS(4326), CRS(26715))(points)
"""
    done = offline("-c", [script])
    assert done.stdout.split() == ["True", "False", "False"]
    assert "could not download" in done.stderr


@pytest.mark.parametrize("faulty", ["matmul", "dot", None])
def test_warnings_of_products_are_silenced_only_where_they_are_false(faulty):
    script = f"""
import numpy as np
huge = np.full((2, 2), 1e300)
if {faulty!r}:  # the right result, with a flag raised on the way
    true = getattr(np, {faulty!r})
    setattr(np, {faulty!r}, lambda a, b: (huge @ huge, true(a, b))[1])
from geokrige import Kriging
huge @ huge, huge * huge
"""
    printed = python("-c", [script]).stderr
    assert "overflow encountered in multiply" in printed
    assert ("overflow encountered in matmul" in printed) == (faulty is None)


def test_the_installed_gdal_reads_the_extended_data_of_kml(tmp_path):
    depths = [3.5, 7.25, 11.0]
    marks = "".join(
        f'<Placemark><ExtendedData><Data name="depth"><value>{depth}</value></Data></ExtendedData>'
        f"<Point><coordinates>5.{k},50.{k * k}</coordinates></Point></Placemark>"
        for k, depth in enumerate(depths)
    )
    path = tmp_path / "wells.kml"
    path.write_text(
        f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{marks}</Document></kml>'
    )
    found = geokrige.to_points(path, path, field="depth", method="idw")
    np.testing.assert_allclose(found["estimate"], depths)
