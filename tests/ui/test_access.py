"""Each page script guards itself, also when Streamlit runs it without app.py."""

import pytest
import streamlit as st
from streamlit.testing.v1 import AppTest

from gmse_ui.session.access import PUBLIC_PAGES
from gmse_ui.widgets.frame import PAGES, script


def errors_of(name):
    app = AppTest.from_file(str(script(name)), default_timeout=60)
    app.session_state["routed"] = True
    app.run()
    assert not (app.title or app.exception)
    return [error.value for error in app.error]


def test_every_page_script_is_in_the_navigation():
    assert {path.stem for path in script("explore").parent.glob("*.py")} == set(PAGES)


@pytest.mark.parametrize("name", PAGES)
def test_no_page_opens_on_an_unguarded_host(monkeypatch, name):
    monkeypatch.setattr(st, "get_option", {"server.address": "0.0.0.0"}.get)
    assert "need a guard" in errors_of(name)[0]


@pytest.mark.parametrize("name", sorted(set(PAGES) - set(PUBLIC_PAGES)))
def test_no_analyst_page_opens_in_preview_mode(monkeypatch, name):
    monkeypatch.setenv("GMSE_PREVIEW", "1")
    assert errors_of(name) == ["This page is not part of the preview."]
