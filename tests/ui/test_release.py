"""An analyst's trial of other rules, and the advice."""

import threading

import pytest

from tests.support.registers import fit, write_project
from tests.ui.test_compare import named

BY = ["province", "age"]


@pytest.fixture(autouse=True)
def project(monkeypatch, tmp_path, register):
    monkeypatch.setenv("GMSE_PROJECT", str(write_project(tmp_path, register)))


def counts(app):
    return [named(app.metric, label).value for label in ("With a caution", "Withheld")]


def counts_of(engine):
    table = engine.release(BY)
    return [str((table["status"] == "caution").sum()), str(table["estimate"].isna().sum())]


def test_tried_rules_give_the_table_of_a_project_with_those_rules(open_page, register, engine):
    app = open_page("release", by=BY)
    for label, value in {"Caution CV, %": 12.0, "Suppress CV, %": 22.5, "Minimum size": 70}.items():
        named(app.number_input, label).set_value(value).run()
    expected = counts_of(fit(register, caution_cv=0.12, suppress_cv=0.225, minimum_units=70))
    assert counts(app) == counts(open_page("release", **app.session_state["link"])) == expected != counts_of(engine)
    named(app.button, "Back to the project's rules").click().run()
    assert counts(app) == counts_of(engine)


def test_a_threshold_that_passes_the_other_takes_it_along(open_page):
    app = open_page("release")
    named(app.number_input, "Caution CV, %").set_value(60.0).run()
    assert named(app.number_input, "Suppress CV, %").value == 60


@pytest.mark.parametrize("page", ["release", "briefing"])
def test_a_trial_that_protects_less_than_the_project_says_so(open_page, page):
    assert any("below the project's 10" in item.value for item in open_page(page, minimum_units="3").warning)


@pytest.mark.parametrize(
    ("key", "value"),
    [
        *(("caution_cv", value) for value in ("nan", "16,5", "-1", "0.9")),
        *(("suppress_cv", value) for value in ("inf", "33")),
        *(("minimum_units", value) for value in ("0", "2.5", "9" * 30)),
    ],
)
def test_a_bad_rule_in_a_link_is_named(open_page, key, value):
    assert key in open_page("release", fails=True, **{key: value}).error[0].value.replace("\\", "")


def test_the_advice_starts_only_on_request(open_page, monkeypatch):
    from gmse_ui import advice

    started, search = threading.Event(), advice.advice_for
    monkeypatch.setattr(advice, "advice_for", lambda *given, **more: started.set() or search(*given, **more))
    app = open_page("release", by=BY, minimum_units="70")
    assert not started.is_set()
    named(app.button, "Look for tables that release more").click().run()
    assert any("This table releases" in item.value for item in app.markdown)
