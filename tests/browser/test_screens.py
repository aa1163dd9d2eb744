"""Explore and the Briefing on a phone, a laptop and a large monitor."""

import pytest
from playwright.sync_api import expect

from gmse_ui.widgets.columns import text_width
from tests.support.browser import assert_no_fault, grid_text, open_tab, pick, press, traces, visit
from tests.support.layout import cut_labels

SUM = "sum=Bachelor's+degree&sum=Master's+degree&sum=PhD"


def show(page, address, width):
    page.set_viewport_size({"width": width, "height": 800})
    visit(page, address)


@pytest.mark.parametrize("query", ["", f"show=share&by=municipality&{SUM}"])
def test_a_laptop_shows_the_cv_column_whole(page, server, query):
    show(page, f"{server}/?{query}", 1280)
    grid_text(page)
    # The grid keeps a copy of only those columns that it draws, so the one after the CV has begun.
    headings = page.get_by_test_id("stDataFrame").first.locator("th").all_text_contents()
    assert "Full CV" in headings[:-1]


def test_row_names_stay_in_view_as_a_grid_scrolls_on_a_phone(page, server):
    show(page, server, 390)
    grid_text(page)
    grid = page.get_by_test_id("stDataFrame").first
    box = grid.locator("canvas").first.bounding_box()
    names = {"x": box["x"] + 4, "y": box["y"] + 4, "width": 150, "height": 100}
    page.wait_for_timeout(500)
    before = page.screenshot(clip=names)
    grid.locator(".dvn-scroller").evaluate("grid => grid.scrollLeft = 2000")
    expect(grid.locator("th").last).to_have_text("its standard error")
    assert page.screenshot(clip=names) == before
    assert box["x"] >= 0 and 360 < box["x"] + box["width"] <= 390


def test_a_column_is_as_wide_as_its_text_in_the_grids_font(page, server):
    visit(page, server)
    texts = [chr(code) * 20 for code in range(32, 127)] + ["† Forlì-Cesena", "Ελλάδα", "Москва", "Île-de-France"]
    widths = page.evaluate(
        """texts => {
            const pen = document.createElement('canvas').getContext('2d');
            pen.font = `14px ${getComputedStyle(document.querySelector('[data-testid="stDataFrame"]')).fontFamily}`;
            return texts.map(text => pen.measureText(text).width);
        }""",
        texts,
    )
    assert [text for text, width in zip(texts, widths, strict=True) if width + 16 > text_width([text])] == []


@pytest.mark.parametrize("query", ["", "by=&show=share&among=Bachelor's+degree&among=Master's+degree&among=PhD"])
def test_a_phone_cuts_no_label_of_a_chart(page, server, query):
    show(page, f"{server}/?{query}", 390)
    for tab, key in (("Chart", "totals"), ("Parts of an error", "components")):
        open_tab(page, tab)
        traces(page, key)
        assert cut_labels(page) == []


def test_a_phone_shows_the_menu_and_every_column_of_the_briefing(page, server):
    show(page, f"{server}/briefing", 390)
    expect(page.get_by_text("Suppressed: too unreliable to publish.")).to_be_visible()
    expect(page.get_by_test_id("stMainMenu")).to_be_in_viewport(ratio=1)
    edges = page.locator(".details th, .details td").evaluate_all(
        "all => all.map(e => e.getBoundingClientRect().right)"
    )
    assert len(edges) == 6 * 9 and max(edges) <= 390


@pytest.mark.parametrize("query", ["", "minimum_units=3"])
def test_the_briefings_report_is_named_as_a_trial_only_under_one(page, server, query):
    visit(page, f"{server}/briefing?{query}")
    with page.expect_download() as started:
        page.get_by_role("button", name="Download the report").first.click()
    assert ("trial" in started.value.suggested_filename) == bool(query)


def test_axes_follow_a_switch_of_theme(page, server):
    visit(page, server)
    tick = page.locator(".st-key-cv .ytick text").first
    expect(tick).to_have_css("fill", "rgb(20, 35, 46)")
    page.get_by_test_id("stMainMenu").click()
    page.get_by_role("menuitemradio", name="Dark").click()
    expect(tick).to_have_css("fill", "rgb(232, 239, 244)")


def test_a_category_chosen_for_totals_does_not_break_a_rate(page, server):
    visit(page, f"{server}/?by=gender&show=share&among=Master's+degree&among=PhD")
    open_tab(page, "Chart")
    press(page, "Totals")
    pick(page, "Category", "Primary")
    press(page, "Shares")
    assert_no_fault(page)
    expect(page.locator(".st-key-totals .legendtext")).to_have_text(["Master's degree", "PhD"])
