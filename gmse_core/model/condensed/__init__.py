"""With a numeric covariate nearly every unit is a cell, or a point of a pool.

Their sums are made once for each *group*: those that agree on all levels and bands. A table then adds up groups, and
gives the same figures as from the units.
"""
