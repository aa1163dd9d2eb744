"""The Compare page's named domains, and the widgets that change them."""

import json
from collections.abc import Callable, Iterable, Mapping
from functools import partial

import pandas as pd
import streamlit as st

from gmse_core import Engine, GmseError
from gmse_core.dashboard import check_filter
from gmse_core.domain import Condition, Filter, describe, domains_from_json, domains_to_json
from gmse_core.plots import model_error_titles
from gmse_ui.difference import EVERYONE, SIDES, Side
from gmse_ui.session import link
from gmse_ui.session.cache import table_of
from gmse_ui.session.engine import file_name
from gmse_ui.widgets import estimates, frame, notes, tables
from gmse_ui.widgets.filters import Selection, clear_filters
from gmse_ui.widgets.periods import dated
from gmse_ui.widgets.view import View
from gmse_ui.words import plain

_OPERATIONS = {"or": "in either (or)", "and": "in both (and)", "but": "in the first but not the second"}


def current() -> dict[str, Filter]:
    """The link's named domains, whether or not they fit this register."""
    texts = link.values("domains")
    return domains_from_json(texts[0].encode(), "the link") if texts else {}


def _fault(engine: Engine, name: str, where: Filter) -> str:
    try:
        check_filter(engine, where)
    except GmseError as error:
        return f"The domain '{name}' does not fit this register. {error}"
    return ""


def usable(engine: Engine, domains: dict[str, Filter]) -> dict[str, Filter]:
    """Those that fit this register. The others stay in the link, and can still be saved to a file."""
    faults = {name: _fault(engine, name, where) for name, where in domains.items()}
    notes.warn(
        f"{fault} It is kept under 'Domains of your own', but not compared." for fault in faults.values() if fault
    )
    return {name: where for name, where in domains.items() if not faults[name]}


def _checked(engine: Engine, domains: dict[str, Filter]) -> dict[str, Filter]:
    for name, where in domains.items():
        if fault := _fault(engine, name, where):
            raise GmseError(fault)
    return domains


def _store(domains: dict[str, Filter]) -> None:
    compact = json.dumps(json.loads(domains_to_json(domains)), separators=(",", ":"), ensure_ascii=False)
    link.update({"domains": [compact] if domains else []})


def _remove(domains: dict[str, Filter], name: str) -> None:
    _store({other: where for other, where in domains.items() if other != name})
    link.update({side: [] for side in SIDES if link.values(side)[:1] == [name]})


def _add(domains: dict[str, Filter], additions: dict[str, Filter]) -> str:
    """Add domains, and return the last one's name. One whose name another filter has gets a number."""
    merged, free = dict(domains), ""
    for name, where in additions.items():
        free, number = name, 1
        while merged.get(free, where) != where:
            number += 1
            free = f"{name} ({number})"
        merged[free] = where
    _store(merged)
    return free


def _add_and_compare(domains: dict[str, Filter], name: str, where: Filter) -> None:
    """With the one that was added before it, or else with the whole register."""
    added = _add(domains, {name: where})
    before = [other for other in domains if other != added][-1:]
    link.update({"first": before or [added], "second": [added] if before else [EVERYONE]})


def editor(engine: Engine, domains: dict[str, Filter]) -> None:
    st.subheader("Domains of your own")
    st.caption("For any other group, set filters in the sidebar and add them as a domain.")
    for position, (name, where) in enumerate(domains.items()):
        with st.container(horizontal=True, vertical_alignment="center"):
            words = "Does not fit this register" if _fault(engine, name, where) else describe(where, engine.label)
            st.markdown(f"**{plain(name)}** &ensp; :gray[{plain(words)}]", width="stretch")
            st.button("Remove", key=f"remove.{position}", type="tertiary", on_click=_remove, args=(domains, name))
    with st.container(horizontal=True):
        if len(domains) > 1:
            with st.popover("Combine two", icon=":material/join:"):
                _combine_form(domains)
        if domains:
            st.download_button("Save to a file", domains_to_json(domains), "domains.json", icon=":material/download:")
        with st.popover("Load a file", icon=":material/upload:"):
            _loader(engine, domains)


def add_form(engine: Engine, selection: Selection, domains: dict[str, Filter]) -> None:
    """Adding the sidebar's filter clears it, so that the next domain starts afresh."""
    if not selection.conditions:
        return
    words = describe(selection.where, engine.label)
    with st.form("add", clear_on_submit=True), st.container(horizontal=True, vertical_alignment="bottom"):
        label = f"The sidebar's filter ({plain(words)}) is not in this comparison until you add it"
        name = st.text_input(label, placeholder="Name of a new domain")
        if st.form_submit_button("Add domain", type="primary", icon=":material/add:"):
            _add_and_compare(domains, name.strip() or words, selection.where)
            clear_filters()
            st.rerun()


def _combine_form(domains: dict[str, Filter]) -> None:
    with st.form("combine", border=False):
        first = st.selectbox("First domain", list(domains))
        second = st.selectbox("Second domain", list(domains), index=1)
        operation = st.radio("Keep units that are", list(_OPERATIONS), format_func=_OPERATIONS.__getitem__)
        if st.form_submit_button("Add the combination"):
            if operation == "but":
                name, where = f"{first} but not {second}", {"and": [domains[first], {"not": domains[second]}]}
            else:
                name, where = f"{first} {operation} {second}", {operation: [domains[first], domains[second]]}
            _add_and_compare(domains, name, where)
            st.rerun()


def _loader(engine: Engine, domains: dict[str, Filter]) -> None:
    loads = st.session_state.get("domain_loads", 0)
    file = st.file_uploader("A file of saved domains", type="json", key=f"domain_file.{loads}", max_upload_size=5)
    if file is None:
        return
    try:
        _add(domains, _checked(engine, domains_from_json(file.getvalue(), file.name)))
    except GmseError as error:
        st.error(plain(error), icon=":material/error:")
    else:
        link.update(dict.fromkeys(SIDES, ()))
        st.session_state["domain_loads"] = loads + 1  # a new key empties the widget
        st.rerun()


def side_by_side(
    engine: Engine, view: View, period: Condition | None, domains: dict[str, Filter], sides: Iterable[Side]
) -> None:
    """The named domains, and the two that are compared."""
    st.subheader("Side by side")
    shown = domains | {side.title: side.where for side in sides if side.key not in domains}
    shown = {name: dated(period, where) for name, where in shown.items()}
    table = table_of(engine, "estimate", domains=shown, **view.asked.keywords)
    with notes.place():
        notes.show(notes.labels_of(engine), table.attrs["notices"])
    if not table.empty:
        _details(engine, view, shown, table)


@frame.part
def _details(engine: Engine, view: View, domains: Mapping[str, Filter], table: pd.DataFrame) -> None:
    parts: dict[str, Callable[[], object]] = {
        "Chart": partial(estimates.chart, engine, view, table),
        "Table": partial(_table, engine, view, table),
        "Estimators side by side": partial(estimates.side_by_side, engine, view, (), domains=domains),
    }
    frame.tabs("compare", parts)


def _table(engine: Engine, view: View, table: pd.DataFrame) -> None:
    with st.container(horizontal=True, vertical_alignment="center"):
        measure = tables.table_options(table, file_name(engine, "comparison.csv"), view.estimator)
    titles = tables.key_titles(engine, table, ()) | model_error_titles(view.estimator)
    tables.estimates(table, titles, view.scale(table), measure, view.confidence)
    tables.check_line(table)
