"""Directions: against kriged unit vectors, and free of where the scale starts."""

import numpy as np
import pandas
import pytest

import geokrige
from geokrige.model.samples import Samples
from geokrige.validation.kinds_of_value import check_kind

from ..commands import run
from ..fields import EXPONENTIAL, scatter, simulate
from .dense import dense_kriging

LOCAL = {"src_crs": "local", "field": "v"}
GIVEN = {"circular": 360, "search": "global", **LOCAL, **EXPONENTIAL}


def table(xy, values):
    return pandas.DataFrame({"x": xy[:, 0], "y": xy[:, 1], "v": values})


def wind(count, seed, spread=40):
    xy = scatter(count, seed)
    return table(xy, spread * simulate(xy, seed, nugget=0.03, reach=700) % 360)


def turn(first, second):
    return (np.asarray(first) - np.asarray(second) + 180) % 360 - 180


def test_the_estimate_is_the_direction_of_the_kriged_vector():
    samples, targets = wind(60, 0), scatter(50, 9)
    angles = np.radians(samples.v.to_numpy())
    vectors = np.column_stack([np.sin(angles), np.cos(angles)])
    kriged, variance = dense_kriging(samples[["x", "y"]].to_numpy(), vectors, targets)
    found = geokrige.to_points(samples, table(targets, 0), standard_error=True, **GIVEN)
    np.testing.assert_allclose(
        turn(found.estimate, np.degrees(np.arctan2(*kriged.T))), 0, atol=1e-7
    )
    length = np.hypot(*kriged.T)
    resultant = length / np.sqrt(length**2 + 2 * variance)
    np.testing.assert_allclose(found.circular_variance, 1 - resultant)
    np.testing.assert_allclose(found.standard_error, np.degrees(np.sqrt(-2 * np.log(resultant))))


@pytest.mark.parametrize(("period", "shift", "start"), [(360, 137, 0), (24, 0, 0), (180, 0, -90)])
def test_the_scale_does_not_matter(period, shift, start):
    samples, options = wind(60, 1), {"res": 100, "model": "exponential", **LOCAL}
    plain = geokrige.to_grid(samples, circular=360, **options)
    moved = samples.assign(v=((samples.v + shift) * period / 360 - start) % period + start)
    other = geokrige.to_grid(moved, circular=period, **options)
    np.testing.assert_allclose(
        turn(other.estimate * 360 / period, plain.estimate + shift), 0, atol=0.02
    )
    np.testing.assert_allclose(other.variance, plain.variance, rtol=1e-2)
    assert start <= other.estimate.min() <= other.estimate.max() < start + period


@pytest.mark.parametrize("spread", [15, 90])
def test_intervals_hold_on_new_samples(spread):
    both = wind(700, 2, spread)
    summary = geokrige.validate(both[:200], test=both[200:], circular=360, **LOCAL)
    found = geokrige.to_points(both[:200], both[200:], circular=360, **LOCAL)
    assert summary.scores["rmse"] == pytest.approx(
        np.sqrt(np.mean(turn(found.estimate, both.v[200:]) ** 2))
    )
    assert summary.scores["rmse"] < 0.6 * spread
    assert 0.9 < summary.scores["coverage_95"] < 0.99


def test_repeats_are_averaged_round_the_circle():
    samples = wind(30, 3)
    both = pandas.concat([samples[1:], samples[:1].assign(v=350), samples[:1].assign(v=20)])
    assert geokrige.to_points(both, samples[:1], **GIVEN).estimate[0] == pytest.approx(5)


def test_one_direction_gives_a_certain_map():
    samples = wind(30, 3).assign(v=[0, 360] * 15)
    found = geokrige.to_grid(samples, circular=360, res=200, **LOCAL)
    assert not found.estimate.any()
    assert not found.variance.any()


def test_a_method_without_a_variance():
    found = geokrige.to_grid(wind(60, 0, 10), circular=360, res=100, method="idw", **LOCAL)
    assert list(found.bands) == ["estimate"]
    assert np.abs(turn(found.estimate, 0)).max() < 40


@pytest.mark.parametrize(
    ("scale", "period", "words"), [(np.pi / 180, 360, "radians"), (1, 180, "more than one turn")]
)
def test_a_doubtful_period(scale, period, words):
    samples = wind(30, 0)
    summary = geokrige.validate(samples.assign(v=samples.v * scale), **GIVEN | {"circular": period})
    assert any(words in text for text in summary.warnings)


def test_the_command_names_the_option(tmp_path, out):
    wind(60, 0).to_csv(path := tmp_path / "wind.csv", index=False)
    given = "--src-crs local --res 100 --model exponential --overwrite"
    assert "--circular 360" in run("grid", path, out, given).stderr
    found = run("grid", path, out, given, "--circular 360")
    assert not found.stderr
    assert "circular_variance" in found.stdout


def hints(xy, values):
    return " ".join(check_kind(Samples(xy, values, np.arange(len(xy)))))


@pytest.mark.parametrize("seed", range(20))
def test_only_wrapped_values_look_like_directions(seed):
    xy = scatter(150, seed)
    field = simulate(xy, seed, reach=500)
    field -= np.median(field)
    assert "`circular` 360" in hints(xy, 40 * field % 360)
    assert "`circular` 360" in hints(xy, 40 * field % 360 - 180)
    assert "`circular` 6.28" in hints(xy, 0.7 * field % (2 * np.pi))
    noise = np.random.default_rng(seed).random(150)
    for quantity in (field - field.min(), np.exp(2 * field), field.clip(0) ** 2, noise):
        assert not hints(xy, 359 * quantity / quantity.max())
