"""One control gives rates on every page, and the Model page shows the benchmarks."""

import json

import numpy as np
import pandas as pd
import pytest
from streamlit.testing.v1 import AppTest

import gmse_core
from gmse_ui.widgets.frame import script
from tests.support.registers import with_places, write_project

AMONG = ["level 1", "level 3"]
LINK = {"show": ["share"], "among": AMONG, "by": ["province"]}
WORDS = "shares among level 1 + level 3"


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder, register = tmp_path_factory.mktemp("rates"), with_places()
    usual = (register["education"].dropna() == "level 1").mean() * register["gender"].value_counts()
    published = (usual + pd.Series({"Female": 250, "Male": 0})).round().rename_axis("gender").rename("total")
    published.reset_index().assign(category="level 1").to_csv(folder / "totals.csv", index=False)
    return write_project(folder, register, 'benchmarks = "totals.csv"')


@pytest.fixture
def visit(monkeypatch, project):
    monkeypatch.setenv("GMSE_PROJECT", str(project))

    def run(page, link, **state):
        app = AppTest.from_file(str(script(page)), default_timeout=120)
        for key, value in {"routed": True, **state}.items():
            app.session_state[key] = value
        app.query_params.update(link)
        return app.run()

    return run


def text(app):
    assert not (app.error or app.exception)
    shown = [item.value for item in app.markdown] + [item.proto.body for item in app.get("html")]
    return " ".join(shown).replace("\\", "")


def control(app):
    return next(item for item in app.multiselect if item.label == "Rates: shares among")


def test_picking_two_categories_gives_the_librarys_rates(visit, project):
    app = visit("explore", {"by": ["province"]})
    control(app).select("level 3").run()
    assert "Pick at least one more category." in [item.value for item in app.caption]
    control(app).select("level 1").run()
    assert WORDS in text(app)
    assert (app.session_state["link"]["show"], sorted(app.session_state["link"]["among"])) == (["share"], AMONG)
    expected = gmse_core.load(project).estimate("province", measure="share", among=AMONG)
    np.testing.assert_allclose(app.dataframe[0].value["c2"], 100 * expected["estimate"])


@pytest.mark.parametrize("page", ["compare", "release", "briefing", "planning", "validation"])
def test_each_page_follows_the_link(visit, page):
    app = visit(page, LINK)
    assert (WORDS in text(app), control(app).value) == (True, AMONG)


@pytest.mark.parametrize("tab", ["Chart", "Parts of an error", "Estimators side by side", "Command"])
def test_explores_tabs_take_a_rate(visit, tab):
    app = visit("explore", LINK | {"estimator": ["benchmarked"]}, **{"tabs.explore": tab})
    assert WORDS in text(app)
    assert tab != "Command" or app.code[0].value.count("--among") == 2


def test_the_map_gives_no_shade_to_a_rate_that_may_be_of_nobody(visit, monkeypatch, tmp_path):
    register = with_places()
    register.loc[register.index[register["sampled"] == 0][0], "province"] = "AA"
    outlines = [
        {
            "type": "Feature",
            "properties": {"name": name},
            "geometry": {"type": "Polygon", "coordinates": [[[x, 0], [x + 1, 0], [x, 1], [x, 0]]]},
        }
        for x, name in enumerate(register["province"].unique())
    ]
    (tmp_path / "map.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": outlines}))
    monkeypatch.setenv("GMSE_PROJECT", str(write_project(tmp_path, register, 'map = "map.geojson"')))
    figure = json.loads(visit("explore", LINK, **{"tabs.explore": "Map"}).get("plotly_chart")[-1].proto.spec)
    assert [text for text in figure["data"][0]["text"] if "%" not in text] == ["AA: the rate may be of nobody"]
    assert figure["layout"]["shapes"][-1]["name"] == "No CV"


def test_an_unknown_category_in_a_link_is_an_error(visit):
    assert "level 9" in visit("explore", LINK | {"among": ["level 1", "level 9"]}).error[0].value


def test_the_model_page_warns_of_a_contradicted_benchmark_and_lists_it_first(visit):
    app = visit("model", {}, **{"tabs.model": "Benchmarks"})
    assert not (app.error or app.exception)
    assert any("contradicts 1 benchmark" in item.value for item in app.warning)
    first = app.dataframe[-1].value.iloc[0]
    assert (first["c0"], first["c2"] > 3, first["c3"]) == ("Female", True, "⚠ Contradicts")
