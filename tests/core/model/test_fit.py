from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression

from gmse_core import GmseError
from tests.support import paper
from tests.support.registers import assert_same_table, fit, random_register


def test_coefficients_and_standard_errors_agree_with_the_algorithm(register, engine):
    references = dict(item.split("=") for item in engine._model.design.references)
    for name, level in references.items():
        register[name] = pd.Categorical(register[name], [level, *sorted(set(register[name]) - {level})])
    literal = paper.Linearised(register, "education", ["age", "gender"], register["pi"])
    table = engine.coefficients(baseline="level 3")
    np.testing.assert_allclose(table["coefficient"], literal.beta.T.ravel(), rtol=1e-7)
    np.testing.assert_allclose(table["standard_error"], np.sqrt(np.diag(literal.middle)), rtol=1e-7)


def test_an_infinite_coefficient_is_not_given_as_a_number(istat):
    table = istat.coefficients().set_index(["category", "term"])
    assert np.isnan(table.loc[("1 Illiterate", "education_2011=8 PhD level"), "coefficient"])
    assert 0 < table.loc[("3 Primary", "gender=Male"), "standard_error"] < 1


def test_a_level_without_a_sampled_unit_is_named_and_counted(register):
    register.loc[register.index[register["sampled"] == 0][:7], "age"] = "centenarian"
    with pytest.raises(GmseError, match=r"'age' = 'centenarian'.* 7 units"):
        fit(register)


def test_a_combination_that_the_sample_cannot_tell_apart_is_named_and_counted(register):
    register["retired"] = np.where(register["age"] == "old", "yes", "no")
    early = register.index[(register["sampled"] == 0) & (register["age"] == "young")][:5]
    register.loc[early, "retired"] = "yes"
    with pytest.raises(GmseError, match=r"5 units in all: age = 'young', retired = 'yes'"):
        fit(register, covariates=["age", "retired"])


def test_a_covariate_that_repeats_another_in_the_whole_register_changes_nothing(register, engine):
    register["retired"] = register["age"] == "old"
    twice = fit(register, covariates=["age", "gender", "retired"])
    assert_same_table(twice.estimate(by="province"), engine.estimate(by="province"))


def test_a_fit_that_does_not_converge_is_an_error(register, monkeypatch):
    monkeypatch.setattr("gmse_core.model.newton.MAX_ITERATIONS", 1)
    with pytest.raises(GmseError, match="did not converge"):
        fit(register)


def test_complete_separation_gives_the_obvious_totals(register):
    register["education"] = register["gender"].where(register["sampled"] == 1)
    np.testing.assert_allclose(fit(register).estimate()["estimate"], register["gender"].value_counts().sort_index())


def test_without_covariates_the_error_is_the_binomial_one(register):
    row = fit(register, covariates=[], domains=[], inclusion_probability=None).estimate().iloc[0]
    share, n = (register["education"].dropna() == "level 1").mean(), register["sampled"].sum()
    assert row["gmse"] == pytest.approx(len(register) ** 2 * share * (1 - share) / n)


def test_threads_share_an_engine(register):
    engine = fit(register)
    with ThreadPoolExecutor(8) as pool:
        first, *others = pool.map(lambda _: engine.estimate(by="province"), range(16))
    for table in others:
        assert_same_table(table, first)
    with pytest.raises(ValueError, match="read-only"):
        engine._model.probabilities[0] = 0


@pytest.mark.parametrize("n_categories", [2, 5])
def test_the_totals_are_scikit_learns(n_categories):
    register = random_register(3, 6_000, n_categories).assign(income=np.random.default_rng(0).normal(size=6_000))
    features = pd.get_dummies(register[["age", "gender", "income"]], drop_first=True).astype(float)
    sampled, regression = register["sampled"] == 1, LogisticRegression(C=1e10, solver="newton-cholesky", tol=1e-12)
    expected = regression.fit(features[sampled], register["education"][sampled]).predict_proba(features)
    table = fit(register, covariates=["age", "gender", "income"], numeric=["income"]).estimate("province")
    np.testing.assert_allclose(
        table["estimate"], pd.DataFrame(expected).groupby(register["province"]).sum().stack(), 1e-8
    )


def test_a_number_may_separate_a_category(register):
    register["years"] = np.arange(900) % 90
    register["education"] = register["education"].mask((register["years"] < 15) & (register["sampled"] == 1), "child")
    engine = fit(register, covariates=["years"], numeric=["years"])
    assert engine.estimate()["estimate"][0] == pytest.approx(150, abs=0.01)
    assert any("call separation" in notice for notice in engine.notices)


@pytest.mark.parametrize("n_categories", [2, 4])
def test_a_covariate_of_many_levels_is_solved_sparsely_with_the_same_result(n_categories, monkeypatch):
    register = random_register(units=6_000, n_categories=n_categories)
    register["job"] = register.index % 90
    register.loc[(register["job"] == 3) & (register["sampled"] == 1), "education"] = "level 1"
    dense = fit(register, covariates=["job", "age"])
    monkeypatch.setattr("gmse_core.model.information.FEWEST_SPARSE", 0)
    monkeypatch.delattr("gmse_core.model.solver._Likelihood._dense_factor")
    sparse = fit(register, covariates=["job", "age"])
    assert dense._fitted.separated
    assert_same_table(sparse.estimate("province", components=True), dense.estimate("province", components=True), 1e-8)


def test_a_start_from_merged_patterns_takes_fewer_steps_to_the_same_fit(monkeypatch):
    register = random_register(units=20_000).assign(income=np.random.default_rng(0).normal(size=20_000))
    register.loc[(register["age"] == "old") & (register["education"] == "level 1"), "education"] = "level 2"
    keys = {"covariates": ["age", "income"], "numeric": ["income"]}
    plain = fit(register, **keys)
    monkeypatch.setattr("gmse_core.model.solver._FEWEST_TO_MERGE", 100)
    quick = fit(register, **keys)
    assert quick._model.convergence.iterations < plain._model.convergence.iterations / 2
    assert_same_table(quick.estimate("province"), plain.estimate("province"), 1e-6)
