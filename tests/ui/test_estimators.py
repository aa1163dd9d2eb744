"""An estimator that is only registered shows on the pages."""

from dataclasses import replace

import numpy as np
import pytest

from gmse_core.names import ESTIMATOR_OFFERS, Offer
from gmse_core.table.estimators import ESTIMATORS
from tests.support.registers import write_project


@pytest.fixture(autouse=True)
def project(monkeypatch, tmp_path, register):
    def halved(posterior):
        return posterior.mean / 2

    new = replace(ESTIMATORS["multilevel"], name="halved", label="Half of it", estimate=halved)
    monkeypatch.setitem(ESTIMATORS, new.name, new)
    monkeypatch.setitem(ESTIMATOR_OFFERS, new.name, Offer("For half as many."))
    monkeypatch.setenv("GMSE_PROJECT", str(write_project(tmp_path, register)))


def test_explore_offers_it_and_shows_its_estimates(open_page, engine):
    app = open_page("explore", by="province", estimator="halved")
    assert any("Half of it" in str(item.proto) for item in app.get("button_group"))
    expected = engine.estimate("province", estimator="multilevel")["estimate"] / 2
    shown = app.dataframe[0].value.select_dtypes("number")
    assert any(np.allclose(shown[name], expected) for name in shown)


@pytest.mark.parametrize("page", ["release", "planning", "briefing", "validation", "compare"])
def test_the_other_pages_open_with_it(open_page, page):
    assert open_page(page, by="province", estimator="halved").session_state["link"]["estimator"] == ["halved"]
