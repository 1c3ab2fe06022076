"""Spikes are found, and hot spots, cliffs and long tails are not taken for them."""

import warnings

import numpy as np
import pytest

from geokrige import GeokrigeWarning, Kriging, Variogram
from geokrige.fitting.outliers.finding import find_spikes
from geokrige.model.merging import merge_coincident
from geokrige.model.samples import Samples

from ..fields import EXPONENTIAL, layout, scatter, simulate

TARGETS = scatter(400, 99)


def waves(xy):
    return 10 + 3 * np.sin(xy[:, 0] / 150) + 2 * np.cos(xy[:, 1] / 200)


def spikes_in(xy, values, every_one=True, workers=1, **more):
    samples = merge_coincident(Samples(xy, values, np.arange(len(xy)), **more), "mean").samples
    found = find_spikes(samples, False, workers, every_one)
    return sorted(samples.rows[found.index])


def spiked(xy, share=0.02, seed=0):
    """Return noisy waves, the same with spikes of 12 to 100 noise deviations, and where."""
    random = np.random.default_rng(seed)
    clean = waves(xy) + random.normal(0, 0.3, len(xy))
    bad = np.sort(random.choice(len(xy), int(share * len(xy)), replace=False))
    values = clean.copy()
    values[bad] += random.choice([-1, 1], len(bad)) * random.uniform(4, 30, len(bad))
    return clean, values, bad


def bad_pair(seed):
    xy = scatter(50, seed)
    xy[:2] = (400, 600), (404, 600)
    values = waves(xy)
    values[:2] = 1, 28
    return xy, values


def error_of(model):
    return np.sqrt(np.mean((model.predict(TARGETS).estimate - waves(TARGETS)) ** 2))


@pytest.mark.parametrize("name", ["uniform", "clustered", "lines", "lattice"])
def test_spikes_are_found_and_nothing_else(name):
    xy = layout(name, 2400)
    _, values, bad = spiked(xy)
    assert spikes_in(xy, values) == list(bad)
    assert spikes_in(xy, values, every_one=False, workers=2) == list(bad)


XY = scatter(1500, 0)
FIELD, RANDOM = simulate(XY, 0), np.random.default_rng(5)
CLEAN = {
    "normal": (FIELD, 0),
    "lognormal": (np.exp(2 * FIELD), 0),
    "mirrored lognormal": (-np.exp(2 * FIELD), 0),
    "plane": (XY[:, 0].copy(), 0),
    "cliff": (5.0 * (XY[:, 0] + XY[:, 1] / 3 > 600) + 0.05 * FIELD, 0),
    "rain": (np.maximum(FIELD - 0.3, 0) ** 2, 0.005),
    "counts": (RANDOM.poisson(np.exp(FIELD - 1)).astype(float), 0.005),
    "heavy tails": (FIELD + 0.5 * RANDOM.standard_t(3, 1500), 0.005),
}


@pytest.mark.parametrize("name", CLEAN)
def test_clean_data_are_left_alone(name):
    values, most = CLEAN[name]
    assert len(spikes_in(XY, values)) <= most * len(XY)


@pytest.mark.parametrize("height", [5, 50])
def test_hot_spots_survive_among_spikes(height):
    xy = layout("lattice", 2500)
    _, values, bad = spiked(xy, 0.01)
    apart = np.hypot(*(xy - (510, 310)).T)
    values += height * np.exp(-((apart / 25) ** 2))  # about four samples wide
    assert apart[bad].min() > 40
    assert spikes_in(xy, values) == list(bad)


def test_two_samples_that_agree_are_no_spikes():
    xy = layout("lattice", 400)
    values = spiked(xy, 0)[0]
    values[[50, 210, 211]] += 20
    assert spikes_in(xy, values) == [50]


def test_known_errors_and_drift_explain_a_sample():
    values, odd = FIELD.copy(), np.arange(len(XY)) == 7
    values[7] += 30
    assert spikes_in(XY, values) == [7]
    assert spikes_in(XY, values, noise=400.0 * odd) == []
    height = RANDOM.normal(0, 0.3, len(XY)) + 30 * odd
    assert spikes_in(XY, FIELD + height) == [7]
    assert spikes_in(XY, FIELD + height, drift=height[:, None]) == []


def test_dropping_equals_deleting_the_rows():
    xy = scatter(400, 1)
    clean, values, bad = spiked(xy)
    dropping = Kriging(outliers="drop").fit(xy, values)
    deleted = Kriging().fit(np.delete(xy, bad, axis=0), np.delete(values, bad))
    assert list(dropping.dropped) == list(bad)
    np.testing.assert_array_equal(
        dropping.predict(TARGETS).estimate, deleted.predict(TARGETS).estimate
    )
    assert error_of(dropping) < 1.3 * error_of(Kriging().fit(xy, clean))
    left_out = dropping.leave_one_out()
    np.testing.assert_allclose(left_out.estimate[bad], deleted.predict(xy[bad]).estimate)
    np.testing.assert_array_equal(
        np.delete(left_out.quantile(0.9), bad), deleted.leave_one_out().quantile(0.9)
    )
    weights = dropping.weights(xy[bad[0]]).weights
    assert not weights[bad].any()
    assert weights.sum() == pytest.approx(1)


def test_too_few_samples_are_all_kept():
    xy, values = (part[:12] for part in bad_pair(0))
    with pytest.warns(GeokrigeWarning, match="at least 20 samples"):
        assert len(Kriging(outliers="drop", **EXPONENTIAL).fit(xy, values).dropped) == 0


@pytest.mark.parametrize(
    ("seed", "options"), [(0, {}), (1, {}), (2, {"transform": "log"}), (3, {"detrend": 1})]
)
def test_a_contradictory_pair_does_not_flatten_the_map(seed, options, tmp_path):
    xy, values = bad_pair(seed)
    with pytest.warns(GeokrigeWarning, match=r"index [01] \(.*index [01] \(.*`outliers` to drop"):
        model = Kriging(**options).fit(xy, values)
    assert error_of(model) < 0.1 * waves(TARGETS).std()
    at_samples = model.predict(xy)
    np.testing.assert_allclose(at_samples.estimate, values, atol=1e-4)
    assert at_samples.variance.max() < 1e-8

    model.variogram.save(tmp_path / "model.json")
    with pytest.warns(GeokrigeWarning, match="Suspect outliers"):
        again = Kriging(variogram=Variogram.load(tmp_path / "model.json"), **options).fit(
            xy, values
        )
    np.testing.assert_array_equal(again.predict(TARGETS).estimate, model.predict(TARGETS).estimate)


def test_a_kept_spike_pulls_the_map_by_four_standard_errors():
    xy, values = XY[:200], FIELD[:200].copy()
    values[0] = 60
    with pytest.warns(GeokrigeWarning, match="Suspect outliers"):
        variogram = Kriging().fit(xy, values).variogram
    plain = {"variogram": Variogram(variogram.structures, variogram.nugget)}
    robust = Variogram(variogram.structures, variogram.nugget, robust=True)
    others = Kriging(**plain).fit(xy[1:], values[1:]).predict(xy[:1])
    edited = np.append(others.estimate + 4 * others.standard_error, values[1:])
    with pytest.warns(GeokrigeWarning):
        found = Kriging(variogram=robust).fit(xy, values).predict(TARGETS).estimate
    np.testing.assert_allclose(found, Kriging(**plain).fit(xy, edited).predict(TARGETS).estimate)


@pytest.mark.parametrize("options", [EXPONENTIAL, {"stationary": True}, {"model": "spherical"}])
def test_textbook_kriging_gives_spikes_their_full_weight(options):
    xy, values = bad_pair(0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", GeokrigeWarning)
        model = Kriging(**options).fit(xy, values)
        plain = Variogram(
            *(getattr(model.variogram, n) for n in ("structures", "nugget", "angle", "ratio"))
        )
        weights = Kriging(variogram=plain).fit(xy, waves(xy)).weights((420, 600)).weights
    assert model.predict([(420, 600)]).estimate[0] == pytest.approx(weights @ values)
