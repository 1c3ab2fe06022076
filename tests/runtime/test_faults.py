"""Interruptions, full disks and limits: nothing is harmed, and nothing looks finished."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import geokrige
from geokrige import GeokrigeError
from geokrige.runtime.outputs import write_text

from ..commands import MEUSE_FILE, run, words
from ..fields import scatter
from ..sweeps import first_quick

resource = pytest.importorskip("resource", reason="needs POSIX limits and signals")
OLD = b"the earlier file"


def start(*arguments, **limits):
    def restrict():
        signal.signal(signal.SIGINT, signal.default_int_handler)
        signal.signal(signal.SIGHUP, signal.SIG_DFL)
        for name, value in limits.items():
            resource.setrlimit(getattr(resource, f"RLIMIT_{name}"), (value, value))

    command = [sys.executable, "-B", "-m", "geokrige", *words(*arguments)]
    return subprocess.Popen(
        command, preexec_fn=restrict, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    )


@pytest.mark.parametrize(
    "number", first_quick([signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGKILL])
)
def test_signals(out, number):
    out.write_bytes(OLD)
    with start("grid", MEUSE_FILE, out, "--field elev --res 0.2 --overwrite") as process:
        while process.poll() is None and not any(
            p.stat().st_size > 1e5 for p in out.parent.glob(".*/*")
        ):
            time.sleep(0.05)
        process.send_signal(number)
        assert "Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode != 0
    assert out.read_bytes() == OLD
    left = {path.suffix for path in out.parent.rglob("*") if path != out}
    assert left == ({".partial"} if number == signal.SIGKILL else set())


@pytest.mark.parametrize(
    ("job", "name", "options", "share"),
    first_quick(
        [
            ("grid", "map.tif", "", 0.3),
            ("grid", "map.tif", "", 0.999),
            ("grid", "map.tif", "--cog", 0.9),
            ("fit", "model.json", "", 0.5),
            ("predict", "points.csv", "", 0.5),
            ("predict", "points.gpkg", "", 0.5),
            ("predict", "points.geojson", "", 0.99),
            ("predict", "points.xlsx", "", 0.5),
        ]
    ),
)
def test_full_disk(tmp_path, job, name, options, share):
    path = tmp_path / name
    arguments = (
        job,
        MEUSE_FILE,
        *[MEUSE_FILE] * (job == "predict"),
        path,
        "--field elev --overwrite",
        options,
    )
    run(*arguments)
    size = path.stat().st_size
    path.write_bytes(OLD)
    with start(*arguments, FSIZE=int(share * size)) as process:
        errors = process.communicate(timeout=60)[1]
    assert process.returncode == 1
    assert "could not be written" in errors
    assert "Traceback" not in errors
    assert path.read_bytes() == OLD
    assert set(tmp_path.iterdir()) - {path.with_suffix(".qml")} == {path}


def test_unusable_outputs(zinc_map, tmp_path, meuse):
    (tmp_path / "folder.tif").mkdir()
    cases = {
        tmp_path / "absent" / "a.tif": "does not exist",
        tmp_path / "folder.tif": "is a folder",
        tmp_path / "a.png": "must end in .tif",
    }
    if os.geteuid():  # root can write anywhere
        (tmp_path / "locked").mkdir(mode=0o500)
        cases[tmp_path / "locked" / "a.tif"] = "could not be written"
    for path, message in cases.items():
        with pytest.raises(GeokrigeError, match=message):
            geokrige.interpolate(meuse, path, field="zinc", overwrite=True)


def test_output_may_not_be_an_input(zinc_map, out, meuse, tmp_path):
    zinc_map()
    (tmp_path / "link.tif").symlink_to(out)
    for options in ({"like": out, "res": None}, {"drift": [tmp_path / "link.tif"]}):
        with pytest.raises(GeokrigeError, match="is also an input"):
            zinc_map(**options)
    meuse.to_file(tmp_path / "a.gpkg")
    with pytest.raises(GeokrigeError, match="is also an input"):
        geokrige.predict(
            meuse, tmp_path / "a.gpkg", tmp_path / "a.gpkg", field="zinc", overwrite=True
        )


def test_stale_sidecars_do_not_survive(zinc_map, out):
    zinc_map()
    for suffix in (".aux.xml", ".ovr", ".msk"):
        out.with_name(out.name + suffix).write_text("stale")
    for suffix in (".tfw", ".TFW", ".tifw"):
        out.with_suffix(suffix).write_text("stale")
    zinc_map()
    assert set(out.parent.iterdir()) == {out, out.with_suffix(".qml")}
    zinc_map(co="TFW=YES")
    assert float(out.with_suffix(".tfw").read_text().split()[0]) == 100


def test_scratch_folder_inherits_access_and_a_refusal_is_final(out, monkeypatch):
    """Windows gives an owner-only list to a folder of mode 0o700, and to no other."""
    modes = []
    monkeypatch.setattr(
        Path, "mkdir", lambda path, mode=0o777: modes.append(mode) or os.mkdir(path)
    )
    write_text(out, "text")
    assert set(modes) == {0o777}

    def refuse(path, mode=0o777):
        modes.append(mode)
        raise PermissionError(13, "Access is denied")

    modes.clear()
    monkeypatch.setattr(Path, "mkdir", refuse)
    with pytest.raises(GeokrigeError, match="Access is denied"):
        write_text(out, "other")
    assert len(modes) == 1


@pytest.mark.parametrize("option", ["TILING_SCHEME=GoogleMapsCompatible", "target_srs=EPSG:4326"])
def test_a_cog_is_never_resampled(zinc_map, option):
    with pytest.raises(geokrige.OptionError, match=r"would resample.*`dst_crs`"):
        zinc_map(cog=True, co=option)


def test_a_numpy_without_blas_is_named(zinc_map, monkeypatch):
    assert not [note for note in zinc_map()[1].notes if "BLAS" in note]
    described = {"Build Dependencies": {"blas": {"name": "auto"}}}
    monkeypatch.setattr(np.__config__, "CONFIG", described, raising=False)
    assert [note for note in zinc_map()[1].notes if "without BLAS" in note]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--res 0.001", "--max-cells"),
        ("--res 1e-9 --max-cells 1000000000000000000000000000", "use a --res of"),
        ("--search global", "at most 20,000 samples"),
        ("--search nearest --neighbors 30000", "at most 1,000"),
        ("--variogram deep.json", "nested deeper"),
        ("--variogram huge.json", "larger than the limit"),
    ],
)
def test_limits_hold_under_a_memory_and_time_cap(tmp_path, monkeypatch, options, message):
    monkeypatch.chdir(tmp_path)
    np.savetxt("s.csv", np.column_stack([scatter(30_000, 0), np.arange(30_000)]), delimiter=",")
    (tmp_path / "deep.json").write_text("[" * 900_000)
    with (tmp_path / "huge.json").open("wb") as file:
        file.truncate(2**33)  # sparse
    with start(
        "grid s.csv map.tif --src-crs local --workers 1", options, AS=2**31, CPU=20
    ) as process:
        (line,) = process.communicate(timeout=120)[1].splitlines()
    assert message in line
