"""Groups that subtraction gives and that would tell an answer, against a trial of every group."""

from itertools import product

import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import null_space

from gmse_core.release import answers as module
from gmse_core.release.answers import Answers
from gmse_core.release.suppression import Problem, suppress

ROWS, COLUMNS = 4, 4


def table_with_margins(seed):
    """Its domains are the cells, then the rows' and the columns' totals. Many have few answers or one category."""
    random, n_cells = np.random.default_rng(seed), ROWS * COLUMNS
    margins = np.vstack([np.kron(np.eye(ROWS), np.ones(COLUMNS)), np.kron(np.ones(ROWS), np.eye(COLUMNS))])
    parts = np.vstack([np.eye(n_cells), margins])
    units = random.integers(3, 40, n_cells).astype(float)
    first = units * random.choice([0.5, 0.85, 0.99], n_cells, p=[0.6, 0.2, 0.2])
    is_atom = np.arange(len(parts)) < n_cells
    counts, sizes, totals = parts @ random.choice([0, 1, 4], n_cells), parts @ units, np.c_[first, units - first]
    answers = Answers(sizes, counts, sizes, parts @ totals, np.full(2, 0.9), 100)
    equations = sparse.csr_array(np.hstack([margins, -np.eye(len(margins))]))
    confidential, none = is_atom & ((sizes < 10) | answers.is_telling), np.zeros_like(is_atom)
    return Problem(equations, sizes, confidential, none, none, is_atom, 10, answers=(answers,))


def telling_groups(problem, withheld):
    """How many sets of withheld cells have a size that the published ones give, and break a rule."""
    domains, answers = np.flatnonzero(withheld), problem.answers[0]
    deviations = null_space(problem.equations.toarray()[:, domains])[problem.is_atom[domains]]
    cells = domains[problem.is_atom[domains]]
    groups = np.array(list(product([0, 1], repeat=len(cells))))
    given = groups[np.abs(groups @ deviations).sum(axis=1) < 1e-9]
    units, counts = given @ answers.units[cells], given @ answers.answers[cells]
    is_uniform = (given @ answers.totals[cells]).max(axis=1) >= 0.9 * units
    return int(((counts > 0) & (((units < 100) & (counts < 3)) | is_uniform)).sum())


@pytest.mark.parametrize("cost_of_new", [0, 10**6], ids=["from the new cells", "from the answered cells"])
def test_none_is_left_wherever_a_later_search_starts(monkeypatch, cost_of_new):
    monkeypatch.setattr(module, "_COST_OF_NEW", cost_of_new)
    at_first = 0
    for problem in map(table_with_margins, range(60)):
        withheld = problem.confidential.copy()
        at_first += telling_groups(problem, withheld) > 0
        withheld[list(suppress(problem))] = True
        assert not telling_groups(problem, withheld)
    assert at_first > 30
