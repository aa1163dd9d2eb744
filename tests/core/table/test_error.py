"""The full GMSE, against a dense transcription and against its own definition."""

import gc
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gmse_core
from gmse_core import GmseError
from gmse_core.model.contrast import Contrast
from tests.support import paper
from tests.support.dense import Dense
from tests.support.reference import reference
from tests.support.registers import (
    PLACES,
    assert_same_table,
    fit,
    past_the_budget,
    random_register,
    with_a_latent_scale,
    with_places,
    write_project,
)

ESTIMATORS = ("expected", "multilevel", "draw", "observed")
seeds = st.integers(0, 10_000)
OLD, NORTH = {"age": "old"}, {"province": ["MI", "FC"]}


DESIGNS = [
    {},
    {"cluster": "home"},
    {"stratum": "province"},
    {"stratum": "province", "psu": "street"},
]


@pytest.mark.parametrize("design", DESIGNS, ids=" and ".join)
@pytest.mark.parametrize("weighted", [pytest.param(False, marks=pytest.mark.slow), True])
@settings(max_examples=4)
@given(seed=seeds, width=st.integers(2, 5), share=st.booleans(), cramped=st.booleans())
def test_totals_shares_sums_rates_and_differences_have_the_error_of_the_methods_page(
    design, weighted, seed, width, share, cramped
):
    register = with_places(seed, units=1_200, n_categories=width, effect=0.4).sort_values("town", ignore_index=True)
    register = register.assign(home=register.index // 3, street=register["town"] + (register.index // 12).astype(str))
    # A third of the units answer as their neighbour did.
    copied = register["education"].shift().where((register.index % 3 == 1) & (register["sampled"] == 1))
    register["education"] = copied.fillna(register["education"])
    register["pi"] **= np.random.default_rng(seed).uniform(0.5, 1.3, 400).repeat(3)
    with past_the_budget() if cramped else nullcontext():
        engine = fit(register, **PLACES, **design, use_weights=weighted)
    assert engine._fitted.survey.is_weighted == weighted
    assert bool(engine._fitted.multilevel.left_out) == cramped and engine._fitted.multilevel.layout.context.size
    dense, b = (
        Dense(engine, register),
        np.random.default_rng(seed).normal(0, 5, width) if seed % 2 else np.arange(width) % 2,
    )
    options = {
        "categories": {"sum": dict(zip(engine.categories, b, strict=True))},
        "measure": "share" if share else "total",
    }
    where = NORTH | {"job": "farm"}
    inside = (register["province"].isin(NORTH["province"]) & (register["job"] == "farm"), register["age"] == "old")
    north, old = (gamma.to_numpy(float) / (gamma.sum() if share else 1) for gamma in inside)
    posteriors = [
        (*dense.posterior(gamma, b), dense.odds(gamma) * dense.past_the_budget(gamma, b))
        for gamma in (north, north - old)
    ]
    for estimator in ESTIMATORS:
        single = engine.estimate(where=where, **options, estimator=estimator)
        difference = engine.difference(where, OLD, **options, estimator=estimator)
        for table, name, (mean, variance, own) in zip(
            (single, difference), ("estimate", "difference"), posteriors, strict=True
        ):
            variance += 2 * own * (estimator in ("expected", "draw"))
            assert table["gmse_full"].item() == pytest.approx((table[name].item() - mean) ** 2 + variance, rel=1e-4)
        assert difference["first"].item() == pytest.approx(single["estimate"].item())
        assert difference["difference"].item() == pytest.approx((difference["first"] - difference["second"]).item())
    if width > 2:
        rate = engine.estimate(where=where, measure="share", among=engine.categories[:2], estimator="multilevel")
        expected = dense.rate(inside[0].to_numpy(float), np.eye(width)[0], np.eye(width)[:2].sum(axis=0))
        assert rate[["estimate", "gmse_full"]].iloc[0].tolist() == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(("seed", "shared", "apart"), [(0, 0.5, 0.15), (1, 0.5, 0.15), (2, 0.3, 0.3), (3, 0, 0.5)])
def test_the_error_of_the_fit_is_near_that_of_the_joint_hessian(seed, shared, apart):
    """For single categories, whose splits may offset each other, and for a score, whose splits add up."""
    register = with_a_latent_scale(seed, shared, apart, units=3_000, n_areas=20)
    engine = fit(register, covariates=["age"], domains=[], area="town", inclusion_probability=None)
    dense, width = Dense(engine, register), len(engine.categories)
    columns = dict(enumerate([*np.eye(width), np.arange(width) ** 1.5]))
    sums = {name: dict(zip(engine.categories, b, strict=True)) for name, b in columns.items()}
    for by in ("town", "age"):
        table = engine.estimate(by, categories=sums, estimator="multilevel")
        rows = zip(table[by], table["category"], strict=True)
        exact = [
            dense.exact_effects((register[by].astype(str) == level).to_numpy(float), columns[int(name)])
            for level, name in rows
        ]
        gaps = np.abs(np.sqrt(table["gmse"] / exact) - 1)
        assert gaps.max() < 0.12 and gaps.mean() < 0.04, by


@given(seeds, st.booleans())
def test_every_estimator_is_judged_against_the_multilevel_one_and_the_parts_add_up(seed, clustered):
    register = with_places(seed).assign(home=np.arange(3000) // 2)
    engine = fit(register, **PLACES, cluster="home" if clustered else None)
    best = engine.estimate(["town", "age"], estimator="multilevel")
    for estimator in ESTIMATORS:
        table = engine.estimate(["town", "age"], estimator=estimator, components=True)
        np.testing.assert_allclose(table["gmse_full"], (table["estimate"] - best["estimate"]) ** 2 + best["gmse_full"])
        parts = table.filter(like="error_")
        np.testing.assert_allclose(parts.sum(axis=1), table["gmse_full"])
        assert (parts.drop(columns="error_cluster") >= 0).all(axis=None)
        gain = 1 - np.sqrt(best["gmse_full"].sum() / table["gmse_full"].sum())
        assert table.attrs["multilevel_gain"] == pytest.approx(gain)


@given(seeds)
def test_multilevel_tables_add_up_and_a_sum_has_the_error_of_its_complement(seed):
    engine = fit(with_places(seed, n_categories=4), **PLACES, estimator="multilevel")
    fine, coarse = engine.estimate(["province", "town", "job"]), engine.estimate("province")
    np.testing.assert_allclose(fine.groupby(["province", "category"])["estimate"].sum(), coarse["estimate"])
    np.testing.assert_allclose(coarse.groupby("province")["estimate"].sum(), coarse["units"][::4])
    sums = engine.estimate("province", categories={"one": engine.categories[:1], "rest": engine.categories[1:]})
    np.testing.assert_allclose(sums["gmse_full"][::2], coarse["gmse_full"][::4])
    np.testing.assert_allclose(sums["gmse_full"][1::2], coarse["gmse_full"][::4])


def test_the_papers_gmse_with_observed_values_kept_is_the_variance_over_units(register):
    units = paper.Linearised(register, "education", ["age", "gender"], register["pi"])
    gamma, pi = register["province"].isin(NORTH["province"]).to_numpy(float), register["pi"].to_numpy()
    expected = [
        units.gmse(gamma, k) - units.gmse(gamma * pi, k) + (gamma * pi) @ (units.p[:, k] * (1 - units.p[:, k]))
        for k in range(3)
    ]
    np.testing.assert_allclose(fit(register).estimate(where=NORTH, estimator="observed")["gmse"], expected, rtol=1e-7)


def test_the_parts_name_the_variable_that_the_model_misses():
    people = pd.read_parquet(reference("population_cces.parquet"))
    people = people.assign(noise=np.arange(len(people)) % 3, party=people["party"].where(people.index % 10 == 0))
    keys = {"covariates": ["age_class", "gender"], "domains": ["race", "noise"], "area": "state"}
    engine = gmse_core.fit(people, outcome="party", **keys)
    for by, part in (("race", "error_missed_race"), ("state", "error_area")):
        parts = engine.estimate(by, components=True).filter(like="error_").sum()
        assert parts.idxmax() == part
        assert parts["error_missed_noise"] < 0.01 * parts.sum()


def test_an_area_without_a_sample_keeps_the_whole_spread_between_areas():
    table = fit(with_places(), **PLACES).estimate("town", estimator="multilevel", measure="share", components=True)
    errors = table.groupby("town")[["gmse_full", "error_area"]].sum()
    assert errors["gmse_full"].idxmax() == "RM3"
    assert errors.loc["RM3", "error_area"] > 0.8 * errors.loc["RM3", "gmse_full"] > 4 * errors["gmse_full"].median()


def test_twins_count_as_one_unit():
    """Clusters of two identical units hold the information of single ones, and every total is doubled."""
    single = with_places(effect=0.4).assign(home=np.arange(3000))
    once, twice = fit(single, **PLACES), fit(pd.concat([single, single]), **PLACES, cluster="home")
    for by in ("town", "job", None):
        one, two = (engine.estimate(by, estimator="multilevel") for engine in (once, twice))
        np.testing.assert_allclose(two["estimate"], 2 * one["estimate"], rtol=0.01)
        np.testing.assert_allclose(two["gmse_full"], 4 * one["gmse_full"], rtol=0.05)


def test_area_and_cluster_leave_the_papers_columns_alone():
    register = with_places().assign(home=np.arange(3000) // 2)
    columns = ["estimate", "gmse", "cv"]
    rich = fit(register, area="town", cluster="home").estimate("province")
    pd.testing.assert_frame_equal(rich[columns], fit(register).estimate("province")[columns])


def test_the_projects_estimator_is_the_default_everywhere(gmse, tmp_path, engine):
    project = write_project(tmp_path, random_register(), 'estimator = "multilevel"')
    own = gmse_core.load(project)
    for method, arguments in (("estimate", ["age"]), ("release", ["age"]), ("difference", [OLD, NORTH])):
        assert_same_table(getattr(own, method)(*arguments), getattr(engine, method)(*arguments, estimator="multilevel"))
    assert_same_table(own.estimate(estimator="expected"), engine.estimate())
    assert_same_table(own.cumulated_gmse(), engine.cumulated_gmse())
    assert own.resample("model", replicates=4).estimator == "multilevel"
    assert gmse("estimate", project)[1] == gmse("estimate", project, "--estimator", "multilevel")[1]
    assert gmse("estimate", project)[1] != gmse("estimate", project, "--estimator", "expected")[1]


def test_the_command_says_when_the_multilevel_estimate_is_better(gmse, tmp_path):
    project = write_project(tmp_path, with_places(), 'area = "town"')
    assert "With --estimator multilevel" in gmse("estimate", project, "--by", "town")[2]
    assert "With --estimator multilevel" not in gmse("estimate", project)[2]


def test_the_draw_is_one_register_whatever_the_domain(register, engine):
    parts, whole = (engine.estimate(by, estimator="draw") for by in (["age", "province"], None))
    assert parts.groupby("category")["estimate"].sum().tolist() == whole["estimate"].tolist()
    assert (parts["estimate"] % 1 == 0).all()
    assert fit(register, seed=1).estimate(estimator="draw")["estimate"].tolist() != whole["estimate"].tolist()
    p = engine._model.probabilities
    outcomes = engine._model.design.pattern_sums(engine._cells.units) @ (p * (1 - p))
    np.testing.assert_allclose(whole["gmse"], engine.estimate()["gmse"] + outcomes)  # remark_Y


def test_keeping_observed_values_makes_a_fully_sampled_domain_exact(register):
    table = fit(register, domains=["sampled"]).estimate(where={"sampled": 1}, estimator="observed")
    for name in ("estimate", "ci_low", "ci_high"):
        np.testing.assert_allclose(table[name], table["sample_size"])
    assert (table["gmse_full"] == 0).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"confidence": 95}, "such as 0.95"),
        ({"estimator": "observd"}, "Did you mean 'observed'"),
        ({"categories": {"x": ["level 9"]}}, "Unknown category"),
        ({"categories": {"x": []}}, "no category"),
    ],
)
def test_a_bad_option_names_the_cause(engine, options, message):
    with pytest.raises(GmseError, match=message):
        engine.estimate(**options)


def test_a_difference_with_an_empty_domain_is_a_sentence(engine):
    table = engine.difference(OLD, {"age": []})
    assert table.empty
    assert "has no unit" in table.attrs["notices"][-1]
    assert list(engine.difference(OLD, NORTH, by="age")["age"].unique()) == ["old"]


def test_a_tables_arrays_are_freed_without_the_garbage_collector():
    engine = fit(random_register())
    gc.collect()
    gc.disable()
    try:
        before = sum(isinstance(item, Contrast) for item in gc.get_objects())
        engine.estimate("province", components=True)
        assert sum(isinstance(item, Contrast) for item in gc.get_objects()) <= before
    finally:
        gc.enable()
