"""The blocks in which pages show a table of estimates."""

import pandas as pd
import streamlit as st

from gmse_core.engine import Engine
from gmse_ui import charts, link
from gmse_ui.selection import Selection
from gmse_ui.tables import domain_names
from gmse_ui.words import percent, plain, whole


def file_name(engine: Engine, name: str) -> str:
    return f"synthetic-{name}" if engine.synthetic else name


def headline(engine: Engine, selection: Selection, table: pd.DataFrame) -> None:
    overall = engine.estimate(where=selection.where)
    largest = overall.loc[overall["estimate"].idxmax()]
    units, sampled = largest["units"], overall["sample_size"].sum()
    worst = table.loc[table["cv"].idxmax()] if table["cv"].notna().any() else None
    figures = [
        ("Units in the domain", whole(units), f"{percent(units / engine.units)} of the register"),
        ("Sampled units", whole(sampled), f"{percent(sampled / units)} of the domain"),
        (
            "Largest total (θ̂)",
            whole(largest["estimate"]),
            f"{largest['category']}, CV {percent(largest['cv'])}",
        ),
        (
            "Median CV in the table",
            percent(table["cv"].dropna().median()),
            "no cell has a CV" if worst is None else f"highest {percent(worst['cv'])}, {worst['category']}",
        ),
    ]
    for column, (label, value, detail) in zip(st.columns(len(figures)), figures, strict=True):
        column.metric(label, value, delta_description=plain(detail), border=True, height="stretch")


def totals_block(engine: Engine, table: pd.DataFrame) -> None:
    options = {"": "All categories", **{category: category for category in table["category"].unique()}}
    with st.container(horizontal=True, vertical_alignment="center", horizontal_alignment="distribute"):
        st.subheader("Estimated totals", width="content")
        category = link.choose(st.selectbox, "Category", "category", options, label_visibility="collapsed", width=220)
    rows = table[table["category"] == category] if category else table
    shown = charts.largest_domains(rows, 1 if category else len(options) - 1)
    charts.show(charts.totals_chart(shown, engine.categories), "totals", 300)
    if len(shown) < len(rows):
        count, total = domain_names(shown).nunique(), domain_names(rows).nunique()
        st.caption(f"The {count} largest of {total:,} domains. The table has them all.")


def cv_block(engine: Engine, table: pd.DataFrame) -> None:
    with st.container(horizontal=True, vertical_alignment="center"):
        st.subheader("Relative error (CV) of each estimate", width="stretch")
        against = link.switch("Against", "against", {"sample_size": "Sample size", "estimate": "Estimated total"})
    charts.show(charts.cv_chart(table, engine.categories, against), "cv", 400)
    st.caption("One point for each domain and category; lower is more accurate. Points at 0 have no sampled unit.")
