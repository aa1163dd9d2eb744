import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from gmse_core.arrays import group


@given(st.integers(1, 600), st.lists(st.sampled_from([1, 3, 5_000, 2**30]), min_size=1, max_size=4), st.integers(0, 99))
def test_groups_are_numbered_as_numpy_numbers_distinct_rows(length, widths, seed):
    random = np.random.default_rng(seed)
    rows = random.integers(widths, size=(length // 2 + 1, len(widths)))[random.integers(length // 2 + 1, size=length)]
    number, member = group(list(rows.T), length)
    distinct, expected = np.unique(rows, axis=0, return_inverse=True)
    assert number.tolist() == expected.ravel().tolist() and (rows[member] == distinct).all()
