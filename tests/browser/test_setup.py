import os
import re
import tomllib

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from playwright.sync_api import expect

import gmse_core
from gmse_core.table.estimators import ESTIMATORS
from tests.support.browser import (
    assert_no_fault,
    dashboard,
    download,
    go_to,
    open_tab,
    pick,
    press,
    settle,
    traces,
    units,
    visit,
)
from tests.support.registers import random_register, write_project


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    return tmp_path_factory.mktemp("data"), tmp_path_factory.mktemp("temporary")


@pytest.fixture(scope="module")
def address(browser, folders):
    with dashboard(
        "--data-folder", folders[0], env=os.environ | dict.fromkeys(["TMPDIR", "TEMP"], str(folders[1]))
    ) as url:
        yield url


def test_from_an_upload_to_the_log_cv_plot_and_nobody_else_sees_it(new_page, address, folders, tmp_path, register):
    register["income"] = [20_000.5 + 7 * row for row in range(len(register))]
    file = tmp_path / "anagrafe.csv"
    register.to_csv(file, index=False, sep=";", decimal=",", encoding="utf-16")
    page = new_page()
    visit(page, f"{address}/setup")
    page.locator("input[type=file]").set_input_files(file)
    expect(page.get_by_text("No problem found: 900 units")).to_be_visible()
    for label, text in {"Title": "Schooling", "Label of province": "County", "Name of level 3": "Low"}.items():
        page.get_by_role("textbox", name=label).fill(text)
        page.keyboard.press("Enter")
        settle(page)
    pick(page, "Place of level 3", "1")
    press(page, "Save the project beside its data")
    page.get_by_role("textbox", name="The folder that holds").fill(str(tmp_path))
    press(page, "Save")
    expect(page.get_by_text("Saved.")).to_be_visible()
    page.keyboard.press("Escape")
    assert (tmp_path / "project.toml").read_bytes() == download(page, "Download the project file").read_bytes()
    press(page, "Download the register with a value in every row")
    written = pd.read_parquet(download(page, "Download the imputed register"))
    assert (len(written), written["education_imputed"].count()) == (900, 900)
    press(page, "Fit and explore")

    expect(page.get_by_role("heading", name="Schooling")).to_be_visible()
    engine = gmse_core.load(tmp_path / "project.toml")
    assert (engine.categories, engine.estimator) == (("Low", "level 1", "level 2"), "multilevel")
    expect(page.get_by_text("by County")).to_be_visible()
    expected = engine.estimate("province")
    assert traces(page, "cv")[0]["y"] == pytest.approx(expected["cv_full"][::3].tolist())
    expect(page.get_by_text("Synthetic")).to_have_count(0)
    page.get_by_role("spinbutton", name="Income up to").fill("20700")
    page.keyboard.press("Enter")
    expect(units(page)).to_have_text(re.compile("^100 units"))
    assert list(folders[1].glob("gmse-*")) == []

    other = new_page()
    visit(other, page.url)
    expect(other.get_by_role("heading", name="Your upload is gone")).to_be_visible()
    press(other, "Open the server's project")
    expect(units(other)).to_have_text(re.compile("^300,000 units"))
    go_to(other, "Set-up")
    expect(other.get_by_text("anagrafe")).to_have_count(0)

    go_to(page, "Set-up")
    press(page, "Remove my data and return to the server's project")
    expect(page.get_by_text("anagrafe")).to_have_count(0)
    go_to(page, "Explore")
    expect(units(page)).to_have_text(re.compile("^300,000 units"))


def test_an_spss_register_comes_back_as_spss_and_another_format_tells_what_it_loses(page, address, tmp_path, register):
    frame = register.fillna({"education": ""}).assign(income=-9)
    described = {"missing_ranges": {"income": [-9]}, "variable_value_labels": {"income": {-9: "Refused"}}}
    pyreadstat.write_sav(frame, tmp_path / "r.sav", **described)
    visit(page, f"{address}/setup")
    page.locator("input[type=file]").set_input_files(tmp_path / "r.sav")
    expect(page.get_by_text("No problem found")).to_be_visible()
    press(page, "Download the register with a value in every row")
    written, about = pyreadstat.read_sav(download(page, "Download the imputed register"), user_missing=True)
    assert (set(written["income"]), about.variable_value_labels) == ({-9}, described["variable_value_labels"])
    expect(page.get_by_text("cannot mark them")).to_have_count(0)
    press(page, "CSV")
    notice = page.get_by_test_id("stAlert").filter(has_text="codes of 'income' are kept, but CSV cannot mark them")
    expect(notice).to_be_visible()
    assert set(pd.read_csv(download(page, "Download the imputed register"))["income"]) == {-9}


def test_a_design_is_set_up_and_shown_as_understood(page, address, tmp_path, register):
    register["pi"] = register["age"].map({"young": 0.35, "middle": 0.4, "old": 0.6})
    register.assign(stratum=register.index % 3, school=register.index % 300).to_csv(tmp_path / "r.csv", index=False)
    visit(page, f"{address}/setup")
    page.locator("input[type=file]").set_input_files(tmp_path / "r.csv")
    expect(page.get_by_text("No problem found")).to_be_visible()
    pick(page, "Role of school", "Primary sampling unit")
    press(page, "Fit and explore")
    expect(page.get_by_text("tell nothing of the outcome")).to_be_visible()
    go_to(page, "Model")
    open_tab(page, "The sample")
    schools = (register.index[register["sampled"] == 1] % 300).nunique()
    for label, value in {"Strata": "3", "Primary sampling units": str(schools), "Median weight": "2.5"}.items():
        metric = page.get_by_test_id("stMetric").filter(has=page.get_by_text(label, exact=True))
        expect(metric.get_by_test_id("stMetricValue")).to_have_text(value)


def test_only_the_data_folder_is_offered_and_problems_block_the_fit(page, address, folders, tmp_path, register):
    register.assign(code=[f"P{row}" for row in range(len(register))]).to_parquet(folders[0] / "inside.parquet")
    register.to_csv(tmp_path / "outside.csv")
    if os.name != "nt":
        (folders[0] / "link.csv").symlink_to(tmp_path / "outside.csv")
    visit(page, f"{address}/setup")
    page.get_by_role("combobox", name="data folder").click()
    expect(page.get_by_role("option")).to_have_text(["inside.parquet"])
    page.get_by_role("option").click()
    expect(page.get_by_text("No problem found")).to_be_visible()
    assert_no_fault(page)

    pick(page, "Role of code", "Covariate")
    expect(page.get_by_text("No sampled unit has 'code'")).to_be_visible()
    expect(page.get_by_role("button", name="Fit and explore")).to_be_disabled()
    expect(page.get_by_text("as “Quantity” if it is a quantity, or make it an external variable")).to_be_visible()
    pick(page, "Role of code", "External variable")
    expect(page.get_by_text("No problem found")).to_be_visible()

    press(page, "A separate sample, a codebook, recodes and other settings")
    page.get_by_role("textbox", name="Further settings").fill(f"codebook = '{tmp_path / 'outside.csv'}'")
    page.keyboard.press("Control+Enter")
    settle(page)
    expect(page.get_by_text("'codebook' names a source of data, so it cannot be typed here")).to_be_visible()


def upload(page, frame, path):
    frame.to_csv(path, index=False)
    page.locator("input[type=file]").first.set_input_files(path)
    expect(page.get_by_role("combobox", name="Role of age")).to_be_visible()
    settle(page)


def downloaded_keys(page):
    return tomllib.loads(download(page, "Download the project file").read_text("utf-8"))


def test_mistakes_lose_nothing_and_the_download_has_the_field_just_typed(page, address, tmp_path, register):
    visit(page, f"{address}/setup")
    upload(page, register.assign(education=None), tmp_path / "wrong.csv")
    expect(page.get_by_text("There is no value at all in 'education'")).to_be_visible()
    expect(page.get_by_text("No problem found")).to_have_count(0)
    expect(page.get_by_role("button", name="Download the project file")).to_be_disabled()
    press(page, "Choose another")
    upload(page, register, tmp_path / "right.csv")
    expect(page.get_by_text("No problem found")).to_be_visible()

    page.get_by_role("textbox", name="Title").fill("Just typed")
    keys = downloaded_keys(page)
    assert (keys["title"], keys["outcome"], keys["area"]) == ("Just typed", "education", "province")
    page.get_by_role("textbox", name="Name of level 3").fill("Low")
    assert downloaded_keys(page)["recodes"] == {"education": {"labels": {"level 3": "Low"}}}
    pick(page, "Place of level 3", "1")
    before = downloaded_keys(page)
    assert before["recodes"]["education"]["order"] == ["Low", "level 1", "level 2"]

    pick(page, "Role of gender", "Outcome")
    expect(page.get_by_role("textbox", name="Name of Female")).to_be_visible()
    pick(page, "Role of education", "Outcome")
    pick(page, "Role of gender", "Covariate")
    expect(page.get_by_role("textbox", name="Name of level 3")).to_have_value("Low")
    assert downloaded_keys(page) == before


def write_office(folder):
    """A project whose model lacks the interaction of job and gender."""
    register, random = random_register(units=6000), np.random.default_rng(1)
    register["job"] = random.choice(["farm", "office"], 6000)
    is_high = random.random(6000) < np.where((register["job"] == "farm") == (register["gender"] == "Male"), 0.8, 0.3)
    register["education"] = register["education"].mask(is_high, "level 3").where(register["sampled"] == 1)
    lines = ["# Agreed in May", "rounding = 5  # as last year", "estimator = 'observed'"]
    path = write_project(folder, register, *lines, "sums = { Upper = ['level 2', 'level 3'] }", "")
    path.write_text(path.read_text().replace("['province']", "['province', 'job']"))
    return path


def test_the_models_advice_is_followed_fitted_for_one_visitor_and_saved_for_all(new_page, tmp_path):
    path, page, other = write_office(tmp_path), new_page(), new_page()
    with dashboard(path) as address:
        visit(page, f"{address}/model?by=job")
        press(page, "Add the interaction")
        expect(page.get_by_text("Not fitted yet: your changes to the covariates")).to_be_visible()
        # These mount only when they are opened.
        press(page, "Interactions, bands and the estimator")
        expect(page.get_by_test_id("stExpander").get_by_text("gender × job")).to_be_visible()
        expect(page.get_by_role("combobox", name="The estimator")).to_have_value(ESTIMATORS["observed"].label)
        press(page, "Further settings: recodes, sums, tables and release rules")
        expect(page.get_by_role("textbox", name="Further settings")).to_have_value(re.compile("rounding = 5"))
        go_to(page, "Model")
        expect(page.get_by_text("not fitted yet")).to_be_visible()
        go_to(page, "Set-up")
        press(page, "Fit and explore")
        expect(page.get_by_text("by Job")).to_be_visible()
        go_to(page, "Model")
        expect(page.get_by_text("from Age, Gender, Job")).to_be_visible()
        expect(page.get_by_text("Add the interaction")).to_have_count(0)
        visit(other, f"{address}/model")
        expect(other.get_by_text("Add the interaction")).to_be_visible()

        go_to(page, "Set-up")
        expect(page.get_by_text("They are not in project.toml")).to_be_visible()
        page.get_by_role("textbox", name="Name of level 3").fill("Degree")
        press(page, "Save the project")
        expect(page.get_by_text("Saved. This is project.toml")).to_be_visible()
        assert "# Agreed in May\nrounding = 5  # as last year\n" in path.read_text()
        keys = tomllib.loads(path.read_text())
        assert (keys["interactions"], keys["sums"]) == ([["gender", "job"]], {"Upper": ["level 2", "Degree"]})
        assert (keys["estimator"], keys["register"]) == ("observed", "register.csv")
        for visitor in (page, other):
            visit(visitor, visitor.url.replace("/setup", "/model"))
            expect(visitor.get_by_text("from Age, Gender, Job")).to_be_visible()
            assert_no_fault(visitor)
