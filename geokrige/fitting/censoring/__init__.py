"""Censored samples, which are only known to lie below or above a limit."""
