"""The pages, for an outcome that is a quantity."""

import shlex

import pytest

import gmse_core
from tests.support.registers import INCOME, with_incomes, write_keys

LINKS = {"mean": {}, "median": {"show": "median"}, "total": {"show": "total"}, "share": {"range": "..9000"}}


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    keys = {"unit": "EUR", "sums": {"Poor": {"max": 9_000}}, "estimator": "multilevel"}
    return write_keys(tmp_path_factory.mktemp("incomes"), with_incomes(), **INCOME, **keys)


@pytest.fixture(autouse=True)
def served(monkeypatch, project):
    monkeypatch.setenv("GMSE_PROJECT", str(project))


def texts(app):
    return " ".join(item.value for item in (*app.markdown, *app.caption, *app.info))


def test_explore_opens_on_the_mean_and_a_line_gives_the_share_under_it(open_page, project):
    engine, app = gmse_core.load(project), open_page("explore", by="province")
    assert "mean of Income, EUR" in texts(app)
    assert app.dataframe[0].value["c2"].tolist() == pytest.approx(
        engine.estimate("province", measure="mean")["estimate"], abs=1
    )
    next(box for box in app.number_input if box.label.startswith("Line")).set_value(12_000).run()
    shares = engine.estimate("province", categories={"a": {"max": 12_000}}, measure="share")["estimate"]
    assert app.dataframe[0].value["c2"].tolist() == pytest.approx(100 * shares, abs=0.05)
    assert "band" not in texts(app)


@pytest.mark.parametrize("measure", LINKS)
@pytest.mark.parametrize("page", ["compare", "release", "planning"])
def test_the_other_pages_follow(open_page, page, measure):
    assert "band" not in texts(open_page(page, by="province", **LINKS[measure]))


@pytest.mark.parametrize("page", ["briefing", "model", "validation", "setup"])
def test_the_pages_without_a_measure_open(open_page, page):
    assert "band " not in texts(open_page(page))


@pytest.mark.parametrize("measure", ["median", "share"])
@pytest.mark.parametrize("tab", ["Chart", "Parts of an error", "Estimators side by side", "Command"])
def test_each_tab_of_explore_opens_and_its_command_runs(open_page, gmse, project, monkeypatch, measure, tab):
    app = open_page("explore", by="province", **LINKS[measure])
    app.session_state["tabs.explore"] = tab
    assert not app.run().exception and not app.error
    if tab == "Command":
        monkeypatch.chdir(project.parent)
        status, out, _ = gmse(*shlex.split(app.code[0].value)[1:])
        assert status == 0 and ("Income up to 9,000" in out) == (measure == "share")


def test_the_preview_offers_the_projects_ranges_and_no_other(open_page, monkeypatch):
    monkeypatch.setenv("GMSE_PREVIEW", "1")
    for link in ({}, {"sum": "Poor"}, {"in.town": "T03", "show": "median"}):
        assert not open_page("release", **link).number_input
    assert "does not offer" in open_page("release", fails=True, range="..9001").error[0].value
