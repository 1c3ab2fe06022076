"""Classes, by indicator kriging: a component for each, 1 where it was found and 0 elsewhere."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import GeokrigeError
from ..kriging.estimates import Estimates
from ..spatial.labels import Classes
from ..validation.cross_validation import HeldOut
from ..validation.scores import Scores
from .coding import Legend


def _probabilities(estimate: Floats) -> Floats:
    """Mend kriged indicators, which can leave 0 to 1 and need not sum to one."""
    clipped = np.clip(estimate, 0.0, 1.0)
    clipped[:, ~clipped.any(axis=0)] = 1.0
    return np.asarray(clipped / clipped.sum(axis=0))


def dtype_for_codes(codes: tuple[float, ...], given: str | None) -> str:
    """Take float32, unless that would change a code."""
    with np.errstate(over="ignore"):
        exact = np.array(codes, "float32").tolist() == list(codes)
    if given == "float32" and not exact:
        raise GeokrigeError("`dtype` float32 would change the classes' codes. Use float64.")
    return given or ("float32" if exact else "float64")


class ClassCoding:
    """The `ComponentCoding` of classes. Its bands are the likeliest code, then probabilities."""

    method = "likeliest class"

    def __init__(self, classes: Classes) -> None:
        self._classes, self._codes = classes, np.array(classes.codes, float)
        self.legend = Legend(averaged=False, classes=dict(enumerate(classes.names, start=1)))
        self.names, self.turn = ["estimate"], list[float]()
        for label in classes.labels:
            name = f"probability_{label}"
            while name.casefold() in map(str.casefold, self.names):  # as GIS formats compare them
                name += "_"
            self.names.append(name)

    def split(self, values: Floats) -> Floats:
        return np.asarray(values == self._codes[:, None], float)

    def bands(self, estimates: Estimates) -> Floats:
        chances = _probabilities(estimates.estimate)
        likeliest = np.where(np.isnan(chances[0]), np.nan, self._codes[chances.argmax(axis=0)])
        return np.vstack([likeliest, chances])

    def describe(self, values: Floats) -> list[dict[str, Any]]:
        return [
            {"name": label, "code": code, "samples": int(np.count_nonzero(values == code))}
            for label, code in zip(self._classes.labels, self._classes.codes)
        ]

    def scores(self, held: HeldOut) -> Scores:
        served = np.isfinite(held.predicted.estimate).all(axis=0)
        if not served.any():
            return {"count": 0}
        observed, plain_mean = held.observed[:, served], held.plain_mean[:, served]
        # A place's samples share it, and a class that only test samples have takes what is left.
        unknown = 1 - observed.sum(axis=0)

        def brier(chances: Floats) -> float:
            return float(np.mean(((chances - observed) ** 2).sum(axis=0) + unknown**2))

        def accuracy(choice: Any) -> float:
            return float(np.mean(observed[choice, np.arange(len(unknown))]))

        chances, rival = _probabilities(held.predicted.estimate[:, served]), brier(plain_mean)
        return {
            "count": int(served.sum()),
            "accuracy": accuracy(chances.argmax(axis=0)),
            "commonest_accuracy": accuracy(plain_mean.mean(axis=1).argmax()),
            "brier": brier(chances),
            "skill_vs_mean": 1 - (brier(chances) / rival) ** 0.5 if rival > 1e-20 else None,
        }

    def residuals(self, held: HeldOut) -> dict[str, Floats]:
        known = held.observed.any(axis=0)
        observed = np.where(known, self._codes[held.observed.argmax(axis=0)], held.samples.values)
        return {"observed": observed, **dict(zip(self.names, self.bands(held.predicted)))}
