"""Weights as offices deliver them, and when the multilevel model uses them."""

import numpy as np
import pandas as pd
import pytest

import gmse_core
from gmse_core.errors import DataError, GmseError
from tests.support.projects import random_project
from tests.support.registers import assert_same_table


def population(relative, seed=0):
    """The category `yes` is sampled `relative` times as often as the other. Weights are for the sample alone."""
    random = np.random.default_rng(seed)
    age = random.integers(3, size=40_000)
    answer = np.where(random.random(len(age)) < 0.3 + 0.1 * age, "yes", "no")
    pi = 0.05 * np.where(answer == "yes", relative, 1) * random.choice([1, 2], len(age))
    sampled = random.random(len(age)) < pi
    return pd.DataFrame({"age": age, "answer": answer, "s": sampled, "w": np.where(sampled, 1 / pi, np.nan)})


def fit(register, **keys):
    return gmse_core.fit(register, outcome="answer", covariates=["age"], sample="s", weight="w", **keys)


def says(engine, words):
    return sum(words in notice for notice in engine.notices) == 1


def test_weights_that_go_with_the_outcome_mend_the_estimate_and_the_papers_error_counts_its_bias():
    register = population(2)
    truth, engine = register.groupby(["age", "answer"]).size().to_numpy(), fit(register)
    ours, paper = engine.estimate("age", estimator="multilevel"), engine.estimate("age", components=True)
    assert says(engine, "go with the outcome")
    assert (np.abs(ours["estimate"] - truth) < 3 * np.sqrt(ours["gmse_full"])).all()
    assert (np.abs(paper["estimate"] - truth) > 8 * np.sqrt(paper["gmse"])).all()
    assert paper["gmse_full"].sum() == pytest.approx(((paper["estimate"] - truth) ** 2).sum(), rel=0.15)
    assert (paper["error_selection"] > 0.8 * paper["gmse_full"]).all()
    np.testing.assert_allclose(paper.filter(like="error_").sum(axis=1), paper["gmse_full"])

    declined = fit(register, use_weights=False)
    assert says(declined, "does not use the weights")
    columns = ["estimate", "gmse", "cv"]
    assert_same_table(declined.estimate("age")[columns], paper[columns])


def test_with_one_covariate_the_estimate_is_the_share_weighted_by_w_less_one():
    register = population(2)
    sample = register.query("s").assign(rest=lambda frame: frame["w"] - 1)
    rest, counts = (sample.pivot_table("rest", "age", "answer", total) for total in ("sum", "count"))
    expected = counts + rest.div(rest.sum(axis=1), axis=0).mul(register.query("not s").groupby("age").size(), axis=0)
    table = fit(register).estimate("age", estimator="multilevel")
    np.testing.assert_allclose(table["estimate"], expected.to_numpy().ravel(), rtol=1e-4)


@pytest.mark.parametrize("seed", [14, 190, 215])
def test_places_that_are_nearly_all_sampled_do_not_mislead_the_estimate_for_the_rest(seed):
    """The sampling rates go with every variable and the outcome, and many units are sure to be sampled."""
    register, keys = random_project(seed)
    assert register["sampled"].mean() > 0.5 and keys["use_weights"]
    table = gmse_core.fit(register, **keys).estimate(estimator="multilevel").set_index("category")
    assert (table["gmse"] > 0).all()
    assert ((table["estimate"] - register["truth"].value_counts()).abs() < 4 * np.sqrt(table["gmse_full"])).all()


def test_weights_that_tell_nothing_are_left_out_unless_they_are_asked_for():
    register = population(1)
    engine, asked = fit(register), fit(register, use_weights=True)
    assert says(engine, "tell nothing of the outcome")
    tables = [item.estimate(estimator="multilevel") for item in (engine, fit(register, use_weights=False), asked)]
    assert_same_table(*tables[:2])
    assert (tables[2]["gmse_full"] > tables[0]["gmse_full"]).all()


def test_weights_rescaled_to_a_mean_of_one_give_the_same_figures():
    register = population(2)
    register["w"] *= len(register) / register["w"].sum()
    rescaled = fit(register.assign(w=register["w"] / register["w"].mean()))
    assert says(rescaled, "They average 1")
    assert_same_table(*(item.estimate("age", estimator="multilevel") for item in (rescaled, fit(register))), 1e-6)


def test_calibrated_weights_may_be_below_one_and_zero_outside_the_sample():
    register = population(2)
    before = fit(register).estimate(estimator="multilevel")
    register.loc[register.query("s").index[:5], "w"] = 0.6
    after = fit(register.fillna({"w": 0})).estimate(estimator="multilevel")
    np.testing.assert_allclose(after[["estimate", "direct"]], before[["estimate", "direct"]], rtol=0.003)


@pytest.mark.parametrize(("weight", "cause"), [(0, "is 0 for 1 sampled unit"), (-2, "Linear calibration")])
def test_a_weight_that_cannot_be_used_is_named(weight, cause):
    register = population(1)
    register.loc[register["s"].idxmax(), "w"] = weight
    with pytest.raises(DataError, match=cause):
        fit(register)


def test_the_papers_weights_do_not_fit_and_are_left_out(istat):
    assert says(istat, "do not fit the register")
    assert not istat._fitted.survey.is_weighted


def test_a_weighted_fit_is_validated_by_design_and_survives_a_snapshot(gmse, tmp_path):
    population(2).to_parquet(tmp_path / "r.parquet")
    keys = "register = 'r.parquet'\noutcome = 'answer'\ncovariates = ['age']\nsample = 's'\nweight = 'w'"
    (tmp_path / "p.toml").write_text(keys)
    engine = gmse_core.load(gmse("build", tmp_path / "p.toml")[1].strip())
    assert_same_table(engine.estimate("age"), fit(population(2)).estimate("age"), 1e-6)
    table = engine.validate("design", estimator="multilevel", replicates=300)
    assert table["gmse_design"][0] == pytest.approx(table["gmse"][0], rel=0.3)
    with pytest.raises(GmseError, match="would need new weights"):
        engine.validate("model", estimator="multilevel")
