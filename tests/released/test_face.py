"""Programs written against a release, and files that it stored, keep working."""

import json
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
import rasterio

import geokrige

from ..commands import MEUSE_FILE, bands
from .compare import RELEASES, losses, recorded
from .face import face
from .maps import jobs

HERE = Path(__file__).parent
MAP = HERE / "297c8e8" / "format_1.tif"
MODELS = [HERE.parent / "data" / "model_version_1.json", HERE / "eab14e7" / "model.json"]


def tags(path):
    with rasterio.open(path) as raster:
        return raster.tags() | {"bands": raster.descriptions}


@pytest.mark.parametrize("release", RELEASES)
def test_nothing_is_lost(release):
    offered, current = recorded(release, "face.json"), face()
    for name, released in offered["python"].items():
        assert getattr(import_module(released["home"]), name) is getattr(geokrige, name)
        current["python"][name]["home"] = released["home"]
        needed = {
            key for key, required in current["python"][name].get("required", {}).items() if required
        }
        assert needed <= set(released.get("required", ()))
    assert losses(offered, current) == []


@pytest.mark.parametrize(
    "changed", [{"b": [1, 2]}, {"a": 2, "b": [1, 2]}, {"a": 1, "b": [2, 1]}, {"a": 1, "b": [1]}]
)
def test_a_loss_is_noticed(changed):
    assert losses({"a": 1, "b": [1, 2]}, changed)
    assert not losses({"a": 1, "b": [1, 2]}, {"a": 1, "b": [1, 2, 3], "c": 4})


def test_none_stands_for_an_option_that_is_not_given():
    names = recorded(RELEASES[-1], "face.json")["python"]["kriged_mean"]["required"].keys() - {
        "source"
    }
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


@pytest.mark.parametrize("name", jobs())
def test_a_released_fit_gives_the_map_that_it_gave(name, tmp_path, out):
    """The fit comes from the tags, since a later release may make a better one."""
    released, options = HERE / "eab14e7" / "maps" / f"{name}.tif", jobs()[name]
    if (model := tags(released).get("GEOKRIGE_VARIOGRAM")) and "model" not in options:
        options["variogram"] = tmp_path / "model.json"
        options["variogram"].write_text(model)
    geokrige.interpolate(output=out, dtype="float64", **options)
    np.testing.assert_allclose(bands(out), bands(released), rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize("model", MODELS, ids=["version 1", "version 2"])
def test_a_released_model_file_opens_whole(model, tmp_path):
    geokrige.Variogram.load(model).save(tmp_path / "again.json")
    stored, again = (json.loads(path.read_text()) for path in (model, tmp_path / "again.json"))
    del stored["version"]
    assert losses(stored, again) == []
