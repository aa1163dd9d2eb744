"""A publication's estimates tell no withheld size and no answer, also beside earlier years' folders."""

import json

import numpy as np
import pandas as pd
import pytest

import gmse_core
from benchmarks import disclosures
from tests.core.publication import test_together
from tests.core.publication.test_together import ALL, NATIVE, fit, towns
from tests.support.outsider import read_table

# Guessing among 1 to 9 is right one time in nine. With the few dozen sizes of a test, three in ten allows for chance.
GUESSING = 0.3
slow = pytest.mark.slow


@pytest.mark.parametrize("attack", [disclosures.by_category, disclosures.by_shares], ids=lambda item: item.__name__)
@pytest.mark.parametrize("seeds", [range(6), pytest.param(range(6, 24), marks=slow)], ids=["some", "more"])
def test_estimates_tell_a_small_groups_size_no_better_than_a_guess(attack, seeds):
    with disclosures.unprotected():  # the same attack must then fail this test
        assert disclosures.hits([item for seed in seeds[:6] for item in attack(seed)]) > GUESSING
    assert disclosures.hits([item for seed in seeds for item in attack(seed)]) < GUESSING


@pytest.mark.parametrize("seed", [*range(3), *(pytest.param(seed, marks=slow) for seed in range(3, 18))])
def test_no_group_that_subtraction_gives_breaks_the_rules_on_answers(seed):
    assert not disclosures.by_subtraction(seed)


def test_it_would_if_those_rules_held_for_published_domains_alone():
    with disclosures.unprotected():
        assert disclosures.by_subtraction(0) and disclosures.by_subtraction(1)


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=slow) for seed in range(1, 8))])
def test_three_years_folders_are_protected_together(seed):
    assert not disclosures.by_next_year(seed)


def test_without_the_previous_folder_they_are_not():
    assert disclosures.by_next_year(0, with_previous=False)


def with_an_effect(**abroad):
    register = towns(**abroad)
    is_yes = np.where(register["born"] == "abroad", register.index % 5 == 0, register.index % 5 > 0)
    return register.assign(y=pd.Series(np.where(is_yes, "yes", "no")).where(register.index % 3 == 0))


def test_an_estimate_hardly_depends_on_a_withheld_size_and_its_interval_holds_the_unmoved_one():
    released, unmoved = [], []
    for count in (1, 9):
        engine = fit(with_an_effect(A=count, B=40, C=60, D=90, E=100 - count), covariates=["born"], domains=["town"])
        table = engine.release(["town", "born"], margins=True).query("born == 'Total' and category == 'yes'")
        released.append(table.set_index("town"))
        unmoved.append(engine.estimate("town").query("category == 'yes'").set_index("town")["estimate"])
        assert released[-1].loc["A", "ci_low"] <= unmoved[-1]["A"] <= released[-1].loc["A", "ci_high"]
        assert released[-1].loc[["C", "D"], "estimate"].tolist() == unmoved[-1][["C", "D"]].round().tolist()
        assert any("moved by a few units" in note for note in table.attrs["notices"])
    assert unmoved[0]["A"] - unmoved[1]["A"] > 4
    assert abs(released[0].loc["A", "estimate"] - released[1].loc["A", "estimate"]) <= 1


def two_years():
    return pd.concat(
        [towns(A=3, B=40, C=50).assign(year="2022"), towns(A=30, B=40, C=50).iloc[15:].assign(year="2023")]
    )


def test_what_last_year_withheld_stays_withheld_also_if_the_period_is_new(tmp_path):
    register = two_years()
    fit(register.query("year == '2022'"), domains=["town", "born"]).publish(tmp_path / "2022", tables=[ALL, NATIVE])
    tables = [ALL, NATIVE | {"by": ["year", "town"]}]
    fit(register, domains=["town", "born"], period="year").publish(
        tmp_path / "2023", tables=tables, previous=tmp_path / "2022"
    )
    before, now = (
        read_table(tmp_path / year / "native.csv").query("status == 'confidential'") for year in ("2022", "2023")
    )
    assert set(now["year"]) == {"2022"} and set(now["town"]) == set(before["town"]) == {"A", "C"}
    report = (tmp_path / "2023" / "quality.html").read_text("utf-8")
    assert "Mean revision" in report and "Not compared" not in report
    passed_on = json.loads((tmp_path / "2023" / "manifest.json").read_text("utf-8"))["earlier"]
    assert [(item["periods"], item["withheld"]) for item in passed_on] == [(["2022"], []), (["2022"], [["A"], ["C"]])]


def test_without_a_period_another_years_figures_are_no_revisions(tmp_path):
    register = two_years()
    first, second = (fit(part, domains=["town"]) for _, part in register.groupby("year"))
    first.publish(tmp_path / "2022", tables=[ALL])
    with pytest.warns(gmse_core.GmseWarning, match="calls no difference from the previous publication a revision"):
        second.publish(tmp_path / "2023", tables=[ALL], previous=tmp_path / "2022")
    report = (tmp_path / "2023" / "quality.html").read_text("utf-8")
    assert "Mean difference" in report and "Mean revision" not in report


@pytest.fixture
def as_if_very_detailed(monkeypatch):
    monkeypatch.setattr("gmse_core.release.relations._MANY_ATOMS", 0)


@pytest.mark.parametrize("seed", range(3))
def test_the_limited_search_still_protects_sizes_and_the_answers_within_an_area(as_if_very_detailed, seed):
    assert not disclosures.by_subtraction(seed)
    test_together.test_random_programmes_tell_no_withheld_size_and_no_small_group(seed)


def test_the_office_is_told_if_the_search_for_real_answers_was_limited(as_if_very_detailed, tmp_path, recwarn):
    for estimator, is_told in (("expected", False), ("multilevel", True)):
        engine = fit(towns(A=30, B=40, C=50), domains=["town", "born"], estimator=estimator)
        engine.publish(tmp_path / estimator, tables=[ALL, NATIVE])
        assert any("only within each area" in str(item.message) for item in recwarn) == is_told
