"""The plan of a whole table: how many cells meet a target, the sample for nine in ten, and the cells that decide it."""

import numpy as np
import pandas as pd
import pytest

from gmse_core.table import TablePlan
from tests.support.registers import PLACES, fit, with_places

UNITS, TODAY = 100_000, 1_000
SHARES = np.linspace(0.5, 0.02, 20)


def simple_random(shares):
    """The curves of proportions under simple random sampling, whose CV² is (1 − p) / p · (1/n − 1/N)."""
    sizes = np.repeat([100, 400, TODAY, 9_000, UNITS], len(shares))
    cvs = np.sqrt(np.tile((1 - shares) / shares, 5) * (1 / sizes - 1 / UNITS))
    curves = pd.DataFrame({"category": np.tile(np.arange(len(shares)), 5), "sample_size": sizes, "cv_full": cvs})
    curves.attrs.update(sizes=5, today=TODAY, units=UNITS, keys=[])
    return curves


def test_the_sizes_are_the_textbooks_for_a_proportion():
    plan = TablePlan.of(simple_random(SHARES), 0.05)
    needed = np.ceil(1 / (0.05**2 * SHARES / (1 - SHARES) + 1 / UNITS))
    np.testing.assert_array_equal(plan.cells["sample_needed"], needed)
    assert (plan.n_wanted, plan.sample_needed) == (18, needed[17])
    assert np.flatnonzero(plan.cells["decides"]).tolist() == [17, 18, 19]
    sizes = np.array([500, TODAY, needed[17] - 1, needed[17], UNITS])
    assert plan.n_met(sizes).tolist() == [(needed <= size).sum() for size in sizes]
    assert TablePlan.of(plan.curves, plan.cv_of_nine_in_ten).n_met(np.array([TODAY])) == 18


@pytest.mark.parametrize(("n_blank", "is_reached"), [(2, True), (3, False)])
def test_a_cell_without_a_cv_misses_the_target(n_blank, is_reached):
    plan = TablePlan.of(simple_random(np.where(np.arange(20) < n_blank, np.nan, SHARES)), 0.05)
    assert np.isfinite(plan.sample_needed) == is_reached
    assert plan.n_met(np.array([UNITS])) == 20 - n_blank
    assert plan.cells["decides"][:n_blank].all()


@pytest.mark.parametrize("estimator", ["expected", "observed", "multilevel"])
@pytest.mark.parametrize(
    "question",
    [{}, {"categories": {"Both": ["level 1", "level 2"]}}, {"measure": "share", "among": ["level 1", "level 3"]}],
)
def test_todays_cvs_are_the_tables_own_even_where_a_category_was_never_sampled(estimator, question):
    register = with_places()
    register.loc[(register["age"] == "old") & (register["education"] == "level 3"), "education"] = "level 1"
    engine, asked = fit(register, **PLACES), {"by": ["province", "age"], "estimator": estimator, **question}
    plan, table = TablePlan.of(engine.plan(**asked), 0.1), engine.estimate(**asked)
    np.testing.assert_allclose(plan.cells["cv_full"], table["cv_full"], atol=1e-9)
    assert plan.n_met(np.array([plan.today])) == (table["cv_full"] <= 0.1).sum()


def test_a_sample_of_the_planned_size_brings_about_nine_in_ten_cells_to_the_target():
    register = with_places(units=60_000, effect=0.4).dropna().reset_index(drop=True)

    def sampled(size):
        return fit(register.assign(sampled=register.index < size, pi=size / len(register)), **PLACES)

    asked = {"by": ["town", "gender"], "estimator": "multilevel"}
    plan = TablePlan.of(sampled(2_000).plan(**asked), 0.07)
    assert (plan.cells["cv_full"] <= 0.07).mean() < 0.3
    later = sampled(plan.sample_needed).estimate(**asked)
    assert (later["cv_full"] <= 0.07).mean() == pytest.approx(0.9, abs=0.06)
