"""What the names and cells of a table mean: coordinates, numbers, dates, limits and missing data.

Every guess about a table, here and in `io.tables`, follows one rule:

1. A meaning is taken only when the name and the values both agree with it.
2. Where the evidence is divided and the answer would change the samples, the run stops and names
   the option that settles it.
3. What the user names is obeyed.

=================  ===========================  ============================  ===================
Guess              The name                     The values                    Module
=================  ===========================  ============================  ===================
Coordinates        x, easting, lon              Numbers; degrees in range     `axes`
Minutes, seconds   lat_min, LatM                0 to 60, after whole degrees  `io.tables.degrees`
Hemisphere         NS, hem, lat_dir             N or S; E or W                `io.tables.degrees`
Aligned columns    Stands above its column      Line up in every row          `io.tables.aligned`
Qualifiers         flag, qualifier, Zn_cens     <, U, ND                      `qualifiers`
Code for missing   -9999, or any that repeats   Far from all the rest         `nodata`
=================  ===========================  ============================  ===================

Qualifiers and codes are only pointed out. They take effect once the user names them.
"""
