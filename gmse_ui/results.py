"""The blocks in which pages show a table of estimates."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import streamlit as st

from gmse_core.domain.filters import Filter
from gmse_core.engine import Engine
from gmse_core.model.survey.report import weights_sentence
from gmse_core.table.parts import MISSED
from gmse_ui import charts, link
from gmse_ui.selection import searched
from gmse_ui.tables import IN_UNITS, domain_names, grid
from gmse_ui.view import ESTIMATORS, View
from gmse_ui.words import chart_text, percent, plain, whole

_COMPONENTS = {
    "error_coefficients": "The model is fitted on a sample",
    "error_outcomes": "Chance in the true total",
    "error_overlap": "The sampled units' own values are not used",
    "error_draw": "The random draw for each unit",
    "error_imputation": "The office's counts differ from the multilevel estimate",
    "error_cluster": "Units of one cluster are alike",
    "error_selection": "The chance of being sampled goes with the outcome",
    "error_area": "Areas differ beyond their covariates",
    "error_interactions": "The model misses interactions",
}


def file_name(engine: Engine, name: str) -> str:
    return f"synthetic-{name}" if engine.synthetic else name


def figures(items: Sequence[tuple[str, str, str]]) -> None:
    """A row of headline figures, each with a label, a value and a line of detail."""
    for column, (label, value, detail) in zip(st.columns(len(items)), items, strict=True):
        column.metric(label, value, delta_description=plain(detail), border=True, height="stretch")


def headline(engine: Engine, view: View, table: pd.DataFrame) -> None:
    width = table["category"].nunique()
    units = table["units"].iloc[::width].sum()
    totals = table["estimate"].to_numpy() * (table["units"].to_numpy() if view.share else 1)
    by_category, sampled = totals.reshape(-1, width).sum(axis=0), table["sample_size"].sum()
    largest = int(by_category.argmax())
    full, published = (table[name].dropna().median() for name in ("cv_full", "cv"))
    figures(
        [
            ("Units in the domain", whole(units), f"{percent(units / engine.units)} of the register"),
            (
                "Sampled units",
                whole(sampled),
                "in these categories" if view.summed else f"{percent(sampled / units)} of the domain",
            ),
            ("Largest total (θ̂)", whole(by_category[largest]), table["category"].iloc[largest]),
            ("Median CV in the table", percent(full), f"full; published {percent(published)}"),
        ]
    )


def weights_note(engine: Engine) -> None:
    if sentence := weights_sentence(engine._fitted):
        st.caption(plain(sentence))


def totals_block(engine: Engine, view: View, table: pd.DataFrame) -> None:
    options = {"": "All categories", **{category: category for category in table["category"].unique()}}
    with st.container(horizontal=True, vertical_alignment="center"):
        st.subheader(f"Estimates with {view.confidence:.0%} intervals", width="stretch")
        link.switch("Show", "show", {"total": "Totals", "share": "Shares"})
        category = link.choose(st.selectbox, "Category", "category", options, label_visibility="collapsed", width=220)
    rows = table[table["category"] == category] if category else table
    shown = charts.largest_domains(rows, 1 if category else len(options) - 1)
    charts.show(charts.totals_chart(shown, view.coloured(engine), view.share), "totals", 310)
    if len(shown) < len(rows):
        count, total = domain_names(shown).nunique(), domain_names(rows).nunique()
        st.caption(f"The {count} largest of {total:,} domains. The table has them all.")


def cv_block(engine: Engine, view: View, table: pd.DataFrame) -> None:
    with st.container(horizontal=True, vertical_alignment="center"):
        st.subheader("Relative error of each estimate", width="stretch")
        measure = link.switch("CV", "cv", {"cv_full": "Full CV", "cv": "Published CV"})
        against = link.switch("Against", "against", {"sample_size": "Sample size", "estimate": "Estimated total"})
    totals = table.assign(estimate=table["estimate"] * table["units"]) if view.share else table
    charts.show(charts.cv_chart(totals, view.coloured(engine), against, measure), "cv", 400)
    st.caption("One point for each domain and category; lower is more accurate. Points at 0 have no sampled unit.")


def components_block(table: pd.DataFrame, variables: Sequence[str]) -> None:
    """`table` has the components of gmse_full."""
    names = domain_names(table)
    with st.container(horizontal=True):
        domain = st.selectbox("Domain", searched("domains", list(names.unique()), [names.iloc[0]]))
        rows = table[names == domain]
        category = st.selectbox("Category of the estimate", rows["category"], int(rows["estimate"].argmax()))
    row = rows[rows["category"] == category].iloc[0]
    if not row["cv_full"] > 1e-6:
        st.markdown("This estimate has no error to divide up: see its interval in the table.")
        return
    missed = {MISSED + name: f"The model misses {chart_text(name, 40)}" for name in variables}
    meanings = {name: meaning for name, meaning in (_COMPONENTS | missed).items() if name in table}
    parts = {meaning: row[name] for name, meaning in meanings.items() if abs(row[name]) > 1e-9 * row["gmse_full"]}
    charts.show(charts.components_chart(parts), "components", 80 + 36 * len(parts))


def estimators_block(engine: Engine, view: View, **selection: Any) -> None:
    """The estimators side by side; with an office's imputation, the cells where it is furthest off come first."""
    table = engine.compare_estimators(
        **selection, categories=view.arguments["categories"], measure=view.arguments["measure"]
    )
    titles = {f"estimate_{name}": ESTIMATORS[name] for name in engine.estimators}
    in_units = [*titles, "gap"] if view.share else []
    titles |= {f"cv_full_{name}": f"CV: {ESTIMATORS[name].lower()}" for name in engine.estimators}
    if "gap" in table:
        table = table.iloc[np.argsort(-table["gap_z"].abs().to_numpy(), kind="stable")]
        worst, far = table.iloc[0], (table["gap_z"].abs() > 3).sum()
        st.markdown(
            f"The office's imputation is more than three standard errors from the multilevel estimate in **{far:,} of "
            f"{len(table):,}** figures. It is furthest off in **{plain(domain_names(table).iloc[0])}, "
            f"{plain(worst['category'])}**, where it is too {'high' if worst['gap'] > 0 else 'low'}."
        )
        first = [*table.attrs["keys"], "category", "gap", "gap_z", "estimate_imputed"]
        table = table[list(dict.fromkeys([*first, *table.columns]))]
    grid(table, titles | {"gap": "Office's less multilevel", "gap_z": "in standard errors"}, in_units)
    for notice in table.attrs["notices"]:
        st.caption(plain(notice))


def difference_block(engine: Engine, view: View, domains: Mapping[str, Filter]) -> None:
    st.subheader("Is the difference real?")
    with st.container(horizontal=True):
        first = st.selectbox("This domain", list(domains))
        second = st.selectbox("less this one", [name for name in domains if name != first])
    table = engine.difference(domains[first], domains[second], **view.arguments)
    if table.empty:
        st.markdown(plain(table.attrs["notices"][-1]))
        return
    real = table.loc[table["significant"], "category"]
    noun = "shares" if view.share else "totals"
    st.markdown(
        f"**The {noun} differ by more than their error** in: {plain('; '.join(real))}."
        if len(real)
        else f"**No difference is shown to be real:** the {noun} differ by no more than their error allows."
    )
    charts.show(charts.difference_chart(table, view.coloured(engine), view.share), "difference", 70 + 30 * len(table))
    verdict = np.select(
        [table["significant"], table["p_value"] < 1 - view.confidence], ["Real", "Borderline"], "Within the error"
    )
    titles = {"first": first, "second": second, "difference": "Difference", "verdict": "Verdict"}
    shown = table[["category", "first", "second", "difference", "ci_low", "ci_high"]].assign(verdict=verdict)
    grid(shown, titles, IN_UNITS if view.share else ())
    st.caption(
        "Errors allow for any overlap of the domains. Borderline: the interval excludes zero, but among so many "
        "categories that may be chance."
        + ("" if view.share else " Totals also differ with the domains' sizes: try shares.")
    )
