"""Explore's headings, its chart's box and its map, on the demo."""

import json

import numpy as np
import pytest

RATE = ["Master's degree", "PhD"]


def columns(app):
    grid = app.dataframe[0]
    return {item["label"]: grid.value[key] for key, item in json.loads(grid.proto.columns).items() if "label" in item}


def figure(app, position):
    return json.loads(app.get("plotly_chart")[position].proto.spec)


def at_tab(app, name):
    app.session_state["tabs.explore"] = name
    return app.run()


def test_under_the_papers_estimate_the_papers_errors_are_headed_so(open_page, demo):
    app, paper = open_page("explore", by="province", estimator="expected", cv="cv"), demo.estimate("province")
    np.testing.assert_allclose(columns(app)["Paper's GMSE"], paper["gmse"])
    np.testing.assert_allclose(columns(app)["Paper's CV"], 100 * paper["cv"])
    assert figure(app, 0)["layout"]["yaxis"]["title"]["text"].startswith("Paper's CV")


@pytest.mark.parametrize("estimator", ["multilevel", "imputed", "draw", "observed"])
def test_no_other_estimators_errors_are_called_the_papers(open_page, demo, estimator):
    link = {"by": "municipality", "in.province": "Belmare", "estimator": estimator, "cv": "cv"}
    app, own = open_page("explore", **link), demo.estimate("municipality", {"province": "Belmare"}, estimator=estimator)
    np.testing.assert_allclose(columns(app)["Model-only CV"], 100 * own["cv"])
    texts = [app.dataframe[0].proto.columns, json.dumps(figure(app, 0)), *own.attrs["notices"]]
    texts += open_page("explore", **link, layout="pivot").main.selectbox[0].options
    assert not [text for text in texts if "paper's" in text.lower()]


def test_a_category_that_a_rate_lacks_falls_back_in_the_charts_box(open_page):
    app = at_tab(open_page("explore", by="gender", show="share", among=RATE, category="Primary"), "Chart")
    assert not app.error
    assert [trace["name"] for trace in figure(app, -1)["data"]] == RATE


def test_the_map_draws_the_town_that_a_table_by_province_is_filtered_on(open_page, demo):
    app = at_tab(open_page("explore", by="province", category="PhD", **{"in.municipality": "Belmare City"}), "Map")
    total = demo.estimate(where={"municipality": "Belmare City"})["estimate"].iloc[-1]
    (text,) = figure(app, -1)["data"][0]["text"]
    assert text.startswith(f"Belmare City: {total:,.0f},")


def test_the_map_says_which_units_an_areas_figure_is_of(open_page):
    app = at_tab(open_page("explore", by="province", **{"in.gender": "Female"}), "Map")
    assert figure(app, -1)["data"][0]["text"][0].startswith("Altavia: ")
    assert any("Gender is Female" in item.value and "of these units alone" in item.value for item in app.markdown)
