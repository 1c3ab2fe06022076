"""Splitters, the one cross-validation, its scores, and the warnings drawn from them."""
