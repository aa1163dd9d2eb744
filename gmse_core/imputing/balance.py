"""Round expected counts to whole ones, without bias, so that a cell's sum stays and an area's sums barely move.

Two cells of one area that both have a remainder in the same two categories trade: one gains in the first category
what it loses in the second, and the other the reverse, until a remainder is 0 or 1. No row or column sum changes, and
the direction is drawn so that no expectation does. What finds no partner in its area is carried to the next wider one.
"""

from collections.abc import Sequence

import numpy as np

from gmse_core.arrays import Floats, Ints, blocks

_TINY = 1e-9
_ORDERS = 5


def round_counts(expected: Floats, areas: Sequence[Ints], random: np.random.Generator) -> Ints:
    """`expected` is (cells × categories), with whole sums for the cells. `areas` has their areas, finest first."""
    counts = np.floor(expected + _TINY)
    rest = expected - counts
    rest[rest < _TINY] = 0
    left: Ints = np.arange(len(rest))
    for area in (*areas, np.zeros(len(rest), dtype=np.int64)):
        parts = blocks(len(left), 15 * rest.shape[1])  # small enough to stay in the cache
        left = np.concatenate([_trade(rest, left[part], area, random) for part in parts])
        for _ in range(_ORDERS):  # in another order of the categories, other cells are partners
            order = random.permutation(rest.shape[1])
            part = np.ascontiguousarray(rest[np.ix_(left, order)])
            kept = _trade(part, np.arange(len(left)), area[left], random)
            rest[np.ix_(left, order)], left = part, left[kept]
    ends = np.floor(rest[left].cumsum(axis=1).round(7) + random.random((len(left), 1)))
    rest[left] = np.diff(ends, prepend=0)
    return (counts + rest.round()).astype(np.int64)


def _trade(rest: Floats, cell: Ints, area: Ints, random: np.random.Generator) -> Ints:
    """Change `rest` for these cells, and return those that still have a remainder."""
    width, flat = rest.shape[1], rest.reshape(-1)
    while True:
        part = rest.take(cell, axis=0)
        is_open = (part > _TINY) & (part < 1 - _TINY)
        rows, first = np.arange(len(cell)), is_open.argmax(axis=1)
        is_open[rows, first] = False
        second = is_open.argmax(axis=1)
        kept = is_open[rows, second]
        cell, first, second = cell[kept], first[kept], second[kept]
        key = (area.take(cell).astype(np.int64) * width + first) * width + second
        order = np.argsort(key, kind="stable")
        is_same = np.diff(key[order]) == 0
        # Every second neighbour within a run of one key.
        position = np.arange(len(is_same))
        start = np.maximum.accumulate(np.where(is_same, 0, position + 1))
        pair = np.flatnonzero(is_same & ((position - start) % 2 == 0))
        if len(pair) == 0:
            return cell
        one, other = cell[order[pair]] * width, cell[order[pair + 1]] * width
        first, second = first[order[pair]], second[order[pair]]
        rising, falling = np.array([one + first, other + second]), np.array([one + second, other + first])
        gains, losses = flat[rising], flat[falling]
        up, down = np.minimum(1 - gains, losses).min(axis=0), np.minimum(gains, 1 - losses).min(axis=0)
        step = np.where(random.random(len(pair)) * (up + down) < down, up, -down)
        flat[rising], flat[falling] = gains + step, losses - step
