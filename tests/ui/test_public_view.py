"""The preview's links, the project's sums, and what the Release page says of the public's view."""

import re

import pytest

from gmse_core.domain.saved import domains_to_json
from gmse_ui.session.link import PARAMETERS
from tests.support.reference import ROOT
from tests.support.registers import random_register, write_project
from tests.ui.test_compare import named

HIGHER = ["level 2", "level 3"]


@pytest.fixture(scope="module")
def project_file(tmp_path_factory):
    register = random_register()
    register["town"] = register["province"] + (register.index % 2).astype(str)
    keys = ['area = "town"', f"sums = {{ Higher = {HIGHER} }}"]
    return write_project(tmp_path_factory.mktemp("public"), register, *keys)


@pytest.fixture(autouse=True)
def project(monkeypatch, project_file):
    monkeypatch.setenv("GMSE_PROJECT", str(project_file))


@pytest.fixture
def preview(monkeypatch, open_page):
    monkeypatch.setenv("GMSE_PREVIEW", "1")
    return lambda **link: open_page("release", **link)


def html(app):
    return " ".join(item.proto.body for item in app.get("html"))


def texts(app):
    return " ".join(item.value for item in (*app.info, *app.caption, *app.warning))


def test_the_docs_list_the_parameters_of_a_link():
    table = (ROOT / "docs/dashboard.md").read_text(encoding="utf-8").partition("## Links")[2].partition("\n## ")[0]
    listed = {name for row in re.findall(r"^\| (`.*?) \|", table, re.MULTILINE) for name in re.findall(r"`(\w+)", row)}
    assert listed == {*PARAMETERS, "in", "not"}


def test_the_preview_ignores_parameters_that_are_not_ours(preview):
    assert html(preview(by="gender", utm_source="letter", fbclid="1")) == html(preview(by="gender"))


@pytest.mark.parametrize("link", [{"sum": "level 1"}, {"sum": ["Higher", "level 1"]}, {"perturbation": "false"}])
def test_the_preview_has_only_the_projects_sums_and_rules(preview, link):
    assert "does not offer" in preview(fails=True, **link).error[0].value


def test_a_town_is_not_shown_under_the_name_of_its_province(preview):
    shown = html(preview(by="province", **{"in.town": "MI0"}))
    assert re.findall(r'scope="row">(.*?)<', shown) == ["Town is MI0"]


def test_a_town_outside_the_province_has_no_unit(preview):
    assert "No unit" in preview(**{"in.town": "MI0", "in.province": "RM"}).info[0].value


def test_a_sum_of_the_project_has_its_name_and_the_figures_of_its_categories(open_page):
    by_name, by_parts = (
        open_page("explore", by="gender", sum=parts).dataframe[0].value for parts in ("Higher", HIGHER)
    )
    assert by_name.select_dtypes("number").equals(by_parts.select_dtypes("number"))
    assert "Higher is the sum of level 2 + level 3." in html(open_page("release", sum="Higher"))


@pytest.mark.parametrize(
    ("link", "words"),
    [
        ({}, "adds noise"),
        ({"estimator": "multilevel"}, "preview differs from this view"),
        ({"confidence": "0.9"}, "95% intervals"),
        ({"not.gender": "Male"}, "does not offer this table"),
        ({"sum": HIGHER}, "does not offer this table"),
        ({"rounding": "5"}, "The publication and the preview keep the project's rules"),
    ],
)
def test_the_release_page_says_where_it_differs_from_the_preview(open_page, link, words):
    assert words in texts(open_page("release", **link))


def test_a_title_stays_with_its_table_and_goes_into_the_publication(open_page):
    app = open_page("release", by="gender")
    app.text_input("publication.title").set_value("Men & <women>").run()
    assert "Men &amp; &lt;women&gt;" in html(app)
    app.button("publication.add").click().run()
    assert app.session_state["publication"].tables[0]["title"] == "Men & <women>"
    app.multiselect("widget.by").set_value(["age"]).run()
    assert "women" not in html(app) and app.text_input("publication.title").value == ""


@pytest.mark.parametrize("button", ["Remove that from the link", "Clear the selection"])
def test_no_way_out_of_an_error_loses_the_named_domains(open_page, button):
    domains = domains_to_json({"Women": {"gender": ["Female"]}})
    app = open_page("explore", fails=True, domains=domains, by="age", **{"in.gender": "Nobody"})
    assert not named(app.button, button).click().run().error
    assert app.session_state["link"] == {"domains": [domains]} | ({"by": ["age"]} if "Remove" in button else {})
