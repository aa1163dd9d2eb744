import base64
import json
import re
import struct
import sys

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

import gmse_core
from tests.support.browser import (
    assert_no_fault,
    dashboard,
    download,
    free_port,
    go_to,
    open_tab,
    pick,
    press,
    running,
    settle,
    traces,
    units,
    visit,
)
from tests.support.registers import random_register, write_project
from tests.support.wire import Wire, figures_in

ADVICE = "Look for tables that release more"


def test_the_release_page_shows_the_table_map_advice_and_exports(page, server, demo):
    visit(page, f"{server}/release?by=municipality&in.province=Belmare")
    expected = demo.release("municipality", {"province": "Belmare"}, margins=True)
    expect(page.locator("table.release td.suppressed")).to_have_count(int((expected["status"] == "suppressed").sum()))
    press(page, ADVICE)
    expect(page.get_by_text("These steps release a larger share")).to_be_visible()
    expect(page.get_by_text("differencing between tables")).to_be_visible()
    open_tab(page, "Statuses at a glance")
    assert traces(page, "statuses")[0]["type"] == "heatmap"
    open_tab(page, "Map")
    press(page, "Status")
    expect(page.locator(".st-key-map .legendtext").first).to_have_text("Release")
    press(page, "Export")
    pd.testing.assert_frame_equal(pd.read_parquet(download(page, "Parquet")), expected)
    page.keyboard.press("Escape")
    pick(page, "In columns", "Municipality")
    expect(page.locator("table.release thead th").nth(1)).to_have_text("Belmare City")
    visit(page, f"{server}/release?by=province")
    press(page, ADVICE)
    expect(page.get_by_text("Merge Education")).to_be_visible()
    expect(page.get_by_text("only areas that touch on the map")).to_be_visible()


def test_a_trial_of_other_thresholds_changes_the_table_and_keeps_its_controls_open(page, server):
    visit(page, f"{server}/release?by=province&estimator=multilevel")
    suppressed = page.locator("table.release td.suppressed")
    expect(suppressed.first).to_be_visible()
    press(page, "Try other rules")
    page.get_by_role("spinbutton", name="Suppress CV").fill("100")
    page.keyboard.press("Enter")
    expect(suppressed).to_have_count(0)
    expect(page.get_by_role("spinbutton", name="Minimum size")).to_be_in_viewport()
    page.keyboard.press("Escape")
    press(page, "Back to the project's rules")
    expect(suppressed.first).to_be_visible()


def test_the_advice_shows_progress_beside_the_table_and_can_be_cancelled(page, server):
    page.set_default_timeout(90_000)  # the table has 107,000 rows, and other tests share the cores
    visit(page, f"{server}/release?by=municipality&by=education_2011&by=age_class")
    page.get_by_role("button", name=ADVICE).click()
    expect(page.get_by_role("progressbar")).to_be_visible()
    expect(page.locator("table.release")).to_be_visible()
    page.get_by_role("button", name="Cancel").click()
    expect(page.get_by_role("button", name=ADVICE)).to_be_visible()
    expect(page.get_by_role("progressbar")).to_have_count(0)


def test_too_many_levels_for_columns_leave_the_table_its_picker_and_the_briefing(page, server):
    visit(page, f"{server}/release?by=municipality&estimator=multilevel&columns=municipality")
    page.get_by_role("combobox", name="In columns").click()
    expect(page.get_by_role("option")).to_have_text(["Columns: Education"])
    assert_no_fault(page)
    visit(page, f"{server}/briefing?by=municipality&estimator=multilevel&columns=municipality")
    assert b"Belmare City" in download(page, "Download the report").read_bytes()
    assert_no_fault(page)


def test_the_briefing_is_one_screen_and_its_report_prints_offline(page, server, tmp_path):
    visit(page, server)
    go_to(page, "Briefing")
    expect(page.get_by_text("levels of detail below")).to_be_visible()
    expect(page.get_by_test_id("stSidebar")).to_be_hidden()
    expect(page.get_by_role("button", name="Download the report").first).to_be_in_viewport(ratio=1)
    report = tmp_path / "report.html"
    report.write_bytes(download(page, "Download the report").read_bytes())
    page.goto(report.as_uri())
    expect(page.locator("table")).to_have_count(2)
    assert len(re.findall(rb"/Type\s*/Page\b", page.pdf(prefer_css_page_size=True))) <= 3


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    """Sizes are so large that no other figure is the same. FC is too small, and NA is withheld to hide it."""
    folder, register = tmp_path_factory.mktemp("preview"), random_register()
    register["n"] = register["province"].map({"FC": 7_001, "NA": 20_011, "MI": 40_009, "RM": 50_021})
    register["secret_variable"] = "secret_level"
    squares = [
        {
            "properties": {"code": name},
            "geometry": {"type": "Polygon", "coordinates": [[[x, 0], [x + 1, 0], [x, 1], [x, 0]]]},
        }
        for x, name in enumerate(["FC", "NA", "MI", "TO"])
    ]
    (folder / "map.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": squares}))
    keys = ['count = "n"', "minimum_units = 2_000_000", 'map = "map.geojson"', 'area = "secret_variable"']
    return write_project(folder, register, *keys, 'preview_variables = ["province", "gender"]', "preview_depth = 1")


def test_a_figure_is_found_in_any_spelling_but_not_inside_a_hash_or_decimals():
    figure = 562_349.9768
    packed = struct.pack("<d", figure)
    leaks = [b"<td>562,350</td>", b"[1.5,562349.9768]", b"a562350", packed, struct.pack("<q", 562_350)]
    for content in [*leaks, b'"bdata":"' + base64.b64encode(packed) + b'"']:
        assert figures_in(content, {figure}) == {figure}
    for content in [b"5d54439eb1cb5623503167006c724f26", b"5d562349-b1cb-4623-8031-67006c724f26", b"0.015623501"]:
        assert not figures_in(content, {figure})


def figures(project):
    table = gmse_core.load(project).estimate("province")
    hidden = table["province"].isin(["FC", "NA"])
    return set(np.ravel(table[hidden][["units", "estimate", "ci_low", "ci_high", "direct"]])), set(
        table[~hidden]["estimate"]
    )


def test_the_analysts_release_page_sends_no_withheld_figure_but_explore_does(page, project):
    wire, (withheld, released) = Wire(page), figures(project)
    with dashboard(project) as address:
        visit(page, f"{address}/release?by=province")
        open_tab(page, "Map")
        expect(page.get_by_text("The map has no outline for 1 level of Province: 'RM'")).to_be_visible()
        expect(page.get_by_text("The register has no Province for 1 area of the map: 'TO'")).to_be_visible()
        expect(page.get_by_text("What the rules do not protect against")).to_be_visible()
        assert wire.found(withheld | released) == released
        go_to(page, "Explore")
        traces(page, "cv")
        assert len(wire.found(withheld)) > len(withheld) / 2


def test_the_release_page_names_an_area_that_lies_in_two_regions(page, tmp_path):
    register = random_register()
    register["town"] = (register["province"] + (register.index % 3).astype(str)).replace(["MI0", "RM0"], "Kirby")
    with dashboard(write_project(tmp_path, register, 'area = "town"')) as address:
        visit(page, f"{address}/release?by=town")
        expect(page.get_by_role("alert").filter(has_text="except for 'Kirby' ('MI', 'RM')")).to_be_visible()


def test_preview_mode_holds_when_cold_under_a_prefix_and_for_edited_links(page, project):
    wire, (withheld, _) = Wire(page), figures(project)
    port = free_port()
    command = [
        sys.executable,
        "-m",
        "gmse_core",
        "app",
        project,
        "--preview",
        "--base-path",
        "stats",
        "--port",
        port,
        "--no-browser",
    ]
    with running(command, port, health="/stats/_stcore/health") as (address, _):
        for name in ("explore", "model", "setup"):
            visit(page, f"{address}/stats/{name}")
            expect(page.get_by_role("heading", name="Build a table")).to_be_attached()
        visit(page, f"{address}/stats/")
        expect(page.get_by_test_id("stTopNavLink")).to_have_text(["Release", "Method"])
        expect(page.locator("input[type=file]")).to_have_count(0)
        assert_no_fault(page)
        press(page, "Export")
        wire.downloads += [download(page, label).read_bytes() for label in ("HTML report", "JSON-stat", "SDMX-CSV")]

        # NA is large enough, but shown alone it would give FC away.
        visit(page, f"{address}/stats/?in.province=NA")
        expect(page.locator("table.release td")).to_have_text(["x"] * 4)
        refused = {
            "by=age": "Unknown variable",
            "by=province&by=gender": "1 of the variables at most",
            "by=province&in.gender=Male": "1 of the variables at most",
            "not.province=FC": "does not offer",
            "in.province=FC&in.province=MI": "does not offer",
            "estimator=observed": "does not offer",
            "rules=abs": "does not offer",
            "minimum_units=1": "does not offer",
        }
        for query, message in refused.items():
            page.goto(f"{address}/stats/?{query}")
            expect(page.get_by_text(message)).to_be_visible()
            expect(page.locator("table")).to_have_count(0)
        visit(page, f"{address}/stats/?in.province=MI")
        shown = {
            int(re.match(r"[\d,]+", text)[0].replace(",", ""))
            for text in page.locator("table.release td").all_inner_texts()
        }
        assert wire.found(withheld | shown) == shown and len(shown) == 4
        assert not any(b"secret_level" in frame or b"Sample size" in frame for frame in wire.frames)


def test_with_sign_in_no_page_opens_until_the_provider_says_so(page, tmp_path):
    provider_port, port = free_port(), free_port()
    (tmp_path / "secrets.toml").write_text(
        f"""[auth]
        redirect_uri = "http://127.0.0.1:{port}/oauth2callback"
        cookie_secret = "{"only for this test " * 3}"
        client_id = "gmse"
        client_secret = "only for this test"
        server_metadata_url = "http://127.0.0.1:{provider_port}/.well-known/openid-configuration"
        """
    )
    # The provider's own form asks for a style sheet from the internet, which is none of ours.
    page.route(re.compile(r"^https://.*\.css"), lambda route: route.abort())
    provider = [sys.executable, "-m", "oidc_provider_mock", "--port", provider_port]
    server = [
        sys.executable,
        "-m",
        "gmse_core",
        "app",
        "--secrets",
        tmp_path / "secrets.toml",
        "--port",
        port,
        "--no-browser",
    ]
    with running(provider, provider_port, health="/"), running(server, port) as (address, _):
        wire = Wire(page)
        for name in ("model", "release"):
            visit(page, f"{address}/{name}")
            expect(page.get_by_role("button", name="Sign in")).to_be_visible()
        assert not any(b"300,000" in frame for frame in wire.frames)
        page.get_by_role("button", name="Sign in").click()
        page.locator("input[name=sub]").first.fill("analyst")
        page.get_by_role("button", name="Authorize").click()
        settle(page)
        expect(units(page)).to_have_text(re.compile("^300,000 units"))
        expect(page.get_by_role("button", name="Sign out")).to_be_visible()


def rule_values(page):
    return [
        page.get_by_role("spinbutton", name=name).input_value() for name in ("Caution CV", "Suppress CV", "Minimum")
    ]


def test_the_rules_show_the_projects_values_when_opened_after_a_click_and_a_trial_marks_its_export(page, server):
    visit(page, f"{server}/release?by=municipality&in.province=Belmare")
    press(page, "Shares")
    press(page, "Try other rules")
    assert rule_values(page) == ["16.5", "33.3", "10"]
    pick(page, "Round to", "100")
    assert "minimum_units" not in page.url and "caution_cv" not in page.url
    page.keyboard.press("Escape")
    press(page, "Export")
    with page.expect_download() as started:
        page.get_by_role("button", name="CSV", exact=True).click()
    assert started.value.suggested_filename.startswith("synthetic-trial-")
    assert set(pd.read_csv(started.value.path())["trial"]) == {"trial of other rules, not for publication"}


def test_back_undoes_the_first_click_and_a_change_of_page_in_one_step_each(page, server):
    visit(page, server)
    shares = page.get_by_role("radio", name="Shares")
    press(page, "Shares")
    go_to(page, "Release")
    expect(page).to_have_url(re.compile("/release.*show=share"))
    page.go_back()
    expect(units(page)).to_be_visible()
    settle(page)
    expect(shares).to_be_checked()
    page.go_back()
    expect(shares).not_to_be_checked()
    expect(page.get_by_role("radio", name="Multilevel")).to_be_checked()
