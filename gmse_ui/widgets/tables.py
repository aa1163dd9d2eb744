"""Result tables as the screen shows them: plain words, thousands separators, and CVs as percentages."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
import streamlit as st

from gmse_core import Engine, GmseError
from gmse_core.dashboard import first_sentence, to_csv
from gmse_core.plots import model_error_titles
from gmse_ui.charts.scale import Scale
from gmse_ui.session import link
from gmse_ui.widgets import columns
from gmse_ui.words import TERMS, plain

Height = int | Literal["auto"]
MOST_ROWS = 200_000
TITLES = {
    "domain": "Domain",
    "category": "Category",
    "units": "Domain size",
    "sample_size": "Sample size",
    "estimate": "Total (θ̂)",
    "gmse_full": "Full GMSE",
    "cv_full": "Full CV",
    **model_error_titles(None),
    "ci_low": "Interval from",
    "ci_high": "to",
    "direct": "Direct estimate",
    "direct_se": "its standard error",
    "denominator": "Rate's denominator",
}
_LATER = ["gmse_full", "cv_full", "gmse", "cv", "units", "sample_size", "direct", "direct_se"]
_MARK = "†"
IN_UNITS = columns.IN_UNITS


def check_size(rows: int) -> None:
    if rows > MOST_ROWS:
        raise GmseError(
            f"This table has {rows:,} rows, and a page shows {MOST_ROWS:,} at most. Break down by fewer "
            "variables, filter first, or use the gmse command."
        )


def key_titles(engine: Engine, table: pd.DataFrame, by: Sequence[str]) -> dict[str, str]:
    """The labels of the columns that name a row."""
    titles = dict(zip(reversed(table.attrs["keys"]), map(engine.label, reversed(by)), strict=False))
    return titles | {"category": engine.label(engine.outcome)}


def grid(
    table: pd.DataFrame,
    titles: Mapping[str, str] | None = None,
    percents: Sequence[str] = (),
    formats: Mapping[str, str] | None = None,
    height: Height = "auto",
) -> None:
    """Show a table. CVs, and the columns in `percents`, are fractions that are shown as percentages."""
    _draw(columns.columns_of(table, {**TITLES, **(titles or {})}, percents, formats or {}), height)


def _draw(shown: Sequence[columns.Column], height: Height) -> None:
    # Streamlit gives some names a meaning of its own, so users' names are only ever titles.
    values, config, n_pinned = {}, dict[str, Any](), columns.pinned(shown)
    for position, column in enumerate(shown):
        key, meaning = f"c{position}", TERMS.get(column.title) or TERMS.get(column.name)
        values[key], config[key] = (
            column.values,
            st.column_config.NumberColumn(column.title, format=column.form, width=column.width, help=meaning)
            if column.form
            else st.column_config.Column(column.title, width=column.width, pinned=position < n_pinned),
        )
    st.dataframe(pd.DataFrame(values), height=height, hide_index=True, column_config=config, placeholder="–")


def _pivoted(table: pd.DataFrame, titles: Mapping[str, str], measure: str, scale: Scale, height: Height) -> None:
    """One measure, with a row for each domain and a column for each category."""
    categories = list(table["category"].unique())
    wide = table.iloc[:: len(categories)][[*table.attrs["keys"], "units"]].reset_index(drop=True)
    names = [f"{measure}\0{position}" for position in range(len(categories))]
    wide[names] = np.reshape(table[measure].to_numpy(), (-1, len(categories)))
    percents: Sequence[str] = names if measure.startswith("cv") else ()
    formats: dict[str, str] = {}
    if measure == "estimate":
        percents, formats = scale.for_grid(names)
        categories = [f"{scale.noun}: {name}" for name in categories] if scale.is_mean else categories
    grid(wide, {**titles, **dict(zip(names, categories, strict=True))}, percents, formats, height)


def table_options(table: pd.DataFrame, name: str, estimator: str | None = None) -> str | None:
    """A row of controls. Returns the measure to pivot, if any."""
    link.switch("Layout", "layout", {"long": "List", "pivot": "Cross-table"})
    is_pivoted = link.values("layout") == ["pivot"]
    measures = {"estimate": "Estimate"} | {name: TITLES[name] for name in ("gmse_full", "cv_full")}
    measures |= model_error_titles(estimator)
    narrow: dict[str, Any] = {"label_visibility": "collapsed", "width": 170}
    measure = link.choose(st.selectbox, "Measure", "measure", measures, **narrow) if is_pivoted else None
    download_csv(table, name)
    return measure


def _listed(
    table: pd.DataFrame, titles: Mapping[str, str], scale: Scale, confidence: float, cv: str
) -> list[columns.Column]:
    """The names, θ̂, its interval, its GMSE and its CV; then the rest."""
    is_rate = "among" in table.attrs
    first = [*table.attrs["keys"], "category", "estimate", "ci_low", "ci_high", cv.replace("cv", "gmse"), cv]
    shown = table[list(dict.fromkeys([*first, *_LATER, *["denominator"] * is_rate]))]
    if table["check_failed"].any():
        shown = shown.assign(category=shown["category"].mask(table["check_failed"], f"{_MARK} " + shown["category"]))
    titles = {**TITLES, **titles, "ci_low": f"{confidence:.0%} from", "ci_high": f"{confidence:.0%} to"} | (
        {"estimate": "Rate" if is_rate else scale.noun if scale.is_mean else "Share"} if scale.share else {}
    )
    return columns.columns_of(shown, titles, *scale.for_grid(IN_UNITS))


def width_needed(table: pd.DataFrame, titles: Mapping[str, str], scale: Scale, confidence: float, cv: str) -> int:
    """In pixels: for the list's columns up to its CV, with its border and scroll bar."""
    widths = {column.name: column.width for column in _listed(table, titles, scale, confidence, cv)}
    return sum(list(widths.values())[: list(widths).index(cv) + 1]) + 12


def estimates(
    table: pd.DataFrame,
    titles: Mapping[str, str],
    scale: Scale,
    measure: str | None,
    confidence: float,
    height: Height = "auto",
    cv: str = "cv_full",
) -> None:
    """Long, or pivoted for a measure. `cv` says whose errors come first."""
    if measure:
        _pivoted(table, titles, measure, scale, height)
    else:
        _draw(_listed(table, titles, scale, confidence, cv), height)


def check_line(table: pd.DataFrame) -> None:
    """What the marks in a table mean. A failed check is always a table's first note."""
    if table["check_failed"].any():
        note = table.attrs["notices"][0]
        st.caption(f"{_MARK} {plain(first_sentence(note))}", help=plain(note))


def table_notes(table: pd.DataFrame) -> list[str]:
    without_cv = (
        "A CV is – where the estimate is numerically zero (or the whole domain), because the sample showed nothing "
        "else among such units. The interval says how far off that may be."
    )
    return [without_cv] * bool(table["cv_full"].isna().any())


def download_csv(table: pd.DataFrame, name: str) -> None:
    # The byte-order mark makes Excel read the file as UTF-8.
    st.download_button(
        "CSV",
        lambda: to_csv(table).encode("utf-8-sig"),
        name,
        "text/csv",
        icon=":material/download:",
        on_click="ignore",
        help="Download the table, with all its columns.",
        key=f"download.{name}",
    )
