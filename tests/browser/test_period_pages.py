from playwright.sync_api import expect

from tests.support.browser import (
    assert_no_fault,
    dashboard,
    go_to,
    grid_text,
    open_tab,
    pick,
    press,
    traces,
    units,
    visit,
)
from tests.support.registers import with_years, write_project


def test_a_picked_period_has_a_trend_and_is_one_click_from_its_changes(page, tmp_path):
    register = with_years()
    with dashboard(write_project(tmp_path, register, 'period = "year"')) as address:
        visit(page, address)
        pick(page, "Year", "2022")
        expect(units(page)).to_contain_text(f"{(register['year'] == 2022).sum():,} units")
        open_tab(page, "Trend")
        assert [(len(line["y"]), line["whiskers"]) for line in traces(page, "trend")] == [(3, True)] * 3
        go_to(page, "Compare")
        press(page, "Since the previous period")
        expect(page.get_by_text("changed by more than chance")).to_be_visible()
        shown = grid_text(page)
        assert shown[2:6] == ["Verdict", "2021", "2022", "Change"]
        assert "▲ Real rise" in shown
        assert_no_fault(page)
