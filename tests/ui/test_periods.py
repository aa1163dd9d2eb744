"""The pages of a project with periods. Sizes are checked against counts of the register."""

import io
import json
import re
import shlex

import numpy as np
import pandas as pd
import pytest
from streamlit.testing.v1 import AppTest

import gmse_core
from gmse_ui.widgets.frame import script
from tests.support.registers import with_years, write_project

YEARS = with_years()
YEARS.loc[(YEARS["year"] == 2022) & (YEARS["province"] == "FC"), "province"] = "MI"
SIZES = YEARS["year"].value_counts()
_OUTLINES = [
    {
        "type": "Feature",
        "properties": {"name": name},
        "geometry": {"type": "Polygon", "coordinates": [[[x, 0], [x + 1, 0], [x, 1], [x, 0]]]},
    }
    for x, name in enumerate(["NA", "MI", "RM", "FC"])
]


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("years")
    (folder / "map.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": _OUTLINES}))
    return write_project(folder, YEARS, 'period = "year"', 'map = "map.geojson"', 'psu = "psu"')


@pytest.fixture(scope="module")
def yearly(project):
    return gmse_core.load(project)


@pytest.fixture
def visit(monkeypatch, project):
    monkeypatch.setenv("GMSE_PROJECT", str(project))

    def opened(page, tab=None, fails=False, **link):
        app = AppTest.from_file(str(script(page)), default_timeout=60)
        app.session_state["routed"] = True
        if tab:
            app.session_state[f"tabs.{page}"] = tab
        app.query_params.update(link)
        app.run()
        assert not app.exception
        assert bool(app.error) == fails, [error.value for error in app.error]
        return app

    return opened


def text(app):
    return "\n".join([*(item.value for item in app.markdown), *(item.proto.body for item in app.get("html"))])


def box(app, label):
    return next(item for item in app.selectbox if item.label == label)


def traces(app):
    return json.loads(app.get("plotly_chart")[-1].proto.spec)["data"]


def test_explore_opens_on_the_latest_period_and_the_picker_goes_into_the_link(visit):
    app = visit("explore")
    assert f"{SIZES[2023]:,} units" in text(app)
    assert "Year" not in [item.label for item in app.multiselect]
    box(app, "Year").select("2021").run()
    assert "Year 2021: the whole register, by Province" in text(app)
    assert f"{SIZES[2021]:,} units" in text(app)
    assert app.session_state["link"]["period"] == ["2021"]


def test_a_breakdown_by_period_counts_the_units_of_one(visit):
    app = visit("explore", "Map", by=["age", "year"])
    assert f"{SIZES[2023]:,} units, {YEARS.query('year == 2023')['sampled'].sum()} sampled in 2023" in text(app)
    assert "Year 2023" in text(app)
    assert box(app, "Year").disabled


def test_filters_joined_by_or_stay_within_the_period_and_so_does_their_command(visit, gmse, project):
    app = visit("explore", "Command", by="", period="2021", match="any", **{"in.age": "old", "in.gender": "Male"})
    units = len(YEARS.query("year == 2021 and (age == 'old' or gender == 'Male')"))
    assert f"{units:,} units" in text(app)
    output = gmse("estimate", project, *shlex.split(app.code[0].value)[3:])[1]
    assert set(pd.read_csv(io.StringIO(output))["units"]) == {units}


@pytest.mark.parametrize(
    ("link", "message"),
    [({"period": "1999"}, "Unknown level"), ({"in.year": ["2021", "2022"]}, "never"), ({"not.year": "2021"}, "never")],
)
def test_a_link_to_no_single_period_is_an_error(visit, link, message):
    assert message in visit("explore", fails=True, **link).error[0].value


def test_the_trend_has_each_periods_interval_and_a_gap_where_a_domain_has_no_unit(visit, yearly):
    app = visit("explore", "Trend", period="2021")
    line, table = traces(app)[0], yearly.estimate("year").query("category == 'level 1'")
    np.testing.assert_allclose(line["y"], table["estimate"])
    np.testing.assert_allclose(np.add(line["y"], line["error_y"]["array"]), table["ci_high"])
    app.session_state["tabs.explore"] = "Trend"
    box(app, "Trend of").select("FC").run()
    assert [value is None for value in traces(app)[0]["y"]] == [False, True, False]


def test_compare_marks_the_changes_since_the_previous_period(visit, yearly):
    app = visit("compare", compare="periods", by="province")
    table, shown = yearly.difference({"year": [2023]}, {"year": [2022]}, "province"), app.dataframe[0].value
    np.testing.assert_allclose(shown["c5"], table["difference"])
    marks = np.where(table["significant"], np.where(table["difference"] > 0, "▲", "▼"), "")
    assert shown["c2"].str.extract("([▲▼]?)")[0].tolist() == marks.tolist()
    assert set(marks) == {"▲", "▼", ""}
    real = table[table["significant"]].sort_values("difference")
    for word, row in {"Higher": real.iloc[-1], "Lower": real.iloc[0]}.items():
        assert re.search(rf"{word} in 2023:\*\* (\d+, most of all )?{row['province']}: {row['category']}", text(app))
    assert "1 level in only some periods: 'FC'" in app.warning[0].value
    box(app, "Earlier period").select("2021").run()
    assert "since 2021" in text(app)
    assert "2021 is the first period" in visit("compare", compare="periods", period="2021").info[0].value


def test_the_trend_and_the_changes_take_a_rate(visit, yearly):
    link = {"show": "share", "among": ["level 1", "level 2"], "by": ""}
    rates = yearly.estimate("year", measure="share", among=link["among"]).query("category == 'level 1'")["estimate"]
    np.testing.assert_allclose(traces(visit("explore", "Trend", **link))[0]["y"], rates)
    shown = visit("compare", compare="periods", **link).dataframe[0].value
    assert shown["c4"][0] == pytest.approx(100 * rates.diff().iloc[-1])


def test_a_named_domain_is_of_the_pages_period_unless_it_names_its_own(visit, yearly):
    domains = {"Then": {"year": ["2021"]}, "Picked": {}}
    saved = json.dumps({"format": "gmse-domains", "version": 1, "domains": domains})
    shown = visit("compare", domains=saved, period="2022").dataframe[-1].value
    assert shown[["c2", "c3"]].sum().tolist() == pytest.approx([SIZES[2021], SIZES[2022]])


def test_a_plan_is_measured_against_its_own_periods_register(visit):
    app = visit("planning", period="2021", by="year")
    line = json.loads(app.get("plotly_chart")[0].proto.spec)["layout"]["shapes"][1]
    assert line["x0"] == pytest.approx(YEARS.query("year == 2021")["pi"].sum())


def test_the_model_page_counts_each_clusters_units_in_its_own_period(visit):
    sample = YEARS.query("sampled == 1")
    metrics = {item.label: item for item in visit("model", "The sample").metric}
    assert metrics["Register"].value == f"{SIZES[2023]:,}"
    mean = sample.groupby(["year", "psu"]).size().mean()
    assert metrics["Primary sampling units"].proto.delta_description.startswith(f"{mean:.1f}")


@pytest.mark.parametrize("tab", ["What would pass", "Map", "Statuses at a glance"])
def test_release_shows_a_table_by_period_and_maps_the_latest(visit, tab):
    app = visit("release", tab, by=["year", "province"])
    assert all(str(year) in text(app) for year in SIZES.index)
    if tab == "Map":
        assert "Year is 2023" in text(app)
        assert "Not in the table" not in [trace.get("name") for trace in traces(app)]


@pytest.mark.parametrize(
    ("page", "tab"),
    [
        ("briefing", None),
        *(("explore", tab) for tab in ("Chart", "Parts of an error", "Estimators side by side")),
        *(("model", tab) for tab in ("What it misses", "Predictions", "Residuals", "Coefficients", "Sparse cells")),
    ],
)
def test_the_other_views_open(visit, page, tab):
    visit(page, tab, period="2022", by=["year", "age"])


def test_validation_holds_out_the_picked_periods_sample(visit):
    app = visit("validation", period="2021", by="")
    next(button for button in app.button if button.label == "Run").click().run()
    assert app.dataframe[0].value["c1"].sum() == YEARS.query("year == 2021")["sampled"].sum()


def test_the_preview_offers_periods_only_where_the_project_does(visit, monkeypatch, tmp_path):
    monkeypatch.setenv("GMSE_PREVIEW", "1")
    app = visit("release", period="2021", **{"in.age": "old"})
    assert "Year is 2021 and Age is old" in text(app)
    assert [item.label for item in app.selectbox].count("Year") == 1
    monkeypatch.setenv(
        "GMSE_PROJECT", str(write_project(tmp_path, YEARS, 'period = "year"', 'preview_variables = ["age"]'))
    )
    assert "Year" not in [item.label for item in visit("release").selectbox]
    for link in ({"period": "2021"}, {"in.year": "2021"}, {"by": "year"}):
        visit("release", fails=True, **link)


def test_a_project_without_periods_has_none_of_this(visit, monkeypatch, tmp_path, register):
    monkeypatch.setenv("GMSE_PROJECT", str(write_project(tmp_path, register)))
    assert "Trend" not in [tab.label for tab in visit("explore").tabs]
    assert "Compare" not in [item.label for item in visit("compare", compare="periods").get("button_group")]
