"""Errors at several targets together, which block means, simulation and design all need."""
