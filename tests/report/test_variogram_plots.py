"""The lags that the user sets, and what the plots draw with them."""

import pickle
import subprocess
import sys
from dataclasses import asdict

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import geokrige
from geokrige import GeokrigeError, Kriging, Structure, Variogram
from geokrige.report.variograms import variogram_figure, variogram_map_figure
from geokrige.variogram.data import VariogramData

from ..commands import MEUSE_FILE, run
from ..fields import LOG_ZINC, MEUSE, MEUSE_XY, SPHERICAL, read, scatter

RESIDUALS = read("gstat_meuse_residuals.csv")
LAGS = {"max_lag": 1201, "lags": 10}
ZINC = VariogramData(MEUSE_XY, LOG_ZINC, max_lag=1201, lags=4)


def lines(variogram, **options):
    return [line.get_data() for line in variogram.plot(Figure().subplots(), **options).lines]


@pytest.mark.parametrize(
    ("column", "options", "drift"),
    [("trend", {"degree": 1}, None), ("trend", {"detrend": 1}, None), ("drift", {}, MEUSE["elev"])],
)
def test_the_dots_are_gstats_residuals(column, options, drift):
    model = Kriging(**SPHERICAL, **LAGS, **options, transform="log")
    ax = model.fit(MEUSE_XY, MEUSE["zinc"], drift=drift).variogram.plot(Figure().subplots())
    assert_allclose(ax.lines[0].get_data(), [RESIDUALS["lag"], RESIDUALS[column]], rtol=1e-9)
    assert ax.get_ylabel() == f"Semivariance\nlog, residuals from the {column}"


def test_the_map_equals_gstat():
    expected, found = read("gstat_meuse_map.csv"), ZINC.map()
    cells = tuple(np.rint(expected[axis] / found.width).astype(int) + 4 for axis in ("dy", "dx"))
    assert len(expected) == found.value.size
    assert_allclose(found.value[cells], expected["value"], rtol=1e-9)
    assert_array_equal(found.pairs[cells], np.nan_to_num(expected["pairs"]))


def test_both_maps_have_north_at_the_top():
    xy = scatter(300, 0)
    data = VariogramData(xy, xy[:, 0] - xy[:, 1], max_lag=400)  # constant towards the north-east
    model = Variogram([Structure("gaussian", 1, 2000)], angle=45, ratio=0.1)
    for ax in variogram_map_figure(data, model).axes[:2]:
        image = ax.images[0]
        values, step = image.get_array(), len(image.get_array()) // 4
        assert image.origin == "lower"
        assert values[-step, -step] < 0.1 * values[-step, step]


def test_least_squares_with_gstats_lags_gives_its_fit():
    model = Kriging(fit="wls", model="spherical", max_lag=1500.001, lags=15)
    found = model.fit(MEUSE_XY, LOG_ZINC).variogram
    expected = read("gstat_meuse_fit.csv").tolist()
    assert_allclose([found.nugget, found.psill, found.range], expected, rtol=2e-3)


def test_lags_leave_the_automatic_fit_alone():
    plain = geokrige.fit(MEUSE_FILE, field="zinc")
    lagged = geokrige.fit(MEUSE_FILE, field="zinc", max_lag=800, lags=4)
    assert lagged.variogram == plain.variogram
    assert lagged.variogram.adaptive
    assert any("change only plots" in note for note in lagged.notes)
    (lag, _), (distance, _) = lines(lagged.variogram)
    assert (len(lag), distance[-1]) == (4, 800)


def test_a_plots_own_lags_and_direction():
    expected = read("gstat_meuse_variogram.csv")
    variogram = Kriging(**SPHERICAL, angle=45, ratio=0.5).fit(MEUSE_XY, LOG_ZINC).variogram
    copy = pickle.loads(pickle.dumps(variogram))
    dots, (distance, curve) = lines(copy, direction=45, max_lag=1500.001, lags=15)
    assert_allclose(dots[1], expected["northeast"], rtol=1e-9)
    assert_allclose(curve[distance >= 900], 0.64)
    assert "_data" not in asdict(variogram)
    with pytest.raises(GeokrigeError, match="`lags` is '0'"):
        variogram.plot(lags=0)


def test_a_model_without_samples_shows_both_axes():
    model = Variogram([Structure("spherical", 2, 100)], nugget=1, angle=30, ratio=0.5)
    for (distance, curve), reach in zip(lines(model), (100, 50), strict=True):
        share = np.minimum(distance / reach, 1)
        assert_allclose(curve, 1 + 2 * (1.5 * share - 0.5 * share**3))


@pytest.mark.parametrize(
    "data",
    [
        VariogramData(MEUSE_XY, LOG_ZINC, max_lag=1),
        VariogramData(MEUSE_XY[:1], LOG_ZINC[:1]),
        VariogramData(np.column_stack([MEUSE_XY, LOG_ZINC]), LOG_ZINC, has_north=False),
    ],
)
def test_no_map_without_pairs_or_a_north(data):
    model = Variogram(nugget=1)
    assert variogram_map_figure(data, model) is None
    assert len(variogram_figure(data, model, "zinc").axes) == 1 + data.has_north


def test_the_report_has_the_map_with_any_method(tmp_path):
    report = tmp_path / "report.html"
    run("validate", MEUSE_FILE, "--field zinc --method idw --max-lag 900 --lags 6 --report", report)
    assert 'alt="The variogram map"' in report.read_text(encoding="utf-8")


def test_matplotlib_is_imported_only_for_a_plot():
    script = (
        "import sys, geokrige, geokrige.report\n"
        "geokrige.Kriging(nugget=1, model='nugget').fit([(0, 0), (1, 1)], [1, 2]).variogram\n"
        "geokrige.Summary()._repr_html_()\n"
        "sys.exit('matplotlib' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
