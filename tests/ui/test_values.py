"""Categories with values give means on Explore, Compare and Planning, and the other pages say that they count units."""

import base64
import io
import json
import shlex

import numpy as np
import pandas as pd
import pytest
from streamlit.testing.v1 import AppTest

import gmse_core
from gmse_ui.widgets.frame import script
from tests.support.registers import with_places, write_project

VALUES = {"level 1": 5, "level 2": -80.5, "level 3": 13}
PAIRS = [f"{name}={value}" for name, value in VALUES.items()]
LINK = {"by": ["province"], "show": ["share"], "sum": list(VALUES), "value": PAIRS, "name": ["Years"]}


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    return write_project(tmp_path_factory.mktemp("values"), with_places())


@pytest.fixture(scope="module")
def means(project):
    return gmse_core.load(project).estimate("province", categories={"Years": VALUES}, measure="mean")


@pytest.fixture
def visit(monkeypatch, project):
    monkeypatch.setenv("GMSE_PROJECT", str(project))

    def run(page, link=LINK, tab=None, fails=False):
        app = AppTest.from_file(str(script(page)), default_timeout=120)
        app.session_state["routed"] = True
        if tab:
            app.session_state[f"tabs.{page}"] = tab
        app.query_params.update(link)
        app.run()
        assert not app.exception
        assert bool(app.error) == fails, [error.value for error in app.error]
        return app

    return run


def labelled(widgets, label):
    return next(item for item in widgets if item.label == label)


def columns(grid):
    """Each column's values and format, by its heading."""
    config = json.loads(grid.proto.columns)
    return {
        config[key]["label"]: (grid.value[key], config[key].get("type_config", {}).get("format")) for key in grid.value
    }


def charts(app):
    return [json.loads(item.proto.spec) for item in app.get("plotly_chart")]


def plotted(values):
    """Plotly may send an array as its bytes."""
    return np.frombuffer(base64.b64decode(values["bdata"]), values["dtype"]) if isinstance(values, dict) else values


def test_values_are_offered_once_a_category_is_picked_and_go_in_the_link(visit):
    app = visit("explore", {"by": ["province"]})
    assert "Give them values" not in [item.label for item in app.checkbox]
    labelled(app.multiselect, "Add up categories").select("level 1").run()
    labelled(app.checkbox, "Give them values").check().run()
    labelled(app.number_input, "level 1").set_value(5.25).run()
    labelled(app.button, "Take all categories").click().run()
    labelled(app.text_input, "Name of the result").set_value("Years").run()
    link = app.session_state["link"]
    assert link["value"] == ["level 1=5.25", *(f"{name}=1" for name in link["sum"][1:])]
    assert len(link["sum"]) > 2
    assert link["name"] == ["Years"]
    assert "Mean" in columns(app.dataframe[0])
    labelled(app.multiselect, "Add up categories").unselect("level 2").run()
    assert not app.error
    assert "level 2=1" not in app.session_state["link"]["value"]
    labelled(app.checkbox, "Give them values").uncheck().run()
    assert not {"value", "name"} & set(app.session_state["link"])


@pytest.mark.parametrize(
    ("page", "more", "tab", "heading"),
    [
        ("explore", {}, None, "Mean"),
        ("explore", {"layout": ["pivot"]}, None, "Mean: Years"),
        ("explore", {}, "Estimators side by side", "Mean: the paper's estimate"),
    ],
)
def test_tables_show_the_librarys_means_as_numbers(visit, means, page, more, tab, heading):
    values, form = columns(visit(page, LINK | more, tab).dataframe[-1])[heading]
    assert np.allclose(values, means["estimate"])
    assert form in ("%,.1f", "%,.2f")


def test_the_trend_and_the_changes_are_of_means(visit, monkeypatch, tmp_path):
    register = pd.concat([with_places().assign(year=year) for year in (2023, 2024)], ignore_index=True)
    monkeypatch.setenv("GMSE_PROJECT", str(write_project(tmp_path, register, 'period = "year"')))
    assert charts(visit("explore", tab="Trend"))[-1]["layout"]["yaxis"]["title"]["text"] == "Mean"
    changes = visit("compare", LINK | {"compare": ["periods"]})
    assert not columns(changes.dataframe[0])["Change"][1].endswith("%")
    assert charts(changes)[0]["layout"]["xaxis"]["title"]["text"] == "Change since 2023, in the mean"


def test_the_plots_show_means_even_below_zero(visit, means):
    assert (means["estimate"] < 0).any()
    app = visit("explore", LINK | {"against": ["estimate"]}, "Chart")
    plot, chart = charts(app)
    assert plotted(plot["data"][0]["x"]) == pytest.approx(means["estimate"].to_numpy())
    assert plot["layout"]["xaxis"]["title"]["text"] == chart["layout"]["yaxis"]["title"]["text"] == "Mean"
    assert "%" not in chart["layout"]["yaxis"]["tickformat"]
    assert "(mean of Years)" in " ".join(item.value for item in app.markdown)


@pytest.mark.parametrize("page", ["explore", "compare", "planning"])
@pytest.mark.parametrize("value", [0, 5])
def test_one_value_for_all_categories_leaves_no_error_and_breaks_no_page(visit, project, page, value):
    names = gmse_core.load(project).categories
    app = visit(page, LINK | {"sum": list(names), "value": [f"{name}={value}" for name in names]})
    if page == "explore":
        assert np.allclose(columns(app.dataframe[0])["95% to"][0], value)
    elif page == "compare":
        assert any("No difference is shown to be real" in item.value for item in app.markdown)


def test_an_errors_parts_name_the_mean(visit):
    assert any(item.value.startswith("The mean is ") for item in visit("explore", tab="Parts of an error").caption)


def test_the_command_reproduces_the_table(visit, means, gmse, project, monkeypatch):
    monkeypatch.chdir(project.parent)
    output = gmse(*shlex.split(visit("explore", tab="Command").code[0].value)[1:])[1]
    found, figures = pd.read_csv(io.StringIO(output)), ["estimate", "ci_low", "gmse_full"]
    assert set(found["category"]) == {"Years"}
    assert np.allclose(found[figures], means[figures])


@pytest.mark.parametrize("show", ["share", "total"])
def test_compare_and_planning_follow(visit, project, show):
    link = LINK | {"first": ["gender=Female"], "second": ["gender=Male"], "show": [show]}
    sides = {"gender": "Female"}, {"gender": "Male"}
    expected = gmse_core.load(project).difference(*sides, categories={"Years": VALUES}, measure=show)
    assert np.allclose(columns(visit("compare", link).dataframe[0])["Difference"][0], expected["difference"])
    assert any(" of Years)" in item.value for item in visit("planning", link).markdown)


@pytest.mark.parametrize("page", ["release", "briefing", "validation"])
def test_pages_of_counts_say_that_values_are_not_used(visit, page):
    app = visit(page)
    assert sum("values are not used" in item.value for item in app.info) == 1
    assert app.session_state["link"]["value"] == PAIRS


def test_a_rate_says_that_values_are_not_used(visit):
    app = visit("explore", LINK | {"among": ["level 1", "level 2"]})
    assert "Rate" in columns(app.dataframe[0])
    assert any("values are not used" in item.value for item in app.caption)


def test_the_preview_refuses_values(visit, monkeypatch):
    monkeypatch.setenv("GMSE_PREVIEW", "1")
    assert "does not offer" in visit("release", {"value": PAIRS[:1]}, fails=True).error[0].value


@pytest.mark.parametrize(
    "bad", [["level 1=x"], ["level 1=inf"], ["level 1=1e15"], ["5"], ["other=2"], ["level 1=2", "level 1=3"]]
)
def test_a_bad_value_can_be_removed_from_the_link(visit, bad):
    app = visit("explore", LINK | {"value": bad}, fails=True)
    labelled(app.button, "Remove that from the link").click().run()
    assert not app.error
    assert app.session_state["link"]["sum"] == list(VALUES)
