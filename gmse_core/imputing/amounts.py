"""From each imputed unit's band of a quantity to a value of its own, which is one of the sample's in that band."""

import numpy as np

from gmse_core.arrays import Floats, Ints
from gmse_core.model.bands import Bands

_GOLDEN = (np.sqrt(5) - 1) / 2


def amounts(bands: Bands, band: Ints, period: Ints, random: np.random.Generator) -> Floats:
    """`band` and `period` are of each unit, with the units of an area side by side.

    The units of a band take its quantiles at steps of the golden ratio, so that any run of them covers it evenly. An
    area's mean and shares thus stay far nearer to the tables' than with independent draws.
    """
    found, width = np.empty(len(band)), len(bands.starts) - 1
    for when in np.flatnonzero(np.bincount(period)):
        for number in range(width):
            ranks = np.arange(*bands.starts[number : number + 2])
            shares = bands.shares_up_to(np.array(when), ranks)[:, number]
            places = np.flatnonzero((band == number) & (period == when))
            turns = (random.random() + _GOLDEN * np.arange(len(places))) % 1
            found[places] = bands.distinct[ranks[np.searchsorted(shares[:-1], turns)]]
    return found
