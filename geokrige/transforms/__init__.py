"""Transforms of the values before kriging. Each is one class; `transform.Transform` says how."""

from .boxcox import BoxCox
from .logarithm import Logarithm
from .normal_score import NormalScore
from .transform import Transform

# Those that the option `transform` names.
TRANSFORMS: dict[str, Transform] = {
    transform.name: transform for transform in (Logarithm(), BoxCox(), NormalScore())
}
