"""A short random walk over the socket, and the checks of downloads. `benchmarks.walk` is the long walk."""

import sys
from types import SimpleNamespace

import pytest

from tests.support.browser import dashboard, free_port, logged
from tests.support.walk import downloads, state
from tests.support.walk.office import write_office
from tests.support.walk.walker import Walker

_FAULTY_PAGES = """
import streamlit as st

def sound():
    if st.toggle("Too much"):
        st.error("Turn that off.")

def raising():
    [0][st.selectbox("Row", [0, 1])]

def trapping():
    if st.session_state.get("is_trapped"):
        st.error("The picker is gone.")
    else:
        st.selectbox("Columns", ["few", "many"], on_change=lambda: st.session_state.update(is_trapped=True))

def sticking():
    if st.button("Go") or "is_stuck" in st.session_state:
        st.session_state["is_stuck"] = True
        st.error("This stays.")

def springing():
    st.session_state["show"] = "Totals"
    st.radio("Show", ["Totals", "Shares"], key="show")

st.navigation([st.Page(globals()[open("page.txt").read()])]).run()
"""


@pytest.mark.parametrize(
    ("project", "flags", "steps"),
    [("office", [], 5), ("office", ["--preview"], 10), ("demo", [], 1)],
    ids=["office", "office-preview", "demo"],
)
@pytest.mark.slow
def test_no_page_fails_or_traps_its_visitor(tmp_path, project, flags, steps):
    with dashboard(*([write_office(tmp_path)] if project == "office" else []), *flags) as server:
        walker = Walker(server, seed=0)
        faults = walker.walk(1, steps)
    assert not faults, "\n".join(map(str, faults))
    assert len(walker.used) >= steps / 2


def test_the_walk_finds_each_kind_of_fault(tmp_path):
    (tmp_path / "faulty.py").write_text(_FAULTY_PAGES)
    port = free_port()
    options = [f"--server.port={port}", "--server.address=127.0.0.1", "--server.headless=true"]
    command = [sys.executable, "-m", "streamlit", "run", "faulty.py", *options, "--browser.gatherUsageStats=false"]
    found = {}
    with logged(command, port, cwd=tmp_path) as server:
        for name in ("sound", "raising", "trapping", "sticking", "springing"):
            (tmp_path / "page.txt").write_text(name)
            found[name] = "".join(fault.what for fault in Walker(server, seed=0).walk(1, 8))
    assert found["sound"] == ""
    assert "IndexError" in found["raising"]
    assert "removes the control" in found["trapping"]
    assert "No control leaves the error" in found["sticking"]
    assert "springs back" in found["springing"]


_EXPORT = """province;town;category;estimate;cv_full;status
North;Alta;Employed;0,254;0,2;caution
North;Bassa;Employed;;;suppressed
North;Total;Employed;0,31;0,05;release
"""


@pytest.mark.parametrize(
    ("place", "status", "figure", "accuracy", "is_same"),
    [
        ("Alta", "caution", "25.4%", "CV 20.0%", True),
        ("Bassa", "suppressed", "F", "", True),
        ("North", "release", "31.0%", "CV 5.0%", True),
        ("Alta", "caution", "25.5%", "CV 20.0%", False),
        ("Alta", "caution", "25.4%", "CV 2.0%", False),
        ("Alta", "release", "25.4%", "CV 20.0%", False),
        ("Alta", "caution", "F", "", False),
        ("North", "caution", "25.4%", "CV 20.0%", False),  # a town's figure under its province's name
        ("Elsewhere", "caution", "25.4%", "CV 20.0%", False),
    ],
)
def test_a_cell_on_the_screen_is_held_against_its_own_row_of_the_export(place, status, figure, accuracy, is_same):
    cell = {"labels": [place, "Employed"], "status": status, "figure": figure, "accuracy": accuracy}
    assert (downloads.unlike_release(downloads.read_table("a.csv", _EXPORT.encode()), [cell]) == []) == is_same


@pytest.mark.parametrize(
    ("headings", "length", "cells", "is_same"),
    [
        (["Category", "Total", "CV"], 4, ["† b", "1,235", "<0.1%"], True),
        (["Category", "Total", "CV"], 4, ["b", "1234.6", "0.04"], True),
        (["Town", "a", "b"], 2, ["Y", "7", "8"], True),
        (["Category", "Total", "CV"], 4, ["b", "1,234", "0.04"], False),
        (["Category", "Total", "CV"], 3, ["b", "1,235", "0.04"], False),
        (["Town", "a", "b"], 2, ["Y", "8", "7"], False),
    ],
)
def test_a_grid_is_held_against_the_file_as_a_list_or_a_cross_table(headings, length, cells, is_same):
    file = b"town,category,estimate,cv\nX,a,5,0.1\nX,b,1234.6,0.0004\nY,a,7,0.3\nY,b,8,\n"
    grid = {"headings": headings, "length": length, "rows": [[1, cells]]}
    assert (downloads.unlike_grid(downloads.read_table("a.csv", file), grid) == []) == is_same


@pytest.mark.parametrize(
    ("query", "is_trial"),
    [
        ("by=town", False),
        ("rules=statcan&minimum_units=10", False),
        ("rules=abs", True),
        ("rounding=5", True),
        ("perturbation=true", True),
    ],
)
def test_a_name_must_say_trial_just_when_the_rules_are_not_the_projects(query, is_trial):
    project = SimpleNamespace(thresholds=(0.165, 0.333), minimum_units=10, rounding=1, perturbation=None)
    found = [downloads.misnamed(name, state.is_trial(query, project)) for name in ("a.csv", "trial-a.csv")]
    assert list(map(bool, found)) == [is_trial, not is_trial]
