"""Score `outliers` and `non_detects` on simulated fields: python -m benchmarks.survey_faults"""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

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
    print("RMSE of the logarithm, and 95% coverage: model | half | uncensored")
    for smooth, deviation in ((True, 1), (True, 2), (False, 1), (False, 2)):
        scores = np.mean([censored_maps(seed, smooth, deviation) for seed in range(8)], axis=0)
        cells = " | ".join(f"{error:.2f}, {share:.0%}" for error, share in scores.reshape(3, 2))
        print(f"{'smooth' if smooth else 'rough'}, deviation {deviation}: {cells}")


if __name__ == "__main__":
    main()
