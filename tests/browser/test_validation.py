import re

from playwright.sync_api import expect

from tests.support.browser import assert_no_fault, grid_text, open_tab, pick, press, traces, units, visit


def run(page, replicates):
    page.get_by_role("spinbutton", name="Replicates").fill(str(replicates))
    page.get_by_role("button", name="Run").click()


def test_the_default_checks_the_published_error_on_held_out_units(page, server):
    visit(page, f"{server}/validation?by=province")
    page.get_by_role("button", name="Run").click()
    expect(page.get_by_text("The paper's estimate: its stated errors")).to_be_visible(timeout=60_000)
    expect(page.get_by_text("allowing for chance")).to_have_count(2)
    expect(page.get_by_test_id("stCode")).to_contain_text("--method holdout")
    expect(page.get_by_role("heading", level=3)).to_have_text(["The published error, on held-out units"])
    expect(page.get_by_text("The linearised CV")).to_have_count(0)
    assert_no_fault(page)


def test_the_papers_formula_comes_second_and_a_run_serves_another_domain(page, server):
    visit(page, f"{server}/validation?by=")
    pick(page, "Methods", "Bootstrap")
    pick(page, "Methods", "Monte Carlo")
    run(page, 100)
    expect(page.get_by_text("The linearised CV agrees with Monte Carlo")).to_be_visible(timeout=60_000)
    expect(page.get_by_role("heading", level=3)).to_contain_text(["The published error", "The paper's formula"])
    expect(page.get_by_text("not the full CV that is published")).to_be_visible()
    assert [len(trace["x"]) for trace in traces(page, "validation")] == [8, 8, 2]
    assert "Coverage, full" in grid_text(page, 2)
    pick(page, "Break down by", "Gender")
    expect(page.get_by_text("of 16 cells")).to_have_count(3, timeout=60_000)
    assert_no_fault(page)


def test_the_multilevel_estimate_is_refitted_and_checked_on_held_out_units(page, server):
    visit(page, f"{server}/validation?by=province&estimator=multilevel")
    pick(page, "Methods", "Model-based")
    run(page, 20)
    expect(page.get_by_text("The multilevel estimate: its stated errors")).to_be_visible(timeout=90_000)
    assert [len(trace["x"]) for trace in traces(page, "holdout")] == [72, 72, 2]
    expect(page.get_by_test_id("stCode").last).to_contain_text("--estimator multilevel")
    assert_no_fault(page)


def test_a_long_run_shows_progress_leaves_others_free_and_can_be_cancelled(new_page, server):
    runner, other = new_page(), new_page()
    visit(other, server)
    visit(runner, f"{server}/validation?estimator=expected")
    pick(runner, "Methods", "Bootstrap")
    run(runner, 100_000)
    expect(runner.get_by_text("Bootstrap: refitting the model")).to_be_visible(timeout=60_000)
    pick(other, "Gender", "Female")
    expect(units(other)).not_to_have_text(re.compile("^300,000 units"))
    expect(runner.get_by_role("progressbar")).to_be_visible()
    press(runner, "Cancel")
    expect(runner.get_by_role("progressbar")).to_have_count(0)
    expect(runner.get_by_text("Held-out units check the full CV")).to_be_visible()


def test_a_sum_is_checked_and_its_command_names_it(page, server):
    visit(page, f"{server}/validation?by=province&sum=Graduates&show=share&estimator=multilevel")
    page.get_by_role("button", name="Run").click()
    expect(page.get_by_text("of 45 held-out counts")).to_have_count(2, timeout=60_000)
    expect(page.get_by_test_id("stCode")).to_contain_text("Graduates=PhD")
    expect(page.get_by_test_id("stCode")).not_to_contain_text("--measure")


def test_planning_says_where_no_sample_is_enough(page, server):
    page.set_default_timeout(120_000)  # a multilevel plan refactorises the model at each size
    visit(page, f"{server}/planning?estimator=expected&by=")
    assert "Decides the size" in grid_text(page)
    pick(page, "Municipality", "Altavia 15")
    expect(page.get_by_text("No sample reaches a CV of 5%")).to_be_visible()
    page.get_by_test_id("stDataFrame").first.scroll_into_view_if_needed()
    expect(page.locator("td", has_text="Out of reach").first).to_be_attached()  # a grid is drawn after the text
    assert "0" not in grid_text(page)
    press(page, "Multilevel")
    expect(page.get_by_text("For every cell, the sample must be")).to_be_visible(timeout=60_000)


def test_a_table_is_planned_on_a_phone_and_its_link_keeps_the_target(page, server, demo):
    page.set_default_timeout(120_000)
    page.set_viewport_size({"width": 390, "height": 844})
    visit(page, f"{server}/planning?by=province&estimator=multilevel")
    page.get_by_role("spinbutton", name="Target CV").fill("10")
    page.keyboard.press("Enter")
    expect(page).to_have_url(re.compile("target=0.1"))
    visit(page, page.url)
    n_met = (demo.estimate("province", estimator="multilevel")["cv_full"] <= 0.1).sum()
    expect(page.get_by_text(f"{n_met} of 72 cells")).to_be_visible()
    expect(page.get_by_text("For nine in ten cells, the sample must be about")).to_be_visible()
    (line,) = traces(page, "plan")
    assert line["y"] == sorted(line["y"]) and line["y"][-1] == 1
    open_tab(page, "At each sample size")
    expect(page.get_by_text("Cells that need that sample")).to_have_count(0)
    shown = [text.replace(",", "") for text in grid_text(page)]
    assert shown[shown.index("15000") + 1] == str(n_met)
    assert_no_fault(page)


def test_the_model_page_has_its_diagnostics(page, server):
    visit(page, f"{server}/model")
    expect(page.get_by_text("Employment matters beyond the model")).to_contain_text("Make it a covariate")
    assert len(traces(page, "terms")[0]["x"]) >= 3
    open_tab(page, "Predictions")
    expect(page.get_by_text("Log loss of the model")).to_be_visible()
    assert len(traces(page, "calibration")) == 9
    open_tab(page, "Residuals")
    assert traces(page, "residuals")[0]["type"] == "heatmap"
    open_tab(page, "Coefficients")
    assert "intercept" in grid_text(page)
    open_tab(page, "Sparse cells")
    assert "Education in 2011" in grid_text(page) or "Age class" in grid_text(page)
    assert_no_fault(page)
