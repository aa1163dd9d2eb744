"""What is given beside the sample: the office's imputation, known values, and combinations that cannot occur."""

import shutil

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.special import log_softmax

import gmse_core
from gmse_core import GmseError
from tests.support.reference import ROOT, reference
from tests.support.registers import PLACES, assert_same_table, fit, random_register, with_places, write_project

ERRORS = ["gmse", "gmse_full"]
NO_DEGREE = [{"where": {"age": "young"}, "categories": ["level 3"]}]


def with_office(register):
    return register.assign(
        office=register["education"].fillna(pd.Series(np.resize(["level 1", "level 2"], len(register))))
    )


def with_known(register):
    """Children, who are never sampled and have a category of their own, and some others."""
    known = register[:200].assign(known=1, sampled=0, pi=np.nan, education=np.resize(["level 2", "child"], 200))
    known.loc[known["education"] == "child", ["age", "gender"]] = "child", None
    return pd.concat([register.assign(known=0), known], ignore_index=True)


def without_young_degrees(register):
    barred = (register["age"] == "young") & (register["education"] == "level 3")
    return register.assign(education=register["education"].mask(barred, "level 1"))


def test_the_imputed_estimate_is_the_columns_count_with_the_multilevel_models_error():
    register = with_office(with_places())
    engine = fit(register, **PLACES, imputed="office")
    table, model = (engine.estimate("town", estimator=name, components=True) for name in ("imputed", "multilevel"))
    assert table["estimate"].tolist() == pd.crosstab(register["town"], register["office"]).stack().tolist()
    np.testing.assert_allclose(table["gmse_full"], (table["estimate"] - model["estimate"]) ** 2 + model["gmse_full"])
    np.testing.assert_allclose(table.filter(like="error_").sum(axis=1), table["gmse_full"])
    assert "overstated" in table.attrs["notices"][-1]
    assert_same_table(engine.estimate("town"), fit(register, **PLACES).estimate("town"))

    sides = engine.compare_estimators("town")
    for name in engine.estimators:
        np.testing.assert_allclose(
            sides[[f"estimate_{name}", f"cv_full_{name}"]],
            engine.estimate("town", estimator=name)[["estimate", "cv_full"]],
        )
    np.testing.assert_allclose(sides["gap_z"], (table["estimate"] - model["estimate"]) / np.sqrt(model["gmse_full"]))


def test_the_imputed_column_takes_the_outcomes_recode_and_must_be_whole(register):
    register = with_office(register)
    recodes = {"education": {"labels": {"level 1": "low"}, "merge": {"high": ["level 2", "level 3"]}}}
    table = fit(register, imputed="office", recodes=recodes, estimator="imputed").estimate()
    assert table.set_index("category")["estimate"]["low"] == (register["office"] == "level 1").sum()
    with pytest.raises(GmseError, match="Code the two alike"):
        fit(register.assign(office=register["office"].str[-1]), imputed="office")
    register.loc[register["sampled"].idxmin(), "office"] = None
    with pytest.raises(GmseError, match="'office' is missing for 1 unit"):
        fit(register, imputed="office")
    with pytest.raises(GmseError, match="needs the key 'imputed'"):
        fit(register).estimate(estimator="imputed")


def test_the_papers_own_imputation_is_judged(tmp_path):
    shutil.copy(reference("Data_gen_process.RData"), tmp_path)
    table = gmse_core.load(shutil.copy(ROOT / "examples/istat_education.toml", tmp_path)).estimate(estimator="imputed")
    assert table["estimate"].sum() == 296_565
    assert ((table["ci_low"] < table["estimate"]) & (table["estimate"] < table["ci_high"])).all()


@pytest.mark.parametrize("estimator", ["expected", "observed", "multilevel"])
def test_known_units_add_their_counts_and_nothing_else(register, engine, estimator):
    both = with_known(register).replace({"education": {"child": "level 1"}})
    table, alone = (item.estimate("province", estimator=estimator) for item in (fit(both, known="known"), engine))
    counts = pd.crosstab(both["province"][900:], both["education"][900:]).assign(**{"level 3": 0}).stack().to_numpy()
    for name in ("estimate", "ci_low", "ci_high", "direct"):
        np.testing.assert_allclose(table[name], alone[name] + counts, rtol=1e-4)
    np.testing.assert_allclose(table[ERRORS], alone[ERRORS], rtol=1e-3)
    assert table["units"][::3].sum() == 1_100


@pytest.mark.parametrize("in_a_file", [False, True])
def test_a_domain_of_known_units_is_exact_and_is_released_where_it_tells_nothing(register, in_a_file):
    both, keys = with_known(register).assign(id=range(1_100)), {}
    if in_a_file:
        keys = {"sample": None, "id": "id", "sample_file": both.query("sampled == 1")[["id", "education"]]}
        both["education"] = both["education"].where(both["known"] == 1)
    assert set(fit(both, known="known", **keys).release(where={"age": "child"})["status"]) == {"confidential"}
    rule = {"where": {"age": "child"}, "categories": ["level 1", "level 2", "level 3"]}
    engine = fit(both, known="known", impossible=[rule], **keys)
    table = engine.release(where={"age": "child"}).set_index("category")
    assert table["estimate"].to_dict() == {"child": 100, "level 1": 0, "level 2": 0, "level 3": 0}
    assert set(table["status"]) == {"release"}
    assert (table["ci_low"] == table["ci_high"]).all()
    for method in ("bootstrap", "design", "monte-carlo"):
        found = engine.validate(method, where={"age": "child"}, replicates=9)
        assert found[f"gmse_{method.replace('-', '_')}"].max() == 0


def test_a_rule_gives_the_fit_of_the_categories_that_can_occur():
    """The rule is on an external variable, so that the covariates could not have learnt it."""
    register, rule = random_register(), [{"where": {"province": ["MI"]}, "categories": "level 3"}]
    register.loc[(register["province"] == "MI") & (register["education"] == "level 3"), "education"] = "level 1"
    features = pd.get_dummies(register[["age", "gender"]]).to_numpy(float)
    barred, outcome = (
        np.outer(register["province"] == "MI", [0, 0, -1e3]),
        pd.get_dummies(register["education"]).to_numpy(),
    )

    def logs(coefficients):
        return log_softmax(features @ coefficients.reshape(-1, 3) + barred, axis=1)

    best = minimize(lambda coefficients: -(logs(coefficients) * outcome).sum(), np.zeros(15)).x
    expected = pd.DataFrame(np.exp(logs(best))).groupby(register["province"]).sum().stack()
    engine = fit(register, impossible=rule)
    np.testing.assert_allclose(engine.estimate("province")["estimate"], expected, atol=0.01)
    checked = engine.validate("model", "province", replicates=600)
    np.testing.assert_allclose(checked["gmse_model"], checked["gmse"], rtol=0.25, atol=1e-12)


def test_an_impossible_cell_is_an_exact_zero_for_every_estimator_also_from_a_snapshot(gmse, tmp_path, register):
    rule = 'impossible = [{ where = { age = "young" }, categories = ["level 3"] }]'
    register = with_office(with_known(without_young_degrees(register)))
    register.loc[1_000:, "education"] = register.loc[1_000:, "office"] = "level 1"
    project = write_project(tmp_path, register, rule, 'known = "known"', 'imputed = "office"')
    engine, stored = gmse_core.load(project), gmse_core.load(gmse("build", project)[1].strip())
    for estimator in engine.estimators:
        table = stored.estimate("age", estimator=estimator)
        assert_same_table(table, engine.estimate("age", estimator=estimator), 1e-6)
        row = table.query("age == 'young' and category == 'level 3'")
        assert row[["estimate", *ERRORS, "ci_low", "ci_high"]].to_numpy().tolist() == [[0] * 5]
        released = engine.release("age", estimator=estimator).loc[row.index]
        assert released[["estimate", "status"]].to_numpy().tolist() == [[0, "release"]]


def test_a_rule_is_no_separation(register):
    assert not any("call separation" in n for n in fit(without_young_degrees(register), impossible=NO_DEGREE).notices)


def test_a_unit_that_breaks_a_rule_and_a_rule_that_is_wrong_are_named(register):
    first = register.query("age == 'young' and education == 'level 3'").index[0] + 1
    with pytest.raises(GmseError, match=rf"'level 3', against rule 1 of 'impossible'.*rows: {first},"):
        fit(register, impossible=NO_DEGREE)
    wrong = {
        "Did you mean 'young'": {"where": {"age": "yong"}, "categories": ["level 3"]},
        "Unknown category 'PhD'": {"where": {"age": "young"}, "categories": ["PhD"]},
        "a list of filters with their categories": {"where": {"age": "young"}},
    }
    for message, rule in wrong.items():
        with pytest.raises(GmseError, match=message):
            fit(register, impossible=[rule])
