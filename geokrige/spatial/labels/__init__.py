"""Columns whose entries are labels and not quantities: classes, and the groups of a series."""
