"""Neighbourhoods: which samples are used for which targets. Start from `searches.py`.

site        a sample, or a mean of samples, in a kriging system
members     the sites of one system, as a row of indices that is padded with -1
patch       one system of the smooth search, and the region in which it has weight
block mean  a mean that replaces close, noisy samples in every patch
group       distant samples that enter one patch as one site; together, its far field
"""
