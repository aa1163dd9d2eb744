"""Several outcomes in one project, and their cross-tables."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gmse_core
from gmse_core import GmseError, GmseWarning
from tests.support.outcomes import ANSWERS, coverage, fit_linked, is_drawn, keys_for, linked, population, truth_of
from tests.support.registers import assert_same_table, write_keys

PEOPLE = population()
SAMPLED = is_drawn(PEOPLE)


@pytest.fixture(scope="module")
def register():
    """Each outcome has gaps of its own."""
    found, random = linked(PEOPLE, SAMPLED), np.random.default_rng(1)
    return found.assign(**{name: found[name].where(random.random(len(found)) > 0.1) for name in ANSWERS})


@pytest.fixture(scope="module")
def engine(register):
    return fit_linked(register)


@pytest.mark.parametrize("name", ANSWERS)
@pytest.mark.parametrize("estimator", ["expected", "multilevel"])
def test_each_outcome_has_the_figures_of_a_project_of_its_own(engine, register, name, estimator):
    tables = (
        item.estimate(["town", "age"], estimator=estimator) for item in (engine.of(name), fit_linked(register, [name]))
    )
    assert_same_table(*tables, rtol=1e-6)


def test_an_outcome_has_its_own_covariates_rules_known_values_imputation_and_benchmarks(register):
    is_known = PEOPLE["town"] == "T00"
    register = register.assign(
        known=is_known * 1, work=register["work"].mask(is_known, PEOPLE["work"]), office="Employed"
    )
    register.loc[::2, "office"], register.loc[::3, "office"] = "Inactive", "Unemployed"
    register.loc[(register["age"] == "3 old") & (register["work"] == "Unemployed"), "work"] = "Inactive"
    own = {"covariates": ["age"], "known": "known", "imputed": "office"}
    own |= {"impossible": [{"where": {"age": ["3 old"]}, "categories": ["Unemployed"]}]}
    own |= {"benchmarks": pd.DataFrame({"category": ["Employed"], "total": [3_500]})}
    both = fit_linked(register, ANSWERS[:2], by_outcome={"work": own}).of("work")
    alone = fit_linked(register, ["work"], **own, domains=["province", "gender"])
    for estimator in ("multilevel", "benchmarked", "imputed"):
        assert_same_table(*(item.estimate("town", estimator=estimator) for item in (both, alone)), rtol=1e-6)
        crossed = both.estimate(["town", "degree"], estimator=estimator).groupby(["town", "category"], sort=False)
        assert crossed["estimate"].sum().to_numpy() == pytest.approx(
            alone.estimate("town", estimator=estimator)["estimate"], abs=0.01
        )


@settings(max_examples=8)
@given(st.sampled_from([[], ["town"], ["province", "age"]]), st.sampled_from(["expected", "multilevel", "observed"]))
def test_crossed_cells_add_up_to_both_outcomes_own_tables(engine, by, estimator):
    crossed = engine.of("work").estimate([*by, "degree"], estimator=estimator)
    for name, column in (("work", "category"), ("degree", "degree")):
        own = engine.of(name).estimate(by, estimator=estimator).astype(dict.fromkeys([*by, "category"], str))
        own = own.groupby([*by, "category"])["estimate"].sum()
        added = crossed.astype(dict.fromkeys([*by, column], str)).groupby([*by, column])["estimate"].sum()
        assert added.to_numpy() == pytest.approx(own.to_numpy(), abs=0.01)


def test_a_filter_on_an_outcome_is_a_slice_of_the_breakdown_and_either_way_round(engine):
    whole = engine.of("work").estimate(["town", "degree"])
    part = engine.of("work").estimate("town", {"degree": ["Yes"]})
    assert_same_table(whole[whole["degree"] == "Yes"].drop(columns="degree").reset_index(drop=True), part)
    turned = engine.estimate("town", {"work": ["Employed"]}).query("category == 'Yes'")
    for column in ("estimate", "gmse_full"):
        assert turned[column].to_numpy() == pytest.approx(part.query("category == 'Employed'")[column])


def test_a_quantity_by_another_outcome_adds_up_and_is_near_the_truth(engine):
    income = engine.of("income")
    totals = income.estimate(["town", "degree"]).groupby("town")["estimate"].sum()
    assert totals.to_numpy() == pytest.approx(income.estimate("town")["estimate"], abs=0.01)
    for measure in ("mean", "median"):
        table, truth = income.estimate("degree", measure=measure), PEOPLE.groupby("degree")["income"].agg(measure)
        assert (np.abs(table["estimate"] - truth.to_numpy()) < 3 * np.sqrt(table["gmse_full"])).all()
    assert income.difference({"degree": ["Yes"]}, {"degree": ["No"]}, measure="mean")["significant"].all()


def test_what_cannot_be_crossed_is_refused_by_name(register):
    engine = fit_linked(linked(PEOPLE, SAMPLED, [*ANSWERS, "resident"]), [*ANSWERS, "resident"])
    faults = {
        "three outcomes": ["work", "resident"],
        "'income' is a quantity": ["income"],
        "is the outcome": ["degree"],
    }
    for words, by in faults.items():
        with pytest.raises(GmseError, match=words):
            engine.estimate(by)
    with pytest.raises(GmseError, match="only by 'and'"):
        engine.estimate(where={"or": [{"work": ["Employed"]}, {"town": ["T01"]}]})
    with pytest.raises(GmseError, match="may have 8"):
        fit_linked(register, list("abcdefghi"))
    many = register.assign(
        **{name: (np.arange(len(register)) // step % 13).astype(str) for name, step in (("a", 1), ("b", 13))}
    )
    with pytest.raises(GmseError, match="169 pairs of categories"):
        fit_linked(linked(many, SAMPLED, "ab"), "ab").estimate("b")


def test_those_who_have_left_need_a_category_of_their_own_and_not_a_gap():
    names, is_resident = ["work", "resident"], PEOPLE["resident"] == "Yes"
    with pytest.raises(GmseError, match="such as 'Not asked'"):
        fit_linked(linked(PEOPLE.assign(work=PEOPLE["work"].where(is_resident)), SAMPLED, names), names).estimate(
            "resident"
        )
    engine = fit_linked(
        linked(PEOPLE.assign(work=PEOPLE["work"].where(is_resident, "Not asked")), SAMPLED, names), names
    )
    table = engine.estimate(where={"resident": ["Yes"]}).set_index("category")
    truth = PEOPLE["work"][is_resident].value_counts()
    assert (np.abs(table["estimate"] - truth) < 3 * np.sqrt(table["gmse_full"]))[truth.index].all()
    assert table["ci_low"]["Not asked"] < 1 and table["cv_full"][truth.index].max() < 0.08


def test_a_snapshot_keeps_every_outcome_and_pair_fitted(register, tmp_path, gmse, monkeypatch):
    project = write_keys(tmp_path, register, **keys_for(ANSWERS[:2]))
    assert gmse("build", project)[0] == 0
    expected = gmse_core.load(project).of("work").estimate(["town", "degree"])
    monkeypatch.setattr("gmse_core.model.fitted.fit_model", None)
    assert_same_table(gmse_core.load(project.with_suffix(".gmse")).of("work").estimate(["town", "degree"]), expected)
    status, out, _ = gmse("estimate", project.with_suffix(".gmse"), "--outcome", "work", "--by", "degree")
    assert status == 0 and "Unemployed" in out


def test_in_a_released_cross_table_an_estimated_margin_has_a_cv_and_a_small_group_is_withheld(engine, register):
    table = engine.of("work").release(["province", "degree"], margins=True)
    sizes = table[(table["category"] == "Total") & (table["degree"] == "Yes")]
    assert len(sizes) == 4 and (sizes["cv_full"] > 0).all()
    strict = fit_linked(register, ANSWERS[:2], minimum_units=250).of("work")
    assert strict.release("town")["status"].ne("confidential").all()
    small = strict.estimate("town", {"degree": ["Yes"]})["units"] < 250
    assert small.any() and strict.release("town", {"degree": ["Yes"]})["estimate"][small].isna().all()


def test_one_publication_has_tables_of_all_outcomes(engine, tmp_path):
    tables = [{"name": name, "outcome": name, "by": ["province"]} for name in ANSWERS]
    tables.append(
        {"name": "crossed", "outcome": "work", "by": ["town", "degree"], "formats": ["csv", "xlsx", "px", "json-stat"]}
    )
    engine.publish(tmp_path / "first", tables=tables)
    engine.publish(tmp_path / "second", tables=tables, previous=tmp_path / "first")
    for name in ("work", "income", "crossed"):
        first, second = (next((tmp_path / folder).rglob(f"{name}.csv")).read_text() for folder in ("first", "second"))
        assert first == second and ("Unemployed" in first) == (name != "income")
    assert "degree" in json.loads(next(tmp_path.rglob("crossed.jsonstat.json")).read_text())["id"]


def test_imputing_keeps_the_answers_each_towns_totals_and_the_association(engine, register, tmp_path):
    summary = gmse_core.impute(register, tmp_path / "all.parquet", **keys_for(ANSWERS))
    assert summary.groupby("outcome")["total"].sum().tolist() == [len(register)] * 3
    found = pd.read_parquet(tmp_path / "all.parquet")
    for name in ANSWERS:
        has = register[name].notna()
        assert (found[f"{name}_imputed"][has].to_numpy() == register[name][has].to_numpy()).all()
    found = PEOPLE.assign(**{name: found[f"{name}_imputed"].astype(PEOPLE[name].dtype) for name in ANSWERS})
    own, crossed = engine.of("work").estimate("town"), engine.of("work").estimate("degree")
    assert truth_of(own, found, ["town"], "work") == pytest.approx(own["estimate"], abs=3)
    assert truth_of(crossed, found, ["degree"], "work") == pytest.approx(crossed["estimate"], abs=15)
    means = engine.of("income").estimate("degree", measure="mean")["estimate"]
    assert found.groupby("degree")["income"].mean().to_numpy() == pytest.approx(means, rel=0.03)


def test_imputing_one_after_the_other_gets_a_warning_that_leads_to_a_list(register, tmp_path):
    gmse_core.impute(register, tmp_path / "first.csv", **keys_for(["degree"]))
    with pytest.warns(GmseWarning, match="already holds an imputation of 'degree'.*List them all in 'outcome'"):
        gmse_core.impute(tmp_path / "first.csv", tmp_path / "second.csv", **keys_for(["work"]))


def test_init_finds_them(register, tmp_path, gmse):
    register.to_csv(tmp_path / "r.csv", index=False)
    assert gmse("init", tmp_path / "r.csv")[0] == 0
    found = gmse_core.load(tmp_path / "r.toml")
    assert sorted(found.outcomes) == sorted(ANSWERS) and found.of("income").categories == ("income",)


@pytest.mark.slow
def test_residents_figures_and_rates_within_an_outcome_cover_a_known_truth():
    held, ignoring = [], []
    for seed in range(25):
        people, names = population(seed, 20_000, 25), ["work", "resident"]
        engine, residents = (
            fit_linked(linked(people, is_drawn(people, 0.1, seed), names), names),
            people.query("resident == 'Yes'"),
        )
        totals, shares = (engine.estimate("town", {"resident": ["Yes"]}, measure=kind) for kind in ("total", "share"))
        truth = truth_of(totals, residents, ["town"], "work")
        held.append([coverage(totals, truth), coverage(shares, truth / truth.reshape(-1, 3).sum(axis=1).repeat(3))])
        ignoring.append(coverage(engine.estimate("town"), truth))
    assert np.mean(held, axis=0) == pytest.approx(0.95, abs=0.025)
    assert np.mean(ignoring) < 0.8
