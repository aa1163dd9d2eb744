"""A short random walk in Chromium, and its checks on small pages that are wrong on purpose."""

import sys
from types import SimpleNamespace

import pytest

from gmse_core.demo import demo_project
from gmse_core.project import read_project
from tests.support.browser import dashboard, free_port, logged
from tests.support.walk.browser_walker import SCREENS, BrowserWalker
from tests.support.walk.office import write_office

_PAGES = """
import pandas as pd
import streamlit as st

FAULT = open("fault.txt").read()

def bound(name, default, read=str):
    key, value = f"widget.{name}", read(st.query_params.get(name, default))
    is_stale = FAULT == "stale" and name == "show" and key in st.session_state
    is_not_resent = FAULT == "late" and st.session_state.get(key) == value
    if not (is_stale or is_not_resent):
        st.session_state[key] = value
    return {"key": key, "on_change": lambda: st.query_params.update({name: st.session_state[key]})}

def table():
    if FAULT == "trap" and st.session_state.get("widget.show") == "Shares" and not st.query_params:
        st.query_params["show"] = "Shares"
    show = st.radio("Show", ["Totals", "Shares"], **bound("show", "Totals"))
    with st.popover("Rules"):
        st.number_input("Minimum size", 1, **bound("minimum_units", 3 if FAULT == "default" else 10, int))
    st.slider("Unbound", 0, 9)
    rows = pd.DataFrame({"category": ["a", "b"], "estimate": [30.0, 10.0] if show == "Totals" else [0.75, 0.25]})
    file = rows.assign(estimate=[30.0, 10.0]) if FAULT == "download" else rows
    st.download_button("CSV", file.to_csv(index=False), "table.csv", on_click="ignore")
    st.dataframe(rows, hide_index=True)
    wide = '<p style="width: 900px">Wide</p>'
    st.html(wide if FAULT == "wide" else f'<div style="overflow: auto">{wide}</div>')
    ending = "clip" if FAULT == "cut" else "ellipsis"
    st.html(f'<p style="width: 40px; overflow: hidden; white-space: nowrap; text-overflow: {ending}">One and two</p>')
    if FAULT == "raising" and show == "Shares":
        raise IndexError

st.navigation([st.Page(table)]).run()
"""


def _sized(page, width):
    page.set_viewport_size({"width": width, "height": SCREENS[width]})
    return page


@pytest.mark.parametrize("width", [390])  # `benchmarks.walk` has the wider screens too
def test_analysts_see_true_controls_whole_pages_and_the_same_downloads(page, server, width):
    walker = BrowserWalker(_sized(page, width), server, demo_project(), seed=width)
    faults = walker.walk(1, 1)
    assert not faults, "\n".join(map(str, faults))
    assert all(walker.compared[what] for what in ("controls", "grids", "release tables")), walker.compared


@pytest.mark.parametrize(("project", "width"), [("demo", 390), ("office", 1280)])
def test_so_does_the_public(page, tmp_path, project, width):
    files = [write_office(tmp_path)] if project == "office" else []
    with dashboard(*files, "--preview") as server:
        settings = read_project(*files) if files else demo_project()
        walker = BrowserWalker(_sized(page, width), server, settings, seed=width)
        faults = walker.walk(1, 2)
    assert not faults, "\n".join(map(str, faults))
    assert all(walker.compared[what] for what in ("controls", "release tables")), walker.compared


@pytest.fixture(scope="module")
def small_pages(tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("small"), free_port()
    (folder / "small.py").write_text(_PAGES)
    options = [f"--server.port={port}", "--server.address=127.0.0.1", "--server.headless=true"]
    command = [sys.executable, "-m", "streamlit", "run", "small.py", *options, "--browser.gatherUsageStats=false"]
    with logged(command, port, cwd=folder) as server:
        yield server, folder / "fault.txt"


@pytest.mark.parametrize(
    ("fault", "finding"),
    [
        ("none", ""),
        ("late", "'Minimum size' shows 1, but a new visitor to this link gets 10"),
        ("stale", "'Show' shows ['Shares'], but a new visitor to this link gets ['Totals']"),
        ("default", "'Minimum size' shows 3, but the link and the project hold 10"),
        ("trap", "Back stays at the same address"),
        ("wide", 'An overflow: p "Wide"'),
        ("cut", "is cut with no ellipsis"),
        ("download", "The grid's column 'estimate', ['0.75', '0.25']"),
        ("raising", "IndexError"),
    ],
)
def test_the_checks_find_each_kind_of_fault(page, small_pages, fault, finding):
    server, switch = small_pages
    switch.write_text(fault)
    project = SimpleNamespace(thresholds=(0.165, 0.333), minimum_units=10, rounding=1, perturbation=None)
    walker = BrowserWalker(_sized(page, 390), server, project, seed=0, patience=1 if finding else 10)

    def use(label):
        walker.use(next(item for item in walker.screen.controls() if item.label == label))

    with walker.visit():
        walker.open("/")
        for label in ("Show", "Rules", "Unbound"):
            use(label)
        walker.back()
    assert len(walker.faults) == bool(finding), walker.faults
    if finding:
        assert finding in walker.faults[0].what
        assert walker.faults[0].steps[0] == "open /, 390 px wide"
