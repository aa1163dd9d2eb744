from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize
from scipy.sparse import csr_array
from scipy.special import expit
from scipy.stats import binom, norm

import gmse_core
from gmse_core.model.multilevel import selection
from gmse_core.model.multilevel.gradients import Gradients
from tests.support.dense import Dense
from tests.support.reference import ROOT
from tests.support.registers import PLACES, assert_same_table, fit, random_register, with_a_latent_scale, with_places

PROJECTS = [
    PLACES,
    {"domains": ["job"]},
    {"domains": ["job", "street"], "area": "town"},
    PLACES | {"segment": "gender", "covariates": ["age"]},
    PLACES | {"covariates": ["age", "gender", "town"], "interactions": [["age", "gender"]]},
]


@pytest.mark.slow
@settings(max_examples=12)
@given(st.integers(0, 10_000), st.integers(2, 5), st.sampled_from(PROJECTS), st.booleans(), st.booleans())
def test_the_fast_algebra_equals_the_dense(seed, n_categories, keys, few_patterns, stored):
    register = with_places(seed, 2_000, n_categories, effect=0.3).query("town != 'RM3' or @few_patterns")
    register = register.assign(street=register.index % 19)  # more levels than the area has
    if "town" in keys.get("covariates", ()):
        register = register.query("town != 'RM3'")
    with pytest.MonkeyPatch.context() as patch:
        if not few_patterns:
            patch.setattr("gmse_core.model.multilevel.layout.BLOCK", 0)
        if not stored:
            patch.setattr("gmse_core.model.multilevel.columns._MOST_SLOPES", 0)
            patch.setattr("gmse_core.arrays.BLOCK", 5_000)
        engine = fit(register, **keys, inclusion_probability=None)
        dense, fitted, random = Dense(engine, register), engine._fitted.multilevel, np.random.default_rng(seed)
        np.testing.assert_allclose(fitted.probabilities[dense.cell], dense.probabilities(dense.logits), atol=1e-5)
        own = np.concatenate([np.arange(fitted.layout.fixed.start, fitted.layout.fixed.stop), *fitted.layout.positions])
        for hessian, inverse in zip(fitted.hessians, dense.inverses, strict=True):
            np.testing.assert_allclose(np.sort(hessian.variances[own]), np.sort(inverse.diagonal()), rtol=1e-4)

        # Single cells, neighbours, scattered and signed cells, and all; single categories and a score.
        size = len(engine._cells)
        gammas = np.array([np.arange(size) == 3, np.arange(size) < 9, random.integers(-1, 2, size), np.ones(size)])
        for merge in (None, random.normal(size=(n_categories, 1))):
            found = Gradients(
                fitted, fitted.covariance, fitted.columns(merge), csr_array(gammas * engine._cells.unsampled)
            ).variance
            columns = np.eye(n_categories) if merge is None else merge.T
            expected = [[dense.effects(gamma[dense.cell], b) for b in columns] for gamma in gammas]
            np.testing.assert_allclose(found, expected, rtol=1e-4, atol=1e-9)


def test_stacked_regions_give_the_same_table_as_a_loop_over_them(monkeypatch):
    register, keys = with_places(effect=0.3).query("town != 'RM3'"), PROJECTS[-1]
    stacked = fit(register, **keys)
    assert stacked._fitted.multilevel.layout.stacked and stacked._fitted.multilevel.layout.width
    monkeypatch.setattr("gmse_core.model.multilevel.layout.EffectLayout.stacked", None)
    assert_same_table(stacked.estimate("town"), fit(register, **keys).estimate("town"), 1e-8)


@pytest.fixture(scope="module")
def towns():
    keys = {"outcome": "degree", "covariates": ["age"], "area": "town", "count": "people"}
    with pytest.MonkeyPatch.context() as patch:  # R's models have no context
        patch.setattr("gmse_core.model.multilevel.fit.FEWEST_AREAS", 1_000)
        return gmse_core.fit(ROOT / "tests/stored/towns.csv", **keys, estimator="multilevel")


def test_a_binary_fit_has_the_totals_of_lme4(towns):
    """From tests/stored/towns.R, with lme4 1.1.31. It takes the most likely variances, and we their means."""
    assert towns._fitted.multilevel.layout.components == (("town",), ("age", "town"))
    table = towns.estimate("town", {"town": [1, 2, 3, 40]}).query("category == 'yes'")
    np.testing.assert_allclose(table["estimate"], [353.8012, 550.0354, 706.5111, 173.9499], rtol=0.001)


@pytest.mark.parametrize("deviation", [0, 0.5])
def test_a_variance_is_its_posterior_mean(deviation):
    """By quadrature over the intercept, each area's effect, σ and τ, with no Laplace approximation."""
    random, area = np.random.default_rng(0), np.arange(4_000) % 8
    truth = random.logistic(size=4_000) < random.normal(0, deviation, 8)[area]
    register = pd.DataFrame({"area": area, "y": pd.Series(truth).where(np.arange(4_000) < 800)})
    hits = np.bincount(area[:800], truth[:800])
    logs, intercepts, effects = np.linspace(-12, 3, 151), np.linspace(-3, 3, 121), np.linspace(-5, 5, 201)
    logits = intercepts[:, None, None] + np.exp(logs / 2)[:, None] * effects
    each = [binom.pmf(count, 100, expit(logits)) @ norm.pdf(effects) for count in hits]
    scales = np.exp(logs / 2)
    posterior = np.prod(each, axis=0).sum(axis=0) * (
        norm.pdf(logs[:, None], logs, 0.7) @ (scales * np.exp(-scales / 0.25))
    )
    found = gmse_core.fit(register, outcome="y", covariates=[], area="area")._fitted.multilevel.variances.item()
    assert found == pytest.approx(posterior @ np.exp(logs) / posterior.sum(), rel=0.1)


@pytest.mark.parametrize("intercept", [0, -1.5])
def test_with_five_sampled_in_each_area_a_variance_is_near_that_of_quadrature(intercept):
    """With 2,000 areas the prior hardly counts. Penalised quasi-likelihood gives about 0.7 of the true 1 here."""
    random, area = np.random.default_rng(0), np.arange(20_000) % 2_000
    truth = random.logistic(size=len(area)) < intercept + random.normal(size=2_000)[area]
    register = pd.DataFrame({"area": area, "y": pd.Series(truth).where(np.arange(len(area)) < 10_000)})
    areas_with = np.bincount(np.bincount(area[:10_000], truth[:10_000]).astype(int), minlength=6)
    effects, weights = np.polynomial.hermite_e.hermegauss(40)

    def loss(point):
        chances = binom.pmf(np.arange(6)[:, None], 5, expit(point[0] + np.exp(point[1] / 2) * effects))
        return -areas_with @ np.log(chances @ weights)

    found = gmse_core.fit(register, outcome="y", covariates=[], area="area")._fitted.multilevel.variances.item()
    assert found == pytest.approx(np.exp(minimize(loss, [0, 0]).x[1]), rel=0.1)


@pytest.mark.parametrize(("shared", "apart", "correlation", "most"), [(0.4, 0.1, 0.85, 0.85), (0, 0.5, 0, 1.03)])
def test_splits_borrow_from_each_other_as_far_as_their_effects_go_together(shared, apart, correlation, most):
    found, errors = [], np.zeros(2)
    for seed in range(5):
        register = with_a_latent_scale(seed, shared, apart)
        engine = fit(register, covariates=["age"], domains=[], area="town", inclusion_probability=None)
        truth, fitted = pd.crosstab(register["town"], register["truth"]).to_numpy().ravel(), engine._fitted
        alone = fitted.multilevel.at([split.mode() for split in fitted.multilevel.splits()])
        engines = engine, gmse_core.Engine(replace(fitted, multilevel=alone))
        errors += [((item.estimate("town", estimator="multilevel")["estimate"] - truth) ** 2).sum() for item in engines]
        found.append(fitted.multilevel.correlation)
    assert np.mean(found) == pytest.approx(correlation, abs=0.15) and errors[0] < most * errors[1]


def test_draws_from_the_prior_have_its_variances_and_correlation():
    fitted = fit(with_places(n_categories=4), **PLACES)._fitted.multilevel
    fitted, random = replace(fitted, correlations=np.full(len(fitted.correlations), 0.7)), np.random.default_rng(0)
    joint, own = fitted.joint(fitted.hessians), fitted.layout.positions[0]
    draws = np.hstack([joint.draw(random)[:, own] for _ in range(3_000)]) / np.sqrt(fitted.variances[:, :1])
    np.testing.assert_allclose(np.cov(draws), 0.7 + 0.3 * np.eye(3), atol=0.06)


def test_variances_that_have_not_settled_get_a_notice(monkeypatch):
    assert not any("settled" in note for note in fit(with_places(), **PLACES).notices)
    monkeypatch.setattr("gmse_core.model.multilevel.mode._MOST_ROUNDS", 1)
    assert any("had not settled" in note for note in fit(with_places(), **PLACES).notices)


@pytest.mark.parametrize("keys", [{"domains": ["owner"]}, {"domains": ["income"], "numeric": ["income"]}])
def test_an_areas_context_predicts_it_without_a_sample(keys):
    """Areas differ by their mean income, which the register has itself, or shows in their share of owners."""
    random = np.random.default_rng(0)
    area, income = random.integers(120, size=40_000), random.normal(size=120)
    truth = random.logistic(size=len(area)) < 0.8 * income[area]
    register = pd.DataFrame(
        {"area": area, "income": income[area], "owner": random.logistic(size=len(area)) < income[area]}
    )
    register["y"] = pd.Series(truth).where((random.random(len(area)) < 0.1) & (area >= 30))
    engine = gmse_core.fit(register, outcome="y", covariates=[], area="area", **keys)
    table = engine.estimate("area", estimator="multilevel", measure="share").query("category == 'TRUE'")[:30]
    true = pd.Series(truth).groupby(area).mean().to_numpy()[:30]
    assert ((table["estimate"] - true) ** 2).mean() < 0.1 * true.var()
    found = engine.diagnostics("terms").dropna().iloc[0]
    assert (found["term"], found["context"] > 0.8, found["context_variables"][0]) == (
        ("area",),
        True,
        keys["domains"][0],
    )


def test_at_given_variances_it_has_the_estimates_and_errors_of_mgcv(towns):
    """From tests/stored/towns.R, with mgcv 1.8.41. Town 40 has no sample."""
    multilevel = replace(towns._fitted.multilevel, variances=np.array([[0.25, 0.09]]))
    multilevel = replace(multilevel, effects=multilevel.joint(multilevel.hessians).most_likely())
    engine = gmse_core.Engine(replace(towns._fitted, multilevel=multilevel))
    domains = {"a": {"town": 1}, "b": {"town": 40}, "c": {"town": 2, "age": "old"}, "d": {"age": "young"}}
    table = engine.estimate(domains=domains).query("category == 'yes'")
    np.testing.assert_allclose(table["estimate"], [353.7903, 174.0014, 275.9523, 3134.761], rtol=1e-4)
    np.testing.assert_allclose(table["gmse_full"], [381.5979, 2197.8936, 319.4286, 4968.756], rtol=2e-4)


@settings(max_examples=8)
@given(st.integers(0, 10_000))
def test_neither_names_nor_order_change_a_figure(seed):
    register = with_places(seed, n_categories=4)
    names = {"level 1": "c", "level 2": "a", "level 3": "d", "level 4": "b", "old": "a", "MI0": "ZZ", "farm": "z"}
    first, second = (
        fit(item, **PLACES).estimate(["town", "job"], estimator="multilevel")
        for item in (register, register.replace(names).iloc[::-1])
    )
    keys = ["town", "job", "category"]
    first, second = (item.sort_values(keys, ignore_index=True) for item in (first.replace(names), second))
    assert_same_table(first, second, 1e-5)


def test_terms_that_repeat_others_are_not_fitted():
    register = with_places().assign(town_name=lambda frame: "Town " + frame["town"], one="same")
    engine = fit(register, domains=["town_name", "province", "one"], area="town", interactions=[["age", "gender"]])
    names = {" ".join(term) for term in engine._fitted.multilevel.layout.terms}
    assert names == {"town", "province", "age province", "gender province", "age town", "gender town"}


@pytest.mark.parametrize("covariates", [[], ["age"]])
def test_with_nothing_to_add_it_is_the_papers_model(register, covariates):
    engine = fit(register, covariates=covariates, domains=[])
    paper, ours = (engine.estimate(covariates, estimator=name, components=True) for name in ("observed", "multilevel"))
    assert_same_table(ours.drop(columns=["gmse", "cv"]), paper.drop(columns=["gmse", "cv"]), 1e-6)


def test_a_curve_and_a_tail_of_a_numeric_covariate_are_in_the_error():
    random = np.random.default_rng(0)
    x = random.normal(size=40_000).round(2)
    truth = random.random(len(x)) < 1 / (1 + np.exp(1 - 0.5 * x**2))
    register = pd.DataFrame({"x": x, "y": pd.Series(np.where(truth, "yes", "no")).where(random.random(len(x)) < 0.1)})
    engine = gmse_core.fit(register, outcome="y", covariates=["x"], numeric=["x"])
    paper, ours = (
        engine.estimate("x", estimator=name, components=True).query("category == 'yes'")
        for name in ("expected", "multilevel")
    )
    variable = engine._cells.variables["x"]
    true = np.bincount(pd.Series(variable.codes, variable.values)[x], truth)
    assert ((ours["estimate"] - true) ** 2).sum() < 0.05 * ((paper["estimate"] - true) ** 2).sum()
    assert paper["gmse_full"].sum() == pytest.approx(((paper["estimate"] - true) ** 2).sum(), rel=0.3)
    assert paper["error_missed_x"].sum() > 0.8 * paper["gmse_full"].sum()


def test_past_the_budget_clear_pairs_are_fitted_and_the_others_still_count(monkeypatch):
    random = np.random.default_rng(0)
    register = pd.DataFrame({name: random.integers(6, size=60_000) for name in "abcdef"})
    effects = random.normal(0, 0.6, (6, 6))[register["b"], register["e"]]
    truth = (effects + random.logistic(size=len(register)) > 0).astype(int)
    register["y"] = pd.Series(truth).where(random.random(len(register)) < 0.1)
    true = pd.crosstab([register["b"], register["e"]], truth).to_numpy().ravel()

    def table(most):
        monkeypatch.setattr(selection, "_SPARE", np.zeros(4))
        monkeypatch.setattr(selection, "_MOST", np.full(4, most))
        engine = gmse_core.fit(register, outcome="y", covariates=list("abcdef"))
        return engine._fitted.multilevel, engine.estimate(["b", "e"], estimator="multilevel", components=True)

    (roomy, close), (cramped, far) = table(1e12), table(0)
    assert ("b", "e") in roomy.layout.terms
    assert len(roomy.left_out) > 10
    assert cramped.left_out["b", "e"] == pytest.approx(0.36, rel=0.4)
    for found in (close, far):
        assert ((found["ci_low"] <= true) & (true <= found["ci_high"])).mean() > 0.88
        np.testing.assert_allclose(found.filter(like="error_").sum(axis=1), found["gmse_full"])
    assert close["gmse_full"].sum() < 0.2 * far["gmse_full"].sum()


@pytest.mark.parametrize("fraction", [0.05, 0.5])
def test_a_second_variable_with_thousands_of_levels_is_named_and_counted(fraction):
    random = np.random.default_rng(0)
    register = pd.DataFrame({"town": random.integers(3_500, size=200_000), "job": random.integers(3_000, size=200_000)})
    truth = (random.normal(0, 0.8, 3_000)[register["job"]] + random.logistic(size=len(register)) > 0).astype(int)
    register["y"] = pd.Series(truth).where(random.random(len(register)) < fraction)
    engine = gmse_core.fit(register, outcome="y", covariates=[], domains=["job"], area="town")
    assert "no room for the many levels of 'job'" in engine.notices[-1]
    true = pd.crosstab(register["job"], truth).to_numpy().ravel()
    for estimator in ("expected", "multilevel"):
        table = engine.estimate("job", estimator=estimator)
        assert 0.92 < ((table["ci_low"] <= true) & (true <= table["ci_high"])).mean() < 0.98, estimator
        assert table["gmse_full"].sum() == pytest.approx(((table["estimate"] - true) ** 2).sum(), rel=0.2), estimator


def test_a_census_is_exact():
    register = random_register().dropna()
    table = fit(register).estimate("province", estimator="multilevel")
    np.testing.assert_allclose(table["estimate"], table["sample_size"])
    assert (table["gmse_full"] == 0).all()
