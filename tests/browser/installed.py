"""Checks of the built wheel. `.ci/run` installs it in the environment GMSE_INSTALLED and names this file."""

import os
import subprocess
from pathlib import Path

from playwright.sync_api import expect

from gmse_ui.widgets.frame import PAGES
from tests.support.browser import assert_no_fault, dashboard, go_to, visit

ENVIRONMENT = Path(os.environ["GMSE_INSTALLED"])


def test_the_command_works_outside_the_checkout(tmp_path):
    command = [ENVIRONMENT / "bin/gmse", "estimate", "--by", "province", "--format", "csv"]
    assert len(subprocess.check_output(command, cwd=tmp_path).splitlines()) == 1 + 9 * 8


def test_no_generic_name_is_installed_at_the_top_level():
    packages = next(ENVIRONMENT.glob("lib/*/site-packages"))
    assert not any((packages / name).exists() for name in ("app.py", "pages", "assets", "run.py"))


def test_the_dashboard_works_outside_the_checkout(new_page, tmp_path):
    page = new_page(color_scheme="dark")
    with dashboard(python=ENVIRONMENT / "bin/python", cwd=tmp_path) as address:
        visit(page, f"{address}/method")
        expect(page.get_by_test_id("stApp")).to_have_css("background-color", "rgb(15, 26, 34)")
        for title in PAGES.values():
            go_to(page, title)
            assert_no_fault(page)
