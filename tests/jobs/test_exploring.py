"""What the variogram window computes, without QGIS."""

from contextlib import ExitStack
from dataclasses import replace

import numpy as np
import pytest

import geokrige
from geokrige import Structure, Variogram
from geokrige.io.adapter import Files
from geokrige.jobs import exploring

from ..commands import MEUSE_FILE, OUTLINE_FILE, SAMPLES, bands
from ..fields import LOG_ZINC, MEUSE, MEUSE_XY

ZINC = {"source": MEUSE_FILE, "field": "zinc"}
TWO = Variogram([Structure("matern", 5, 900, 2.5), Structure("spherical", 2, 100)], nugget=1)


@pytest.fixture(scope="module")
def study():
    return exploring.Study(ZINC | {"mask": OUTLINE_FILE}, Files(ExitStack()))


@pytest.fixture(scope="module")
def automatic(study):
    return study.trial()


@pytest.mark.parametrize(
    ("more", "nugget"), [({"mask": OUTLINE_FILE}, None), ({"degree": 1, "mask": "hull"}, 30_000)]
)
def test_a_trial_has_the_scores_and_cells_of_the_map(more, nugget, out, tmp_path):
    study, given = exploring.Study(ZINC | more, Files(ExitStack())), ZINC | more
    trial = study.trial()
    if nugget:
        model = exploring.with_value(trial.variogram, None, "nugget", nugget)
        trial, given = study.trial(model), exploring.with_model(given, model)
        given["variogram"] = exploring.keep(model, tmp_path / "models")
    summary = geokrige.interpolate(output=out, dtype="float64", **given)
    assert trial.summary.method == summary.method
    assert trial.summary.scores == pytest.approx(summary.scores)
    assert trial.summary.map_scores == pytest.approx(summary.map_scores)
    cells = bands(out)
    step = round(cells.shape[2] / trial.preview.shape[2])
    estimate, variance = cells[:, ::step, ::step]
    np.testing.assert_allclose(trial.preview, [estimate, np.sqrt(variance)], rtol=1e-7)


def test_the_samples_are_read_once(meuse, tmp_path):
    meuse.to_file(path := tmp_path / "samples.gpkg")
    study = exploring.Study({"source": path, "field": "zinc"}, Files(ExitStack()))
    path.unlink()
    assert study.trial(TWO).summary.samples == study.counts.sum() == 155
    assert study.facts["median"] == np.median(MEUSE["zinc"])


def test_the_points_are_of_residuals_on_the_scale_of_the_model():
    study = exploring.Study(ZINC | {"degree": 1}, Files(ExitStack()))
    found = study.trial(replace(TWO, transform="log")).lags(600, 3, None).points[None]
    terms = np.column_stack([np.ones(155), MEUSE_XY - MEUSE_XY.mean(axis=0)])
    rest = LOG_ZINC - terms @ np.linalg.lstsq(terms, LOG_ZINC, rcond=None)[0]
    first, second = np.triu_indices(155, 1)
    bins = np.ceil(np.hypot(*(MEUSE_XY[first] - MEUSE_XY[second]).T) / 200)
    halves = (rest[first] - rest[second]) ** 2 / 2
    np.testing.assert_allclose(found.value, [halves[bins == n].mean() for n in (1, 2, 3)])


def test_an_adjusted_model_keeps_the_scale_and_is_compared(study, automatic):
    textbook = study.trial(TWO)
    same = study.trial(automatic.variogram)
    flat = study.trial(exploring.with_structures(automatic.variogram, 0, 1000))
    assert textbook.data is not automatic.data
    assert same.data is flat.data is automatic.data
    assert exploring.compare(automatic, same)[1] == 0
    texts, change = exploring.compare(automatic, flat)
    assert change == pytest.approx(float(texts["rmse"][1]) / float(texts["rmse"][0]) - 1, 0.01)
    assert change > 0.3


def test_shades_leave_masked_cells_out(automatic):
    shades = np.frombuffer(automatic.shades(0, *automatic.colour_limits(0)), np.uint8)
    cells = automatic.preview[0].ravel()
    np.testing.assert_array_equal(shades == 0, np.isnan(cells))
    assert (shades[np.nanargmin(cells)], shades[np.nanargmax(cells)]) == (1, 255)
    assert len(exploring.colours(0)) == 255


def test_a_corner_moves_alone_and_not_past_the_others():
    assert exploring.corners(TWO) == [(0, 1), (100, 3), (900, 8)]
    for move, expected in {
        (0, 50, 2): [(0, 2), (100, 3), (900, 8)],
        (0, 0, -1): [(0, 0), (100, 3), (900, 8)],
        (1, 200, 9): [(0, 1), (200, 8), (900, 8)],
        (2, 500, 20): [(0, 1), (100, 3), (500, 20)],
        (2, 500, 0): [(0, 1), (100, 3), (500, 3)],
    }.items():
        assert exploring.corners(exploring.with_corner(TWO, *move)) == expected


def test_structures_come_and_go_with_the_sill_kept():
    model = TWO
    for count in (1, 0, 1, 2):
        model = exploring.with_structures(model, count, 1000)
        assert len(model.structures) == count
        assert model.nugget + model.psill == pytest.approx(8)
    changed = exploring.with_value(TWO, 0, "model", "power").structures[0]
    assert changed == Structure("power", 5, 900, exponent=1)


def test_kept_models_do_not_replace_each_other(tmp_path):
    models = [TWO, replace(TWO, nugget=1 + 1e-12), TWO]
    paths = [exploring.keep(model, tmp_path) for model in models]
    assert [*map(exploring.load, paths)] == models
    assert len(set(paths)) == 2


@pytest.mark.parametrize("kind", [{"drift": SAMPLES / "meuse_distance.tif"}, {"indicator": 500}])
def test_models_of_other_kinds_of_map_are_refused(kind, tmp_path):
    geokrige.fit(**ZINC, output=tmp_path / "model.json", model="exponential", **kind)
    with pytest.raises(geokrige.GeokrigeError, match="cannot be tried here"):
        exploring.load(tmp_path / "model.json")
