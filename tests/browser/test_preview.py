"""The preview, as an outside visitor meets it."""

import re

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from tests.support.browser import assert_no_fault, dashboard, download, pick, press, settle, visit
from tests.support.registers import random_register, write_project


@pytest.fixture(scope="module")
def preview(browser):
    with dashboard("--preview") as address:
        yield address


def violations(page, part=None):
    return [(item["id"], item["nodes"][0]["html"]) for item in Axe().run(page, part).response["violations"]]


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_our_own_markup_passes_axe(new_page, preview, server, tmp_path, scheme):
    page = new_page(color_scheme=scheme)
    for address in (f"{preview}/?by=province&by=gender", f"{server}/briefing"):
        visit(page, address)
        expect(page.locator(".gmse table")).to_be_visible(timeout=60_000)
        assert violations(page, ".gmse") == []
    report = tmp_path / "report.html"
    report.write_bytes(download(page, "Download the report").read_bytes())
    page.goto(report.as_uri())
    assert violations(page) == []


def test_a_phone_shows_the_controls_and_the_table_without_scrolling_sideways(page, preview):
    page.set_viewport_size({"width": 375, "height": 740})
    visit(page, preview)
    expect(page.get_by_role("combobox", name="Break down by")).to_be_in_viewport()
    expect(page.locator("table.release tbody tr").first).to_be_in_viewport()
    assert page.get_by_test_id("stMain").evaluate("main => main.scrollWidth") <= 375


def test_a_link_with_too_many_columns_shows_them_as_rows(page, preview):
    visit(page, f"{preview}/?by=municipality&columns=municipality")
    expect(page.locator("table.release tbody th").first).to_be_visible()
    expect(page.get_by_role("combobox", name="In columns")).to_be_visible()
    assert_no_fault(page)


def tab_to(page, target):
    for _ in range(40):
        page.keyboard.press("Tab")
        if target.evaluate("item => item === document.activeElement"):
            return
    raise AssertionError("The Tab key never reaches it.")


def test_a_table_is_built_and_downloaded_by_keyboard(page, preview):
    visit(page, preview)
    tab_to(page, page.get_by_role("combobox", name="Break down by"))
    page.keyboard.type("Gender")
    for key in ("ArrowDown", "Enter", "Escape"):
        page.keyboard.press(key, delay=200)
    expect(page.get_by_text("by Gender and Province")).to_be_visible()
    settle(page)
    tab_to(page, page.locator(".gmse .scroll"))
    tab_to(page, page.get_by_role("button", name="Export").first)
    page.keyboard.press("Enter")
    tab_to(page, page.get_by_role("button", name="CSV", exact=True).first)
    with page.expect_download() as started:
        page.keyboard.press("Enter")
    assert started.value.path().read_text("utf-8-sig").startswith("gender,province,category,estimate")


def test_the_preview_speaks_the_projects_language(page, tmp_path):
    keys = ['language = "it"', 'variable_labels = { province = "Provincia" }']
    with dashboard(write_project(tmp_path, random_register(units=9_000), *keys), "--preview") as address:
        visit(page, address)
        expect(page.locator("table.release thead th").first).to_have_text("Provincia")
        expect(page.locator("table.release td").first).to_contain_text(",")
        press(page, "Esporta")
        for english in ("Build a table", "Break down by", "Totals", "Notes", "Method", "Separator and"):
            expect(page.get_by_text(english)).to_have_count(0)
        expect(page.get_by_text("indagini")).to_have_count(0)
        assert_no_fault(page)

        page.keyboard.press("Escape")
        expect(page.locator("html")).to_have_attribute("lang", "it")
        expect(page.get_by_test_id("stMainMenu")).to_be_hidden()
        pick(page, "Classifica per", "Gender")
        page.get_by_role("combobox", name="Classifica per").click()
        expect(page.get_by_text("Si possono scegliere al massimo 2 voci")).to_be_visible()
        page.keyboard.press("Escape")
        expect(page.get_by_role("button", name="Rimuovi Provincia")).to_be_visible()
        expect(page.get_by_role("button", name=re.compile("^(Open|Clear|Remove|Help|Main menu)"))).to_have_count(0)
        visit(page, f"{address}/nulla")
        expect(page.get_by_text("Pagina non trovata")).to_be_visible()


def test_a_visitor_on_a_phone_finds_the_graduates_of_a_town(page, preview, demo):
    page.set_viewport_size({"width": 390, "height": 844})
    visit(page, f"{preview}/?utm_source=letter&fbclid=1")
    pick(page, "Find a place", "Belmare 07")
    table = demo.release("municipality", categories="Graduates", estimator="multilevel")
    row = table.set_index("municipality").loc["Belmare 07"]
    first = page.locator(".place dl > div").first
    expect(first).to_be_in_viewport(ratio=1)
    expect(first).to_contain_text(
        re.compile(rf"Graduates\s+{row.estimate:,.0f}\s+Very likely between {row.ci_low:,.0f} and {row.ci_high:,.0f}")
    )
    expect(page.locator("table.release tbody th")).to_have_text(["Municipality is Belmare 07"])
    assert [text.split(":")[0] for text in page.locator(".st-key-map .js-plotly-plot").evaluate(_HOVER)] == [
        "Belmare 07"
    ]


_HOVER = "chart => Array.from(chart._fullData[0].text)"


def test_the_rows_names_stay_in_view_when_a_table_scrolls(page, preview):
    page.set_viewport_size({"width": 390, "height": 844})
    visit(page, f"{preview}/?by=province&by=gender")
    names = page.locator("table.release tbody tr").first.locator("th")
    before = [name.bounding_box()["x"] for name in names.all()]
    assert page.locator(".gmse .scroll").evaluate("box => { box.scrollLeft = 300; return box.scrollLeft }") == 300
    assert [name.bounding_box()["x"] for name in names.all()] == pytest.approx(before, abs=1)


def test_the_demos_release_page_opens_on_the_previews_figures(new_page, preview, server):
    cells = []
    for address in (f"{server}/release", preview):
        visit(page := new_page(), address)
        cells.append(page.locator("table.release td").all_inner_texts())
    assert cells[0] == cells[1] and len(cells[0]) == 90
