"""How samples are held out."""

from __future__ import annotations

from ..errors import refuse
from .declaring import Options, flag, option
from .kinds import Choice, Number, PointsIn, Source, Whole
from .reading import layer_option

_SCHEMES = {
    "loo": "Single samples (leave-one-out)",
    "kfold": "Random folds",
    "blocks": "Spatial blocks",
}


class ValidationRequest(Options):
    """`folds` implies random folds, and `block_size` blocks."""

    GROUP = "Validation"

    cv: str | None = option(
        Choice(_SCHEMES, unset=_SCHEMES["loo"]),
        "Hold out",
        "Hold out single samples (the default), random folds or spatial blocks.",
    )
    folds: int | None = option(
        Whole(least=2), "Folds", "How many folds: by default 10, or 5 of blocks."
    )
    block_size: float | None = option(
        Number("METRES", above=0),
        "Side of the blocks (metres)",
        "The side of the blocks. By default there are about 5 blocks a fold.",
    )
    seed: int = option(Whole(least=0), "Random seed", "Deals the folds.", default=0)
    test: Source | None = option(
        PointsIn(),
        "Test points",
        "Score on these independent samples of the same field, and hold nothing out.",
    )
    test_layer: str | None = layer_option("the test samples")
    compare: bool = flag("Compare all methods", "Rank all methods on the same folds.")

    def _check(self) -> None:
        for name in ("cv", "folds", "block_size"):
            both = self.test is not None and getattr(self, name)
            refuse(both, f"`{name}`", "`test`", "nothing is held out")
        scheme = self.scheme
        named = f"`cv` {scheme}"
        refuse(self.folds and scheme == "loo", "`folds`", named, "each sample is its own fold")
        refuse(self.block_size and scheme != "blocks", "`block_size`", named, "it has no blocks")

    @property
    def scheme(self) -> str:
        """The scheme that is given or implied."""
        return self.cv or ("blocks" if self.block_size else "kfold" if self.folds else "loo")
