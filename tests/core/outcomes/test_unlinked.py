"""A survey beside a table of counts."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import gmse_core
from gmse_core import GmseError
from gmse_core.project.file import keys_lines
from tests.support.outcomes import (
    ANSWERS,
    VARIABLES,
    counts_of,
    coverage,
    fit_linked,
    fit_unlinked,
    is_drawn,
    keys_for,
    linked,
    population,
    truth_of,
)
from tests.support.registers import assert_same_table

PEOPLE = population()
SAMPLED = is_drawn(PEOPLE)
TABLE, SURVEY = counts_of(PEOPLE), PEOPLE[SAMPLED].drop(columns="resident")
# A projection: fractions, fewer units than the survey has in T01, and nobody in one of its cells.
ODD = TABLE.assign(count=TABLE["count"] * np.where(TABLE["town"] == "T01", 0.0503, 1.013)).drop(index=0)


@pytest.fixture(scope="module")
def odd():
    return fit_unlinked(ODD, SURVEY, ANSWERS)


def test_the_papers_estimate_is_that_of_the_linked_register():
    ours, theirs = fit_unlinked(TABLE, SURVEY), fit_linked(linked(PEOPLE, SAMPLED), ["work"])
    columns = ["units", "sample_size", "estimate", "gmse", "direct"]
    assert_same_table(*(item.estimate("town", estimator="expected")[columns] for item in (ours, theirs)), rtol=1e-6)
    assert "taken as exact" in " ".join(ours.notices) and not ours.diagnostics("balance")["differs"].any()


def test_with_one_covariate_it_is_poststratification():
    table = fit_unlinked(ODD, SURVEY, covariates=["age"]).estimate(estimator="expected")
    by_hand = ODD.groupby("age")["count"].sum() @ pd.crosstab(SURVEY["age"], SURVEY["work"], normalize="index")
    assert table["estimate"].to_numpy() == pytest.approx(by_hand[table["category"]], rel=1e-6)


@pytest.mark.parametrize("estimator", ["expected", "multilevel"])
@pytest.mark.parametrize("more", [[], ["degree"]])
def test_sizes_always_equal_the_tables(odd, estimator, more):
    by, work = ["town", "age", "gender"], odd.of("work")
    table = work.estimate([*by, *more], estimator=estimator, components=True)
    sizes = ODD.groupby(by)["count"].sum().to_numpy()
    assert table.groupby(by, observed=True)["estimate"].sum().to_numpy() == pytest.approx(sizes)
    assert more or table["units"][::3].to_numpy() == pytest.approx(sizes)
    assert (table["gmse_full"] > 0).all() and (table["ci_low"] >= 0).all()
    assert table.filter(like="error_").sum(axis=1).to_numpy() == pytest.approx(table["gmse_full"])
    shares = work.estimate(by, measure="share", estimator=estimator)
    assert shares.groupby(by, observed=True)["estimate"].sum().to_numpy() == pytest.approx(1)


def test_a_quantity_does_not_add_the_surveys_own_values(odd):
    total, mean, median = (odd.of("income").estimate("town", measure=kind) for kind in ("total", "mean", "median"))
    assert total["estimate"].to_numpy() == pytest.approx(
        mean["estimate"] * ODD.groupby("town")["count"].sum().to_numpy()
    )
    for table, kind in ((mean, "mean"), (median, "median")):
        assert table["estimate"].to_numpy() == pytest.approx(PEOPLE.groupby("town")["income"].agg(kind), rel=0.2)


@pytest.mark.parametrize("keys", [{}, {"perturbation": True}, {"minimum_units": 30}])
def test_release_and_the_publication_show_the_estimates(keys, tmp_path):
    engine, by = fit_unlinked(ODD, SURVEY, **keys), ["town", "age"]
    released, own = engine.release(by), engine.estimate(by)
    shown = released["estimate"].notna()
    assert shown.any() and released["estimate"][shown].to_numpy(float) == pytest.approx(own["estimate"][shown], abs=6)
    assert not shown[own["units"] < 10].any()
    engine.publish(
        tmp_path / "out", tables=[{"name": "a", "by": [*by, "gender"], "margins": True, "formats": ["html"]}]
    )
    text = next((tmp_path / "out").rglob("a.html")).read_text(encoding="utf-8")
    assert "not linked" in text and "observed values" not in text


def test_benchmarks_planning_and_held_out_units_work_and_the_rest_is_refused_by_name(tmp_path):
    engine = fit_unlinked(ODD, SURVEY, benchmarks=pd.DataFrame({"category": ["Employed"], "total": [3_300]}))
    assert engine.estimate(estimator="benchmarked").set_index("category")["estimate"]["Employed"] == pytest.approx(
        3_300
    )
    assert engine.plan("province", target=0.05)["sample_needed"].gt(0).any()
    assert len(engine.validate("holdout", "province")) == 9
    for name in ("draw", "observed", "imputed"):
        with pytest.raises(GmseError, match=f"'{name}'.*needs a linked sample"):
            engine.estimate(estimator=name)
    with pytest.raises(GmseError, match=r"'bootstrap'.*needs a linked sample"):
        engine.validate("bootstrap")
    with pytest.raises(GmseError, match="no register to impute"):
        gmse_core.impute(TABLE, tmp_path / "a.csv", sample_file=SURVEY, linked=False, **keys_for(["work"]))


def test_levels_are_matched_by_label_code_and_spelling(tmp_path):
    towns = {number: f"T{number:02}" for number in range(12)}
    coded = SURVEY.assign(town=SURVEY["town"].str[1:].astype(int), gender=SURVEY["gender"].str.upper() + " ", w=5.0)
    pyreadstat.write_sav(coded, tmp_path / "survey.sav", variable_value_labels={"town": towns})
    TABLE.to_csv(tmp_path / "counts.csv", index=False, sep=";")
    ours = fit_unlinked(tmp_path / "counts.csv", tmp_path / "survey.sav", weight="w")
    assert_same_table(
        *(item.estimate("town") for item in (ours, fit_unlinked(TABLE, SURVEY.assign(w=5), weight="w"))), rtol=1e-5
    )


@pytest.mark.parametrize(
    ("table", "survey", "words"),
    [
        (
            TABLE,
            SURVEY.replace({"town": {"T03": "Tee"}}),
            "'town' = 'Tee'.*Only the table has 'T03'.*recodes.town.merge",
        ),
        (TABLE, SURVEY.drop(columns="gender"), "has 'gender', but the survey has not"),
        (TABLE.drop(columns="gender"), SURVEY, "has 'gender', but the table of counts has not"),
        (TABLE, SURVEY[SURVEY["age"] != "3 old"], "No sampled unit has 'age' = '3 old'"),
        (TABLE.assign(count=-TABLE["count"]), SURVEY, "is not a count"),
        (TABLE.assign(count=0), SURVEY, "no such unit"),
    ],
)
def test_what_one_side_lacks_is_named_with_its_remedy(table, survey, words):
    with pytest.raises(GmseError, match=words):
        fit_unlinked(table, survey)


def test_a_sample_file_without_an_id_leads_to_the_key():
    for more in ({}, {"count": "count"}):
        with pytest.raises(GmseError, match="set linked = false"):
            gmse_core.fit(TABLE, sample_file=SURVEY, **keys_for(["work"], **more))


def test_a_survey_that_differs_from_the_table_is_shown_unless_its_weights_mend_that():
    is_young = SURVEY["age"] == "1 young"
    skewed = SURVEY[~is_young | (np.arange(len(SURVEY)) % 3 == 0)].assign(
        w=lambda own: np.where(own["age"] == "1 young", 15, 5)
    )
    assert "differs from the table of counts in 'age'" in " ".join(fit_unlinked(TABLE, skewed).notices)
    assert not fit_unlinked(TABLE, skewed, weight="w").diagnostics("balance")["differs"].any()


def test_periods_in_one_file_or_in_several_give_each_periods_own_sizes_and_estimates():
    later = population(1, 4_000)
    tables, surveys = {2022: TABLE, 2023: counts_of(later)}, {2022: SURVEY, 2023: later[is_drawn(later)]}
    stacked = [pd.concat(part.assign(year=year) for year, part in side.items()) for side in (tables, surveys)]
    alone = fit_unlinked(tables[2023], surveys[2023]).estimate("town", estimator="expected")[["units", "estimate"]]
    for sides in (stacked, (tables, surveys), (stacked[0], surveys)):
        found = fit_unlinked(*sides, period="year").estimate("town", estimator="expected")
        assert_same_table(found[["units", "estimate"]], alone, rtol=1e-6)


def test_a_number_as_covariate_and_a_register_of_single_units_work():
    people = PEOPLE.assign(size=np.random.default_rng(0).normal(size=len(PEOPLE)).round(2))
    keys = keys_for(["work"], covariates=["age", "size"], numeric=["size"])
    ours = gmse_core.fit(people[[*VARIABLES, "size"]], sample_file=people[SAMPLED], linked=False, **keys)
    theirs = gmse_core.fit(people.assign(work=people["work"].where(SAMPLED)), **keys)
    tables = (item.estimate("town", {"size": {"min": 0}}, estimator="expected") for item in (ours, theirs))
    assert_same_table(*(table[["units", "estimate"]] for table in tables), rtol=1e-6)


def test_init_sees_that_there_is_no_id_and_a_snapshot_keeps_the_figures(tmp_path, gmse):
    ODD.to_csv(tmp_path / "counts.csv", index=False)
    SURVEY[[*VARIABLES, "work"]].assign(weight=5).to_csv(tmp_path / "survey.csv", index=False)
    status, _, notes = gmse("init", tmp_path / "counts.csv", tmp_path / "survey.csv")
    project = tmp_path / "counts.toml"
    assert status == 0 and "share no id" in notes
    assert {*keys_lines({"linked": False, "count": "count", "weight": "weight"}).splitlines()} <= {
        *project.read_text().splitlines()
    }
    assert gmse("check", project)[0] == gmse("build", project)[0] == 0
    assert_same_table(
        *(gmse_core.load(path).estimate(["town", "age"]) for path in (project, project.with_suffix(".gmse")))
    )


@pytest.mark.slow
def test_intervals_hold_and_the_error_is_near_a_linked_samples():
    held, squares = [], np.zeros(2)
    for seed in range(30):
        people = population(seed, 50_000, 30)
        sampled = is_drawn(people, 0.03, seed)
        engines = fit_unlinked(counts_of(people), people[sampled]), fit_linked(linked(people, sampled), ["work"])
        tables = [engine.estimate("town") for engine in engines]
        truth = truth_of(tables[0], people, ["town"], "work")
        held.append(coverage(tables[0], truth))
        squares += [((table["estimate"] - truth) ** 2).sum() for table in tables]
    assert 0.93 <= np.mean(held) <= 0.97 and squares[0] <= 1.1 * squares[1]
