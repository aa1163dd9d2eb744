"""Where one or two real answers make up most of a quantity's total, which then tells them nearly exactly."""

import numpy as np

from gmse_core.arrays import Floats, Ints, Mask
from gmse_core.domain.membership import Domains
from gmse_core.model.contrast import Contrast, RowSample
from gmse_core.model.fitted import Fitted
from gmse_core.table.estimates import groups_of

# The facts of a domain: its estimated total, its two largest answers, and their excess over half of the total.
N_FACTS = 4


def facts_of(fitted: Fitted, domains: Domains, totals: Floats) -> Floats:
    """(domains × N_FACTS). The excess counts answers only where they are most of their domain, so that it adds up."""
    group = next((group for _, group in groups_of(fitted, domains)), None) if domains.crossed else None
    fitted = group.pair if group else fitted
    sample = fitted.register.sample
    assert sample.value is not None
    entry, row, _ = RowSample(fitted.sums.on_register(Contrast(domains.membership)), fitted.register).listed()
    if group and domains.crossed:
        is_inside = domains.crossed.members[row, group.answers[1][entry]]
        entry, row = entry[is_inside], row[is_inside]
    twice = sample.count[entry] > 1
    entry, row = np.append(entry, entry[twice]), np.append(row, row[twice])
    largest = _two_largest(np.abs(sample.value[entry]), row, len(domains))
    both, half = largest.sum(axis=1), np.abs(totals) / 2
    return np.column_stack([totals, largest, both * (both > half) - half])


def of_unions(added: Floats, parts: Floats, union: Ints) -> Floats:
    """The facts of unions of domains, from the sums of the parts' facts, those facts, and the union of each part."""
    largest = _two_largest(parts[:, 1:3].ravel(), np.repeat(union, 2), len(added))
    return np.column_stack([added[:, 0], largest, added[:, 3]])


def is_dominated(facts: Floats) -> Mask:
    return np.asarray(facts[:, 1] + facts[:, 2] > np.abs(facts[:, 0]) / 2)


def _two_largest(sizes: Floats, row: Ints, n_rows: int) -> Floats:
    order, found = np.lexsort([-sizes, row]), np.zeros((n_rows, 2))
    place = np.arange(len(row)) - np.searchsorted(row[order], row[order])
    found[row[order][place < 2], place[place < 2]] = sizes[order][place < 2]
    return found
