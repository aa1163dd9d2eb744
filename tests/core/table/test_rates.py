"""Shares among some categories, against the delta method, the dense model and R's `survey`."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gmse_core
from gmse_core import GmseError
from tests.support.projects import random_project
from tests.support.reference import ROOT, reference
from tests.support.registers import PLACES, assert_same_table, fit, with_places

AMONG = ["level 1", "level 3", "level 4"]
RATE = {"measure": "share", "among": AMONG}


@pytest.fixture(scope="module")
def engine():
    return fit(with_places(n_categories=4), **PLACES)


def test_the_papers_gmse_of_a_rate_and_of_a_difference_is_the_delta_methods(engine):
    domains = {"north": {"province": ["MI", "FC"]}, "old": {"age": "old"}}
    totals = engine.estimate(domains=domains)["estimate"].to_numpy().reshape(2, 4)
    covariance, inside = engine.covariance(domains=domains).to_numpy(), np.array([1, 0, 1, 1])
    rates = totals[:, 2] / (totals @ inside)
    gradients = (np.eye(4)[2] - rates[:, None] * inside) / (totals @ inside)[:, None]
    table = engine.estimate(domains=domains, **RATE).query("category == 'level 3'")
    np.testing.assert_allclose(table["estimate"], rates)
    for signs, found in (
        ([1, 0], table["gmse"].iloc[0]),
        ([1, -1], engine.difference(*domains.values(), **RATE)["gmse"][1]),
    ):
        gradient = (gradients * np.array(signs)[:, None]).ravel()
        assert found == pytest.approx(gradient @ covariance @ gradient, rel=1e-8)


@settings(max_examples=8)
@given(st.integers(0, 1000), st.sampled_from(["expected", "multilevel", "draw", "observed"]))
def test_rates_add_up_to_one_and_stay_in_range_and_their_parts_add_up(seed, estimator):
    engine = fit(with_places(seed, units=1500, n_categories=4, effect=1), **PLACES, estimator=estimator)
    table = engine.estimate(["town", "age"], **RATE, components=True).dropna(subset="estimate")
    np.testing.assert_allclose(table.groupby(["town", "age"])["estimate"].sum(), 1)
    assert table.eval("0 <= ci_low <= estimate <= ci_high <= 1").all()
    np.testing.assert_allclose(table.filter(like="error_").sum(axis=1), table["gmse_full"])
    pair = engine.estimate("town", measure="share", among=AMONG[:2])
    np.testing.assert_allclose(pair["gmse_full"][::2], pair["gmse_full"][1::2])
    np.testing.assert_allclose(pair["ci_low"][::2], 1 - pair["ci_high"][1::2], atol=1e-9)


def test_among_all_categories_it_is_the_share(engine):
    assert_same_table(
        engine.estimate("town", measure="share", among=engine.categories), engine.estimate("town", measure="share")
    )


def test_a_domain_less_itself_is_nothing_and_disjoint_towns_add_their_errors(engine):
    same = engine.difference({"town": "MI1"}, {"town": "MI1"}, **RATE, estimator="multilevel")
    np.testing.assert_allclose(same[["difference", "gmse_full", "p_value"]], [[0, 0, 1]] * 3, atol=1e-12)
    apart = engine.difference({"town": "MI1"}, {"town": "NA2"}, **RATE, estimator="multilevel")
    each = engine.estimate("town", {"town": ["MI1", "NA2"]}, **RATE, estimator="multilevel")
    np.testing.assert_allclose(apart["gmse_full"], each.groupby("category")["gmse_full"].sum(), rtol=0.05)


def test_a_denominator_that_may_be_zero_gives_no_precise_rate():
    register = with_places(n_categories=4).assign(tiny=lambda frame: np.minimum(frame.index // 2, 40))
    register.loc[(register["age"] == "young") & (register["sampled"] == 1), "education"] = "level 2"
    engine = fit(register, domains=["tiny"])
    young = engine.estimate(where={"age": "young"}, **RATE)
    assert young[["estimate", "cv", "cv_full"]].isna().all(axis=None)
    assert young[["ci_low", "ci_high"]].to_numpy().tolist() == [[0, 1]] * 3
    assert "may well be of nobody" in " ".join(young.attrs["notices"])
    few = engine.estimate("tiny", {"not": {"tiny": 40}}, **RATE).query("denominator < 1.6 and direct != direct")
    assert len(few) > 10 and few["cv_full"].isna().all() and (few["ci_high"] - few["ci_low"] == 1).all()


def test_psus_that_differ_most_in_the_denominator_do_not_cancel_a_rates_error():
    register, keys = random_project(1091, units=30_000)
    engine = gmse_core.fit(register, **keys)
    table = engine.estimate("town", measure="share", among=engine.categories[-2:], estimator="multilevel")
    assert keys["psu"] and (table["gmse"] > 0).all()


def test_a_denominator_sampled_in_a_single_psu_has_no_direct_error():
    """In each school, either nobody or everybody is in one of the rate's two categories."""
    random, school = np.random.default_rng(0), np.arange(12_000) // 20
    answer = np.where((random.random(600) < 0.3)[school], random.choice(["a", "b"], len(school)), "c")
    is_sampled, town = (random.random(600) < 0.25)[school], school // 12
    register = pd.DataFrame({"age": random.integers(2, size=len(school)), "town": town, "answer": answer})
    register = register.assign(y=register["answer"].where(is_sampled), school=np.where(is_sampled, school, np.nan))
    engine = gmse_core.fit(register, outcome="y", covariates=["age"], area="town", psu="school")
    table = engine.estimate("town", measure="share", among=["a", "b"]).query("category == 'a'").reset_index()
    schools = register.query("y in ['a', 'b']").groupby("town")["school"].nunique().reindex(range(50), fill_value=0)
    assert (schools == 1).any() and table["direct_se"].isna()[schools < 2].all()
    assert (table["direct_se"][schools >= 2] > 0).mean() > 0.8


def test_direct_rates_are_those_of_svyratio():
    """tests/stored/casen_rates.R made the figures. Each respondent has w − 1 unsampled twins in the register."""
    sample, variables = pd.read_parquet(reference("survey_casen.parquet")), ["region", "gender", "age_class"]
    others = (sample["weight"] - 1).groupby([sample[name] for name in variables]).sum().reset_index(name="n")
    design = {"count": "n", "weight": "weight", "stratum": "stratum", "psu": "psu"}
    engine = gmse_core.fit(
        pd.concat([sample.assign(n=1), others]), outcome="activity", covariates=variables[1:], area="region", **design
    )
    for by, expected in pd.read_csv(ROOT / "tests/stored/casen_rates.csv").groupby("by"):
        table = engine.estimate([] if by == "all" else by, measure="share", among=["Employed", "Unemployed"])
        found = table.query("category == 'Unemployed'")[["direct", "direct_se"]]
        np.testing.assert_allclose(found, expected[["rate", "se"]], rtol=1e-6)


def test_a_plan_and_the_estimators_side_by_side_have_the_rates_figures(engine):
    table, plan = engine.estimate("province", **RATE), engine.plan("province", **RATE)
    np.testing.assert_allclose(plan[np.isclose(plan["sample_size"], plan.attrs["today"])]["cv_full"], table["cv_full"])
    np.testing.assert_allclose(engine.compare_estimators("province", **RATE)["cv_full_expected"], table["cv_full"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"among": AMONG}, "needs the measure 'share'"),
        ({"measure": "share", "among": "level 1"}, "two categories or more"),
        ({"measure": "share", "among": ["level 1", "levl 2"]}, "Did you mean 'level 2'"),
        ({**RATE, "categories": {"low": ["level 1", "level 2"]}}, "'level 2' is not"),
    ],
)
def test_a_bad_rate_names_the_cause(engine, options, message):
    with pytest.raises(GmseError, match=message):
        engine.estimate(**options)
