"""Held-out predictions, their scores, and the warnings drawn from them."""
