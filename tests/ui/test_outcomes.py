"""The pages, with several outcomes and with an unlinked survey."""

import shlex
import tomllib

import pytest

import gmse_core
from gmse_core.starter import Form
from tests.support.outcomes import ANSWERS, counts_of, is_drawn, keys_for, linked, population
from tests.support.registers import write_keys

PEOPLE = population()


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    return write_keys(tmp_path_factory.mktemp("outcomes"), linked(PEOPLE, is_drawn(PEOPLE)), **keys_for(ANSWERS))


@pytest.fixture(scope="module")
def unlinked(tmp_path_factory):
    folder, table = tmp_path_factory.mktemp("unlinked"), counts_of(PEOPLE)
    PEOPLE[is_drawn(PEOPLE)].to_csv(folder / "survey.csv", index=False)
    keys = keys_for(["work"], sample_file="survey.csv", linked=False, count="count")
    return write_keys(folder, table.assign(count=table["count"] * 1.013)[1:], **keys)


@pytest.fixture(autouse=True)
def served(monkeypatch, project):
    monkeypatch.setenv("GMSE_PROJECT", str(project))


def labelled(widgets, label):
    return [widget for widget in widgets if widget.label == label]


def in_tab(app, page, tab):
    app.session_state[f"tabs.{page}"] = tab
    assert not app.run().exception and not app.error, [item.value for item in app.error]
    return app


def test_the_picker_changes_the_outcome_and_keeps_the_rest_of_the_domain(open_page, project):
    app = open_page("explore", by=["province", "work"], sum="Yes")
    labelled(app.selectbox, "Outcome")[0].set_value("work").run()
    (breakdown,) = labelled(app.multiselect, "Break down by")
    assert breakdown.value == ["province"] and breakdown.options[-1] == "Degree"
    labelled(app.multiselect, "Degree")[0].set_value(["Yes"]).run()
    expected = gmse_core.load(project).of("work").estimate("province", {"degree": ["Yes"]})["estimate"]
    assert app.dataframe[0].value["c2"].tolist() == pytest.approx(expected, abs=0.5)


def test_with_one_outcome_there_is_no_picker(open_page, monkeypatch, unlinked):
    monkeypatch.setenv("GMSE_PROJECT", str(unlinked))
    assert not labelled(open_page("explore").selectbox, "Outcome")


@pytest.mark.parametrize("outcome", ["work", "income"])
@pytest.mark.parametrize("link", [{"by": ["province", "degree"]}, {"by": "town", "in.degree": "Yes"}])
def test_every_page_and_tab_shows_a_cross_table(open_page, gmse, project, monkeypatch, outcome, link):
    for page in ("compare", "planning", "briefing", "model"):
        open_page(page, outcome=outcome, **link)
    for page in ("release", "explore"):
        app = open_page(page, outcome=outcome, **link)
        for tab in [item.label for item in app.tabs]:
            in_tab(app, page, tab)
    monkeypatch.chdir(project.parent)
    status, out, _ = gmse(*shlex.split(app.code[0].value)[1:])
    assert status == 0 and ("Unemployed" in out) == (outcome == "work")


def test_two_groups_of_another_outcome_are_compared(open_page):
    app = open_page("compare", outcome="work", first="degree=Yes", second="degree=No")
    assert any("is higher in" in item.value for item in (*app.markdown, *app.success, *app.info))


def test_the_publications_list_has_tables_of_several_outcomes(open_page):
    app = open_page("release", by="province")
    labelled(app.button, "Add to the publication")[0].click().run()
    labelled(app.selectbox, "Outcome")[0].set_value("work").run()
    labelled(app.button, "Add to the publication")[0].click().run()
    assert [table.get("outcome") for table in app.session_state["publication"].tables] == [None, "work"]


def test_the_preview_offers_them_too(open_page, monkeypatch):
    monkeypatch.setenv("GMSE_PREVIEW", "1")
    for link in ({"by": ["province", "degree"]}, {"by": "town", "in.degree": "Yes"}):
        assert labelled(open_page("release", outcome="work", **link).selectbox, "Outcome")[0].value == "work"


def test_set_up_keeps_the_list_and_a_role_changes_it(open_page, project):
    assert labelled(open_page("setup").selectbox, "Role of work")[0].value == "further_outcomes"
    form = Form.of(keys := tomllib.loads(project.read_text()))
    assert form.keys() == keys
    form.assign("income", [])
    assert form.keys()["outcome"] == ["degree", "work"]
    form.assign("work", [])
    assert form.keys()["outcome"] == "degree"


def test_every_page_opens_on_an_unlinked_survey(open_page, monkeypatch, unlinked):
    monkeypatch.setenv("GMSE_PROJECT", str(unlinked))
    for page in ("compare", "planning", "briefing", "validation", "setup"):
        open_page(page, by="town")
    for page in ("explore", "release", "model"):
        app = open_page(page, by=["town", "age"])
        for tab in [item.label for item in app.tabs]:
            in_tab(app, page, tab)
    assert "In the weighted survey" in in_tab(app, "model", "Survey and table").dataframe[0].value
