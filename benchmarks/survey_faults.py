"""Score `outliers` and `non_detects` on simulated fields: python -m benchmarks.survey_faults"""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special
from scipy.spatial.distance import cdist

from geokrige import GeokrigeWarning, Kriging
from geokrige.arrays import Floats

Recipe = Callable[[Floats, np.random.Generator], Floats]
TARGETS, WAVES = 1000, 400


def field(count: int, seed: int, smooth: bool) -> tuple[Floats, Floats, np.random.Generator]:
    """Return places in a square kilometre, a Gaussian field with a range of 400 m, and noise."""
    random = np.random.default_rng(seed)
    xy, waves = random.uniform(0, 1000, (count + TARGETS, 2)), random.normal(size=(WAVES, 2)) / 400
    waves *= 6**0.5 if smooth else 3 / np.abs(random.normal(size=(WAVES, 1)))
    values = np.cos(xy @ waves.T + random.uniform(0, 2 * np.pi, WAVES)).sum(axis=1)
    return xy, values * (2 / WAVES) ** 0.5, random


def rms(errors: Floats) -> float:
    return float(np.sqrt(np.mean(errors**2)))


def spiked_maps(seed: int, count: int = 3000) -> list[float]:
    xy, truth, random = field(count, seed, smooth=True)
    clean = truth[:count] + random.normal(0, 0.2, count)
    bad = random.choice(count, count // 50, replace=False)
    spiked = clean.copy()
    spiked[bad] += random.choice([-1, 1], len(bad)) * random.uniform(3, 30, len(bad))
    runs: list[tuple[Floats, dict[str, Any]]] = [(clean, {}), (spiked, {"outliers": "drop"})]
    runs += [(spiked, {}), (spiked, {"stationary": True})]
    models = [Kriging(**options).fit(xy[:count], values) for values, options in runs]
    return [rms(model.predict(xy[count:]).estimate - truth[count:]) for model in models]


def share_dropped(seed: int, make: Recipe, count: int = 2000) -> float:
    xy, values, random = field(count, seed, smooth=False)
    model = Kriging(method="idw", outliers="drop").fit(xy, make(values, random))
    return len(model.dropped) / len(xy)


def loses_hot_spot(seed: int, width: float, spike_share: float, count: int = 900) -> bool:
    """Say whether the top sample is dropped. The width is at half the height, in spacings."""
    xy, values, random = field(count, seed, smooth=True)
    xy, values = xy[:count], values[:count] + random.normal(0, 0.2, count)
    apart = np.hypot(*(xy - random.uniform(200, 800, 2)).T) * count**0.5 / 1000
    values += (3, 10, 50)[seed % 3] * 0.5 ** ((2 * apart / width) ** 2)
    bad = random.choice(np.flatnonzero(apart > width), int(spike_share * count), replace=False)
    values[bad] += random.choice([-1, 1], len(bad)) * random.uniform(3, 30, len(bad))
    return apart.argmin() in Kriging(method="idw", outliers="drop").fit(xy, values).dropped


def least_error(seed: int, smooth: bool, count: int = 200, chains: int = 40) -> float:
    """Return the error of the posterior mean under the true model, by Gibbs sampling."""
    xy, logs, random = field(count, seed, smooth)
    logs = logs + random.normal(0, 0.1, len(logs))
    limit, sweeps = np.median(logs), 1500 if smooth else 250
    covariance = np.exp(-3 * (cdist(xy, xy[:count]) / 400) ** (2 if smooth else 1))
    precision = np.linalg.inv(covariance[:count] + 0.01 * np.eye(count))
    hidden = np.flatnonzero(logs[:count] < limit)
    draws, means = np.tile(logs[:count, None], chains), []
    draws[hidden] = limit - 1
    for _ in range(sweeps):
        for i in hidden:
            spread = precision[i, i] ** -0.5
            centre = draws[i] - precision[i] @ draws * spread**2
            share = random.random(chains) * special.ndtr((limit - centre) / spread)
            draws[i] = centre + spread * special.ndtri(np.maximum(share, 1e-300))
        means.append(draws.mean(axis=1))
    expected = np.mean(means[sweeps // 2 :], axis=0)
    return rms(covariance[count:] @ precision @ expected - logs[count:])


def censored_maps(seed: int, smooth: bool, deviation: float, count: int = 200) -> list[float]:
    xy, logs, random = field(count, seed, smooth)
    logs = deviation * (logs + random.normal(0, 0.1, len(logs)))
    truth, limit = np.exp(logs), np.exp(np.median(logs))
    censored, found = truth[:count] < limit, []
    for rule, flags in (("model", censored), ("half", censored), ("half", censored & False)):
        values = np.where(flags, limit, truth[:count])
        model = Kriging(transform="log", non_detects=rule).fit(xy[:count], values, censored=flags)
        low, middle, high = map(model.predict(xy[count:]).quantile, (0.025, 0.5, 0.975))
        inside = (low < truth[count:]) & (truth[count:] < high)
        found += [rms(np.log(middle) - logs[count:]), inside.mean()]
    return found


def main() -> None:
    warnings.simplefilter("ignore", GeokrigeWarning)
    errors = np.mean([spiked_maps(seed) for seed in range(4)], axis=0)
    print("RMSE: clean {:.3f}, drop {:.3f}, keep {:.3f}, stationary {:.3f}".format(*errors))
    clean: dict[str, Recipe] = {
        "normal": lambda g, random: g + random.normal(0, 0.3, len(g)),
        "lognormal": lambda g, random: np.exp(2 * g + random.normal(0, 0.6, len(g))),
        "rain": lambda g, random: np.maximum(g + random.normal(-0.3, 0.3, len(g)), 0) ** 2,
        "t noise": lambda g, random: g + 0.5 * random.standard_t(3, len(g)),
    }
    for name, make in clean.items():
        print(f"Dropped of {name}: {np.mean([share_dropped(s, make) for s in range(4)]):.2%}")
    for share in (0, 0.02):
        lost = [sum(loses_hot_spot(s, width, share) for s in range(60)) for width in (1, 2, 3)]
        print(f"Of 60 hot spots 1, 2 and 3 spacings wide, among {share:.0%} spikes, lost: {lost}")
    least = {
        smooth: np.mean([least_error(s, smooth) for s in range(8)]) for smooth in (True, False)
    }
    print("RMSE of the logarithm, and 95% coverage: model | half | uncensored | least possible")
    for smooth, deviation in ((True, 1), (True, 2), (False, 1), (False, 2)):
        scores = np.mean([censored_maps(seed, smooth, deviation) for seed in range(8)], axis=0)
        cells = " | ".join(f"{error:.2f}, {share:.0%}" for error, share in scores.reshape(3, 2))
        bound = deviation * least[smooth]
        print(f"{'smooth' if smooth else 'rough'}, deviation {deviation}: {cells} | {bound:.2f}")


if __name__ == "__main__":
    main()
