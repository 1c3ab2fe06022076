"""The .qml beside a map: what it says, and whose it is. tests/qgis draws it."""

import os
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import geokrige
from geokrige.runtime import outputs
from geokrige.styles.elements import round_stops
from geokrige.workflow.geotiff import Statistics

from ..commands import MEUSE_FILE, ZINC_MODEL, bands, run

QUICK = {"field": "zinc", "res": 100, "overwrite": True, **ZINC_MODEL}


def qml(path):
    return path.with_suffix(".qml")


def stops(path):
    return [float(item.get("value")) for item in ElementTree.parse(qml(path)).iter("item")]


def kinds(path):
    return {child.tag for child in ElementTree.parse(qml(path)).getroot()} & {"pipe", "renderer-v2"}


def test_a_map_opens_in_colour_under_a_title(meuse, out):
    name = 'Zn <"µg"> & -->\x01'
    geokrige.interpolate(meuse.rename(columns={"zinc": name}), out, **QUICK | {"field": name})
    renderer = ElementTree.parse(qml(out)).find("pipe/rasterrenderer")
    assert (renderer.get("type"), renderer.get("band")) == ("singlebandpseudocolor", "1")
    assert name[:-1] in renderer.find(".//item").get("label")
    low, high = np.percentile(bands(out)[0], [2, 98])
    np.testing.assert_allclose(stops(out)[:: len(stops(out)) - 1], [low, high], atol=high / 25)


def test_a_few_extreme_cells_do_not_decide_the_colours(out):
    found = geokrige.to_grid(MEUSE_FILE, **QUICK)
    found.save(out)
    plain, saved = stops(out), qml(out).read_bytes()
    geokrige.interpolate(MEUSE_FILE, out, **QUICK)
    assert qml(out).read_bytes() == saved
    found.estimate[0, :2] = 1e9, -1e9
    found.save(out, overwrite=True)
    np.testing.assert_allclose(stops(out), plain, rtol=0.1)


def test_the_usual_range_is_found_from_a_part_of_the_cells():
    cells = np.random.default_rng(0).lognormal(size=(40, 1, 100, 100))
    cells *= np.linspace(1, 5, 40)[:, None, None, None]  # so that late tiles must count fairly
    statistics = Statistics(1)
    for tile in cells:
        statistics.add(tile)
    ((low, high),) = statistics.ranges()["usual_ranges"]
    np.testing.assert_allclose([np.mean(cells < low), np.mean(cells > high)], 0.02, atol=0.006)


def test_legends_of_any_range_rise_and_span_it():
    rng = np.random.default_rng(1)
    starts = rng.choice([-1, 0, 1], 2000) * 10 ** rng.uniform(-30, 30, 2000)
    for low, share in zip(starts.tolist(), (10 ** rng.uniform(-14, 3, 2000)).tolist(), strict=True):
        for high in (low, low + share * (abs(low) or 1)):
            found, slack = round_stops(low, high), 1e-11 * abs(low) + 1e-6 * (high - low)
            assert 3 <= len(found) <= 10
            assert np.all(np.diff(found) > 0), (low, high)
            assert found[0] <= low + slack
            assert found[-1] >= high - slack


def test_classes_have_names_and_directions_wrap(meuse, out):
    meuse = meuse.assign(soil=np.where(meuse.zinc > 400, "peat & clay", "sand"))
    geokrige.interpolate(meuse, out, field="soil", classes=True, res=200)
    entries = ElementTree.parse(qml(out)).iter("paletteEntry")
    assert {e.get("value"): e.get("label") for e in entries} == {"1": "peat & clay", "2": "sand"}
    geokrige.interpolate(meuse, out, field="elev", circular=24, res=200, overwrite=True)
    first, *_, last = ElementTree.parse(qml(out)).iter("item")
    assert (stops(out)[0], stops(out)[-1], first.get("color")) == (0, 24, last.get("color"))


@pytest.mark.parametrize("job", ["grid", "simulate --count 2"])
def test_no_style_also_removes_a_stale_one(job, out):
    command = job, MEUSE_FILE, out, "--field zinc --res 200 --model spherical --overwrite"
    run(*command)
    assert kinds(out) == {"pipe"}
    run(*command, "--no-style")
    assert list(out.parent.iterdir()) == [out]


def test_a_map_in_memory_keeps_no_style_until_told_otherwise(out):
    found = geokrige.to_grid(MEUSE_FILE, **QUICK, no_style=True)
    found.save(out)
    assert not qml(out).exists()
    found.save(out, overwrite=True, no_style=False)
    assert qml(out).exists()


EDITS = {
    "a colour": lambda text: text.replace(b"#440154", b"#440155"),
    "an addition": lambda text: text + b"<!-- mine -->",
    "saved again": lambda text: ElementTree.tostring(ElementTree.fromstring(text)),
    "not text": lambda text: b"\xff\xfe\x00",
    "empty": lambda text: b"",
}


@pytest.mark.parametrize("edit", EDITS)
def test_a_style_of_the_user_stays_and_stops_nothing(edit, out):
    geokrige.interpolate(MEUSE_FILE, out, **QUICK)
    qml(out).write_bytes(theirs := EDITS[edit](qml(out).read_bytes()))
    out.unlink()
    summary = geokrige.interpolate(MEUSE_FILE, out, **QUICK | {"overwrite": False, "res": 200})
    assert any("your own style" in note for note in summary.notes)
    geokrige.interpolate(MEUSE_FILE, out, **QUICK, no_style=True)
    assert qml(out).read_bytes() == theirs


@pytest.mark.parametrize("make", [os.mkdir, lambda path: os.symlink("elsewhere.qml", path)])
def test_a_folder_or_a_link_of_that_name_stays(make, out):
    make(qml(out))
    geokrige.interpolate(MEUSE_FILE, out, **QUICK)
    assert sorted(out.parent.iterdir()) == [qml(out), out]
    assert not qml(out).is_file()


def test_our_style_of_a_deleted_map_is_replaced_without_asking(out):
    geokrige.interpolate(MEUSE_FILE, out, **QUICK)
    out.unlink()
    geokrige.interpolate(MEUSE_FILE, out, field="elev", res=200, model="spherical")
    assert stops(out)[-1] < 11


def test_a_failed_run_leaves_the_earlier_style(out, monkeypatch):
    geokrige.interpolate(MEUSE_FILE, out, **QUICK)
    earlier, replace = qml(out).read_bytes(), os.replace

    def failing(source, place):
        if place == out and source != out:
            raise OSError("gone")
        replace(source, place)

    monkeypatch.setattr(outputs.os, "replace", failing)
    with pytest.raises(geokrige.GeokrigeError, match="gone"):
        geokrige.interpolate(MEUSE_FILE, out, field="elev", res=200, overwrite=True)
    assert qml(out).read_bytes() == earlier


def test_another_raster_of_that_name_is_not_given_our_colours(out):
    out.with_suffix(".asc").touch()
    summary = geokrige.interpolate(MEUSE_FILE, out, **QUICK)
    assert not qml(out).exists()
    assert any("map.asc" in note for note in summary.notes)


def test_the_maps_of_a_field_share_a_scale(meuse, tmp_path):
    surveys = pd.concat([meuse.assign(day=1), meuse.assign(day=2, zinc=3 * meuse.zinc)])
    geokrige.interpolate(surveys, tmp_path / "{by}.tif", by="day", **QUICK)
    first, second = tmp_path / "1.tif", tmp_path / "2.tif"
    assert stops(first) == stops(second)
    assert stops(first)[0] <= np.percentile(bands(first)[0], 3)
    assert stops(first)[-1] >= np.percentile(bands(second)[0], 97)


def test_a_map_and_contours_of_one_name_share_the_file(out):
    lines = out.with_suffix(".gpkg")
    geokrige.interpolate(MEUSE_FILE, out, contours=lines, **QUICK)
    assert kinds(out) == {"pipe", "renderer-v2"}
    geokrige.interpolate(MEUSE_FILE, out, no_style=True, **QUICK)
    assert kinds(out) == {"renderer-v2"}
    geokrige.interpolate(MEUSE_FILE, out, **QUICK)
    assert kinds(out) == {"pipe", "renderer-v2"}
    geokrige.predict(MEUSE_FILE, MEUSE_FILE, lines, field="zinc", overwrite=True, **ZINC_MODEL)
    assert kinds(out) == {"pipe"}


def test_two_layers_of_one_name_and_tables_get_no_style(out):
    both = {"contours": out.with_suffix(".gpkg"), "filled_contours": out.with_suffix(".shp")}
    summary = geokrige.interpolate(MEUSE_FILE, out, **both, **QUICK)
    assert kinds(out) == {"pipe"}
    assert sum("gets no style" in note for note in summary.notes) == 2
    geokrige.interpolate(MEUSE_FILE, out, filled_contours=out.with_name("areas.csv"), **QUICK)
    assert list(out.parent.glob("*.qml")) == [qml(out)]
