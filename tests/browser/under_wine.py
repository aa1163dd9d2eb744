"""The dashboard on Windows' Python. `.ci/windows` puts a copy in the folder GMSE_WINDOWS_COPY and names this file."""

import os
from pathlib import Path

import pandas as pd
import pytest
from playwright.sync_api import expect

import gmse_core
from gmse_ui.widgets.frame import PAGES
from tests.support.browser import assert_no_fault, download, free_port, go_to, logged, press, traces, visit

COPY = Path(os.environ["GMSE_WINDOWS_COPY"])


@pytest.fixture(scope="module")
def address(browser):
    """The dashboard as run.py starts it. `.ci/windows` ends it, with the rest of Wine."""
    port = free_port()
    # Python under Wine cannot start with a file as a standard stream.
    command = ["sh", "-c", ': | wine "$@" 2>&1 | cat >&2', "sh", r"C:\Python\python.exe", "run.py"]
    with logged([*command, "--port", port, "--no-browser"], port, cwd=COPY) as server:
        yield server


def test_an_upload_gives_the_figures_of_linux_and_comes_back_imputed(page, address, register, tmp_path):
    file = tmp_path / "anagrafe città.csv"
    register.assign(town="Forlì").to_csv(file, index=False, sep=";", encoding="cp1252", lineterminator="\r\n")
    page.set_default_timeout(120_000)
    visit(page, f"{address}/setup")
    page.locator("input[type=file]").set_input_files(file)
    expect(page.get_by_text("No problem found: 900 units")).to_be_visible(timeout=120_000)
    project = tmp_path / "project.toml"
    project.write_bytes(download(page, "Download the project file").read_bytes())
    press(page, "Download the register with a value in every row")
    written = pd.read_parquet(download(page, "Download the imputed register"))
    assert (written["education_imputed"].count(), set(written["town"])) == (900, {"Forlì"})

    press(page, "Fit and explore")
    expect(page.get_by_text("by Province")).to_be_visible(timeout=120_000)
    on_linux = gmse_core.load(project).estimate("province")
    assert traces(page, "cv")[0]["y"] == pytest.approx(on_linux["cv_full"][::3].tolist())
    assert list((COPY.parent / "Temp").glob("gmse-*")) == []

    for title in PAGES.values():
        go_to(page, title)
        assert_no_fault(page)
    assert "Traceback" not in address.new_log()
