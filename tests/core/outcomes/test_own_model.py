"""An office's own model: its probabilities are judged, and its score is no covariate."""

import numpy as np
import pandas as pd
import pytest
from sklearn.ensemble import RandomForestClassifier

import gmse_core
from gmse_core import GmseError
from tests.support.outcomes import VARIABLES, fit_linked, is_drawn, keys_for, linked, population
from tests.support.registers import assert_same_table, write_keys

PEOPLE = population(0, 20_000, 60).assign(noise=np.random.default_rng(0).normal(size=20_000))
SAMPLED = is_drawn(PEOPLE, 0.1)
COLUMNS = {"Employed": "p1", "Inactive": "p2", "Unemployed": "p3"}


def forest(names, trained_on=SAMPLED):
    features, model = pd.get_dummies(PEOPLE[names]), RandomForestClassifier(30, random_state=0)
    found = model.fit(features[trained_on], PEOPLE["work"][trained_on]).predict_proba(features)
    return linked(PEOPLE, SAMPLED).assign(**dict(zip(COLUMNS.values(), found.T, strict=True)))


@pytest.fixture(scope="module")
def register():
    return forest(VARIABLES)


def test_the_probabilities_are_added_up_and_judged_by_their_distance_from_the_posterior(register, tmp_path, gmse):
    project = write_keys(tmp_path, register, **keys_for(["degree", "work"], by_outcome={"work": {"imputed": COLUMNS}}))
    engine = gmse_core.load(project).of("work")
    office, ours = (engine.estimate("town", estimator=name, components=True) for name in ("imputed", "multilevel"))
    assert office["estimate"].to_numpy() == pytest.approx(register.groupby("town")[["p1", "p2", "p3"]].sum().stack())
    assert office["gmse_full"].to_numpy() == pytest.approx(
        ours["gmse_full"] + (office["estimate"] - ours["estimate"]) ** 2
    )
    assert engine.compare_estimators("town").filter(like="imputed").shape[1] >= 2
    assert engine.release("province", estimator="imputed")["estimate"].notna().all()
    assert gmse("build", project)[0] == 0
    again = gmse_core.load(project.with_suffix(".gmse")).of("work")
    assert_same_table(again.estimate("town", estimator="imputed", components=True), office)


def test_a_sampled_unit_without_probabilities_counts_as_it_answered(register, tmp_path):
    register = register.assign(**{name: register[name].mask(SAMPLED).round(3) for name in COLUMNS.values()})
    found = fit_linked(register, ["work"], imputed=COLUMNS).estimate(estimator="imputed")["estimate"]
    expected = register[["p1", "p2", "p3"]].sum().to_numpy() + register["work"].value_counts()[list(COLUMNS)].to_numpy()
    assert found.to_numpy() == pytest.approx(expected, rel=1e-3) and found.sum() == pytest.approx(len(register))
    assert gmse_core.impute(register, tmp_path / "a.csv", **keys_for(["work"], imputed=COLUMNS))["total"].sum() == len(
        register
    )


@pytest.mark.parametrize(
    ("change", "columns", "words"),
    [
        (lambda own: own * 100, COLUMNS, "not as percentages"),
        (lambda own: own / 2, COLUMNS, "do not add up to 1"),
        (lambda own: own.assign(p1=np.nan), COLUMNS, "lacks some"),
        (lambda own: own.mask(own["p1"] > 0.9), COLUMNS, "has no probabilities"),
        (lambda own: own.assign(p1="high"), COLUMNS, "no number from 0 to 1"),
        (lambda own: own, {"Employed": "p1", "Inactive": "p2", "Jobless": "p3"}, "'Jobless', but the categories"),
        (lambda own: own, {"Employed": "p1", "Inactive": "p1"}, "a column of its own"),
        (lambda own: own.drop(columns="p3"), COLUMNS, "p3"),
    ],
)
def test_what_is_no_probability_is_refused(register, change, columns, words):
    own = register[["p1", "p2", "p3"]]
    with pytest.raises(GmseError, match=words):
        fit_linked(register.drop(columns=own.columns).join(change(own)), ["work"], imputed=columns)


def warned(register, name="p1"):
    engine = fit_linked(register, ["work"], covariates=["age", name], numeric=[name] * (name == "p1"))
    return [notice for notice in engine.notices if "made from the sample" in notice]


@pytest.mark.parametrize("names", [VARIABLES, [*VARIABLES, "noise"], ["town"]])
def test_a_score_that_was_trained_on_the_sample_is_named_and_one_from_other_units_is_not(names):
    (notice,) = warned(forest(names))
    assert notice.startswith("'p1'") and "'imputed'" in notice
    assert not warned(forest(names, is_drawn(PEOPLE, 0.1, seed=5) & ~SAMPLED))


def test_so_is_a_predicted_class():
    register = forest([*VARIABLES, "noise"])
    assert warned(register.assign(guess=register[["p1", "p2", "p3"]].idxmax(axis=1)), "guess")


def test_a_snapshot_keeps_the_warning(register, tmp_path, gmse):
    project = write_keys(tmp_path, register, **keys_for(["work"], covariates=["p1"], numeric=["p1"]))
    assert gmse("build", project)[0] == 0
    assert "made from the sample" in " ".join(gmse_core.load(project.with_suffix(".gmse")).notices)
