"""A fit can be typed back, and is described in words."""

import json
import shlex

import geopandas
import numpy as np
import pytest
import rasterio
import shapely

import geokrige
from geokrige import Kriging, OptionError, Structure, Variogram

from ..commands import MEUSE_FILE, OUTLINE_FILE, RAINFALL_FILE, ZINC_MODEL, bands, run
from ..fields import SAMPLES
from ..released.maps import fault, with_non_detects, with_spike
from ..sweeps import first_quick

ZINC = {"source": MEUSE_FILE, "field": "zinc", "res": 300}
DRIFT = {"drift": SAMPLES / "meuse_distance.tif"}
INPUTS = ("source", "field", "res")


def with_errors():
    return geopandas.read_file(MEUSE_FILE).assign(error=np.linspace(100, 9000, 155))


def on_cells():
    meuse = geopandas.read_file(MEUSE_FILE)
    return meuse.set_geometry(meuse.set_precision(100).translate(50, 50))


# The options of a run, and words that its sentence must have.
RUNS = {
    "automatic": ({}, "zinc were estimated from 155 samples by ordinary kriging of log(value - "),
    "two structures": ({"model": "spherical+matern", "adaptive": True}, "with the model fixed"),
    "spike": ({"source": with_spike(), "field": "elev"}, "1 outlier was downweighted"),
    "log": ({"transform": "log", "median": True}, "back-transformed as medians"),
    "boxcox": ({"transform": "boxcox", "detrend": 2}, "quadratic trend surface of Box-Cox"),
    "scores": ({"transform": "normal-score", "method": "simple"}, "applied to normal scores"),
    "indicator": ({"indicator": 500}, "The probability that zinc exceeds 500 was estimated"),
    "universal": ({"degree": 1}, "universal kriging with a linear trend in the coordinates"),
    "known mean": ({"mean": 400}, "simple kriging with a known mean of 400"),
    "drift": (DRIFT, "effects of covariates shrunk by likelihood (meuse_distance.tif)"),
    "cokriging": ({"secondary_field": "elev"}, "linear model of coregionalisation"),
    "censored": ({"source": with_non_detects()}, "42 censored values were modelled"),
    "halved": ({"source": with_non_detects(), "non_detects": "half"}, "half the detection limit"),
    "dropped": ({"source": with_spike(), "field": "elev", "outliers": "drop"}, "removed before"),
    "errors": ({"source": with_errors(), "error_field": "error"}, "known measurement error"),
    "filtered": ({"filter_nugget": True, "min": 150, "max": 900}, "below at 150 and above at 900"),
    "stationary": ({"stationary": True}, "ordinary kriging, using a global neighbourhood;"),
    "wls": ({"fit": "wls", "lags": 8}, "fitted by weighted least squares, was isotropic"),
    "held": ({"nugget": 9000, "range": 1200}, "with the range and nugget fixed"),
    "power": ({"model": "power"}, "a power structure (exponent"),
    "nugget": ({"model": "nugget"}, "a pure nugget of"),
    "nearest": ({"search": "nearest", "sectors": 4, "radius": 800}, "32 nearest samples within"),
    "patches": ({"neighbors": 40}, "blended local neighbourhoods"),
    "cells on samples": ({"source": on_cells(), "transform": "log", "res": 100}, "logarithms"),
    "blocks": ({"block": True}, "Means of zinc over cells"),
    "barrier": ({"barriers": fault()}, "distances around barriers"),
    "sphere": ({"source": RAINFALL_FILE, "field": "rainfall", "res": 4e5, "distance": "sphere"},
               "chordal distances on the sphere"),
    "directions": ({"field": "elev", "circular": 12}, "components of unit vectors"),
    "idw": ({"method": "idw", "power": 3}, "inverse distance weighting (power 3)"),
}  # fmt: skip


def mapped(out, **options):
    summary = geokrige.interpolate(output=out, overwrite=True, dtype="float64", **options)
    return summary, bands(out)


def assert_alike(found, expected):
    """Four digits of each parameter leave a thousandth of each band's span."""
    for band, wanted in zip(found, expected, strict=True):
        span = np.nanmax(wanted) - np.nanmin(wanted)
        np.testing.assert_allclose(band, wanted, atol=1e-3 * span, rtol=1e-3)


@pytest.mark.parametrize("name", first_quick(list(RUNS)))
def test_the_options_repeat_the_map_and_the_sentence_describes_it(name, out):
    options, words = ZINC | RUNS[name][0], RUNS[name][1]
    summary, first = mapped(out, **options)
    assert words in summary.sentence
    inputs = {key: options[key] for key in (*INPUTS, *summary.repeat_inputs)}
    again, second = mapped(out, **inputs, **summary.repeat)
    assert_alike(second, first)
    if name not in ("cokriging", "barrier", "directions", "idw"):
        assert again.fit == "given"
        assert not [note for note in again.notes if "anisotropy" in note]


@pytest.mark.slow
def test_each_front_end_spells_the_options_as_it_takes_them(out, tmp_path):
    def repeat_line(text):
        return next(line for line in text.splitlines() if line.startswith("Repeat:"))[7:].strip()

    command = ["grid", MEUSE_FILE, out, "--field zinc --res 300 --overwrite"]
    report = tmp_path / "report.html"
    printed = run(*command, "--model exponential+gaussian --adaptive --report", report).stdout
    first, flags = bands(out), repeat_line(printed)
    assert flags.count("--structure") == 2
    assert flags in report.read_text(encoding="utf-8")
    with rasterio.open(out) as raster:
        stored = json.loads(raster.tags()["GEOKRIGE_SUMMARY"])
    assert stored["sentence"] in printed
    assert stored["sentence"] in report.read_text(encoding="utf-8")
    run(*command, shlex.split(flags))
    assert_alike(bands(out), first)
    summary = mapped(out, **ZINC, **stored["repeat"])[0]
    assert eval(f"dict({repeat_line(str(summary))})") == stored["repeat"]


def test_the_sentence_gives_the_numbers(out):
    structure = ["matern:2:150:2.5", "power:0.5:100:1.2"]
    options = {"structure": structure, "nugget": 0.25, "angle": -30, "ratio": 0.4, "detrend": 1}
    assert mapped(out, **ZINC | {"field": "elev"}, **options)[0].sentence == (
        "Values of elev were estimated from 155 samples by ordinary kriging of the residuals from "
        "a least-squares linear trend surface, using a global neighbourhood; the residual "
        "variogram, given in advance, was geometrically anisotropic (major axis 150 degrees "
        "clockwise from north, minor to major range 0.4): a nugget of 0.25 plus a Matérn structure "
        "(smoothness 2.5, partial sill 2, practical range 150 m) and a power structure (exponent "
        "1.2, semivariance 0.5 at 100 m)."
    )


def test_the_sentence_follows_the_job(tmp_path):
    given = {"source": MEUSE_FILE, "field": "zinc", **ZINC_MODEL}
    found = {
        "The mean of zinc": geokrige.kriged_mean(**given),
        "Values of zinc were modelled": geokrige.fit(**given),
        "Means of zinc over polygons": geokrige.zones(
            polygons=geopandas.read_file(OUTLINE_FILE).centroid.buffer(50),
            output=tmp_path / "zones.csv",
            **given,
        ),
        "Gaussian simulations of zinc were conditioned on 155 samples": geokrige.simulate(
            output=tmp_path / "maps.tif", count=1, res=500, **given
        ),
    }
    for words, summary in found.items():
        assert summary.sentence.startswith(words)


PARTS = {"skew", "spread", "lower bound of 0", "spikes", "anisotropy"}


@pytest.mark.parametrize(
    ("options", "lost"),
    [
        (ZINC_MODEL, PARTS - {"spikes"}),
        (ZINC_MODEL | {"ratio": 1, "min": 0}, {"skew", "spread"}),
        (ZINC_MODEL | {"ratio": 1, "degree": 1}, {"skew", "spread"}),
        (ZINC_MODEL | {"ratio": 1, "where": "zinc > 1000"}, {"skew", "lower bound of 0"}),
        (ZINC_MODEL | {"source": with_spike(), "field": "elev"}, PARTS),
        (ZINC_MODEL | {"method": "simple"}, {"anisotropy"}),
        (ZINC_MODEL | {"adaptive": True}, {"anisotropy"}),
        (ZINC_MODEL | {"stationary": True, "ratio": 1}, set()),
        ({"model": "spherical", "transform": "log"}, set()),
        ({"range": 900}, {"skew", "spread", "lower bound of 0"}),
        ({"fit": "wls"}, PARTS - {"spikes"}),
        ({}, set()),
    ],
)
def test_a_note_says_what_given_parameters_switched_off(options, lost):
    asked = {"source": MEUSE_FILE, "field": "zinc"} | options
    notes = " ".join(geokrige.validate(**asked).notes)
    assert {part for part in PARTS if part in notes} == lost


def test_adaptive_keeps_the_warp_whatever_is_held():
    meuse = geopandas.read_file(MEUSE_FILE)
    xy, zinc = shapely.get_coordinates(meuse.geometry), meuse["zinc"]
    warp = Kriging().fit(xy, zinc).variogram.warp
    assert warp is not None
    by_hand = Variogram([Structure("spherical", 1e5, 500)])
    for held in [{"range": 300}, {"fit": "wls"}, ZINC_MODEL, {"variogram": by_hand}]:
        assert Kriging(**held, adaptive=True).fit(xy, zinc).variogram.warp == warp
        assert Kriging(**held).fit(xy, zinc).variogram.warp is None


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"adaptive": True, "stationary": True}, "contradict"),
        ({"adaptive": True, "method": "idw"}, "no variogram"),
        ({"structure": "spherical:1:2"}, "give the `nugget` too"),
        ({"structure": "spherical:1:2", "nugget": 0, "range": 5}, "each structure has its own"),
        *(
            ({"structure": text, "nugget": 0}, "as in spherical:1200:300" + reason)
            for text, reason in {
                "spherical": "",
                "spherical:1,5:300": "",
                "matern:1:2:3:4": "",
                "sferical:1:2": ".*Did you mean 'spherical'",
                "spherical:1:2:3": ".*smoothness does not apply",
                "power:1:2:2": ".*exponent is",
                "spherical:nan:2": ".*psill is",
            }.items()
        ),
    ],
)
def test_refusals(options, message):
    with pytest.raises(OptionError, match=message):
        Kriging(**options)
