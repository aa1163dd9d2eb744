"""Compare tests the two domains that were chosen last."""

import json

import numpy as np
import pytest

from tests.support.registers import write_project


@pytest.fixture(autouse=True)
def project(monkeypatch, tmp_path, register):
    monkeypatch.setenv("GMSE_PROJECT", str(write_project(tmp_path, register)))


def named(elements, label):
    return next(item for item in elements if item.label == label)


def assert_compares(app, engine, first, second):
    np.testing.assert_allclose(app.dataframe[0].value["c4"], engine.difference(first, second)["difference"])


def test_two_choices_compare_two_areas_and_go_into_the_link(open_page, engine):
    app = open_page("compare")
    named(app.selectbox, "Compare").select("Province: RM").run()
    named(app.selectbox, "with").select("Province: FC").run()
    assert_compares(app, engine, {"province": "RM"}, {"province": "FC"})
    assert_compares(open_page("compare", **app.session_state["link"]), engine, {"province": "RM"}, {"province": "FC"})


def test_adding_a_domain_clears_the_filter_and_compares_it_with_the_one_before(open_page, engine):
    app = open_page("compare")
    for level, pair in {"RM": ({"province": "RM"}, {}), "FC": ({"province": "RM"}, {"province": "FC"})}.items():
        named(app.multiselect, "Province").select(level).run()
        named(app.button, "Add domain").click().run()
        assert named(app.multiselect, "Province").value == []
        assert_compares(app, engine, *pair)
    named(app.button, "Remove").click().run()
    assert "RM" not in named(app.selectbox, "Compare").value


def test_a_link_with_named_domains_alone_compares_its_first_two(open_page, engine):
    domains = {"Old": {"age": ["old"]}, "Province: RM": {"gender": ["Male"]}, "Third": {}}
    app = open_page("compare", domains=json.dumps({"format": "gmse-domains", "version": 1, "domains": domains}))
    assert_compares(app, engine, {"age": "old"}, {"gender": "Male"})
    named(app.selectbox, "with").select("Province: RM (2)").run()
    assert_compares(app, engine, {"age": "old"}, {"province": "RM"})


def test_an_unknown_side_in_a_link_is_an_error(open_page):
    assert "province=XX" in open_page("compare", fails=True, first="province=XX").error[0].value


@pytest.mark.parametrize("sides", [("age=old", "*"), ("*", "age=old")])
def test_the_side_that_is_higher_is_named_whichever_comes_first(open_page, sides):
    app = open_page("compare", first=sides[0], second=sides[1])
    assert any("**The whole register** is higher in: level 1; level 2; level 3." in item.value for item in app.markdown)
    assert set(app.dataframe[0].value["c1"].str[2:]) == {"The whole register"}


def test_each_side_is_named_with_the_categories_in_which_it_is_higher(open_page, engine):
    table = engine.difference({"age": "old"}, {"age": "young"}, measure="share", confidence=0.8).query("significant")
    app = open_page("compare", first="age=old", second="age=young", show="share", confidence="0.8")
    shown = "\n".join(item.value for item in app.markdown)
    for side, rows in {"old": table.query("first > second"), "young": table.query("first < second")}.items():
        assert len(rows) and f"**Age: {side}** is higher in: {'; '.join(rows['category'])}." in shown


def test_a_domain_that_does_not_fit_is_kept_and_leaves_the_others_usable(open_page, engine):
    domains = {"Gone": {"region": ["West"]}, "Old": {"age": ["old"]}}
    app = open_page("compare", domains=json.dumps({"format": "gmse-domains", "version": 1, "domains": domains}))
    assert "'Gone' does not fit this register" in app.warning[0].value
    assert_compares(app, engine, {"age": "old"}, {})
    named(app.multiselect, "Province").select("RM").run()
    named(app.button, "Add domain").click().run()
    assert_compares(app, engine, {"age": "old"}, {"province": "RM"})
    assert list(json.loads(app.session_state["link"]["domains"][0])["domains"])[:2] == list(domains)


@pytest.mark.parametrize("button", ["Remove that from the link", "Clear the selection"])
def test_no_way_back_from_an_error_loses_the_named_domains(open_page, button):
    saved = json.dumps({"format": "gmse-domains", "version": 1, "domains": {"Old": {"age": ["old"]}}})
    app = open_page("compare", fails=True, domains=saved, first="Nobody")
    named(app.button, button).click().run()
    assert (len(app.error), app.session_state["link"]["domains"]) == (0, [saved])
