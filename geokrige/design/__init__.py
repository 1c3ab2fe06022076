"""Sampling design: where further samples help most."""
