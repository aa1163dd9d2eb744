import io
import re
import shlex

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

import gmse_core
from tests.support.browser import (
    assert_no_fault,
    dashboard,
    download,
    go_to,
    grid_text,
    open_tab,
    pick,
    press,
    settle,
    traces,
    units,
    visit,
)
from tests.support.registers import random_register, with_places, write_project


def test_the_first_screen_is_useful_before_any_click(page, server, demo):
    visit(page, server)
    expect(units(page)).to_have_text(re.compile("^300,000 units"))
    expect(page.get_by_test_id("stAlert")).to_have_count(0)
    open_tab(page, "Chart")
    points = [y for trace in traces(page, "totals") for y in trace["y"]]
    assert sorted(points) == pytest.approx(sorted(demo.estimate(by="province", estimator="multilevel")["estimate"]))
    assert page.locator(".st-key-cv .js-plotly-plot").evaluate("chart => chart._fullLayout.yaxis.type") == "log"
    assert all(trace["whiskers"] for trace in traces(page, "totals"))
    assert page.evaluate("document.documentElement.scrollWidth") <= 1366


@pytest.mark.parametrize("query", ["", "by=municipality&by=gender&by=age_class&in.province=Belmare"])
def test_the_table_starts_in_the_upper_half_with_its_interval_and_errors_in_view(page, server, query):
    visit(page, f"{server}/?{query}")
    traces(page, "cv")
    table, plot = (
        part.bounding_box() for part in (page.get_by_test_id("stDataFrame").first, page.locator(".st-key-cv"))
    )
    assert table["y"] < 768 / 2 and plot["x"] + plot["width"] <= 1366
    assert (plot["y"] < 768 / 2) == (query == "")  # a wide table has the plot below it
    assert page.locator(".st-key-cv .js-plotly-plot").evaluate("chart => chart._fullLayout._size.w") > 240
    # The grid keeps a copy of only those columns that it draws.
    assert {"Education", "Total (θ̂)", "95% from", "95% to", "Full GMSE", "Full CV"} <= set(grid_text(page))
    expect(page.locator(".st-key-cv").get_by_text("Caution > 16.5%")).to_be_visible()
    expect(page.get_by_text("above the dotted line, a figure is published with a warning")).to_be_visible()
    assert not re.search("age_class|education_2011|[Pp]ublished(?! with)", page.locator("body").inner_text())


def test_picking_a_point_shows_its_row(page, server, demo):
    visit(page, f"{server}/?estimator=multilevel")
    table = demo.estimate("province", estimator="multilevel")
    row = table.loc[table["cv_full"].idxmax()]
    traces(page, "cv")
    boxes = [point.bounding_box() for point in page.locator(".st-key-cv .scatterlayer .point").all()]
    highest = min(boxes, key=lambda box: box["y"])
    page.mouse.click(highest["x"] + highest["width"] / 2, highest["y"] + highest["height"] / 2, delay=50)
    rows = page.get_by_test_id("stDataFrame").first.locator("tbody tr")
    expect(rows).to_have_count(1)
    expect(rows).to_contain_text(row["province"] + row["category"])
    press(page, "Show all rows")
    expect(rows.nth(5)).to_be_attached()


def test_many_domains_are_sorted_dots_and_the_map_shows_the_estimate_and_its_cv(page, server, demo):
    visit(page, f"{server}/?by=municipality&in.province=Belmare&category=Primary")
    table = demo.estimate("municipality", {"province": "Belmare"}).query("category == 'Primary'")
    open_tab(page, "Chart")
    (dots,) = traces(page, "totals")
    assert dots["whiskers"] and dots["x"] == pytest.approx(np.sort(table["estimate"])[::-1])
    open_tab(page, "Map")
    expect(page.locator(".st-key-map .legendtext").nth(4)).to_contain_text(f"{table['estimate'].max():,.0f}")
    page.locator(".st-key-map .js-plotly-plot").evaluate(
        "chart => Plotly.Fx.hover(chart, [{curveNumber: 0, pointNumber: 0}])"
    )
    expect(page.locator(".st-key-map .hovertext")).to_contain_text(f"{table['municipality'].iloc[0]}: ")
    page.get_by_role("radio", name="Full CV").last.click()
    expect(page.locator(".st-key-map .legendtext").nth(4)).to_contain_text(f"{table['cv_full'].max():.1%}")
    assert "shade=cv_full" in page.url
    open_tab(page, "Estimators side by side")
    expect(page.get_by_text("It is furthest off in")).to_be_visible()
    open_tab(page, "GMSE over categories")
    assert "Municipality" in grid_text(page, 1)
    assert_no_fault(page)


def test_the_estimator_is_one_switch_that_follows_the_visitor(page, server, demo):
    visit(page, server)
    place = page.locator(".st-key-estimator").bounding_box()["y"]
    press(page, "The paper's estimate")
    page.reload()
    expected = demo.estimate("province")
    expect(page.get_by_text(f"† Model check: in {expected['check_failed'].sum()} cells")).to_be_in_viewport()
    assert f"† {expected.query('check_failed')['category'].iloc[0]}" in grid_text(page)
    for name in ("Compare", "Briefing", "Release"):
        go_to(page, name)
        expect(page.get_by_role("radio", name="The paper's estimate")).to_be_checked()
        assert page.locator(".st-key-estimator").bounding_box()["y"] == pytest.approx(place, abs=2)
    released = demo.release("province", estimator="expected")
    expect(page.get_by_role("cell", name=f"{released['estimate'][4]:,.0f}")).to_be_visible()
    press(page, "More")
    press(page, "Observed values kept")
    expect(page.get_by_role("radio", name="Observed values kept")).to_be_checked()
    assert "estimator=observed" in page.url
    assert_no_fault(page)


def test_a_project_can_make_the_multilevel_estimate_its_default(page, tmp_path):
    project = write_project(tmp_path, with_places(), 'area = "town"', 'estimator = "multilevel"')
    with dashboard(project) as address:
        visit(page, f"{address}/?by=town")
        expect(page.get_by_role("radio", name="Multilevel")).to_be_checked()
        press(page, "The paper's estimate")
        open_tab(page, "Command")
        expect(page.get_by_test_id("stCode")).to_contain_text("--estimator expected")
        open_tab(page, "Parts of an error")
        expect(page.locator(".st-key-components").get_by_text("Areas differ beyond their")).to_be_visible()


def test_a_selection_survives_a_reload_and_a_page_change_and_downloads(page, server, demo, gmse):
    visit(page, f"{server}/?by=province")
    pick(page, "Gender", "Female")
    press(page, "All but these")
    pick(page, "Break down by", "Citizen")
    sentence = page.get_by_text("Units where Gender is not Female, by Province and Citizen")
    expect(sentence).to_be_visible()
    go_to(page, "Model")
    page.reload()
    settle(page)
    go_to(page, "Explore")
    expect(sentence).to_be_visible()

    file = download(page, "CSV")
    expected = demo.estimate(by=["province", "citizen"], where={"gender": "Male"})
    assert pd.read_csv(file)["gmse"].tolist() == pytest.approx(expected["gmse"].tolist())
    open_tab(page, "Command")
    _, out, _ = gmse(*shlex.split(page.get_by_test_id("stCode").inner_text())[1:])
    assert len(out.splitlines()) == len(expected) + 1
    assert out.splitlines()[1].split(",")[:5] == file.read_text("utf-8-sig").splitlines()[1].split(",")[:5]


def test_the_cv_plot_keeps_empty_samples_and_switches_to_totals(page, server, demo):
    visit(page, f"{server}/?by=municipality&in.province=Altavia")
    table = demo.estimate(by="municipality", where={"province": "Altavia"})
    empty = sum(trace["x"].count(0) for trace in traces(page, "cv"))
    assert empty == ((table["sample_size"] == 0) & table["cv_full"].notna()).sum() > 0
    press(page, "CV by total")
    expect(page.get_by_text("Estimated total (θ̂), units (log scale)")).to_be_attached()


def test_a_link_of_the_first_release_opens(page, server):
    visit(page, f"{server}/explore?by=&in.gender=Female&not.citizen=Yes&match=any&layout=pivot&measure=gmse")
    expect(page.get_by_text("Units where Gender is Female or Citizen is not Yes", exact=True)).to_be_visible()
    assert "Illiterate" in grid_text(page)
    assert_no_fault(page)


def test_an_empty_domain_is_a_sentence(page, server):
    visit(page, f"{server}/?in.province=Altavia&in.municipality=Meridia+City")
    expect(page.get_by_text("No unit of the register is in this domain")).to_be_visible()
    assert_no_fault(page)


def test_controls_come_back_as_they_were_after_an_empty_domain(page, server):
    visit(page, f"{server}/?in.province=Altavia&show=share")
    shares = page.locator(".st-key-headline").get_by_role("radio", name="Shares")
    expect(shares).to_be_checked()
    pick(page, "Municipality", "Meridia City")
    expect(page.get_by_text("No unit of the register is in this domain")).to_be_visible()
    press(page, "Clear filters")
    expect(shares).to_be_checked()


def test_a_bad_link_is_explained_and_can_be_cleared(page, server):
    visit(page, f"{server}/?in.gender=Femal")
    expect(page.get_by_text("Did you mean 'Female'?")).to_be_visible()
    expect(units(page)).to_have_count(0)
    press(page, "Clear the selection")
    expect(units(page)).to_have_text(re.compile("^300,000 units"))


def test_labels_stay_text_and_a_changed_file_is_refitted(page, tmp_path, register):
    label = "<b>x</b> **y** :smile: $z$ ![i](i.png) -> www.a.it"
    register["education"] = register["education"].replace("level 1", label)
    project = write_project(tmp_path, register, f"title = {label!r}")
    with dashboard(project) as address:
        visit(page, address)
        assert page.locator("h1").inner_text().replace("\u2060", "") == label
        expect(page.locator(".st-key-cv .legendtext").first).to_contain_text("<b>x</b> **y**")
        expect(page.get_by_text("Synthetic")).to_have_count(0)

        register.iloc[:800].to_csv(tmp_path / "register.csv", index=False)
        visit(page, address)
        expect(units(page)).to_have_text(re.compile("^800 units"))

        (tmp_path / "register.csv").unlink()
        visit(page, address)
        expect(page.get_by_text("Cannot open")).to_be_visible()
        expect(page.get_by_test_id("stException")).to_have_count(0)


def test_small_domains_say_which_cv_to_trust_and_the_plot_switches(page, server, demo):
    visit(page, f"{server}/?by=municipality&in.province=Belmare")
    table = demo.estimate(by="municipality", where={"province": "Belmare"})
    expect(page.get_by_text("Trust the full CV")).to_be_visible()
    assert traces(page, "cv")[4]["y"] == pytest.approx(table["cv_full"][4::8].tolist())
    page.get_by_role("radio", name="The paper's errors").click()
    expect(page.get_by_text("Paper's CV, % (log scale)")).to_be_attached()
    assert traces(page, "cv")[4]["y"] == pytest.approx(table["cv"][4::8].tolist())
    headings = page.get_by_test_id("stDataFrame").first.locator("th")
    expect(headings.nth(5)).to_have_text("Paper's GMSE")
    expect(headings.nth(6)).to_have_text("Paper's CV")
    open_tab(page, "Parts of an error")
    assert sum(traces(page, "components")[0]["x"]) == pytest.approx(1)


def test_the_command_reproduces_shares_of_a_sum_under_another_estimator(page, server, demo, gmse):
    visit(page, f"{server}/?by=gender&show=share&estimator=observed&confidence=0.9&sum=PhD&sum=Master's+degree")
    open_tab(page, "Command")
    _, out, _ = gmse(*shlex.split(page.get_by_test_id("stCode").inner_text())[1:])
    sums = {"sum": ["PhD", "Master's degree"]}
    expected = demo.estimate("gender", categories=sums, measure="share", estimator="observed", confidence=0.9)
    for source in (io.StringIO(out), download(page, "CSV")):
        assert pd.read_csv(source)["ci_low"].tolist() == pytest.approx(expected["ci_low"].tolist())


def test_thousands_of_levels_are_searched_plotted_with_webgl_and_refused_past_the_limit(page, tmp_path):
    register = random_register(units=240_000, n_categories=5)
    register["province"] = [f"Town {row % 8_000}" for row in range(len(register))]
    with dashboard(write_project(tmp_path, register)) as address:
        visit(page, f"{address}/?by=province&by=age&by=gender")
        expect(page.get_by_text("a page shows 200,000 at most")).to_be_visible()
        visit(page, f"{address}/?by=province")
        assert {trace["type"] for trace in traces(page, "cv")} == {"scattergl"}
        visit(page, f"{address}/?by=age")
        page.get_by_role("textbox", name="Search Province").fill("n 7999")
        page.keyboard.press("Enter")
        settle(page)
        pick(page, "Province", "Town 7999")
        expect(units(page)).to_have_text(re.compile("^30 units"))


def test_a_small_error_is_not_shown_as_none_and_notes_and_terms_have_labels(page, tmp_path):
    register = random_register(units=9_000)
    register["old_job"] = pd.Series("farm", index=register.index[:100])
    register.loc[0, "province"] = "AA"
    labels = 'variable_labels = { age = "Age group" }'
    project = write_project(tmp_path, register, 'area = "old_job"', labels)
    error = gmse_core.load(project).estimate("province")["gmse_full"]
    assert 0 < error[0] < 0.5 and error.max() > 100
    with dashboard(project) as address:
        visit(page, f"{address}/?by=province")
        assert {f"{error[0]:.2g}", f"{error[3]:,.0f}"} <= set(grid_text(page))
        expect(page.get_by_test_id("stAlert").filter(has_text="'Old job' is mostly missing")).to_be_visible()
        visit(page, f"{address}/model")
        open_tab(page, "Coefficients")
        assert any(text.startswith("Age group=") for text in grid_text(page))
