"""Result tables as the screen shows them: plain words, thousands separators, and CVs as percentages."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
import streamlit as st

from gmse_core.errors import GmseError
from gmse_core.export.delimited import to_csv
from gmse_ui import link

MOST_ROWS = 200_000
TITLES = {
    "domain": "Domain",
    "category": "Category",
    "units": "Domain size",
    "sample_size": "Sample size",
    "estimate": "Estimated total (θ̂)",
    "gmse": "GMSE",
    "cv": "CV, published",
    "cv_full": "CV, full",
    "gmse_full": "GMSE, full",
    "ci_low": "Interval from",
    "ci_high": "to",
    "direct": "Direct estimate",
    "direct_se": "its standard error",
    "check_failed": "Model check",
}
_PIVOTS = {"estimate": "Estimate", "gmse": "GMSE", "cv": "CV", "gmse_full": "Full GMSE", "cv_full": "Full CV"}
_ORDER = ["category", "units", "sample_size", "estimate", "cv", "cv_full", "ci_low", "ci_high", "gmse", "gmse_full"]
# The columns that are in the estimate's own unit.
IN_UNITS = ("estimate", "ci_low", "ci_high", "direct", "direct_se", "first", "second", "difference")


def check_size(rows: int) -> None:
    if rows > MOST_ROWS:
        raise GmseError(
            f"This table has {rows:,} rows, and a page shows {MOST_ROWS:,} at most. Break down by fewer "
            "variables, filter first, or use the gmse command."
        )


def domain_names(table: pd.DataFrame) -> pd.Series:
    """Each row's domain as one text."""
    keys = table.attrs["keys"]
    if not keys:
        return pd.Series("All selected units", index=table.index)
    return table[keys[0]].str.cat(table[keys[1:]], sep=" · ") if keys[1:] else table[keys[0]]


def _number_format(values: pd.Series, as_percent: bool) -> str:
    if as_percent:
        return "%,.2f%%" if values.abs().min() < 0.01 else "%,.1f%%"
    if pd.api.types.is_integer_dtype(values) or not values.abs().max() < 100:
        return "%,.0f"
    return "%.1f" if values.abs().max() > 1 else "%.2e"


def grid(
    table: pd.DataFrame,
    titles: Mapping[str, str] | None = None,
    percents: Sequence[str] = (),
    formats: Mapping[str, str] | None = None,
    height: int | Literal["auto"] = "auto",
) -> None:
    """Show a table. CVs, and the columns in `percents`, are fractions that are shown as percentages."""
    titles = {**TITLES, **(titles or {})}
    shown, config = {}, dict[str, Any]()
    for position, name in enumerate(table.columns):
        # Streamlit gives some names a meaning of its own, so users' names are only ever titles.
        key, values, title = f"c{position}", table[name], titles.get(name, name)
        shown[key], config[key] = values, st.column_config.Column(title)
        if pd.api.types.is_numeric_dtype(values) and not pd.api.types.is_bool_dtype(values):
            as_percent = name in percents or name.startswith("cv")
            form = (formats or {}).get(name) or _number_format(values, as_percent)
            shown[key], config[key] = (
                values * 100 if as_percent else values,
                st.column_config.NumberColumn(title, format=form),
            )
    st.dataframe(pd.DataFrame(shown), height=height, hide_index=True, column_config=config, placeholder="–")


def pivoted(table: pd.DataFrame, measure: str, percent: bool) -> None:
    """Show one measure with a row for each domain and a column for each category."""
    categories = list(table["category"].unique())
    wide = table.iloc[:: len(categories)][[*table.attrs["keys"], "units"]].reset_index(drop=True)
    names = [f"\0{position}" for position in range(len(categories))]
    wide[names] = np.reshape(table[measure].to_numpy(), (-1, len(categories)))
    form = _number_format(table[measure], percent)
    grid(wide, dict(zip(names, categories, strict=True)), names if percent else (), dict.fromkeys(names, form))


def result_table(table: pd.DataFrame, file_name: str, share: bool) -> None:
    """A table of estimates, long or pivoted, with its download."""
    with st.container(horizontal=True, vertical_alignment="center"):
        layout = link.switch("Layout", "layout", {"long": "Long", "pivot": "Pivoted"})
        measure = link.switch("Measure", "measure", _PIVOTS) if layout == "pivot" else None
        st.space("stretch")
        download_csv(table, file_name)
    if measure:
        pivoted(table, measure, measure.startswith("cv") or (share and measure == "estimate"))
    else:
        verdict = np.where(table["check_failed"], "⚠ Failed", "")
        # A failed check must not hide beyond the right edge of the screen.
        order, check = list(_ORDER), ["check_failed", "direct", "direct_se"]
        position = order.index("estimate") + 1 if table["check_failed"].any() else len(order)
        order[position:position] = check
        shown = table[[*table.attrs["keys"], *order]]
        titles = {"estimate": "Estimated share"} if share else {}
        grid(shown.assign(check_failed=verdict), titles, IN_UNITS if share else ())
    if table["cv_full"].isna().any():
        st.caption(
            "A CV is – where the estimate is numerically zero (or the whole domain), because the sample showed "
            "nothing else among such units. The interval says how far off that may be."
        )


def download_csv(table: pd.DataFrame, file_name: str) -> None:
    # The byte-order mark makes Excel read the file as UTF-8.
    st.download_button(
        "Download CSV",
        lambda: to_csv(table).encode("utf-8-sig"),
        file_name,
        "text/csv",
        icon=":material/download:",
        on_click="ignore",
        key=f"download.{file_name}",
    )
