"""Fit whatever kind of value a field holds.

A quantity is one model. Classes and directions are split into components that are quantities,
each with a model of its own, and the components' estimates are joined again.
"""
