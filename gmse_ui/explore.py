"""The Explore page's blocks."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import pandas as pd
import streamlit as st

from gmse_core import Engine
from gmse_core.dashboard import ESTIMATORS, count_rows, settings_of
from gmse_core.maps import fifths
from gmse_core.plots import cv_chart, domain_names, model_error_titles
from gmse_core.table import MISSED
from gmse_ui.charts.axes import GREY
from gmse_ui.charts.parts import parts_chart
from gmse_ui.session import link
from gmse_ui.session.cache import shared, table_of
from gmse_ui.session.engine import file_name
from gmse_ui.widgets import estimates, frame, maps, notes, options, plots, tables, trend
from gmse_ui.widgets.filters import Selection, searched
from gmse_ui.widgets.periods import all_periods, latest_rows, period_words
from gmse_ui.widgets.view import View
from gmse_ui.words import percent, plain, whole

_COMPONENTS = {
    "error_coefficients": "The model is fitted on a sample",
    "error_outcomes": "Chance in the true total",
    "error_overlap": "The sampled units' own values are not used",
    "error_draw": "The random draw for each unit",
    "error_imputation": "The office's counts differ from the multilevel estimate",
    "error_benchmark": "The benchmarks move the multilevel estimate",
    "error_margins": "The cells are moved to add up to both outcomes' own tables",
    "error_cluster": "Units of one cluster are alike",
    "error_selection": "The chance of being sampled goes with the outcome",
    "error_area": "Areas differ beyond their covariates",
    "error_interactions": "The model misses interactions",
}
_UNITS = "A unit is one member of the register, such as a person; only the sampled ones were asked."
_HEIGHT = 457
_LIMITS = (
    "**Caution:** above the dotted line, a figure is published with a warning. "
    "**Suppressed:** above the dashed line, it is too unreliable to publish."
)


def table_for(engine: Engine, selection: Selection, view: View) -> pd.DataFrame:
    table = table_of(engine, "estimate", selection.by, selection.where, **view.asked.keywords)
    if table.empty:
        frame.stop_with(table.attrs["notices"][0])
    tables.check_size(len(table))
    return table


def headline(engine: Engine, selection: Selection, view: View, table: pd.DataFrame) -> None:
    table, latest = latest_rows(engine, selection.by, table)
    when = f" in {plain(latest)}" if latest else ""
    units, sampled = table["units"].iloc[:: table["category"].nunique()].sum(), table["sample_size"].sum()
    with st.container(horizontal=True, vertical_alignment="center", key="headline"):
        st.markdown(f"**{plain(selection.sentence(engine) + view.words)}**", width="content")
        sample = f"{whole(sampled)} sampled" + " in these categories" * bool(
            view.among or (view.asked.categories and not view.has_values)
        )
        st.markdown(f"{whole(units)} units, {sample}{when}", width="stretch", help=_UNITS)
        options.measure_switch(view)


@frame.part
def answer(engine: Engine, selection: Selection, view: View, table: pd.DataFrame) -> None:
    """The table beside the plot. Picking points narrows the table to their rows."""
    is_papers = view.estimator == "expected"
    errors = {"cv_full": "Full errors", "cv": "The paper's errors" if is_papers else "Model-only errors"}
    titles = tables.key_titles(engine, table, selection.by) | model_error_titles(view.estimator)
    cv, project, scale = link.chosen("cv", list(errors)), settings_of(engine), view.scale(table)
    # Only the browser knows its width. It moves the plot below a table that needs the room: see style.css.
    width = tables.width_needed(table, titles, scale, view.confidence, cv)
    st.html(f"<style>.st-key-answer {{ --table: {width}px }}</style>")
    left, right = st.container(key="answer").columns(2)
    question = id(engine), selection, view
    picked_in, rows = st.session_state.get("picked", (None, []))
    rows = rows if picked_in == question else []
    with left:
        with st.container(horizontal=True, vertical_alignment="center", gap="xsmall"):
            if ESTIMATORS[view.estimator].has_papers_cv or cv == "cv":
                link.switch("Errors", "cv", errors)
            name = file_name(engine, f"{view.measure}s.csv" if scale.is_mean else "estimates.csv")
            measure = tables.table_options(table, name, view.estimator)
            if rows:
                st.button("Show all rows", type="primary", on_click=_unpick)
        shown = table.iloc[rows] if rows else table
        height: tables.Height = _HEIGHT if len(shown) > 10 else "auto"
        tables.estimates(shown, titles, scale, None if rows else measure, view.confidence, height, cv)
        tables.check_line(table)
        if cv == "cv":
            st.caption(f"{errors['cv']} take the model to be true. The interval does not: publish the full errors.")
    with right:
        axes = {
            "sample_size": "CV by sample size",
            "estimate": f"CV by {view.measure}" if scale.is_mean else "CV by total",
        }
        against = link.switch("Against", "against", axes)
        key = f"cv.{st.session_state.get('unpicked', 0)}"
        figure = cv_chart(table, view.coloured(engine), against, cv, project.thresholds, view.estimator, scale.decimals)
        st.session_state["plotted"] = question, [trace["customdata"] for trace in figure["data"]]
        # The legend's further lines must not take the points' room.
        plot_height = _HEIGHT - 70 + 12 * min(20, sum(trace["name"].count("<br>") for trace in figure["data"]))
        with st.container(key="cv"):
            plots.show(figure, key, plot_height, on_select=partial(_pick, key), selection_mode="points")
        st.caption(_LIMITS + " The release rules judge another CV than this one." * (cv != project.release_cv))


def _pick(key: str) -> None:
    """Streamlit keeps the callback of every chart that a session has seen, so this one holds no data."""
    question, traces = st.session_state["plotted"]
    points = st.session_state[key]["selection"]["points"]
    rows = [int(traces[item["curve_number"]][item["point_number"]][2]) for item in points]
    st.session_state["picked"] = question, rows


def _unpick() -> None:
    del st.session_state["picked"]
    # Only a new key clears the plot's selection.
    st.session_state["unpicked"] = st.session_state.get("unpicked", 0) + 1


@frame.part
def details(engine: Engine, selection: Selection, view: View, table: pd.DataFrame, folded: list[str]) -> None:
    """The first tab is the lightest, since every click redraws it."""
    is_plain = not (settings_of(engine).has_quantity or set(selection.names) & set(engine.outcomes))
    parts: dict[str, Callable[[], object]] = {
        "Notes": partial(notes.in_full, folded or ["There is nothing more to say of this table."]),
        "Chart": partial(estimates.chart, engine, view, table),
        **({"Trend": partial(trend.show, engine, selection, view)} if len(all_periods(engine)) > 1 else {}),
        "Map": partial(_map, engine, selection, view),
        "Parts of an error": partial(_parts, engine, selection, view),
        "Estimators side by side": partial(estimates.side_by_side, engine, view, selection.by, where=selection.where),
        **({"GMSE over categories": partial(_cumulated, engine, selection)} if is_plain else {}),
        "Command": partial(_command, engine, selection, view),
    }
    frame.tabs("explore", parts)


def _map(engine: Engine, selection: Selection, view: View) -> None:
    """Of the filtered units, by the finest areas that the selection names, or else by any that the map has."""
    if (found := maps.find(engine, [*selection.by, *_finer_filters(engine, selection)], engine.variables)) is None:
        return
    selection = replace(selection, by=(found[0],))
    table = table_of(engine, "estimate", selection.by, selection.where, **view.asked.keywords)
    if selection.conditions:  # an outline is a whole area's, but the figure in it may be of a part
        st.markdown(f"**{plain(selection.sentence(engine))}.** An area's shade is of these units alone.")
    elif selection.period:
        st.markdown(plain(period_words(engine, selection.period)))
    if table.empty:
        st.markdown(plain(table.attrs["notices"][0]))
        return
    scale = view.scale(table)
    with st.container(horizontal=True, vertical_alignment="center"):
        shown = link.switch(
            "Map shows", "shade", {"estimate": scale.noun if scale.is_mean else "Estimate", "cv_full": "Full CV"}
        )
        areas = table[table["category"] == estimates.category_option(table)].set_index(table.attrs["keys"][0])
    # A rate that could be anything, as where it may be of nobody, gets no shade.
    is_unknown = bool(view.among) & areas["cv_full"].isna() & ~(areas["estimate"].eq(0) & (areas["ci_high"] < 1))
    classes, colours = fifths(areas[shown].mask(is_unknown), scale.text if shown == "estimate" else percent)
    texts = areas["estimate"].map(scale.text) + ", full CV " + areas["cv_full"].map(percent)
    texts = texts.mask(is_unknown, "the rate may be of nobody")
    areas = pd.DataFrame({"class": classes.reindex(areas.index).astype(object).fillna("No CV"), "text": texts})
    maps.show(engine, found, areas, colours | {"No CV": GREY})


def _finer_filters(engine: Engine, selection: Selection) -> list[str]:
    """The filters' variables whose levels mostly lie within one level of a breakdown, as towns do in provinces."""

    def rows(*by: str) -> int:
        return shared(engine, ("rows", by), lambda _: count_rows(engine, by, None))

    names = [condition.variable for condition in selection.conditions if condition.variable not in selection.by]
    names = [name for name in names if name not in engine.outcomes]
    return [name for name in names if any(rows(name, outer) < 1.5 * rows(name) for outer in selection.by)]


def _parts(engine: Engine, selection: Selection, view: View) -> None:
    table = table_of(engine, "estimate", selection.by, selection.where, **view.asked.keywords, components=True)
    names = domain_names(table)
    with st.container(horizontal=True):
        domain = st.selectbox("Domain", searched("domains", list(names.unique()), [names.iloc[0]]))
        rows = table[names == domain]
        category = st.selectbox("Category of the estimate", rows["category"], int(rows["estimate"].fillna(0).argmax()))
    row = rows[rows["category"] == category].iloc[0]
    if not row["cv_full"] > 1e-6:
        st.markdown("This estimate has no error to divide up: see its interval in the table.")
        return
    if view.has_values:
        figure = f"The {view.measure} is {view.scale(table).text(row['estimate'])}"
        st.caption(f"{figure}, with a full CV of {percent(row['cv_full'])}. The bars divide up its squared error.")
    missed = {MISSED + name: f"The model misses {engine.label(name)}" for name in engine.variables}
    meanings = {name: meaning for name, meaning in (_COMPONENTS | missed).items() if name in table}
    parts = {meaning: row[name] for name, meaning in meanings.items() if abs(row[name]) > 1e-9 * row["gmse_full"]}
    plots.show(parts_chart(parts), "components", 80 + 40 * len(parts))


def _cumulated(engine: Engine, selection: Selection) -> None:
    table = table_of(engine, "cumulated_gmse", selection.by, selection.where)
    st.caption("The GMSE of the paper's estimates, added up over the categories.")
    tables.grid(table, tables.key_titles(engine, table, selection.by) | model_error_titles("expected"))


def _command(engine: Engine, selection: Selection, view: View) -> None:
    st.caption("This command reproduces the table:")
    command = selection.command(engine, "estimate", *view.flags(engine), "--components", "--format", "csv")
    st.code(command, language="bash", wrap_lines=True)
