"""Programs written against a release, and files that it stored, keep working."""

import json
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
import rasterio

import geokrige

from ..commands import MEUSE_FILE, bands
from .compare import losses, recorded
from .face import face

MAP = Path(__file__).with_name("format_1.tif")
MODEL = Path(__file__).parents[1] / "data" / "model_version_1.json"
RELEASED = recorded("face.json")


def tags(path):
    with rasterio.open(path) as raster:
        return raster.tags() | {"bands": raster.descriptions}


def test_nothing_is_lost():
    current = face()
    for name, released in RELEASED["python"].items():
        assert getattr(import_module(released["home"]), name) is getattr(geokrige, name)
        current["python"][name]["home"] = released["home"]
        needed = {
            key for key, required in current["python"][name].get("required", {}).items() if required
        }
        assert needed <= set(released.get("required", ()))
    assert losses(RELEASED, current) == []


@pytest.mark.parametrize(
    "changed", [{"b": [1, 2]}, {"a": 2, "b": [1, 2]}, {"a": 1, "b": [2, 1]}, {"a": 1, "b": [1]}]
)
def test_a_loss_is_noticed(changed):
    assert losses({"a": 1, "b": [1, 2]}, changed)
    assert not losses({"a": 1, "b": [1, 2]}, {"a": 1, "b": [1, 2, 3], "c": 4})


def test_none_stands_for_an_option_that_is_not_given():
    names = RELEASED["python"]["kriged_mean"]["required"].keys() - {"source"}
    summary = geokrige.kriged_mean(MEUSE_FILE, **dict.fromkeys(names) | {"field": "elev"})
    assert summary.mean == geokrige.kriged_mean(MEUSE_FILE, field="elev").mean


def test_a_released_map_is_repeated_from_its_tags(tmp_path, out):
    old = tags(MAP)
    (tmp_path / "model.json").write_text(old["GEOKRIGE_VARIOGRAM"])
    options = json.loads(old["GEOKRIGE_OPTIONS"]) | {"variogram": tmp_path / "model.json"}
    geokrige.interpolate(MEUSE_FILE, out, field="zinc", like=MAP, **options)
    np.testing.assert_allclose(bands(out), bands(MAP), rtol=1e-6)
    new = tags(out)
    assert new.keys() >= old.keys()
    assert new["bands"] == old["bands"]
    for name in ("GEOKRIGE_OPTIONS", "GEOKRIGE_SUMMARY"):
        assert json.loads(new[name]).keys() >= json.loads(old[name]).keys()
    summaries = [json.loads(found["GEOKRIGE_SUMMARY"]) for found in (old, new)]
    for part in ("grid", "scores", "counts"):
        assert summaries[1][part].keys() >= summaries[0][part].keys()


def test_a_version_1_model_file_opens_whole(tmp_path):
    geokrige.Variogram.load(MODEL).save(tmp_path / "again.json")
    stored, again = (json.loads(path.read_text()) for path in (MODEL, tmp_path / "again.json"))
    del stored["version"]
    assert losses(stored, again) == []
