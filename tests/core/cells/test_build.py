import numpy as np
import pandas as pd
import pytest

from gmse_core import GmseError, GmseWarning
from tests.support.registers import assert_same_table, fit, random_register


def test_outcomes_of_unsampled_units_are_ignored(register, engine):
    register["education"] = register["education"].fillna("imputed earlier")
    assert_same_table(fit(register).estimate(), engine.estimate())


def test_without_a_flag_a_unit_with_an_outcome_is_sampled(register, engine):
    assert_same_table(fit(register, sample=None).estimate(), engine.estimate())


def test_without_probabilities_n_over_n_is_used_and_said(register):
    with pytest.warns(GmseWarning, match="n/N"):
        assumed = fit(register, inclusion_probability=None)
    assert_same_table(assumed.estimate(), fit(register.assign(pi=register["sampled"].mean())).estimate())


def test_probabilities_that_do_not_match_the_sample_size_are_pointed_out(register):
    with pytest.warns(GmseWarning, match="add up to 810.*too small"):
        engine = fit(register.assign(pi=0.9))
    assert not any("do not fit" in notice for notice in engine.notices)


@pytest.mark.parametrize("seed", range(5))
def test_probabilities_on_the_wrong_rows_are_pointed_out(seed):
    """Whole households of four are drawn, which doubles the standard error of the weights' sum."""
    random = np.random.default_rng(seed)
    register = random_register(seed, 8_000).assign(education=random.choice(list("abc"), 8_000))
    pi = random.choice([0.02, 0.3], 2_000)
    register = register.assign(pi=pi.repeat(4), sampled=(random.random(2_000) < pi).repeat(4))
    assert not any("do not fit" in notice for notice in fit(register).notices)
    shuffled = register.assign(pi=random.permutation(register["pi"]))
    weight = (shuffled["sampled"] / shuffled["pi"]).sum()
    with pytest.warns(GmseWarning, match=f"do not fit.* add up to {weight:,.0f}, but the register has 8,000"):
        fit(shuffled)


@pytest.mark.parametrize("kind", [int, float, str])
def test_numbers_sort_by_value(register, kind):
    register["province"] = pd.Series(np.resize([10, 2, -1, 1], len(register))).astype(kind)
    assert fit(register).levels("province") == ("-1", "1", "2", "10")


@pytest.mark.parametrize("through_parquet", [False, True])
def test_a_factor_keeps_its_own_order(register, tmp_path, through_parquet):
    register["age"] = pd.Categorical(register["age"], ["young", "unused", "middle", "old"])
    register.to_parquet(tmp_path / "r.parquet")
    engine = fit(tmp_path / "r.parquet" if through_parquet else register)
    assert list(engine.estimate(by="age")["age"].unique()) == ["young", "middle", "old"]


def test_a_missing_domain_value_is_a_visible_level(register):
    register.loc[:9, "province"] = None
    assert fit(register).cumulated_gmse(by="province").iloc[-1][["province", "units"]].tolist() == [
        "(missing)",
        10,
    ]


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("pi", 0, r"'pi' is outside \(0, 1\] for 2 units"),
        ("pi", 1.5, r"'pi' is outside \(0, 1\] for 2 units"),
        ("pi", np.inf, r"'pi' is outside \(0, 1\] for 2 units"),
        ("pi", np.nan, "'pi' is empty for 2 units"),
        ("education", None, "'education' is missing for 2 sampled units"),
        ("age", None, "'age' is missing for 2 units"),
        ("age", " ", "'age' is missing for 2 units"),
        ("sampled", 2, "'sampled' is '2' for 2 units"),
    ],
)
def test_a_bad_value_is_named_with_its_count_and_rows(register, column, value, message):
    first, second = register.index[register["sampled"] == 1][[3, 40]]
    register.loc[[first, second], column] = value
    with pytest.raises(GmseError, match=f"{message}.*rows: {first + 1}, {second + 1}"):
        fit(register)


def test_one_category_is_an_error(register):
    with pytest.raises(GmseError, match="only one category"):
        fit(register.assign(education="same"))


def test_no_sample_and_no_rows_are_errors(register):
    with pytest.raises(GmseError, match="No sampled unit"):
        fit(register.assign(sampled=0))
    with pytest.raises(GmseError, match="no data rows"):
        fit(register.iloc[:0])


def test_an_unknown_column_suggests_the_nearest(register):
    with pytest.raises(GmseError, match=r"Unknown column 'gendr'.*Did you mean 'gender'"):
        fit(register, covariates=["age", "gendr"])


def test_an_engine_keeps_no_unit_record(engine):
    assert engine._project.register.empty
