import tomllib
import zipfile

import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.support.browser import assert_no_fault, download, open_tab, press, visit


@pytest.mark.filterwarnings("ignore::gmse_core.GmseWarning")
def test_a_table_is_collected_and_the_zip_opens_offline_on_a_phone(page, server, demo, tmp_path):
    visit(page, f"{server}/release?by=province&in.gender=Female&estimator=multilevel")
    press(page, "Export")
    with page.expect_download() as started:
        page.get_by_role("button", name="Parquet").click()
    assert started.value.suggested_filename == "synthetic-education_by_province_gender_female.parquet"
    page.keyboard.press("Escape")
    press(page, "Add to the publication")
    expect(page.get_by_role("button", name="In the publication")).to_be_disabled()
    open_tab(page, "Publication")
    for left in (4, 3, 2):
        page.get_by_role("button", name="Remove", exact=True).nth(1).click()
        expect(page.get_by_role("button", name="Remove", exact=True)).to_have_count(left)
    tables = tomllib.loads(download(page, "Download the project file's lines").read_text("utf-8"))["tables"]
    assert [table["name"] for table in tables] == ["by_age", "education_by_province_gender_female"]
    page.get_by_role("button", name="Make the publication").click()
    expect(page.get_by_text("quality.html is internal")).to_be_visible(timeout=120_000)
    assert_no_fault(page)
    with zipfile.ZipFile(download(page, "Download the zip")) as archive:
        archive.extractall(tmp_path / "office")
    with zipfile.ZipFile(tmp_path / "office" / "public.zip") as archive:
        archive.extractall(tmp_path)
    assert (tmp_path / "office" / "quality.html").exists() and not (tmp_path / "quality.html").exists()

    page.set_viewport_size({"width": 360, "height": 700})
    page.goto((tmp_path / "index.html").as_uri())
    page.get_by_text("Gender is Female").first.click()
    expect(page.locator("details svg")).to_be_visible()
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    name = page.get_by_role("link", name="CSV").nth(1).get_attribute("href")
    expected = demo.release("province", {"gender": "Female"}, margins=True, estimator="multilevel")
    pd.testing.assert_series_equal(pd.read_csv(tmp_path / name)["estimate"], expected["estimate"], check_dtype=False)
