"""Each step of the advice that has a button leads to a table with the cells that it promised."""

import re

import pytest

from tests.support.registers import with_places, write_project

LINK = {"by": "town", "estimator": "expected", "caution_cv": "0.1", "suppress_cv": "0.2"}


@pytest.mark.parametrize(
    ("title", "button"),
    [
        ("By Province", "Break down by Province"),
        ("The multilevel estimate", "Use that estimate"),
        ("Only the sum Upper", "Show Upper"),
    ],
)
def test_a_button_takes_the_step(open_page, monkeypatch, tmp_path, title, button):
    project = write_project(tmp_path, with_places(), 'area = "town"', 'sums = { Upper = ["level 2", "level 3"] }')
    monkeypatch.setenv("GMSE_PROJECT", str(project))
    app = open_page("release", **LINK)
    next(item for item in app.button if item.label == "Look for tables that release more").click().run()
    promise = next(item.value for item in app.markdown if item.value.startswith(f"**{title}:**"))
    next(item for item in app.button if item.label == button).click().run()
    assert not (app.error or app.exception)
    assert app.metric[0].proto.delta_description == re.search(r"\d+ of \d+", promise)[0]
