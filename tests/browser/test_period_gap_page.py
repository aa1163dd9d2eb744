"""A level without a sample in one old period, as the dashboard shows it."""

from playwright.sync_api import expect

from tests.support.browser import assert_no_fault, dashboard, open_tab, pick, traces, visit
from tests.support.registers import with_years, write_project


def test_the_trend_leaves_out_a_period_that_cannot_be_estimated_and_says_why(page, tmp_path):
    register = with_years()
    lost = (register["year"] == 2021) & (register["age"] == "old")
    register = register.assign(sampled=register["sampled"] * ~lost, education=register["education"].mask(lost))
    with dashboard(write_project(tmp_path, register, 'period = "year"')) as address:
        visit(page, address)
        open_tab(page, "Trend")
        expect(page.get_by_text("The trend has no figure for '2021'")).to_be_visible()
        assert [value is None or value != value for value in traces(page, "trend")[0]["y"]] == [True, False, False]
        assert_no_fault(page)
        pick(page, "Year", "2021")
        expect(page.get_by_text("This question includes units that cannot be estimated").first).to_be_visible()
