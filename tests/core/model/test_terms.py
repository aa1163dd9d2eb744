import numpy as np
import pandas as pd
import pytest

from gmse_core import GmseError
from tests.support import paper
from tests.support.registers import assert_same_table, fit


@pytest.fixture
def with_income(register):
    return register.assign(income=np.random.default_rng(0).gamma(3, 10, len(register)))


def test_a_numeric_covariate_and_its_range_agree_with_the_algorithm_in_any_unit(with_income):
    literal = paper.Linearised(with_income, "education", ["age", "income"], with_income["pi"])
    gamma = with_income["income"].between(20, 40).to_numpy(float)
    for unit in (1, 1e9):
        engine = fit(
            with_income.assign(income=with_income["income"] * unit), covariates=["age", "income"], numeric=["income"]
        )
        table = engine.estimate(where={"income": {"min": 20 * unit, "max": 40 * unit}})
        assert table["gmse"].tolist() == pytest.approx([literal.gmse(gamma, k) for k in range(3)], rel=1e-8)
        slopes = engine.coefficients("level 3").query("term == 'income'")["coefficient"]
        assert (slopes * unit).tolist() == pytest.approx(literal.beta[1].tolist())


def test_a_number_breaks_down_in_round_bands_and_its_gaps_stay_visible(with_income):
    with_income.loc[:4, "income"] = np.nan
    table = fit(with_income, domains=["income"], numeric=["income"]).cumulated_gmse("income")
    limit = float(table["income"][0].removeprefix("under "))
    assert len(table) == 6
    assert limit % 1 == 0
    assert table["units"].iloc[[0, -1]].tolist() == [(with_income["income"] < limit).sum(), 5]


def test_an_interaction_equals_the_crossed_covariate(register):
    crossed = fit(register.assign(both=register["age"] + register["gender"]), covariates=["both"])
    tables = (engine.estimate("province") for engine in (fit(register, interactions=[["age", "gender"]]), crossed))
    assert_same_table(*(table[["estimate", "gmse", "cv", "check_failed"]] for table in tables), 1e-7)


def test_an_unsampled_combination_in_an_interaction_is_an_error(register):
    hole = (register["age"] == "old") & (register["gender"] == "Male")
    register.loc[hole, "sampled"] = 0
    with pytest.raises(GmseError, match=f"{hole.sum()} units in all: age = 'old', gender = 'Male'"):
        fit(register, interactions=[["age", "gender"]])


def test_segments_add_up_like_separate_fits(with_income):
    register = with_income.assign(part=np.resize(["A", "A", "B", "C"], len(with_income)))
    register.loc[register["part"] == "B", "age"] = None
    register.loc[register["part"] != "B", "income"] = np.nan
    register.loc[(register["part"] == "C") & (register["education"] == "level 3"), "education"] = "level 2"
    own = {"A": ["age", "gender"], "B": ["income"], "C": ["gender"]}
    whole = fit(register, segment="part", segment_covariates={"B": own["B"], "C": own["C"]}, numeric=["income"])
    parts = [
        fit(register[register["part"] == part], covariates=names, numeric=names * (part == "B")).estimate("province")
        for part, names in own.items()
    ]
    columns = ["estimate", "gmse"]
    added = pd.concat(parts).groupby(["province", "category"])[columns].sum()
    np.testing.assert_allclose(whole.estimate("province")[columns], added, rtol=1e-6)
    assert "(missing)" in whole.levels("age")


def test_a_level_must_be_sampled_within_its_segment(register):
    register["part"] = np.resize(["A", "B"], len(register))
    register.loc[(register["part"] == "B") & (register["age"] == "old"), "sampled"] = 0
    with pytest.raises(GmseError, match="in the segment 'B' has 'age' = 'old'"):
        fit(register, segment="part")
