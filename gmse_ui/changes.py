"""Compare's second view: what has changed since an earlier period."""

from dataclasses import replace

import numpy as np
import pandas as pd
import streamlit as st

from gmse_core import Engine
from gmse_core.plots import chart_text, domain_names
from gmse_ui.charts.axes import label_axis
from gmse_ui.charts.difference import difference_chart
from gmse_ui.session import link
from gmse_ui.session.cache import table_of
from gmse_ui.session.engine import file_name
from gmse_ui.widgets import filters, frame, notes, options, plots, tables
from gmse_ui.widgets.periods import all_periods
from gmse_ui.widgets.view import View
from gmse_ui.words import plain

_VIEWS = {"domains": "Between domains", "periods": "Since the previous period"}
_MOST_DRAWN, _MOST_NAMED = 10, 3


def is_asked(engine: Engine) -> bool:
    """The switch between the two views. With fewer than two periods there is none."""
    return len(all_periods(engine)) > 1 and link.switch("Compare", "compare", _VIEWS) == "periods"


def show(engine: Engine) -> None:
    selection, view = filters.sidebar(engine, by_period=False), options.view_options(engine)
    name, periods = str(engine.period), all_periods(engine)
    now = selection.period.levels[0] if selection.period else periods[-1]
    if not (earlier := periods[: periods.index(now)][::-1]):
        frame.stop_with(f"{now} is the first period. Choose a later one in the sidebar.")

    undated = replace(selection, period=None)
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown(plain(f"{undated.sentence(engine)}{view.words}: {now} against"), width="content")
        then = link.prefer(
            st.selectbox, "Earlier period", "since", earlier, earlier[0], label_visibility="collapsed", width=160
        )
        st.space("stretch")
        options.measure_switch(view)
    table = table_of(
        engine, "difference", {name: [now]}, {name: [then]}, undated.by, undated.where, **view.asked.keywords
    )
    if table.empty:
        frame.stop_with("No domain of this selection has units in both periods. Remove or widen a filter.")
    tables.check_size(len(table))

    _verdict(view, table, now, then)
    _chart(engine, view, table, now, then)
    _grid(engine, view, table, undated.by, now, then)
    notes.show(notes.labels_of(engine), engine.notices, table.attrs["notices"])


def _names(rows: pd.DataFrame) -> pd.Series:
    """Each row's domain and category."""
    return (domain_names(rows).str.replace(" · ", ", ") + ": " if rows.attrs["keys"] else "") + rows["category"]


def _verdict(view: View, table: pd.DataFrame, now: str, then: str) -> None:
    real, noun = table[table["significant"]], view.noun
    if real.empty:
        st.markdown(
            f"**No change since {plain(then)} is shown to be real:** the {noun} moved no more than their error allows."
        )
        return
    lines = [f"{len(real):,} of {len(table):,} {noun} changed by more than chance since {plain(then)}."]
    for word, sign in (("Higher", 1), ("Lower", -1)):
        rows = real[sign * real["difference"] > 0].sort_values("difference", ascending=sign < 0)
        if len(rows):
            which = f"{len(rows):,}, most of all " * (len(rows) > _MOST_NAMED)
            lines.append(f"**{word} in {plain(now)}:** {which}{plain('; '.join(_names(rows[:_MOST_NAMED])))}.")
    st.markdown("  \n".join(lines))


def _chart(engine: Engine, view: View, table: pd.DataFrame, now: str, then: str) -> None:
    """All changes of a small table; of a large one, those least likely to be chance."""
    rows = table.loc[table["p_value"].dropna().nsmallest(_MOST_DRAWN).index].sort_index()
    if rows.empty:
        return
    scale = view.scale(table)
    figure = difference_chart(rows, view.coloured(engine), scale, f"Higher in {now}", f"Lower in {now}")
    title = scale.difference_title(f"Change since {chart_text(then)}")
    figure.update_layout(xaxis_title=title, yaxis=label_axis(list(_names(rows)), 30))
    plots.show(figure, "changes", 100 + 32 * max(3, len(rows)))
    which = f"The {len(rows)} clearest of {len(table):,} changes. " * (len(rows) < len(table))
    st.caption(f"{which}A filled marker is a change of more than chance.")


def _grid(engine: Engine, view: View, table: pd.DataFrame, by: tuple[str, ...], now: str, then: str) -> None:
    marks = {
        "▲ Real rise": table["significant"] & (table["difference"] > 0),
        "▼ Real fall": table["significant"],
        "Borderline": table["p_value"] < 1 - view.confidence,
        "No figure": table["difference"].isna(),
    }
    shown = table[[*table.attrs["keys"], "category", "second", "first", "difference", "ci_low", "ci_high"]].copy()
    shown.insert(
        len(table.attrs["keys"]) + 1, "\0verdict", np.select(list(marks.values()), list(marks), "Within the error")
    )
    level = f"{view.confidence:.0%}"
    titles = {"second": then, "first": now, "difference": "Change", "\0verdict": "Verdict"}
    titles |= {"ci_low": f"{level} from", "ci_high": f"{level} to"} | tables.key_titles(engine, table, by)
    tables.grid(shown, titles, *view.scale(table).for_grid(tables.IN_UNITS))
    with st.container(horizontal=True, vertical_alignment="center"):
        st.caption(
            "Borderline: the interval excludes zero, but among so many changes that may be chance."
            + (
                "" if view.share else f" Totals also change with a domain's size: try {replace(view, share=True).noun}."
            ),
            width="stretch",
        )
        tables.download_csv(table, file_name(engine, "changes.csv"))
